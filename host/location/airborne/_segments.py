"""A flight as short averages of unit noise, in stretches that each have a background of their own.

Leakage is linear in the field, so it is the same in the averages as in the samples; and from a
height h, no source on the ground has detail much finer than h / 8.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hal import InputError
from host._arrays import Floats
from host._tensors import UPPER
from host.location.airborne._flight import BASIS, Flight

BINS_PER_HEIGHT = 8
_MIN_BINS = 24
_SEGMENT_BINS = 640  # the cost of a segment's background grows as the cube of this
_MAX_BINS = 50_000
_SPIKE = 10.0  # times the usual roughness around it
_QUIETEST = 1e-3  # of the signal; keeps exact data from claiming more than the model can match

Rows = NDArray[np.intp]


@dataclass(frozen=True)
class Segment:
    """`n` averages along one line.

    Attributes:
        rows: The samples of each, (n, k).
        points: Two places with those samples' mean and spread, (n, 2, 3).
        values: Five mixtures of the channels, whose noise is independent and near 1, (n, 5).
        leaks: A constant and the field, (n, 4), each of which the values hold in some amount.
    """

    rows: Rows
    points: Floats
    values: Floats
    leaks: Floats


@dataclass(frozen=True)
class Averages:
    """The segments of a flight, and what their values mean.

    Attributes:
        segments: In the order flown.
        mixing: From `BASIS` components to values, (5, 5). Its rows are orthogonal.
        spikes: How many samples were left out as spikes.
        unused: How many lie on lines too short to use.
    """

    segments: list[Segment]
    mixing: Floats
    spikes: int
    unused: int

    @property
    def weights(self) -> Floats:
        """Of one average, as `Observations.weights`: (5, 2, 9)."""
        tensors = np.tensordot(self.mixing, BASIS, 1) * (2 - np.eye(3))
        weights = np.zeros((5, 2, 9))
        weights[..., 3:] = tensors[:, None, UPPER[0], UPPER[1]] / 2
        return weights


def usable_lines(flight: Flight) -> tuple[list[Rows], int, int]:
    """The lines long enough to use, less their spikes; the samples in an average; the spikes."""
    every = flight.lines()
    size = _samples_per_bin(flight, every)
    lines = [rows for rows in every if len(rows) >= _MIN_BINS * size]
    if not lines:
        raise InputError(
            f"no line has the {_MIN_BINS * size} samples that it takes, at a height of "
            f"{flight.height:.1f} m, to tell a target from leakage; rows must be in the order flown"
        )
    used = sum(map(len, lines))
    if used > _MAX_BINS * size:
        raise InputError(
            f"{used:,} samples are more than the {_MAX_BINS * size:,} that one fit takes at this "
            "height; split them with a shot column"
        )
    lines = [rows[~_spikes(without_leakage(flight, rows, size))] for rows in lines]
    return lines, size, used - sum(map(len, lines))


def average(flight: Flight) -> Averages:
    """Removes spikes, measures the channels' noise, and averages."""
    lines, size, spikes = usable_lines(flight)
    cleaned = [without_leakage(flight, rows, size) for rows in lines]
    unmix, covariance = flight.unmixing(_noise(cleaned))
    variances, directions = np.linalg.eigh(covariance / size)
    mixing = (directions / np.sqrt(variances)).T
    leak_free = np.zeros((len(flight.points), 5))
    segments = []
    for rows, channels in zip(lines, cleaned, strict=True):
        leak_free[rows] = channels @ (mixing @ unmix).T
        bins = _bins(rows, size)
        parts = np.array_split(bins, -(-len(bins) // _SEGMENT_BINS))
        segments += [_segment(flight, part, leak_free) for part in parts]
    unused = len(flight.points) - spikes - sum(map(len, lines))
    return Averages(segments, mixing, spikes, unused)


def _samples_per_bin(flight: Flight, lines: list[Rows]) -> int:
    stride = 20  # steps this long are not lengthened by the noise of the positions
    steps = np.concatenate([np.diff(flight.points[rows[::stride]], axis=0) for rows in lines])
    spacing = np.median(np.linalg.norm(steps, axis=1)) / stride if len(steps) else np.inf
    if not spacing:
        raise InputError("the platform does not move; --airborne needs a flight line")
    return max(1, round(flight.height / BINS_PER_HEIGHT / spacing))


def _bins(rows: Rows, size: int) -> Rows:
    return rows[: len(rows) // size * size].reshape(-1, size)


def without_leakage(flight: Flight, rows: Rows, size: int) -> Floats:
    """The channels less the leakage that shows from one average to the next, and their mean."""
    bins = _bins(rows, size)
    field, channels = (
        np.diff(a[bins].mean(axis=1), axis=0) for a in (flight.field, flight.channels)
    )
    left = flight.channels[rows] - flight.field[rows] @ np.linalg.lstsq(field, channels, 1e-9)[0]
    return np.asarray(left - left.mean(axis=0))


def _spikes(channels: Floats) -> NDArray[np.bool_]:
    from scipy.ndimage import median_filter

    roughness = np.abs(np.diff(np.pad(channels, ((1, 1), (0, 0)), "reflect"), 2, axis=0))
    nearby = np.column_stack([median_filter(column, 21) for column in roughness.T])
    usual = np.maximum(nearby, np.median(roughness, axis=0))
    floor = _QUIETEST * channels.std(axis=0)
    return np.asarray((roughness > _SPIKE * np.maximum(usual, floor)).any(axis=1))


def _noise(lines: list[Floats]) -> Floats:
    """One sample's covariance, from second differences, in which no source shows."""
    rough = np.vstack([np.diff(channels, 2, axis=0) for channels in lines])
    covariance = rough.T @ rough / (6 * len(rough))
    floor = _QUIETEST**2 * max(np.vstack(lines).var(), 1e-20)
    return np.asarray(covariance + floor * np.eye(len(covariance)))


def _segment(flight: Flight, bins: Rows, leak_free: Floats) -> Segment:
    points = flight.points[bins]
    centres = points.mean(axis=1, keepdims=True)
    order = np.arange(bins.shape[1]) - (bins.shape[1] - 1) / 2
    spread = order @ (points - centres) / max(np.sqrt(order @ order * len(order)), 1)
    field = flight.field[bins].mean(axis=1)
    leaks = np.column_stack([np.ones(len(bins)), field - field.mean(axis=0)])
    pair = centres + np.array([[-1], [1]]) * spread[:, None]
    return Segment(bins, pair, leak_free[bins].mean(axis=1), leaks)
