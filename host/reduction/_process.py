"""From a station survey's recording to its tables, grid and report."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from core_c import Grid, invariants
from host._errors import naming
from host._outputs import check_directory, staged
from host._progress import Progress, silent
from host._report import Report
from host._tensors import tensor_columns
from host.calibration import Calibration, DeviceCalibration, Layout
from host.location import target_table
from host.reduction._collocation import resample
from host.reduction._matching import mismatches, recorded_device
from host.reduction._occupations import read_occupations
from host.reduction._report import add_stages, add_targets
from host.reduction._stations import StationSurvey, reduce_stations

if TYPE_CHECKING:
    import polars as pl

_OUTPUTS = ("readings.csv", "grid.tif", "targets.csv", "report.html")


def process_stations(
    path: Path,
    output_dir: Path,
    *,
    calibration: Calibration | Path | None = None,
    device: str | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> StationSurvey:
    """Reduces a recording, and writes readings.csv, grid.tif, targets.csv and report.html.

    `calibration` goes before the one that the recording holds.
    """
    check_directory(output_dir, _OUTPUTS, force=force, inputs=[path])
    if isinstance(calibration, Path):
        calibration = Calibration.load(calibration)
    survey = reduce_recording(path, calibration, device, progress)
    save_stations(survey, path, output_dir, force=force, progress=progress)
    return survey


def save_stations(
    survey: StationSurvey, source: Path, output_dir: Path, *, force: bool, progress: Progress
) -> None:
    check_directory(output_dir, _OUTPUTS, force=force, inputs=[source])
    progress("Writing the report", 0.0)
    report = Report(f"Station survey {source.name}")
    add_targets(report, survey)
    add_stages(report, survey)
    with staged(output_dir, _OUTPUTS) as folder:
        write_results(survey, folder)
        report.write(folder / "report.html")


def reduce_recording(
    path: Path, calibration: Calibration | None, device: str | None, progress: Progress
) -> StationSurvey:
    from host.recording import open_recording

    progress("Reading the stations", 0.0)
    recording = open_recording(path)
    with naming(path):
        source, sensors = recorded_device(recording, calibration, None, device)
        occupations, empty = read_occupations(recording, source, sensors.dynamics)
        progress("Reducing the stations and fitting dipoles", 0.0)
        nominal = DeviceCalibration.nominal(Layout.of(source), len(sensors.sensors))
        survey = reduce_stations(occupations, sensors, nominal=nominal)

    readings = np.array([np.median(each.readings, axis=0) for each in occupations])
    warmth = [each.temperatures[0] for each in occupations if each.temperatures is not None]
    warnings = [*mismatches(sensors, sensors.apply(readings), np.array(warmth) if warmth else None)]
    if empty:
        warnings.append(f"these marks have no usable samples: {', '.join(empty)}")
    if recording.damage:
        warnings.append("the recording is damaged, and may lack stations; see magstack info")
    return replace(survey, warnings=(*warnings, *survey.warnings))


def write_results(survey: StationSurvey, output_dir: Path) -> None:
    """All but the report."""
    from host.formats import write_geotiff, write_table

    write_table(station_table(survey), output_dir / "readings.csv")
    write_table(target_table(survey.fit.dipoles), output_dir / "targets.csv")
    grid = station_grid(survey)
    write_geotiff(
        output_dir / "grid.tif",
        grid.values,
        south=grid.north[0],
        west=grid.east[0],
        cell=grid.cell,
        unit="nT/m",
    )


def station_grid(survey: StationSurvey) -> Grid:
    """The vertical gradient, in nT/m."""
    return resample(survey.places, survey.collocated[:, 2, 2])


def station_table(survey: StationSurvey) -> pl.DataFrame:
    import polars as pl

    stations, rotated = survey.stations, survey.by_rotation
    i1, i2 = invariants(survey.collocated)
    return pl.DataFrame(
        {
            "line": [station.line or None for station in stations],
            "station": [station.label for station in stations],
            "north": survey.places[:, 0],
            "east": survey.places[:, 1],
            "down": survey.downs,
            "raw": survey.raw[:, 2, 2],
            "value": survey.collocated[:, 2, 2],
            **tensor_columns(survey.collocated),
            "i1": i1,
            "i2": i2,
            "asymmetry": np.linalg.norm(rotated - rotated.mT, axis=(1, 2)) / np.sqrt(2),
            "trace": np.trace(rotated, axis1=1, axis2=2),
            "edge": survey.edge,
            "noise": survey.noise,
            "samples": survey.samples,
            "spikes": survey.spikes,
        }
    )
