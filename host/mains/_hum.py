"""Mains as harmonics whose amplitude, phase and frequency change smoothly from window to window."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from core_c import Windows
from hal import InputError
from host._statistics import middle

Numbers = NDArray[Any]

_GRIDS_HZ = 50.0, 60.0
_SHORTEST_HOP = 4  # samples
_FEWEST_WINDOWS = 16
_SLOWEST = 0.3  # cycles per hop; a slower alias cannot be told from the signal
_USUAL_HARMONICS = 9, 25  # aliases are sought up to the first, others up to the second
_FREQUENCY_SPAN = 24  # windows
_ROUNDS = 5
_SETTLED = 1.0  # the next round would change a small share of this


@dataclass(frozen=True)
class Hum:
    """`values` has the signal's shape; subtract it. It is zero where no hum stands out.

    `mains` is the grid's nominal frequency (Hz), or None if no hum was found, and `harmonics` are
    the multiples of it that were found.
    """

    values: NDArray[np.float64]
    mains: float | None
    harmonics: tuple[int, ...]


def fit_hum(
    signal: ArrayLike,
    rate: float,
    *,
    mains: float | None = None,
    harmonics: int | None = None,
    window: float = 0.25,
) -> Hum:
    """The mains interference in a signal, (n,) or (n, channels), sampled evenly at `rate` Hz.

    `mains` is the nominal frequency, by default the stronger of 50 and 60 Hz. Harmonics above
    half the rate are sought at their aliases. `window` is in seconds. NaN marks a missing sample.

    Raises:
        InputError: The record is too short, or the rate folds the mains onto the signal itself.
    """
    values = np.asarray(signal, dtype=np.float64)
    for name, number in {"rate": rate, "window": window, "mains frequency": mains}.items():
        if number is not None and not 0 < number < np.inf:
            raise InputError(f"the {name} must be a positive number, not {number}")
    if obstacle := hum_obstacle(len(values), rate, mains, window):
        raise InputError(obstacle)
    hop = _hop(rate, window)
    channels = [_Channel(column, hop) for column in values.reshape(len(values), -1).T]
    grids = [mains] if mains else [hz for hz in _GRIDS_HZ if _separable(hz / rate, hop)]
    heard = [_heard(channels, _steady(hz / rate, len(values))) for hz in grids]
    best = int(np.argmax([_strength(each) for each in heard]))
    if not heard[best]:
        return Hum(np.zeros_like(values), None, ())

    phase = 2 * np.pi * grids[best] / rate * np.arange(len(values))
    phase += _wander(heard[best], channels[0].windows)
    cycles = (phase[-1] - phase[0]) / (2 * np.pi * (len(phase) - 1))
    harmonics = harmonics or int(np.clip(0.5 / cycles, *_USUAL_HARMONICS))
    orders = [k for k in range(1, harmonics + 1) if k == 1 or _separable(k * cycles, hop)]
    _fit_harmonics(channels, np.exp(1j * phase), cycles, orders)
    hum = np.column_stack([channel.hum for channel in channels]).reshape(values.shape)
    found = sorted({order for channel in channels for order in channel.envelopes})
    return Hum(hum, grids[best] if found else None, tuple(found))


def hum_obstacle(samples: int, rate: float, mains: float | None, window: float) -> str | None:
    """Why `fit_hum` would refuse such a record, if it would."""
    hop = _hop(rate, window)
    if samples < _FEWEST_WINDOWS * hop:
        return f"{samples} samples are too few to fit mains; it takes {_FEWEST_WINDOWS * hop}"
    grids = [mains] if mains else _GRIDS_HZ
    if not any(_separable(hz / rate, hop) for hz in grids):
        return (
            f"sampled at {rate:g} Hz, mains of {grids[0]:g} Hz appears at "
            f"{rate * _alias(grids[0] / rate):.3g} Hz, where it cannot be told from the signal"
        )
    return None


def _hop(rate: float, window: float) -> int:
    return max(round(min(rate * window / Windows.OVERLAP, 1e6)), _SHORTEST_HOP)


def _alias(cycles: float) -> float:
    return abs(cycles - round(cycles))


def _separable(cycles: float, hop: int) -> bool:
    return _alias(cycles) * hop >= _SLOWEST


def _steady(cycles: float, count: int) -> Numbers:
    """A carrier of so many cycles a sample. Products cost a tenth of what sines do."""
    width = int(count**0.5) + 1
    turns = 2j * np.pi * cycles * np.arange(width)
    return np.outer(np.exp(width * turns), np.exp(turns)).ravel()[:count]


class _Channel:
    """One signal, as its hum so far and what neither that nor a slow background explains."""

    def __init__(self, values: Numbers, hop: int) -> None:
        self._known = np.isfinite(values)
        self.windows = Windows(self._known, hop)
        level = middle(values[self._known]) if self._known.any() else 0.0
        self._rest = np.where(self._known, values - level, 0.0)
        self.hum = np.zeros(len(values))
        self.envelopes: dict[int, Numbers] = {}
        self.drop_background()

    def drop_background(self) -> None:
        for _ in range(2):
            self._rest -= self._known * self.windows.at_samples(self.windows.means(self._rest))

    def unexplained(self, carrier: Numbers) -> Numbers:
        """The amplitude and phase, in each window, of what is left at the carrier's frequency."""
        return self.windows.envelope(self._rest, carrier)

    def refit(self, order: int, carrier: Numbers, step: float, beside: Numbers | None) -> float:
        """Gives the power of the change, against the noise's."""
        before = self.envelopes.get(order, 0.0)
        like = self.envelopes.get(1) if order > 1 else None
        measured = before + step * self.unexplained(carrier)
        noise = self.windows.noise(measured)
        envelope = self.windows.smoothed(
            measured,
            noise,
            like=None if like is None else np.abs(like) * np.exp(1j * order * np.angle(like)),
            beside=None if beside is None else self.unexplained(beside),
        )
        change = self._known * self.windows.wave(envelope - before, carrier)
        self.envelopes[order] = envelope
        self.hum += change
        self._rest -= change
        return float(np.mean(np.abs(envelope - before) ** 2 / noise))


