"""Calibrating a platform's sensors from a figure of eight on quiet ground."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hal import InputError
from host._arrays import Floats
from host._errors import naming
from host._magnetometers.platform import (
    TERMS,
    Model,
    PlatformCalibration,
    PlatformSensor,
    platform_terms,
)
from host._magnetometers.samples import magnetometers
from host._magnetometers.streams import Samples, Stream, open_streams
from host._positioning.navigation import Navigation
from host._progress import Progress, silent
from host._statistics import biweight, spread
from host._vectors.responses import Dynamics
from host.calibration import Calibration
from host.recording import Recording, is_recording, open_recording
from host.survey.read._base import read_base, recorded_base

_BIN_S = 0.1
_FOLD_S = 3.0
_FEWEST_BINS = 100
_LONGEST_S = 7200.0
_BETTER = 0.95
_LARGEST_TERM = 3000.0  # nT; holds back the terms that the motion does not reveal
_SECTORS = 8
_LEAST_TILTING = 0.003  # standard deviation of the vertical direction cosine
_GAINS = 0.8, 1.25


@dataclass(frozen=True)
class PlatformFit:
    calibration: PlatformCalibration
    warnings: tuple[str, ...]

    @property
    def summary(self) -> tuple[list[str], list[list[str]]]:
        """A table's header and rows."""
        header = ["sensor", "gain", "model", *(f"left by {model} (nT)" for model in TERMS)]
        return header, [
            [f"{name} s{number}", f"{sensor.gain:.6f}", sensor.model]
            + [f"{sensor.residuals[m]:.2f}" if m in sensor.residuals else "" for m in TERMS]
            for name, sensors in self.calibration.devices.items()
            for number, sensor in enumerate(sensors, 1)
        ]


