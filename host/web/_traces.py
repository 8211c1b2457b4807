"""The last half minute of each device's readings, as traces and spectra."""

import re
from dataclasses import dataclass

import numpy as np

from hal import Block, euler_from_quaternion
from host._arrays import Floats, Times
from host.live import Json, Recent, Tick

SPAN_S = 30.0
_BINS = 300
_MOST_LANES = 16
_SEGMENT = 1024
_FEWEST_FOR_SPECTRUM = 16
_KINDS = (
    "decay",
    "attitude",
    "tensor",
    "vector",
    "scalar",
    "fix",
)  # a device shows the first that it gives


@dataclass
class _Stream:
    kind: str
    lanes: list[tuple[str, str]]
    recent: Recent
    envelope: tuple[tuple[int, int], tuple[Floats, Floats, Floats]] | None = None
    """The last one that was asked for, with the time of its newest batch and its lanes."""


def _lanes(block: Block) -> dict[tuple[str, str], Floats]:
    """Values by name and unit. The first stands for the whole device. A decay gives its start."""
    if block.kind == "attitude":
        angles = euler_from_quaternion(block.stack("qw", "qx", "qy", "qz")).T
        return {
            (name, "°"): row for name, row in zip(("roll", "pitch", "yaw"), angles, strict=True)
        }
    if block.kind == "fix":
        return {("height", "m"): block["height"]}
    lanes = {}
    if block.kind == "decay" and "volts" in block:
        early = block["volts"][..., 0] * block["polarity"][:, None, None]
        lanes["strongest", "V"] = np.abs(early).max(axis=(1, 2))
        for cube, axis in np.ndindex(early.shape[1:]):
            lanes[f"s{cube + 1}_{'xyz'[axis]}", "V"] = early[:, cube, axis]
    if block.kind == "vector":
        totals, unit = np.linalg.norm(block.vectors(), axis=2).T, block.units["s1_x"]
        if len(totals) == 2:
            lanes["|s1| − |s2|", unit] = totals[0] - totals[1]
        lanes["|s1|", unit] = totals[0]
    if block.kind == "tensor":
        lanes["gzz", "nT/m"] = block["gzz"]
    for name, column in block.columns.items():
        if re.fullmatch(r"s\d+_[xyz]|field\d*|g[xyz]{2}|b[xyz]", name) and column.ndim == 1:
            lanes[name, block.units[name]] = column
    return dict(list(lanes.items())[:_MOST_LANES])


class Traces:
    def __init__(self) -> None:
        self._streams: dict[str, _Stream] = {}
        self._now_ns = 0

    def step(self, tick: Tick) -> None:
        self._now_ns = tick.now_ns
        for device, block in tick.fresh:
            stream = self._streams.get(device)
            if block.kind not in _KINDS[: _KINDS.index(stream.kind) + 1 if stream else None]:
                continue
            if not (lanes := _lanes(block)):
                continue
            if not stream or stream.lanes != list(lanes):
                stream = _Stream(block.kind, list(lanes), Recent(SPAN_S))
            values = np.where(block.usable[:, None], np.column_stack([*lanes.values()]), np.nan)
            stream.recent.add(block.time_ns, values, tick.now_ns)
            self._streams[device] = stream

    def overview(self, devices: list[str]) -> list[Json]:
        """One trace for each magnetometer or TEM receiver; without any, for each device."""
        streams = {name: self._streams[name] for name in devices if name in self._streams}
        sensing = {name: s for name, s in streams.items() if s.kind not in ("attitude", "fix")}
        return [
            trace | {"name": name}
            for name, stream in (sensing or streams).items()
            for trace in self._traces(stream, 1)
        ]

    def of(self, device: str) -> list[Json]:
        stream = self._streams.get(device)
        return self._traces(stream, len(stream.lanes)) if stream else []

    def spectrum(self, device: str, lane: int) -> Json | None:
        """The amplitude density of the latest unbroken stretch, by Welch's method."""
        stream = self._streams.get(device)
        if not stream or lane >= len(stream.lanes):
            return None
        time_ns, values = stream.recent.rows
        if len(time_ns) < _FEWEST_FOR_SPECTRUM:
            return None
        steps = np.diff(time_ns, prepend=time_ns[0]) / 1e9
        patience_s = max(0.25, 3.5 * float(np.median(steps)))
        if not stream.recent.fresh(self._now_ns, 2 + patience_s):
            return None
        breaks = np.flatnonzero((steps > patience_s) | np.isnan(values[:, lane]))
        first = int(breaks[-1]) + 1 if len(breaks) else 0
        count = len(time_ns) - first
        if count < _FEWEST_FOR_SPECTRUM or time_ns[-1] <= time_ns[first]:
            return None
        rate_hz = (count - 1) * 1e9 / float(time_ns[-1] - time_ns[first])
        frequencies, density = _welch(values[first:, lane], rate_hz)
        name, unit = stream.lanes[lane]
        return {"name": name, "unit": unit, "hz": frequencies.tolist(), "density": density.tolist()}

    def _traces(self, stream: _Stream, count: int) -> list[Json]:
        heard_ns, (time_ns, values) = stream.recent.heard_ns, stream.recent.rows
        if not len(time_ns):
            return []
        if (kept := stream.envelope) is None or kept[0] != (heard_ns, count):
            binned = _envelope(time_ns[-1] - time_ns, values[:, :count])
            kept = stream.envelope = (heard_ns, count), binned
        # Counted back from now, so that a silent device's trace moves off and leaves a blank.
        silence_s = max(self._now_ns - heard_ns, 0) / 1e9
        ages_s, low, high = kept[1]
        shown = ages_s + silence_s < SPAN_S
        seconds, low, high = (-ages_s[shown] - silence_s).round(2), low[shown], high[shown]
        return [
            {"name": name, "unit": unit, "seconds": seconds.tolist()}
            | {"low": low[:, k].tolist(), "high": high[:, k].tolist()}
            for k, (name, unit) in enumerate(stream.lanes[:count])
        ]


def _envelope(age_ns: Times, values: Floats) -> tuple[Floats, Floats, Floats]:
    """The least and the most in each short interval, so that no spike is lost."""
    bins = age_ns // round(SPAN_S * 1e9 / _BINS)
    starts = np.flatnonzero(np.concatenate([[True], bins[1:] != bins[:-1]]))
    low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    return bins[starts] * SPAN_S / _BINS, low, high


def _welch(values: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """scipy.signal would do, but takes a second and 60 MB to load into the recorder."""
    length = min(_SEGMENT, 2 ** int(np.log2(len(values))))
    segments = np.lib.stride_tricks.sliding_window_view(values, length)[:: -(length // 2)]
    window = np.hanning(length + 1)[:-1]
    spectra = np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * window)
    power = 2 * (np.abs(spectra) ** 2).mean(axis=0) / (rate_hz * (window**2).sum())
    return np.arange(1, length // 2) * rate_hz / length, np.sqrt(power[1:-1])
