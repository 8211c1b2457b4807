"""The TEM demo: a moving pass finds the objects, and a cued sounding identifies each."""

from __future__ import annotations

import asyncio
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from drivers import load_rig
from hal import Rig
from host._arrays import Floats
from host._progress import Progress
from host._report import Report
from host.demo import _tem_plot as plot
from host.formats import write_table
from host.recording import Session
from host.simulation import record_simulation
from host.tem import Result, Setup, interpret, read_survey
from host.tem.publish import add_result, dig_summary, write_tables

_STEP_S = 1.0
_SAME_OBJECT = 0.25  # m
_ONE_FLAG = 0.6  # m: what the pass finds within this gets one station
_CUED_START_S = 600
_BETAS = ["beta1", "beta2", "beta3"]


@dataclass(frozen=True, eq=False)
class Score:
    """The list of targets against the truth. Arrays have a row for each buried object."""

    truth: pl.DataFrame
    target: Floats
    """The number of the nearest target, which is its rank. NaN if the object was missed."""
    distance: Floats
    beta_errors: Floats
    """Relative, (objects, 3)."""
    pass_snr_db: Floats
    false_targets: int
    """Targets that are near no object, or repeat one."""

    @property
    def ranked_right(self) -> bool:
        """Whether every mortar-like object is listed, and before all the rest."""
        mortars = (self.truth["kind"] == plot.MORTAR).to_numpy()
        return bool(self.target[mortars].max() < np.nanmin(self.target[~mortars], initial=np.inf))


def run(output: Path, seed: int, progress: Progress) -> str:
    result, truth = record_and_interpret(output, seed, progress)
    progress("Writing the report", 0.0)
    write_tables(result, output, "The TEM demo")
    write_table(truth, output / "truth.csv")
    score = compare(result, truth)
    write_table(_finds(score), output / "finds.csv")
    summary = _summary(result, score)
    report = Report("A TEM cart over ordnance, scrap and magnetic soil")
    report.text(
        f"A simulation (seed {seed}). The emulated transmitter was armed for each line of a moving "
        "pass with its Z loop, and then for a sounding with all three loops wherever that pass "
        f"tracked an object. Each object lies so deep that the pass sees it at {plot.SNR_DB:g} dB. "
        "Three more stations stand in a strip of magnetic soil beside the plot, one of them over a "
        "mortar and a piece of scrap 30 cm apart. "
        "The bytes went through the real drivers, and the processing saw only the recordings."
    )
    report.text(summary)
    add_result(report, result, truth.select("north", "east", "down").to_numpy())
    _add_truth(report, score)
    report.heading("Do it yourself")
    report.code(
        "magstack tem track pass.mcap -o tracked\n"
        "magstack tem invert pass.mcap cued.mcap -o result\n"
        "magstack tem digs . finds.csv --library site.json\n"
        "magstack tem profile pass.mcap --line 2 -o line2.png"
    )
    report.write(output / "report.html")
    return summary


def record_and_interpret(
    output: Path, seed: int, progress: Progress
) -> tuple[Result, pl.DataFrame]:
    """The result, and the truth on the same map."""
    preset = load_rig("tem").to_dict()
    preset["devices"]["rx"]["sim"] = {"physics": plot.SOIL}
    rig, rng = load_rig(Rig.from_dict(preset)), np.random.default_rng(seed)
    transmitter = rig.devices["tx"].settings
    objects = plot.bury(Setup.from_rig(rig), transmitter["current"], rng) + plot.bury_in_strip(rng)
    paths = [output / "pass.mcap", output / "cued.mcap"]

    def record(path: Path, route: plot.Route, start_s: int, stage: str, **waveform: object) -> None:
        script = partial(_operate, route.legs, waveform, partial(progress, stage))
        scene = route.scene(objects, start_s)
        record_simulation(rig, scene, path, script, seed=seed, step_s=_STEP_S)

    route = plot.pass_route(rng)
    record(paths[0], route, 0, "Recording the pass", loops="z", stacks=plot.PASS_STACKS)
    moving = read_survey(paths[:1], progress=progress)
    assert moving.crs
    flags: list[Floats] = []
    for target in sorted(interpret(moving, progress=progress).targets, key=lambda t: -t.snr_db):
        if all(np.linalg.norm((target.position - flag)[:2]) > _ONE_FLAG for flag in flags):
            flags.append(target.position)
    places = plot.in_scene(np.reshape(flags, (-1, 3)), moving.crs)
    route = plot.cued_route(places, 6 * plot.CUED_STACKS / transmitter["mains_hz"], rng)
    record(paths[1], route, _CUED_START_S, "Recording cued shots", stacks=plot.CUED_STACKS)

    survey = read_survey(paths, progress=progress)
    result = interpret(survey, progress=progress)
    positions = plot.on_map(np.array([each.body.position for each in objects]), moving.crs)
    betas = [
        sorted((d.integral(waveform=survey.shots.waveform) for d in each.body.decays), reverse=True)
        for each in objects
    ]
    truth = pl.DataFrame(np.hstack([positions, betas]), schema=["north", "east", "down", *_BETAS])
    return result, truth.with_columns(kind=pl.Series([each.kind for each in objects]))


