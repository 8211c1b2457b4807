"""The default demo: spin a tetrahedral gradiometer, survey a grid with it, and find the shell."""

import asyncio
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from drivers import load_rig
from host._progress import Progress
from host._report import Report
from host.calibration import Calibration, SpinFit, add_spin, calibrate_file
from host.demo._yuma import DWELL_S, SITE, Stop, spin_scene, survey_scene
from host.formats import write_table
from host.location import PARAMETERS, Dipole
from host.recording import Session
from host.reduction import StationSurvey, add_stages, add_targets, reduce_recording, write_results
from host.simulation import record_simulation

_STEP_S = 60.0  # a simulation costs by the step; arrival times stay exact
_SAME_OBJECT = 0.5  # m


@dataclass(frozen=True)
class Match:
    """A buried object, and the nearest target: its number, metres off, and moment's share off."""

    target: int
    distance: float
    moment_error: float


def run(output: Path, seed: int, progress: Progress) -> str:
    spin, survey = record_and_reduce(output, seed, progress)
    progress("Writing the report", 0.0)
    write_results(survey, output)
    truth = np.hstack([SITE.dipole_positions, SITE.dipole_moments])
    write_table(pl.DataFrame(truth, schema=PARAMETERS, orient="row"), output / "truth.csv")

    matches = compare(survey.fit.dipoles)
    summary = _summary(matches, len(survey.fit.dipoles))
    report = Report("A tetrahedral gradiometer over nine buried objects")
    report.text(
        f"A simulation (seed {seed}) of the USGS survey at Yuma. An emulated gradiometer was spun "
        "for calibration, then set on a 13 × 13 grid through a warming day. Its bytes went through "
        "the real driver and recorder, and the processing saw only those recordings."
    )
    report.text(summary)
    add_targets(report, survey, SITE.dipole_positions)
    _add_truth(report, matches)
    add_stages(report, survey)
    add_spin(report, spin)
    report.heading("Do it yourself")
    report.code(
        "magstack calibrate spin.mcap -o cal.json\n"
        "magstack process survey.mcap --calibration cal.json -o result\n"
        "magstack reduce survey.mcap --calibration cal.json -o samples.csv"
    )
    report.write(output / "report.html")
    return summary


def record_and_reduce(output: Path, seed: int, progress: Progress) -> tuple[SpinFit, StationSurvey]:
    rig = load_rig("tessa")
    array, base = (
        rig.devices[name].model_copy(update={"timeout_s": 4 * _STEP_S})
        for name in ("tessa", "base")
    )
    record = partial(record_simulation, seed=seed, step_s=_STEP_S)

    progress("Recording the spin", 0.0)
    scene, seconds = spin_scene(np.array([sensor.position for sensor in array.sensors]))
    record(
        replace(rig, devices={"tessa": array, "base": base}), scene, output / "spin.mcap", seconds
    )
    fits = calibrate_file(output / "spin.mcap", progress=progress)
    calibration = Calibration.of(fits)
    calibration.save(output / "calibration.json")

    scene, stops = survey_scene(seed)
    walk = partial(_walk, stops, progress)
    record(replace(rig, devices={"tessa": array}), scene, output / "survey.mcap", walk)
    return fits[array.name], reduce_recording(output / "survey.mcap", calibration, None, progress)


async def _walk(stops: list[Stop], progress: Progress, session: Session) -> None:
    now_s, line = 0.0, None
    for stop in stops:
        progress("Recording the survey", stop.start_s / stops[-1].start_s)
        await asyncio.sleep(stop.start_s - now_s)
        if stop.kind == "station" and stop.line != line:
            line = stop.line
            session.mark("line", str(line))
        session.mark(stop.kind, stop.label, **stop.place)
        await asyncio.sleep(DWELL_S)
        session.mark("end")
        now_s = stop.start_s + DWELL_S


def compare(dipoles: tuple[Dipole, ...]) -> list[Match | None]:
    """For each buried object; None if no target is near it."""
    matches: list[Match | None] = []
    for position, moment in zip(SITE.dipole_positions, SITE.dipole_moments, strict=True):
        distances = [float(np.linalg.norm(dipole.position - position)) for dipole in dipoles]
        if min(distances, default=np.inf) > _SAME_OBJECT:
            matches.append(None)
            continue
        nearest = int(np.argmin(distances))
        error = np.linalg.norm(dipoles[nearest].moment - moment) / np.linalg.norm(moment)
        matches.append(Match(nearest + 1, distances[nearest], float(error)))
    return matches


def _summary(matches: list[Match | None], targets: int) -> str:
    found, shell = sum(match is not None for match in matches), matches[-1]
    text = f"{targets} targets account for {found} of the {len(matches)} buried objects. "
    if shell is None:
        return text + "The 60 mm shell under the grid (object 9) was missed."
    return text + (
        f"The 60 mm shell under the grid (object 9) was found within "
        f"{100 * shell.distance:.1f} cm, and its moment within {100 * shell.moment_error:.1f} %."
    )


def _add_truth(report: Report, matches: list[Match | None]) -> None:
    report.heading("Against the truth", 3)
    rows = []
    for number, (position, match) in enumerate(zip(SITE.dipole_positions, matches, strict=True), 1):
        errors = (
            [match.target, round(100 * match.distance, 1), round(100 * match.moment_error, 1)]
            if match
            else ["missed", None, None]
        )
        rows.append([number, *position.tolist(), *errors])
    header = ["object", "north (m)", "east (m)", "down (m)", "target"]
    report.table([*header, "position error (cm)", "moment error (%)"], rows)
    report.text("Objects 1 to 8 lie outside the grid, which sees only their flanks.")
