"""The tests of a TEM array: function, background, current, and its part of the strip."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from host._arrays import Floats, Mask
from host._checks import Check
from host._progress import Progress
from host.qc._outcome import Outcome, References, not_run
from host.qc._plan import Strip, TemBackground, TemCurrent, TemFunction
from host.qc._runs import SURVEY, Run, within
from host.qc._static import changes, uncompared
from host.recording import Mark, Recording
from host.survey import Line
from host.tem import (
    AXES,
    Responses,
    Setup,
    Survey,
    Target,
    after_balancing,
    interpret,
    read_recording,
    subtract_background,
)

_USUAL_CURRENT = 0.8  # of what the rig asks for
_SEARCH = 1.0  # m around an item's place


@dataclass(frozen=True)
class Shots:
    """A recording's shots, with their background still in them."""

    setup: Setup
    responses: Responses
    runs: list[Run]
    crs: str | None
    asked_current: float | None
    notes: list[str]

    def lines(self) -> Iterator[Line]:
        shots = self.responses
        shots = shots[within(self.runs, SURVEY, shots.time_ns) & shots.placed]
        for rows in shots.stretches("dynamic"):
            # With several loops in turn, a place is sounded once in each round.
            rows = rows[shots.loops[rows] == shots.loops[rows].max()]
            north, east, down = shots.positions[rows].T
            yield Line(
                number=shots.labels[rows[0]],
                north=north,
                east=east,
                height=-down,
                raw=0 * down,
                value=0 * down,
                flags=np.zeros(len(rows), np.uint8),
                time_ns=shots.time_ns[rows],
            )

    def cleaned(self, rows: Mask, day: list[Shots]) -> Responses | None:
        """These shots less the day's background; None if a loop has no background."""
        own = self.responses[rows & (self.responses.kinds != "background")]
        alike = [s.responses for s in day if s.responses.values.shape[1:] == own.values.shape[1:]]
        background = Responses.join([each[each.kinds == "background"] for each in alike])
        if not len(own) or not set(own.loops) <= set(background.loops):
            return None
        return subtract_background(own, background)

    def targets(self, rows: Mask, day: list[Shots]) -> list[tuple[Target, float]]:
        """Each with its match to the library."""
        if (shots := self.cleaned(rows, day)) is None:
            return []
        result = interpret(Survey(self.setup, shots, self.crs, {}, []))
        return [(t, m.score) for t, m in zip(result.targets, result.matches, strict=True)]


def read_shots(recording: Recording, runs: list[Run], crs: str | None, progress: Progress) -> Shots:
    setup, marks = Setup.from_rig(recording.rig), list(recording.marks)
    named = np.array([m.time_ns for m in marks if m.kind in ("line", "station", "cued")], np.int64)
    # Shots that no mark names would be left out.
    for run in runs if recording.spans("run") else ():
        if run.kind != "background" and not run.holds(named).any():
            kind = "line" if run.kind in (SURVEY, "strip", "repeat") else "station"
            marks.append(Mark(kind, run.name, time_ns=run.start_ns + 1))
    marks.sort(key=lambda mark: mark.time_ns)
    read = read_recording(recording, setup, crs=crs, base_hz=None, progress=progress, marks=marks)
    asked = [d.settings.get("current") for d in recording.rig.devices.values()]
    current = next(filter(None, asked), None)
    setup = after_balancing(setup, [read.balance])
    return Shots(setup, read.shots, runs, read.crs, current, read.notes)


def _windowed(shots: Responses, setup: Setup) -> tuple[dict[str, float], dict[str, float]]:
    """The mean over the window's gates for each loop and channel, and its standard error."""
    low, high = setup.settings.window
    gates = (shots.gates.centre >= low) & (shots.gates.centre <= high)
    gates |= not gates.any()
    means: dict[str, float] = {}
    errors: dict[str, float] = {}
    for loop in np.unique(shots.loops):
        own = shots[shots.loops == loop]
        names = [f"{AXES[loop].upper()} loop, {channel}" for channel in own.channels]
        means |= dict(zip(names, own.values[..., gates].mean(axis=(0, 2)), strict=True))
        variance = (own.errors[..., gates] ** 2).mean(axis=(0, 2)) / (len(own) * gates.sum())
        errors |= dict(zip(names, np.sqrt(variance), strict=True))
    return means, errors


