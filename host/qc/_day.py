"""What the tests need of a day's files, gathered in one pass over each."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from hal import InputError
from host._arrays import Floats
from host._errors import naming
from host._magnetometers.samples import magnetometers
from host._progress import Progress
from host.formats import TableOptions
from host.qc._fixes import FixTally
from host.qc._plan import Plan
from host.qc._runs import SURVEY, Run, find_runs, within
from host.qc._static import STILL, Still, read_still
from host.qc._tem import Shots, read_shots
from host.qc._tracks import Tracks
from host.recording import Recording, is_recording, open_recording
from host.survey import (
    LEFT_OUT,
    Flag,
    Line,
    Navigation,
    Recipe,
    Survey,
    open_survey,
    ppk_fixes,
    shifted,
    with_missing_flagged,
)


@dataclass
class Pass:
    """The readings of a strip or a repeat line, by sensor."""

    run: Run
    survey: Survey
    lines: dict[int, list[Line]] = field(default_factory=lambda: defaultdict(list))

    def readings(self) -> Iterator[Floats]:
        """For each sensor, rows of north, east, height, value and seconds."""
        for lines in self.lines.values():
            yield np.vstack(
                [
                    np.column_stack([n.north, n.east, n.height, n.value, seconds])
                    for n in lines
                    if n.time_ns is not None
                    for seconds in [(n.time_ns - self.run.start_ns) / 1e9]
                ]
            )


class Day:
    def __init__(self, plan: Plan, recipe: Recipe, options: TableOptions | None) -> None:
        self.recipe, self._options = recipe, options
        self.crs = recipe.site.crs
        self.files: list[Path] = []
        self.warnings: list[str] = []
        self.tracks = Tracks(plan)
        self.fixes = FixTally(plan.fix)
        self.still: list[Still] = []
        self.passes: list[Pass] = []
        self.controls: list[tuple[Run, Floats]] = []
        self.shots: list[Shots] = []
        self._surveyed: list[tuple[Path, list[Run] | None]] = []

    def read(self, path: Path, progress: Progress) -> None:
        if any(path.samefile(known) for known in self.files):
            return  # named twice, or a later part of a recording
        progress(f"Reading {path.name}", 0.0)
        if path.is_file() and is_recording(path):
            recording = open_recording(path)
            self.files += recording.files
            with naming(path):
                warnings = self._recording(recording, progress)
        else:
            self.files.append(path)
            warnings = self._lines(path, None, progress)
        self.warnings += [f"{path.name}: {warning}" for warning in dict.fromkeys(warnings)]

    def surveys(self) -> Iterator[Survey]:
        """Each file's survey again, without its tests."""
        for path, runs in self._surveyed:
            survey = open_survey(path, self.recipe, self._options)
            lines = (_of_survey(line, runs) for line in survey.lines)
            yield replace(survey, lines=filter(len, lines))

    def _recording(self, recording: Recording, progress: Progress) -> list[str]:
        runs, warnings = find_runs(recording), [*recording.damage, *recording.notes]
        kinds, fixes = {run.kind for run in runs}, ppk_fixes(self.recipe)
        magnetic = any(magnetometers(recording, "rover"))
        warnings += [
            f"{name} gave no samples"
            for name, device in recording.rig.devices.items()
            if not recording.kinds(name) and device.driver != "raw"
        ]
        self.fixes.add_recording(recording, [run for run in runs if run.kind == SURVEY], fixes)
        if magnetic and kinds & set(STILL):
            self.still += read_still(recording, runs, self.recipe)
        try:
            navigation = Navigation.of(recording, crs=self.crs, fixes=fixes)
        except InputError as error:
            warnings.append(str(error).removeprefix(f"{recording.files[0]}: "))
            navigation = None
        if navigation:
            self._adopt(navigation.placement.crs, recording.files[0])
            for run in (run for run in runs if run.kind == "control"):
                times = navigation.antenna.time_ns
                self.controls.append((run, navigation.at(times[run.holds(times)])[0][:, :2]))
        if any(device.driver == "tem_receiver" for device in recording.rig.devices.values()):
            self.shots.append(shots := read_shots(recording, runs, self.crs, progress))
            warnings += shots.notes
            for line in shots.lines():
                self.tracks.add(line, tem=True)
        elif magnetic and navigation and kinds & {SURVEY, "strip", "repeat"}:
            warnings += self._lines(recording, runs, progress)
        return warnings

    def _lines(
        self, source: Path | Recording, runs: list[Run] | None, progress: Progress
    ) -> list[str]:
        path = source if isinstance(source, Path) else source.files[0]
        survey, lag = open_survey(source, self.recipe, self._options), self.recipe.lag
        self._adopt(survey.crs, path)
        passes = [Pass(run, survey) for run in runs or () if run.kind in ("strip", "repeat")]
        before = self.tracks.count
        for given in survey.lines:
            line = with_missing_flagged(given)
            if runs is None and "quality" in line.extra:
                self.fixes.add_readings(line)
            line = line.take(line.flags & (LEFT_OUT & ~Flag.TURN).value == 0)
            line = shifted(line, seconds=lag.seconds or 0.0, metres=lag.metres or 0.0)
            if survey.span_ns and line.time_ns is not None and len(line):
                done = float(np.interp(line.time_ns[-1], survey.span_ns, (0, 1)))
                progress(f"Reading {path.name}", done)
            for each in passes:
                if line.time_ns is not None and (rows := each.run.holds(line.time_ns)).any():
                    each.lines[line.sensor].append(line.take(rows))
            line = _of_survey(line, runs)
            self.tracks.add(line.take(line.flags & Flag.TURN == 0), scattered=survey.scattered)
        self.passes += passes
        if self.tracks.count > before:
            self._surveyed.append((path, runs))
        return survey.warnings

    def _adopt(self, crs: str | None, path: Path) -> None:
        """Puts the later files on the first one's map."""
        if crs != self.crs and self.tracks.count:
            raise InputError(f"{path}: is not on the same map as {self.files[0]}; add --crs")
        if crs != self.crs:
            self.crs, self.recipe = crs, self.recipe.changed({"site.crs": crs}, str(path))


def _of_survey(line: Line, runs: list[Run] | None) -> Line:
    if runs is None or line.time_ns is None:
        return line
    return line.take(within(runs, SURVEY, line.time_ns))
