"""Flight lines from a recording of a tensor gradiometer, a GNSS receiver and an IMU."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

import core_c
from hal import Device, InputError, quaternion_from_euler, quaternion_product, rotation_matrix
from host._arrays import Floats, Indices, Times
from host._tensors import TENSOR_COLUMNS
from host.location._dipole import POSITION_COLUMNS
from host.location._table import FIELD_COLUMNS
from host.location.airborne._flight import BASIS, TENSOR_RESPONSE, to_components
from host.location.airborne._segments import BINS_PER_HEIGHT
from host.location.airborne._table import Channels

if TYPE_CHECKING:
    import polars as pl

    from host.recording import Recording

_LEAST_SHARE = 0.3  # of the usual speed and height; less is taking off, hovering or landing


@dataclass(frozen=True)
class RecordedFlight:
    """`rows` are a table for `locate_flight`, on the map `crs`, with `down` 0 at the ground."""

    rows: pl.DataFrame
    crs: str | None
    notes: list[str]

    def with_degrees(self, targets: pl.DataFrame) -> pl.DataFrame:
        from host._positioning.tables import with_degrees

        return with_degrees(targets, self.crs)


def recorded_flight(
    recording: Recording, ground_height: float | None, channels: Channels
) -> RecordedFlight:
    """`ground_height` is on the receiver's scale. `channels` are along the device's own axes."""
    import polars as pl

    device = _gradiometer(recording)
    channels = channels or dict(zip(TENSOR_COLUMNS, TENSOR_RESPONSE, strict=True))
    if unknown := channels.keys() - set(TENSOR_COLUMNS):
        raise InputError(f"has no channel {min(unknown)}; it has {', '.join(TENSOR_COLUMNS)}")
    samples = recording.samples(device.name, "tensor")
    points, quaternions, crs = _poses(recording, device, samples.time_ns, ground_height)
    line = _lines(recording, samples.time_ns)
    placed = samples.usable & np.isfinite(points).all(axis=1) & np.isfinite(quaternions[:, 0])
    rows = _under_way(np.flatnonzero(placed & (line > 0)), samples.time_ns, points)
    field, values = samples.stack(*FIELD_COLUMNS)[rows], samples.stack(*channels)[rows]
    response = np.array(list(channels.values()))
    values = _turned(values, field, response, quaternions[rows], _samples_in_bin(points[rows]))
    table = pl.DataFrame(
        np.hstack([points[rows], field, values]),
        [*POSITION_COLUMNS, *FIELD_COLUMNS, *channels],
        orient="row",
    )
    notes = list(recording.damage)
    if (lost := np.count_nonzero(~placed & (line > 0))) > 0.01 * len(rows):
        notes.append(f"{lost:,} samples are saturated, or lack a position or an attitude")
    return RecordedFlight(table.with_columns(line=line[rows]), crs, notes)


def _gradiometer(recording: Recording) -> Device:
    devices = recording.rig.devices.values()
    found = [device for device in devices if "tensor" in recording.kinds(device.name)]
    if len(found) != 1:
        raise InputError(f"has samples of {len(found)} tensor gradiometers; --airborne needs one")
    return found[0]


def _poses(
    recording: Recording, device: Device, time_ns: Times, ground_height: float | None
) -> tuple[Floats, Floats, str | None]:
    from host._positioning.navigation import Navigation

    navigation = Navigation.of(recording)
    if navigation.tilt is None:
        raise InputError("has no attitude, by which to turn the channels; the rig needs an IMU")
    if navigation.elevation is None:
        raise InputError("its fixes are not RTK fixed, so its heights are too coarse for a fit")
    heights = navigation.elevation.at(time_ns)[:, 0]
    low, usual = np.nanmin(heights), np.nanmedian(heights)
    if ground_height is None or ground_height >= usual:
        raise InputError(
            "give the ground's height above the ellipsoid with --ground-height; the antenna was "
            f"mostly at {usual:.1f} m, and never below {low:.1f} m"
        )
    points, platform = navigation.at(time_ns)
    to_world = rotation_matrix(platform)
    points[:, 2] = ground_height - heights - to_world[:, 2] @ navigation.lever_arm
    points += to_world @ np.array(device.lever_arm)
    points[np.isnan(navigation.tilt.at(time_ns)[:, 0])] = np.nan
    quaternions = quaternion_product(platform, quaternion_from_euler(device.attitude))
    return points, quaternions, navigation.placement.crs


def _lines(recording: Recording, time_ns: Times) -> Indices:
    """Each sample's line, from 1, or 0 between lines. Without marks, all is one line."""
    spans = recording.spans("line")
    line = np.full(len(time_ns), 0 if spans else 1, np.intp)
    for number, span in enumerate(spans, 1):
        line[(time_ns >= span.start_ns) & (time_ns < span.end_ns)] = number
    return line


def _under_way(rows: Indices, time_ns: Times, points: Floats) -> Indices:
    if len(rows) < 3:
        raise InputError("has no samples on a line with both a position and an attitude")
    seconds = (time_ns[rows] - time_ns[rows[0]]) / 1e9
    steps = np.hypot(*np.gradient(points[rows, :2], axis=0).T)
    speed, height = steps / np.maximum(np.gradient(seconds), 1e-6), -points[rows, 2]
    moving = speed >= _LEAST_SHARE * np.quantile(speed, 0.9)
    return np.asarray(rows[moving & (height > _LEAST_SHARE * np.median(height[moving]))])


def _samples_in_bin(points: Floats) -> int:
    step = np.median(np.linalg.norm(np.diff(points, axis=0), axis=1))
    length = -np.median(points[:, 2]) / BINS_PER_HEIGHT
    return int(np.clip(length / max(step, 1e-9), 1, max(len(points) // 8, 1)))


def _turned(
    channels: Floats, field: Floats, response: Floats, quaternions: Floats, size: int
) -> Floats:
    """What the channels would read if the device were level and faced north.

    Leakage and offsets belong to the device, and are a thousand times the signal. They are taken
    to be whatever leaves the turned signal smoothest over averages of `size` samples, set aside
    while the rest is turned, and then put back as they were: still linear in the measured field.
    """
    own = channels @ np.linalg.pinv(response).T
    turns = np.stack([to_components(core_c.rotate_tensor(b, quaternions)) for b in BASIS], axis=2)
    leaks = np.column_stack([(field - field.mean(axis=0)) / field.std(), np.ones(len(field))])
    own -= own.mean(axis=0)

    def roughness(factors: Floats) -> Floats:
        """Of each term's turned product with these factors."""
        count = len(field) // size
        pair = (a[: count * size].reshape(count, size, *a.shape[1:]) for a in (turns, factors))
        return np.asarray(np.diff(np.einsum("bsij,bsjk->bijk", *pair), 2, axis=0))

    design = roughness(np.broadcast_to(leaks[:, None], (len(leaks), 5, 4))).reshape(-1, 20)
    wanted = roughness(own[..., None]).sum(axis=2).ravel()
    own -= leaks @ np.linalg.lstsq(design, wanted, 1e-9)[0].reshape(5, 4).T
    return np.asarray(channels + (np.einsum("nij,nj->ni", turns, own) - own) @ response.T)
