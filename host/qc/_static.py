"""The tests of a magnetometer that stands still: noise, response, operator and cables."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from host._arrays import Floats
from host._checks import Check
from host._magnetometers.channels import find_channels
from host._magnetometers.platform import PlatformCalibration
from host._magnetometers.streams import open_streams
from host._positioning.series import Series
from host._report import new_figure
from host._statistics import spread
from host.qc._outcome import Outcome, References, not_run
from host.qc._plan import Cable, StaticResponse
from host.qc._runs import Run
from host.recording import Recording
from host.survey import Recipe, chosen_calibration, read_base, recorded_base

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STILL = ("background", "function", "operator", "cable")
_HANDLING_S = 1.0  # at each end of a run, while the operator's hand is at the button
_FEWEST_MEANS = 3
_ADJACENT_NS = 300 * 10**9
_FAINT = 0.1  # of the strongest channel's response


@dataclass(frozen=True)
class Still:
    """Each channel's seconds and values in a run: what a survey would map."""

    run: Run
    unit: str
    channels: dict[str, tuple[Floats, Floats]]

    def means(self, name: str, seconds: float) -> tuple[Floats, Floats]:
        """Empty if the channel gave too few, or gave one value throughout."""
        time_s, values = self.channels.get(name, (np.empty(0), np.empty(0)))
        _, slots, counts = np.unique(time_s // seconds, return_inverse=True, return_counts=True)
        if len(counts) < _FEWEST_MEANS or not np.ptp(values):
            return np.empty(0), np.empty(0)
        whole = counts >= np.median(counts) / 2
        times, means = (np.bincount(slots, each) / counts for each in (time_s, values))
        return times[whole], means[whole]


def read_still(recording: Recording, runs: list[Run], recipe: Recipe) -> list[Still]:
    calibration = chosen_calibration(recording, recipe)
    if isinstance(calibration, PlatformCalibration):
        calibration = None  # its terms need a heading, and change nothing while standing
    streams = open_streams(recording, None, calibration)
    channels, separation = find_channels(streams, recipe.instrument.quantity)
    given = recipe.diurnal.base
    base = None if separation else read_base(given) if given else recorded_base(recording, "base")
    found = []
    for run in (run for run in runs if run.kind in STILL):
        margin = int(min(_HANDLING_S, run.seconds / 10) * 1e9)
        samples = {s: s.between(run.start_ns + margin, run.end_ns - margin) for s in streams}
        series = {}
        for channel in channels:
            stream, sensor = channel.lower
            time_ns, values = samples[stream].time_ns, samples[stream].field[:, sensor]
            if channel.upper and separation:
                upper = samples[channel.upper[0]]
                above = Series.of(upper.time_ns, upper.field[:, [channel.upper[1]]])
                values = (values - above.at(time_ns)[:, 0]) / separation
            elif base:
                values = values - base.variation.at(time_ns)[:, 0]
            several = sum(each.lower[0] is stream for each in channels) > 1
            known = np.isfinite(values)
            name = stream.device.name + f" s{sensor + 1}" * several
            series[name] = (time_ns[known] - run.start_ns) / 1e9, values[known]
        found.append(Still(run, "nT/m" if separation else "nT", series))
    return found


def _rest(still: Still, name: str, seconds: float) -> Floats:
    """The means, less a straight line for the diurnal change."""
    time_s, means = still.means(name, seconds)
    if len(means) < _FEWEST_MEANS:
        return np.array([np.nan])
    return np.asarray(means - np.polyval(np.polyfit(time_s, means, 1), time_s))


def check_quiet(stills: list[Still], kind: str, limit: float, average_s: float) -> Outcome:
    own = [still for still in stills if still.run.kind == kind]
    if not own:
        return not_run(f"a magnetometer's `run {kind}`")
    checks = [
        Check("peak to peak", f"{name} at {still.run.name}", np.ptp(rest), still.unit, max=limit)
        for still in own
        for name in still.channels
        for rest in [_rest(still, name, average_s)]
    ]
    caption = f"Means over {average_s:g} s, less each run's median."
    return Outcome(checks, plots={caption: lambda: _plot(own, average_s, level=True)})


def check_cable(stills: list[Still], limits: Cable) -> Outcome:
    from scipy.ndimage import median_filter

    checks = []
    for still in (still for still in stills if still.run.kind == "cable"):
        for name, (_, values) in still.channels.items():
            count = np.nan
            if len(values) > 10 and np.ptp(values):
                steps = np.abs(np.diff(values))
                noise = max(spread(np.diff(values)) / np.sqrt(2), steps[steps > 0].min() / 2)
                rest = values - median_filter(values, 9, mode="mirror")
                wild = np.abs(rest) > limits.threshold * noise
                count = float(np.count_nonzero(np.diff(wild, prepend=False) & wild))
            checks.append(Check("spikes", f"{name} at {still.run.name}", count, max=limits.spikes))
    return Outcome(checks) if checks else not_run("a magnetometer's `run cable`")


def check_response(
    stills: list[Still], limits: StaticResponse, average_s: float, references: References
) -> Outcome:
    order = sorted(
        (still for still in stills if still.run.kind in ("background", "function")),
        key=lambda still: still.run.start_ns,
    )
    tests = [index for index, still in enumerate(order) if still.run.kind == "function"]
    if not tests:
        return not_run("a magnetometer's `run function` between two of `run background`")
    outcome, compared = Outcome(), False
    for index in tests:
        item, when = order[index], order[index].run.name
        before, after = (_background(order, index, step) for step in (-1, 1))
        for name, still, least in (
            ("background before", before, limits.before_s),
            ("with the item", item, limits.item_s),
            ("background after", after, limits.after_s),
        ):
            seconds = round(still.run.seconds) if still else 0
            outcome.checks.append(Check(name, when, seconds, "s", min=least))
        around = [still for still in (before, after) if still]
        responses = {name: _response(item, around, name, average_s) for name in item.channels}
        strongest = max(responses, key=lambda name: np.nan_to_num(abs(responses[name])))
        noise = max(_rest(item, strongest, average_s).std(), 1e-6)
        ratio = abs(responses[strongest]) / noise
        subject = f"{strongest} at {when}"
        outcome.checks += [
            Check("response", subject, responses[strongest], item.unit),
            Check("signal to noise", subject, ratio, min=limits.signal_to_noise),
        ]
        if reference := references.recall(f"static response ({item.unit})", responses):
            outcome.checks += changes(responses, reference, when, limits.change)
            compared = True
    outcome.plots["Background, item, background."] = lambda: _plot(order, average_s, level=False)
    return outcome if compared else uncompared(outcome)


def changes(
    values: dict[str, float], reference: dict[str, float], when: str, limit: float
) -> list[Check]:
    """A channel that barely sees the item is judged on the scale of a tenth of the strongest."""
    floor = _FAINT * max(map(abs, reference.values())) or np.nan
    return [
        Check(
            "change",
            f"{name} at {when}",
            100 * abs(change) / max(abs(usual), floor),
            "%",
            max=limit,
        )
        for name in reference | values
        for usual in [reference.get(name, np.nan)]
        for change in [values.get(name, np.nan) - usual]
    ]


def uncompared(outcome: Outcome) -> Outcome:
    """One test alone can fail, but cannot pass."""
    outcome.notes.append("It needs a second test to compare with, or --earlier.")
    if outcome.passed:
        outcome.checks = [Check(c.name, c.subject, c.value, c.unit) for c in outcome.checks]
    return outcome


def _background(order: list[Still], index: int, step: int) -> Still | None:
    if not 0 <= index + step < len(order) or order[index + step].run.kind != "background":
        return None
    first, second = sorted([index, index + step])
    near = order[second].run.start_ns - order[first].run.end_ns < _ADJACENT_NS
    return order[index + step] if near else None


def _response(item: Still, around: list[Still], name: str, seconds: float) -> float:
    """The item's level less the background's, which is interpolated in time."""
    parts = [(still.run, *still.means(name, seconds)) for still in (item, *around)]
    if len(parts) < 2 or not all(len(means) for *_, means in parts):
        return np.nan
    times = [(run.start_ns - item.run.start_ns) / 1e9 + np.median(t) for run, t, _ in parts]
    levels = [np.median(means) for *_, means in parts]
    return float(levels[0] - np.interp(times[0], times[1:], levels[1:]))


def _plot(stills: list[Still], seconds: float, *, level: bool) -> Figure:
    figure = new_figure(9, 3)
    axes = figure.subplots()
    starts = np.cumsum([0, *(still.run.seconds for still in stills)])
    for name in dict.fromkeys(name for still in stills for name in still.channels):
        times, values, zero = [], [], np.nan
        for start, still in zip(starts, stills, strict=False):
            time_s, means = still.means(name, seconds)
            if len(means) and (level or np.isnan(zero)):
                zero = float(np.median(means))
            times += [*(start + time_s), np.nan]
            values += [*(means - zero), np.nan]
        axes.plot(times, values, lw=1, label=name)
    for start in starts[1:-1]:
        axes.axvline(start, color="0.8", lw=1)
    axes.set(xlabel="Seconds, with the runs set end to end", ylabel=stills[0].unit)
    figure.legend(loc="outside right upper", fontsize="small")
    return figure