def _heard(channels: list[_Channel], carrier: Numbers) -> list[Numbers]:
    """The envelopes that hold hum within about 2 Hz of the carrier, in units of their noise."""
    heard = []
    for channel in channels:
        envelope, windows = channel.unexplained(carrier), channel.windows
        scaled = windows.cover * envelope / np.sqrt(windows.noise(envelope))
        offset = np.angle(_turning([scaled]).sum()) / Windows.OVERLAP
        if windows.stands_out(envelope * np.exp(-1j * offset * np.arange(len(envelope)))):
            heard.append(scaled)
    return heard


def _strength(envelopes: list[Numbers]) -> float:
    return float(sum(np.sum(np.abs(envelope) ** 2) for envelope in envelopes))


def _turning(envelopes: list[Numbers]) -> Numbers:
    """Its angle is the phase gained across a window; its size is how sure that is, up to 10."""
    products = sum(each[Windows.OVERLAP :] * each[: -Windows.OVERLAP].conj() for each in envelopes)
    return np.asarray(np.pad(products / (1 + np.abs(products) / 10), Windows.OVERLAP // 2))


def _wander(envelopes: list[Numbers], windows: Windows) -> Numbers:
    """The phase that the grid has gained on its nominal frequency, at each sample."""
    from scipy.ndimage import gaussian_filter1d

    turning = _turning(envelopes)
    # Where the hum is faint, the frequency falls back on that of the whole record.
    usual = np.exp(1j * np.angle(turning.sum()))
    local = gaussian_filter1d(turning, _FREQUENCY_SPAN, mode="constant") + 0.5 * usual
    return windows.at_samples(np.cumsum(np.angle(local) / Windows.OVERLAP))


def _fit_harmonics(
    channels: list[_Channel], fundamental: Numbers, cycles: float, orders: list[int]
) -> None:
    """Fits each harmonic in turn to what the others leave, since close aliases overlap."""
    # One window's rate nearer to zero frequency, where anomalies are stronger and hum is unseen.
    shift = np.sign(round(cycles) - cycles) / channels[0].windows.hop
    beside = fundamental * _steady(shift, len(fundamental))
    for round_ in range(_ROUNDS):
        carrier, reached, moved = fundamental, 1, 0.0
        for order in orders:
            while reached < order:
                carrier, reached = carrier * fundamental, reached + 1
            for channel in channels:
                if order in channel.envelopes or (
                    round_ == (order > 1)
                    and channel.windows.stands_out(channel.unexplained(carrier))
                ):
                    # Near half the rate a wave's mirror image doubles what a window sees.
                    mirror = channel.windows.response(_alias(2 * order * cycles))
                    change = channel.refit(
                        order, carrier, 1 / (1 + mirror), beside if order == 1 else None
                    )
                    moved = max(moved, change)
        if round_ and moved < _SETTLED:
            return
        for channel in channels:
            channel.drop_background()
