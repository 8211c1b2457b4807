"""Each axis's transfer function, from steps or from a sweep, whichever the record holds."""

import numpy as np

from hal import InputError
from host._arrays import Floats
from host._vectors.responses import BinSteps
from host.bench import _plots
from host.bench._axes import Axis, axes_of
from host.bench._capture import Capture
from host.bench._fitting import AxisFit
from host.bench._result import Findings
from host.bench._steps import find_edges, fit_steps
from host.bench._sweep import Sweep, find_sweep, fit_sweep

_WORST_MISFIT = 0.02
_FASTEST_FROM_STEPS = 0.5  # of the sample rate
_FASTEST_FROM_SWEEP = 3.0  # times its highest frequency
_PURITIES = (0.3, 0.1, 0.03)


def _swept(axes: list[Axis], fields: Floats) -> tuple[Sweep, list[AxisFit | None]] | None:
    """Bin steps distort the sine until they are deconvolved, so each fit sharpens the next."""
    known, found = np.all([axis.known for axis in axes], axis=0), None
    for purity in _PURITIES if any(np.ptp(axis.bins) for axis in axes) else _PURITIES[-1:]:
        if not (sweep := find_sweep(fields, known, axes[0].rate, purity)):
            break
        fits = [fit_sweep(axis, own, sweep) for axis, own in zip(axes, fields.T, strict=True)]
        responses = (fit.response if fit else None for fit in fits)
        fields, found = np.column_stack(list(map(Axis.field, axes, responses))), (sweep, fits)
    return found


def measure_response(capture: Capture, bins: tuple[BinSteps, ...] | None) -> Findings:
    axes, rate = axes_of(capture, bins), capture.cadence.rate
    rough = np.column_stack([axis.field(None) for axis in axes])
    if windows := find_edges(rough):
        fits = [fit_steps(axis, own, windows) for axis, own in zip(axes, rough.T, strict=True)]
        fastest, method = _FASTEST_FROM_STEPS * rate, f"{len(windows)} steps"
        labels, log = ("Time from the step (s)", "Share of the step"), ""
    elif swept := _swept(axes, rough):
        sweep, fits = swept
        fastest = _FASTEST_FROM_SWEEP * sweep.hertz.max()
        method = f"a sweep from {sweep.hertz.min():.3g} to {sweep.hertz.max():.3g} Hz"
        labels, log = ("Frequency (Hz)", "Gain"), "x"
    else:
        raise InputError(
            "has neither clean steps nor a sweep; switch a coil's current and let each step "
            "settle, or sweep a sine of constant amplitude over an octave or more"
        )

    found, good = Findings(notes=[f"Measured from {method}."]), {}
    faults: dict[str, list[str]] = {}
    for name, fit in zip(capture.names, fits, strict=True):
        found.add("misfit", [name], [100 * fit.misfit if fit else np.nan])
        if fit is None:
            fault = "saw too little of the stimulus; aim the coil between the axes"
        elif fit.response.corner_hz > fastest:
            fault = f"the corner is above {fastest:.3g} Hz, too high for this record to show"
        elif fit.misfit > _WORST_MISFIT:
            fault = "no response of first or second order fits"
        else:
            good[name] = fit
            continue
        faults.setdefault(fault, []).append(name)
    found.notes += [f"{', '.join(names)}: {fault}." for fault, names in faults.items()]
    for figure in ("corner", "delay"):
        found.add(figure, capture.names, [np.nan] * len(axes))
    if good:
        lateness = np.array([fit.lateness for fit in good.values()])
        delays = np.median(lateness - np.median(lateness, axis=0), axis=1)
        responses = tuple(
            fit.response.model_copy(update={"delay_s": float(delay)})
            for fit, delay in zip(good.values(), delays, strict=True)
        )
        found.add("corner", good, [response.corner_hz for response in responses])
        found.add("delay", good, 1e3 * delays)
        if not faults:
            found.add_whole(
                mismatch=1e3 * np.ptp([r.time_constant_s + r.delay_s for r in responses])
            )
            found.responses = responses if capture.block.kind == "vector" else None
    if faults:
        found.notes.append("No corrections were saved: matching needs every axis.")
    if series := {name: fit.curve for name, fit in zip(capture.names, fits, strict=True) if fit}:
        found.plots[f"Each axis's response to {method}."] = lambda: _plots.curves(
            series, *labels, log=log, marker="."
        )
    return found
