"""A still sensor: noise density, spectrogram, Allan deviation, mains, rate, jitter and loss."""

import numpy as np

from hal import NO_TIME, InputError
from host._arrays import Floats
from host.bench import _plots
from host.bench._cadence import complete, filled, runs
from host.bench._capture import Capture
from host.bench._result import Findings
from host.bench._spec import Conditions
from host.mains import fit_hum, hum_obstacle

_USUAL_BAND = (0.1, 0.4)  # of the sample rate
_SEGMENTS = 8
_SEGMENT_SIZES = (16, 1 << 14)
_MOST_MISSING = 0.1  # of a segment
_LONGEST_BRIDGE = 5  # samples
_HUM_SAMPLES, _HUM_WINDOW_S = 1 << 16, 0.25


def measure_noise(capture: Capture, conditions: Conditions) -> Findings:
    found, names, rate = Findings(), capture.names, capture.cadence.rate
    values = capture.cadence.even(capture.values)
    values -= np.nanmedian(values, axis=0)
    time_s, known = np.arange(len(values)) / rate, complete(values)
    slope, level = np.polyfit(time_s[known], values[known], 1)
    rest = values[known] - level - np.outer(time_s[known], slope)
    found.add("rms", names, rest.std(axis=0))
    found.add("peak_to_peak", names, np.ptp(rest, axis=0))
    if stuck := [
        name for name, span in zip(names, np.ptp(values[known], axis=0), strict=True) if not span
    ]:
        found.notes.append(f"{', '.join(stuck)} never changed, so no noise can be measured there.")
    found.plots["The readings, less their medians."] = lambda: _plots.curves(
        _plots.by_channel(names, time_s, values), "Time (s)", "nT"
    )
    hum = _mains(found, names, values, rate, conditions.mains_hz)
    _spectrum(found, names, values, hum, rate, conditions.band_hz)
    _allan(found, names, values, rate)
    for figure in found.figures.values():  # a dead axis must not pass for a quiet one
        figure.update({name: np.nan for name in stuck if name in figure})
    _timing(found, capture, conditions.rate_hz)
    return found


