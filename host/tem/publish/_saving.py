"""A result's folder."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from host._manifest import MANIFEST, Input, Manifest
from host._outputs import check_directory, staged
from host._report import Report
from host.formats import write_table
from host.tem.classification._interpretation import Result
from host.tem.publish._report import add_result
from host.tem.publish._station_tables import rival_table, sounding_table, station_table
from host.tem.publish._target_tables import curve_table, fix_table, target_table, track_table

TRACK_FILES = ("fixes.csv", "tracks.csv", "path.csv", "report.html")
RESULT_FILES = (
    "targets.csv", "curves.csv", "stations.csv", "soundings.csv", "rivals.csv", MANIFEST,
    *TRACK_FILES,
)  # fmt: skip


def save_result(
    result: Result, folder: Path, *, inputs: Sequence[Path] = (), force: bool = False
) -> None:
    """Writes the tables and the report, all or none. `inputs` name it, and are never replaced."""
    names = RESULT_FILES if result.matcher else TRACK_FILES
    check_directory(folder, names, force=force, inputs=inputs)
    subject = ", ".join(path.name for path in inputs)
    title = "TEM targets" if result.matcher else "Dipole tracking"
    report = Report(f"{title}: {subject}" if subject else title)
    add_result(report, result)
    with staged(folder, names) as scratch:
        write_tables(result, scratch, subject or title, [Input.of(p, folder) for p in inputs])
        report.write(scratch / "report.html")


def write_tables(result: Result, folder: Path, title: str, inputs: Sequence[Input] = ()) -> None:
    survey, tables = result.survey, {}
    if result.fixes:
        moving = survey.shots[(survey.shots.kinds == "dynamic") & survey.shots.placed]
        path = {"line": pl.Series(moving.labels.tolist(), dtype=pl.String)}
        tables["fixes.csv"] = fix_table(result.fixes)
        tables["tracks.csv"] = track_table(result.tracks)
        tables["path.csv"] = pl.DataFrame(
            path | {"north": moving.positions[:, 0], "east": moving.positions[:, 1]}
        )
    if result.stations:
        tables["stations.csv"] = station_table(result.stations)
        tables["soundings.csv"] = sounding_table(result.stations)
        tables["rivals.csv"] = rival_table(result.stations)
    if result.matcher:
        tables |= {"targets.csv": target_table(result), "curves.csv": curve_table(result)}
        warnings = (*survey.notes, *result.notes)
        Manifest(
            kind="tem", title=title, crs=survey.crs, inputs=tuple(inputs), warnings=warnings
        ).write(folder)
    for name, table in tables.items():
        write_table(table, folder / name)
