"""Overlapping tapered windows, which turn a wave's samples into its slow envelope and back."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core_c._arrays import Floats, floats, pointer
from core_c._native import ffi, lib

Numbers = NDArray[Any]
OVERLAP: int = lib.MAG_ENVELOPE_OVERLAP
_LEAST_COVER = 0.02


class Windows:
    """Cubic B-spline tapers, one every `hop` samples, over a record with the `known` samples.

    The tapers sum to one at each sample, which lies in `OVERLAP` of them. `cover` is the share of
    each window that is known. Carriers and envelopes are complex.
    """

    OVERLAP = OVERLAP

    def __init__(self, known: NDArray[np.bool_], hop: int) -> None:
        if hop < 1 or not len(known):
            raise ValueError("windows need samples, and a hop of one or more")
        self.hop, self._samples = hop, len(known)
        self._hops = -(-len(known) // hop)
        self._count = self._hops + OVERLAP - 1
        t = (np.arange(hop) + 0.5) / hop
        pieces = (1 - t) ** 3, 4 - 6 * t**2 + 3 * t**3, 1 + 3 * t * (1 + t - t**2), t**3
        self._tapers = np.array(pieces) / 6
        self.cover = self._sums(known) / hop
        self._weights = hop * np.maximum(self.cover, _LEAST_COVER)
        self._work = pointer(np.empty(lib.MAG_ENVELOPE_WORK * self._count + lib.MAG_ENVELOPE_SPARE))

    def means(self, values: Floats) -> Floats:
        """The tapered mean in each window, of values that are zero where they are not known."""
        return np.asarray(self._sums(values) / self._weights)

    def at_samples(self, means: Floats) -> Floats:
        near = np.array([means[shift : shift + self._hops] for shift in range(OVERLAP)])
        return np.asarray(near.T @ self._tapers).ravel()[: self._samples]

    def response(self, cycles_per_sample: float) -> float:
        """The share of a wave that gets into a window's mean."""
        return float(np.sinc(cycles_per_sample * self.hop) ** OVERLAP)

    def envelope(self, values: Floats, carrier: Numbers) -> Numbers:
        """The amplitude and phase, in each window, of what lies at the carrier's frequency."""
        sums = np.empty(2 * self._count)
        samples = pointer(floats("values", values, self._samples))
        lib.mag_envelope_sums(samples, *self._along(carrier), pointer(sums))
        return np.asarray(sums.view(np.complex128) * (2 / self._weights))

    def wave(self, envelope: Numbers, carrier: Numbers) -> Floats:
        wave = np.empty(self._samples)
        lib.mag_envelope_wave(_pairs(envelope, self._count), *self._along(carrier), pointer(wave))
        return wave

    def noise(self, envelope: Numbers) -> Floats:
        """The variance that noise gives each window, from what changes between neighbours."""
        noise = np.empty(self._count)
        lib.mag_envelope_noise(*self._about(envelope), self._count, self._work, pointer(noise))
        return noise

    def stands_out(self, envelope: Numbers) -> bool:
        """Whether there is a steady wave at all, for a while or faintly throughout."""
        answer = ffi.new("int *")
        lib.mag_envelope_stands_out(*self._about(envelope), self._count, self._work, answer)
        return bool(answer[0])

    def smoothed(
        self, envelope: Numbers, noise: Floats, *, like: Numbers | None, beside: Numbers | None
    ) -> Numbers:
        """Tikhonov smoothing at several scales, of which each is kept where it exceeds the noise.

        So the result follows a quick passage under a line, is steady elsewhere, and is zero where
        there is no wave. What rises and falls `like` another envelope is kept whole. `beside` is
        one from a frequency that has no wave.
        """
        smooth, count = np.empty(2 * self._count), self._count
        others = (ffi.NULL if each is None else _pairs(each, count) for each in (like, beside))
        arguments = *self._about(envelope), pointer(floats("noise", noise, count)), *others
        lib.mag_envelope_smooth(*arguments, count, self._work, pointer(smooth))
        return smooth.view(np.complex128)

    def _sums(self, values: Numbers) -> Floats:
        padded = np.zeros(self._hops * self.hop)
        padded[: self._samples] = values
        total = np.zeros(self._count)
        for shift, part in enumerate(self._tapers @ padded.reshape(-1, self.hop).T):
            total[shift : shift + self._hops] += part
        return total

    def _along(self, carrier: Numbers) -> tuple[Any, ...]:
        return _pairs(carrier, self._samples), self._samples, pointer(self._tapers), self.hop

    def _about(self, envelope: Numbers) -> tuple[Any, ...]:
        return _scales(), _pairs(envelope, self._count), pointer(self.cover)


def _pairs(numbers: Numbers, count: int) -> Any:
    pairs = np.ascontiguousarray(numbers, np.complex128).view(np.float64)
    return pointer(floats("complex numbers", pairs, 2 * count))


@cache
def _scales() -> Any:
    cutoffs = 0.4 / 2.0 ** np.arange(lib.MAG_ENVELOPE_SCALES)
    cycles = np.linspace(0, 1, 4001)
    spectrum = np.sinc(cycles) ** (2 * OVERLAP)
    spectrum /= spectrum.sum()
    rough = (2 * np.sin(np.pi * cycles)) ** 6
    passed = 1 / (1 + np.outer((2 * np.sin(np.pi * cutoffs)) ** -6, rough))
    scales = {
        "cutoffs": cutoffs.tolist(),
        "rough": rough @ spectrum,
        "details": (np.diff(passed, axis=0, append=0) ** 2 @ spectrum).tolist(),
        "steady": spectrum[0] * (len(cycles) - 0.5) / 2,
        "left": (1 - passed[lib.MAG_ENVELOPE_USUAL]) ** 2 @ spectrum,
    }
    return ffi.new("mag_envelope_scales *", scales)