def _segments(values: Floats, rate: float, size: int) -> tuple[Floats, Floats, Floats]:
    """Frequencies, times and power (frequencies, channels, times); NaN for a gappy segment."""
    from scipy.signal import spectrogram

    hertz, time_s, power = spectrogram(
        filled(values), rate, "hann", size, size // 2, detrend="linear", axis=0
    )
    absent = np.append(0, np.cumsum(~complete(values)))
    starts = np.arange(len(time_s)) * (size - size // 2)
    power[..., absent[starts + size] - absent[starts] > _MOST_MISSING * size] = np.nan
    # Detrending takes from the lowest two bins, and the highest is only half a bin.
    return hertz[2:-1], time_s, power[2:-1]


def _spectrum(
    found: Findings,
    names: list[str],
    values: Floats,
    hum: Floats,
    rate: float,
    band: tuple[float, float] | None,
) -> None:
    size = int(np.clip(2 ** int(np.log2(len(values) / _SEGMENTS)), *_SEGMENT_SIZES))
    while True:
        hertz, _, power = _segments(values, rate, size)
        if (count := int(np.isfinite(power[0, 0]).sum())) >= 3 or size == _SEGMENT_SIZES[0]:
            break
        size //= 2
    if not count:
        raise InputError("has too many gaps for a spectrum")
    mean = np.nanmean(power, axis=2)
    # Lost samples spread strong hum over the whole spectrum.
    floor = np.nanmean(_segments(values - hum, rate, size)[2], axis=2) if hum.any() else mean

    def density(low: float, high: float) -> Floats:
        inside = (hertz >= low) & (hertz <= high)
        if not inside.any() or high > rate / 2 * 1.001 or low < hertz[0] / 2:
            return np.full(len(names), np.nan)
        # The median ignores lines such as the mains; this undoes its bias for chi-squared values.
        return np.asarray(np.sqrt(np.median(floor[inside], axis=0) / (1 - 1 / (9 * count)) ** 3))

    low, high = band or (_USUAL_BAND[0] * rate, _USUAL_BAND[1] * rate)
    found.add("density", names, levels := density(low, high))
    found.notes.append(
        f"The density is the median from {low:.3g} to {high:.3g} Hz, ambient field included."
        if np.isfinite(levels).all()
        else f"The band {low:g} to {high:g} Hz is beyond this record's spectrum, which runs from "
        f"{hertz[0]:.3g} to {rate / 2:.3g} Hz."
    )
    if np.isfinite(levels := density(0.8, 1.25)).all():
        found.add("density_1hz", names, levels)
    found.plots[f"Noise density: Welch's mean of {count} segments."] = lambda: _plots.curves(
        _plots.by_channel(names, hertz, np.sqrt(mean)), "Frequency (Hz)", "nT/√Hz", log="xy"
    )
    short = int(np.clip(2 ** int(np.log2(2 * np.sqrt(len(values)))), _SEGMENT_SIZES[0], size))
    bins, times, slices = _segments(values, rate, short)
    over_time = np.sqrt(slices.mean(axis=1))
    found.plots["Spectrogram, as the RMS over all channels."] = lambda: _plots.spectrogram(
        times, bins, over_time
    )


def _allan(found: Findings, names: list[str], values: Floats, rate: float) -> None:
    from allantools import oadev

    whole = np.ones(len(values), np.bool_)
    for gap in runs(~complete(values)):
        whole[gap] = gap.stop - gap.start <= _LONGEST_BRIDGE
    longest = filled(values)[max(runs(whole), key=lambda run: run.stop - run.start)]
    if len(longest) < 2 * _SEGMENTS:
        found.notes.append("No stretch without a gap is long enough for an Allan deviation.")
        return
    # Up to an eighth of the record, so that each point is a mean of several intervals.
    counts = np.unique(np.geomspace(1, len(longest) // _SEGMENTS, 24).astype(np.intp))
    deviations = np.column_stack(
        [oadev(each, rate=1.0, data_type="freq", taus=counts)[1] for each in longest.T]
    )
    found.add("allan_minimum", names, deviations.min(axis=0))
    found.add("allan_time", names, counts[deviations.argmin(axis=0)] / rate)
    found.plots["Overlapping Allan deviation."] = lambda: _plots.curves(
        _plots.by_channel(names, counts / rate, deviations), "Averaging time (s)", "nT", log="xy"
    )


def _mains(
    found: Findings, names: list[str], values: Floats, rate: float, mains: float | None
) -> Floats:
    """Also returns the hum."""
    obstacle = hum_obstacle(len(values), rate, mains, _HUM_WINDOW_S)
    if rate < (mains or 50) / 5:  # any periodic disturbance would pass for its alias
        obstacle = f"{rate:.3g} Hz is too slow to recognise it"
    if obstacle:
        found.notes.append(f"Mains was not measured: {obstacle}.")
        return np.zeros_like(values)
    pieces = np.array_split(values, len(values) // max(_HUM_SAMPLES, int(4 * rate)) or 1)
    hums = [fit_hum(piece, rate, mains=mains, window=_HUM_WINDOW_S) for piece in pieces]
    hum = np.nan_to_num(np.vstack([each.values for each in hums]))
    found.add("mains", names, hum[complete(values)].std(axis=0))
    strongest = max(hums, key=lambda each: np.nanstd(each.values))
    if strongest.mains:
        found.add_whole(mains_frequency=strongest.mains)
        found.notes.append(f"Mains has the harmonics {', '.join(map(str, strongest.harmonics))}.")
    return hum


def _timing(found: Findings, capture: Capture, nominal: float | None) -> None:
    cadence, block = capture.cadence, capture.block
    missing = max(int((cadence.steps - 1).sum()), 0 if cadence.regular else capture.lost)
    arrived = (block.arrival_ns != NO_TIME).all()
    intervals = np.diff(block.arrival_ns if arrived else block.time_ns) / 1e9
    found.add_whole(
        rate=cadence.rate,
        # Each interval holds the jitter of two samples.
        jitter=1e3 * intervals[cadence.steps == 1].std() / np.sqrt(2),
        loss=100 * missing / (missing + len(block)),
        unusable=100 * np.mean(~complete(capture.values)),
    )
    if nominal := nominal or (capture.device.settings.get("rate_hz") if capture.device else None):
        found.add_whole(rate_error=1e6 * (cadence.rate / nominal - 1))
    if not arrived:
        found.notes.append("Rate and jitter are those of the file's own time stamps.")
    if not cadence.regular:
        found.notes.append("The times are uneven, so the loss of single samples may not show.")
