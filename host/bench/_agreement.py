"""How well sensors agree: with each other in a common field, and with a reference."""

import numpy as np

from hal import InputError
from host._arrays import Floats
from host.bench import _plots
from host.bench._cadence import white_noise
from host.bench._capture import Capture
from host.bench._reference import pair
from host.bench._result import Findings

_LEAST_COMMON = 30.0  # times the noise
_LEAST_VARIATION = 20.0  # times what is left, to tell a scale error


def _rms(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt((vectors**2).sum(axis=-1).mean(axis=0)))


def measure_rejection(capture: Capture) -> Findings:
    if len(capture.names) < 6:
        raise InputError("has one sensor; to set it against another instrument, use compare")
    known = np.isfinite(capture.vectors).all(axis=(1, 2))
    changes = capture.vectors[known] - capture.vectors[known].mean(axis=0)
    common, differences = changes.mean(axis=1), changes[:, 1:] - changes[:, :1]
    size, noise = float(_rms(common)), float(np.median(white_noise(capture.values)))
    if size < _LEAST_COMMON * noise:
        raise InputError(
            f"the common field changed by only {size:.2g} nT RMS, with {noise:.2g} nT of noise; "
            "drive a large coil, or rock the instrument in a field without gradients"
        )
    flat = differences.reshape(len(common), -1)
    rest = (flat - common @ np.linalg.lstsq(common, flat)[0]).reshape(differences.shape)
    found, names = Findings(), [f"s{k + 2}-s1" for k in range(differences.shape[1])]
    with np.errstate(divide="ignore"):
        found.add("rejection", names, 20 * np.log10(size / _rms(differences)))
        found.add("best_rejection", names, 20 * np.log10(size / _rms(rest)))
    found.add_whole(common=size)
    found.notes.append("Noise and real gradients count as leakage, so these are lower bounds.")
    sizes = np.linalg.norm(differences, axis=2)
    series = {"common": (capture.time_s[known], np.linalg.norm(common, axis=1))}
    series |= _plots.by_channel(names, capture.time_s[known], sizes)
    found.plots["The change of the common field, and of each difference."] = lambda: _plots.curves(
        series, "Time (s)", "nT", log="y"
    )
    return found


def compare(capture: Capture, reference: Capture | None) -> Findings:
    if reference is None:
        raise InputError("has no base beside it; name a device or a file with --reference")
    found, both = Findings(), pair(capture, reference)
    differences = both.own - both.reference
    offsets = differences.mean(axis=0)
    found.add("offset", both.names, offsets)
    found.add("difference", both.names, differences.std(axis=0))
    hours = (both.time_s - both.time_s.mean()) / 3600
    for name, difference, field in zip(both.names, differences.T, both.reference.T, strict=True):
        design = np.column_stack([np.ones(len(hours)), hours, field - field.mean()])
        terms = np.linalg.lstsq(design, difference)[0]
        # Only the part of the field's change that is not steady can be told from a drift.
        unsteady = field - np.polyval(np.polyfit(hours, field, 1), hours)
        scaled = unsteady.std() > _LEAST_VARIATION * (difference - design @ terms).std()
        found.add("drift", [name], [terms[1] if scaled else np.polyfit(hours, difference, 1)[0]])
        found.add("scale_error", [name], [1e6 * terms[2] if scaled else np.nan])
    found.notes.append(
        f"The reference is {reference.name} ({reference.block.kind}) of {reference.path.name}, "
        f"over {len(hours)} samples. Offsets include the difference between the two places."
    )
    if np.isnan(list(found.figures["scale_error"].values())).any():
        found.notes.append("A scale error needs a field that changes far more than the noise.")
    found.plots["The instrument less the reference and the offset."] = lambda: _plots.curves(
        _plots.by_channel(both.names, both.time_s, differences - offsets), "Time (s)", "nT"
    )
    return found
