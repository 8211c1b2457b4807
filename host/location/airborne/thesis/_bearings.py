"""From a bearing at each sample to one dipole: Frahm's inversion, and the ground's intersection."""

from dataclasses import dataclass

import numpy as np

import core_c
from host._arrays import Floats
from host.location.airborne._flight import to_tensor
from host.location.airborne._segments import Rows
from host.location.airborne.thesis._survey import Estimate, Survey

_TOLERANCE = 0.15  # heights; the RMS spread at which trimming stops
_LEAST_KEPT = 0.25
_LEAST_DIP = 0.1  # sine; a flatter bearing meets the ground too far away to mean anything
_DEPTHS = 21


@dataclass(frozen=True)
class Bearings:
    """Unit vectors from the samples to the source, (n, 3), and its 3 m / R⁴ seen from each."""

    direction: Floats
    reduced_moment: Floats


def frahm(components: Floats) -> Bearings:
    """The steepest of the four dipoles that give each tensor; zero where there is no tensor."""
    found = core_c.dipole_candidates(to_tensor(components))
    bearing, moment = np.nan_to_num(found.bearing), np.nan_to_num(found.reduced_moment)
    steepest = np.arange(len(components)), bearing[..., 2].argmax(axis=1)
    return Bearings(bearing[steepest], moment[steepest])


def trim(points: Floats, tolerance: float) -> Rows:
    """Drops the point farthest from the mean until the RMS spread is within `tolerance`."""
    kept = np.arange(len(points))
    while len(kept) > max(_LEAST_KEPT * len(points), 2):
        squared = ((points[kept] - points[kept].mean(axis=0)) ** 2).sum(axis=1)
        if squared.mean() <= tolerance**2:
            break
        kept = np.delete(kept, squared.argmax())
    return kept


def intersect(survey: Survey, rows: Rows, bearings: Bearings) -> Estimate | None:
    """Where the bearings of the samples `rows` meet; of several depths, where most agree."""
    points, ground = survey.flight.points[rows], survey.flight.ground
    deepest = survey.settings.scan_depth
    usable = (bearings.direction[:, 2] > _LEAST_DIP) & (points[:, 2] < ground)
    if not usable.any():
        return None
    points, direction = points[usable], bearings.direction[usable]
    trials = []
    for down in ground + np.linspace(0, deepest, _DEPTHS if deepest else 1):
        hits = points + direction * (down - points[:, 2:]) / direction[:, 2:]
        kept = trim(hits, _TOLERANCE * survey.height)
        trials.append((-len(kept), hits[kept].var(axis=0).sum(), hits[kept].mean(axis=0), kept))
    _, _, position, kept = min(trials, key=lambda trial: trial[:2])
    ranges = np.linalg.norm(points[kept] - position, axis=1, keepdims=True)
    moment = (bearings.reduced_moment[usable][kept] * ranges**4 / 3).mean(axis=0)
    return Estimate(position, moment, len(kept) / len(rows))