def check_function(day: list[Shots], limits: TemFunction, references: References) -> Outcome:
    tests = [(shots, run) for shots in day for run in shots.runs if run.kind == "function"]
    if not tests:
        return not_run("a TEM array's `run function`, and a background")
    outcome, compared = Outcome(), False
    for shots, run in sorted(tests, key=lambda test: test[1].start_ns):
        ratio = None
        if (clean := shots.cleaned(run.holds(shots.responses.time_ns), day)) is None:
            outcome.notes.append(f"The test at {run.name} lacks shots, or a background for a loop.")
        else:
            means, errors = _windowed(clean, shots.setup)
            ratio = max(abs(means[name]) / errors[name] for name in means if errors[name])
            if known := references.recall("TEM function (nT/s per A)", means):
                outcome.checks += changes(means, known, run.name, limits.change)
                compared = True
        outcome.checks.append(Check("signal to noise", run.name, ratio, min=limits.signal_to_noise))
    return outcome if compared else uncompared(outcome)


def check_background(day: list[Shots], limits: TemBackground, references: References) -> Outcome:
    checks = []
    for shots in sorted(day, key=lambda shots: shots.runs[0].start_ns):
        for rows in shots.responses.stretches("background"):
            visit = shots.responses[rows]
            when = Run("", int(visit.time_ns[0]), 0).name
            for loop in np.unique(visit.loops):
                means, name = (
                    _windowed(visit[visit.loops == loop], shots.setup)[0],
                    AXES[loop].upper(),
                )
                size = float(np.sqrt(np.mean(np.square(list(means.values())))))
                if known := references.recall(f"TEM background of the {name} loop", {"rms": size}):
                    ratio, subject = size / (known.get("rms") or np.nan), f"{name} loop at {when}"
                    checks.append(
                        Check("ratio", subject, ratio, "", 1 / limits.ratio, limits.ratio)
                    )
    return Outcome(checks) if checks else not_run("two TEM backgrounds, or one and --earlier")


def check_current(day: list[Shots], limits: TemCurrent) -> Outcome:
    checks = []
    for shots in day:
        least = limits.min or (
            _USUAL_CURRENT * shots.asked_current if shots.asked_current else None
        )
        for loop in np.unique(shots.responses.loops):
            own = shots.responses[shots.responses.loops == loop]
            lowest = int(np.abs(own.currents).argmin())
            subject = f"{AXES[loop].upper()} loop at {Run('', int(own.time_ns[lowest]), 0).name}"
            checks.append(
                Check("lowest current", subject, abs(own.currents[lowest]), "A", min=least)
            )
    outcome = Outcome(checks)
    return outcome if outcome.passed is not None else not_run("TEM shots, and tem_current.min")


def strip_checks(
    shots: Shots,
    day: list[Shots],
    run: Run,
    items: dict[str, Floats],
    limits: Strip,
    references: References,
) -> Iterator[Check]:
    found = shots.targets(run.holds(shots.responses.time_ns), day)
    for name, place in items.items():
        near = [(float(np.hypot(*(t.position[:2] - place))), t.betas.sum(), s) for t, s in found]
        offset, size, score = min((n for n in near if n[0] < _SEARCH), default=(np.nan,) * 3)
        yield Check("offset", f"{name} at {run.name}", offset, "m", max=limits.offset)
        yield Check("library match", f"{name} at {run.name}", score, min=limits.match)
        if known := references.recall(f"strip polarizability of {name}", {name: size}):
            yield from changes({name: size}, known, run.name, limits.change)
