"""An axis's response from a sine of constant amplitude whose frequency is swept or stepped."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from host._arrays import Floats
from host._vectors.responses import AxisResponse
from host.bench._axes import Axis
from host.bench._cadence import white_noise
from host.bench._fitting import AxisFit, fit_response

_CYCLES = 2.0  # in a window
_FEWEST_SAMPLES = 16
_FEWEST_WINDOWS, _MOST_WINDOWS = 8, 200
_LEAST_RATIO = 2.0  # of the highest frequency to the lowest
_HIGHEST = 0.45  # of the sample rate
_LEAST_AMPLITUDE = 5.0  # times the noise; the misfit then judges the rest


@dataclass(frozen=True)
class Sweep:
    """Windows of a few cycles each, and the sine's phase in them."""

    windows: list[slice]
    hertz: Floats
    designs: list[Floats]
    solvers: list[Floats]
    """The first two terms that each gives are a window's complex amplitude."""

    def amplitudes(self, values: Floats) -> NDArray[np.complex128]:
        pairs = zip(self.solvers, self.windows, strict=True)
        return np.array([complex(*solver[:2] @ values[window]) for solver, window in pairs])

    def distortion(self, values: Floats) -> Floats:
        """What is not the sine, scaled to weigh as the amplitudes do."""
        return np.concatenate(
            [
                (values[w] - design @ (solver @ values[w]))
                * design[:, 2]
                / np.sqrt(len(design) / 2)
                for design, solver, w in zip(self.designs, self.solvers, self.windows, strict=True)
            ]
        )


def find_sweep(
    fields: Floats, known: NDArray[np.bool_], rate: float, purity: float
) -> Sweep | None:
    """Keeps the windows in which all but the sine is under `purity` of its amplitude."""
    from scipy.signal import hilbert

    # All axes together, so that no one axis's distortion enters the phase that judges it.
    strongest = fields @ np.linalg.svd(np.diff(fields, axis=0), full_matrices=False)[2][0]
    analytic = hilbert(strongest - np.median(strongest))
    turns = np.maximum.accumulate(np.unwrap(np.angle(analytic))) / (2 * np.pi)
    floor = 0.02 * np.percentile(np.abs(analytic), 95)
    cycles = max(_CYCLES, (turns[-1] - turns[0]) / _MOST_WINDOWS)
    windows, hertz, designs, solvers, stop = [], [], [], [], 0
    while True:
        start = stop
        reach = max(np.searchsorted(turns, turns[start] + cycles), start + _FEWEST_SAMPLES)
        if (stop := int(reach)) >= len(turns):
            break
        own, across = strongest[start:stop], np.linspace(-1, 1, stop - start)
        curve = np.polyfit(across, 2 * np.pi * turns[start:stop], 3)
        waves = np.exp(1j * np.polyval(curve, across))
        # The amplitude may slope across the window, and so may the level.
        design = np.column_stack([waves.real, -waves.imag, np.ones(len(own))])
        design = np.hstack([design, design * across[:, None]]) * known[start:stop, None]
        solver = np.linalg.pinv(design)
        size = np.hypot(*(solver @ own)[:2])
        impurity = (own * known[start:stop] - design @ solver @ own).std()
        frequency = curve[2] / np.pi / (len(own) - 1) * rate
        whole = known[start:stop].mean() > 0.8
        if whole and size > floor and impurity < purity * size and frequency < _HIGHEST * rate:
            windows.append(slice(start, stop))
            hertz.append(frequency)
            designs.append(design)
            solvers.append(solver)
    if len(windows) < _FEWEST_WINDOWS or min(hertz) <= 0 or max(hertz) < _LEAST_RATIO * min(hertz):
        return None
    return Sweep(windows, np.array(hertz), designs, solvers)


def fit_sweep(axis: Axis, rough: Floats, sweep: Sweep) -> AxisFit | None:
    """The gain gives the poles, and the phase what is left. None if the sine is too small."""
    sizes = np.abs(sweep.amplitudes(rough))
    if not sizes.all():
        return None

    def gains(response: AxisResponse) -> tuple[Floats, Floats]:
        measured = np.abs(sweep.amplitudes(axis.field(response)))
        model = np.abs(response.at(sweep.hertz))
        return measured * (model @ model) / (measured @ model), model

    def residuals(response: AxisResponse, _: Floats) -> Floats:
        measured, model = gains(response)
        if not np.ptp(axis.bins):
            return measured - model
        # A wrong filter for the bins changes the gain much as a wrong response would.
        return np.append(measured - model, sweep.distortion(axis.field(response)) / sizes.max())

    falling = sweep.hertz[np.abs(sizes / sizes.max() - np.sqrt(0.5)).argmin()]
    response, _ = fit_response(
        residuals, axis.rate, 1 / (2 * np.pi * falling), np.empty(0), binned=False
    )
    slowest = axis.field(response)[sweep.windows[sweep.hertz.argmin()], None]
    if sizes.max() < _LEAST_AMPLITUDE * white_noise(slowest)[0]:
        return None
    measured, model = gains(response)
    unfiltered = sweep.amplitudes(axis.field(response)) / response.at(sweep.hertz)
    order = np.argsort(sweep.hertz)
    # Squared, because an axis may point against the coil.
    phase = np.empty(len(order))
    phase[order] = np.unwrap(np.angle(unfiltered[order] ** 2)) / 2
    misfit = float(np.sqrt(np.mean((measured - model) ** 2)))
    return AxisFit(response, -phase / (2 * np.pi * sweep.hertz), misfit, (sweep.hertz, measured))