def fit_platform_sensor(
    time_s: Floats, readings: Floats, vectors: Floats, reference: Floats
) -> PlatformSensor:
    """The gain that brings total fields (n,) to the `reference`, and as many of the platform's
    terms as predict readings that were held out. `vectors` (n, 3) give the field's direction."""
    known = np.isfinite(readings + reference)
    directed = np.isfinite(vectors[:, 0])
    turned = _all_headings(vectors[known & directed])
    terms = platform_terms(time_s, vectors) if turned else np.empty((0, len(time_s)))
    rows = np.vstack([time_s, readings, reference, terms])[:, known & (directed | (not turned))]
    starts = np.flatnonzero(np.diff(rows[0] // _BIN_S, prepend=-np.inf))
    if len(starts) < _FEWEST_BINS:
        raise InputError(
            f"has under {_FEWEST_BINS * _BIN_S:g} s of readings beside the base's; "
            "are both clocks in UTC?"
        )
    rows = np.add.reduceat(rows, starts, axis=1) / np.diff(starts, append=rows.shape[1])
    (times, readings, reference), terms = rows[:3], rows[3:].T
    gain = float(np.median(reference / readings))
    if not _GAINS[0] < gain < _GAINS[1]:
        raise InputError(f"reads {1 / gain:.3g} times the base's field, which is no gain error")
    error, centre = reference - gain * readings, terms.mean(axis=0)
    design = np.column_stack([np.ones(len(error)), terms - centre])

    residuals: dict[Model, float] = {}
    best: Model = "gain"
    for model in list(TERMS)[: 1 + turned + (turned and terms[:, 4].std() > _LEAST_TILTING)]:
        residuals[model] = _held_out(design[:, : TERMS[model] + 1], error, times // _FOLD_S % 2 > 0)
        best = model if residuals[model] < _BETTER * residuals[best] else best
    level, *weights = _robust_fit(design[:, : TERMS[best] + 1], error).tolist()
    return PlatformSensor(
        gain=gain + level / float(np.median(readings)),
        offset=-float(centre[: len(weights)] @ weights),
        terms=tuple(weights),
        residuals=residuals,
    )


def _all_headings(vectors: Floats) -> bool:
    sectors = (np.arctan2(vectors[:, 1], vectors[:, 0]) / (2 * np.pi) * _SECTORS) % _SECTORS
    return len(np.unique(sectors.astype(int))) >= _SECTORS


def _robust_fit(design: Floats, values: Floats) -> Floats:
    """Least squares that anomalies in the ground do not sway."""
    residual = values - np.median(values)
    for _ in range(6):
        scale = spread(residual) + 1e-6
        weighted = design.T * biweight((residual - np.median(residual)) / scale)
        damping = (scale / _LARGEST_TERM) ** 2 * np.eye(design.shape[1])
        fit = np.linalg.solve(weighted @ design + damping, weighted @ values)
        residual = values - design @ fit
    return np.asarray(fit)


def _held_out(design: Floats, values: Floats, fold: np.ndarray) -> float:
    left = [values[~f] - design[~f] @ _robust_fit(design[f], values[f]) for f in (fold, ~fold)]
    return spread(np.concatenate(left))


def calibrate_platform(
    path: str | Path,
    *,
    base: Path | None = None,
    field: float | None = None,
    dynamics: Calibration | None = None,
    progress: Progress = silent,
) -> PlatformFit:
    """Fits every sensor in a recording of a figure of eight to a base station or a known `field`.

    The base is the file `base`, or else the recording's own. Where it has two sensors, the lower
    serves the platform's lower sensors and the upper its upper ones. The bin steps and transfer
    functions of `dynamics` are corrected before the fit, and become part of the calibration.
    """
    if not is_recording(path):
        raise InputError(f"{path}: a figure of eight must be a magstack recording")
    recording = open_recording(path)
    if recording.end_ns - recording.start_ns > _LONGEST_S * 1e9:
        raise InputError(f"{path}: is over {_LONGEST_S / 3600:g} hours, too long for a calibration")
    station = read_base(base) if base else recorded_base(recording, "base")
    bases = station.sensors if station else []
    if not bases and field is None:
        raise InputError(f"{path}: has no base station; give its file with --base, or give --field")
    benched = _benched(recording, dynamics) if dynamics else {}
    streams = open_streams(recording, _navigation(recording), None, benched)
    downs = np.concatenate([stream.places[:, 2] for stream in streams])
    devices = {}
    for count, stream in enumerate(streams):
        progress("Fitting sensors", count / len(streams))
        samples, sensors = _whole(stream, recording), []
        time_s = (samples.time_ns - recording.start_ns) / 1e9
        for k, down in enumerate(stream.places[:, 2]):
            if field is None:
                upper = down < (downs.min() + downs.max()) / 2
                reference = bases[-1 if upper else 0].at(samples.time_ns)[:, 0]
            else:
                reference = np.full(len(samples), field)
            with naming(f"{path}: {stream.device.name} s{k + 1}"):
                vectors = samples.vectors[:, k]
                sensors.append(fit_platform_sensor(time_s, samples.raw[:, k], vectors, reference))
        devices[stream.device.name] = tuple(sensors)
    warnings = [*recording.damage]
    if any(len(sensor.residuals) == 1 for sensors in devices.values() for sensor in sensors):
        warnings.append("the platform was not seen to face every way, so only gains were fitted")
    return PlatformFit(PlatformCalibration(devices=devices, dynamics=benched), tuple(warnings))


def _benched(recording: Recording, bench: Calibration) -> dict[str, Dynamics]:
    names = [device.name for device, kind in magnetometers(recording, "rover") if kind == "vector"]
    if len(names) > 1:
        names = [name for name in names if name in bench.devices]
    found = {name: own for name in names if (own := bench.device(name).dynamics)}
    if not found:
        raise InputError(
            f"{recording.files[0]}: --dynamics has bin steps or responses for none of its "
            "three-axis devices; give the calibration.json of `magstack bench`"
        )
    return found


def _navigation(recording: Recording) -> Navigation | None:
    placed = any("fix" in recording.kinds(name) for name in recording.rig.devices)
    return Navigation.of(recording) if placed else None


def _whole(stream: Stream, recording: Recording) -> Samples:
    return stream.between(1, recording.end_ns + 10**10)
