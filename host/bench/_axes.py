"""Each axis as its converter saw it: the analog part and the bucking, on an even grid of time."""

from dataclasses import dataclass

import numpy as np

from hal import InputError
from host._arrays import Floats, Mask
from host._vectors.dynamics import bin_corrections, bucking_taps, convolved, settling_samples
from host._vectors.responses import AxisResponse, BinSteps
from host.bench._cadence import complete, filled
from host.bench._capture import Capture

_LONGEST_LAG = 100.0  # samples


@dataclass(frozen=True)
class Axis:
    """In nominal nT. Gaps are bridged; `known` is False there, and where a bin changed unseen."""

    name: str
    rate: float
    analog: Floats
    bucking: Floats
    bins: Floats
    known: Mask

    def seen(self, stepped: Floats, response: AxisResponse | None) -> Floats:
        """Something that changes with the bin, as it comes through the filter."""
        if response is None or not np.ptp(stepped):
            return stepped
        count = settling_samples(response, self.rate)
        return convolved(stepped, bucking_taps(response, self.rate, count))

    def field(self, response: AxisResponse | None) -> Floats:
        """The reading with its bin steps deconvolved."""
        return self.analog + self.seen(self.bucking, response)

    def smoothing_response(self) -> AxisResponse | None:
        """The one pole that leaves the bin steps least visible; None if they come at once."""
        from scipy.optimize import minimize_scalar

        def pole(exponent: float) -> AxisResponse:
            return AxisResponse(time_constant_s=np.exp(exponent) / self.rate)

        def roughness(response: AxisResponse | None) -> float:
            return float(np.abs(np.diff(self.field(response), 3))[self.known[3:]].sum())

        if not np.ptp(self.bucking):
            return None
        best = minimize_scalar(
            lambda exponent: roughness(pole(exponent)),
            bounds=np.log([0.05, _LONGEST_LAG]),
            options={"xatol": 1e-5},
        )
        return pole(best.x) if best.fun < 0.98 * roughness(None) else None


def axes_of(capture: Capture, steps: tuple[BinSteps, ...] | None = None) -> list[Axis]:
    """`steps` are those that an earlier test measured."""
    block, names, cadence = capture.block, capture.names, capture.cadence
    readings = capture.values
    bucking, bins = np.zeros_like(readings), np.zeros_like(readings)
    if "s1_x_bin" in block:
        bins = block.stack(*(f"{name}_bin" for name in names))
        bucking = readings - capture.gain * block.stack(*(f"{name}_analog" for name in names))
    analog = readings - bucking
    if steps:
        if len(steps) != len(names):
            raise InputError(f"has {len(names)} axes, but its folder has bins for {len(steps)}")
        bucking = bucking + capture.gain * bin_corrections(bins, steps)
    grid = cadence.even(np.hstack([analog, bucking, bins]))
    present = complete(grid)
    analog, bucking, bins = np.split(filled(grid), 3, axis=1)
    unseen = (~present[:, None] & (np.gradient(bins, axis=0) != 0)).astype(np.float64)
    spoilt = convolved(np.vstack([0 * unseen[:1], unseen]), np.ones((8, 1)))[1:] > 0.5
    known = present[:, None] & ~spoilt
    return [
        Axis(name, cadence.rate, analog[:, k], bucking[:, k], bins[:, k], known[:, k])
        for k, name in enumerate(names)
    ]