async def _operate(
    legs: list[plot.Leg], waveform: dict[str, object], advance: partial[None], session: Session
) -> None:
    now_s = asyncio.get_running_loop().time
    start_s = now_s()
    await session.command("tx", "configure", heartbeat_s=5, **waveform)
    for leg in legs:
        advance(leg.start_s / legs[-1].start_s)
        await asyncio.sleep(start_s + leg.start_s - now_s())
        session.mark(leg.kind, leg.label)
        await session.command("tx", "arm")
        await asyncio.sleep(leg.seconds)
        await session.command("tx", "disarm")
        session.mark("end")
    await asyncio.sleep(1)


def compare(result: Result, truth: pl.DataFrame) -> Score:
    targets = {n: row.target for n, row in enumerate(result.dig_list, 1) if row.target}
    rows = np.full((len(truth), 6), np.nan)
    for row, true in zip(rows, truth.drop("kind").to_numpy(), strict=True):
        distances = {n: np.linalg.norm(t.position - true[:3]) for n, t in targets.items()}
        if min(distances.values(), default=np.inf) < _SAME_OBJECT:
            nearest = min(distances, key=lambda n: float(distances[n]))
            row[:5] = nearest, distances[nearest], *(targets[nearest].betas / true[3:] - 1)
        near = [t for t in result.tracks if np.linalg.norm((t.position - true[:3])[:2]) < 1]
        row[5] = max((each.snr_db for each in near), default=np.nan)
    false = len(result.dig_list) - len(np.unique(rows[np.isfinite(rows[:, 0]), 0]))
    return Score(truth, rows[:, 0], rows[:, 1], rows[:, 2:5], rows[:, 5], false)


def _finds(score: Score) -> pl.DataFrame:
    """What a crew that dug the whole list would write down."""
    kind = pl.col("kind")
    dug = score.truth.with_columns(target=score.target).filter(pl.col("target").is_not_nan())
    ordnance = pl.when(kind == plot.MORTAR).then(pl.lit("yes")).otherwise(pl.lit("no"))
    return dug.select(pl.col("target").cast(pl.Int64), ordnance=ordnance, found=kind).sort("target")


def _summary(result: Result, score: Score) -> str:
    found, count = np.isfinite(score.target), len(score.target)
    close, alike = np.sum(score.distance < 0.03), np.sum(np.abs(score.beta_errors).max(1) < 0.1)
    order = "all rank" if score.ranked_right else "do not all rank"
    return (
        f"{found.sum()} of the {count} buried objects are listed, with {score.false_targets} false "
        f"or repeated targets. {close} are within 3 cm, and {alike} have all three "
        f"polarizabilities within 10 %. The mortar-like objects {order} above the rest, "
        f"and the list has {dig_summary(result)}."
    )


def _add_truth(report: Report, score: Score) -> None:
    report.heading("Against the truth")
    header = ["object", "kind", "depth (m)", "pass (dB)", "target", "position error (cm)"]
    rows = [
        [
            index + 1,
            score.truth["kind"][index],
            round(score.truth["down"][index], 2),
            round(score.pass_snr_db[index], 1),
            int(score.target[index]) if np.isfinite(score.target[index]) else "missed",
            round(100 * score.distance[index], 1),
            *np.round(100 * score.beta_errors[index], 1),
        ]
        for index in np.argsort(score.target).tolist()
    ]
    report.table([*header, *(f"β{axis} error (%)" for axis in (1, 2, 3))], rows)
