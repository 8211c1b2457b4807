"""The surveys on which whole jobs are timed. Each is made once, and kept in `folder`."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

import core_c
from host._arrays import Floats
from host._progress import silent
from host.demo import _sled, _towed
from host.survey import calibrate_platform

_OBJECTS_PER_HECTARE = 50
_REACH = 40.0  # m; beyond it an object is left out of the simulation
_SPACING, _STEP, _HEIGHT = 0.5, 0.1, 0.3  # m, in a table
_READINGS_PER_OBJECT = 4000
_TABLE_REACH = 15.0  # m
_DIRECTION = np.array([np.cos(np.radians(65)), 0, np.sin(np.radians(65))])


def towed_demo(folder: Path) -> list[object]:
    """The arguments of `process`."""
    demo = folder / "demo"
    if not (demo / "report.html").exists():
        shutil.rmtree(demo, ignore_errors=True)
        demo.mkdir()
        _towed.run(demo, 0, silent)
    return [demo / "survey.mcap", "--calibration", demo / "calibration.json"]


def towed_hours(hours: float, folder: Path) -> tuple[list[object], Floats]:
    """The arguments of `process`, and the objects. Every line passes under a power line."""
    site, path = _site_for(hours), folder / f"{hours:g}h/survey.mcap"
    eight, calibration = folder / "figure-eight.mcap", folder / "calibration.json"
    if not calibration.exists():
        eight.unlink(missing_ok=True)
        _sled.record_figure_eight(eight, 0)
        calibrate_platform(eight).calibration.save(calibration)
    if not path.exists():
        _record(site, path)
    return [path, "--calibration", calibration], _sled.on_map(site.positions, site.moments)[0]


def table(readings: int, folder: Path) -> tuple[list[object], Floats]:
    """Total fields on a square of lines, with 0.5 nT of noise and an offset on each line."""
    rng, path = np.random.default_rng(0), folder / f"table-{readings}.csv"
    side = np.sqrt(readings * _SPACING * _STEP)
    count = readings // _READINGS_PER_OBJECT
    objects = rng.uniform([2, 2, 0.3], [side - 2, side - 2, 1.2], (count, 3))
    moments = np.outer(rng.uniform(0.1, 1.0, count), _DIRECTION)
    if not path.exists():
        along, unfinished = np.arange(0, side, _STEP), path.with_suffix(".part")
        with unfinished.open("wb") as file:
            for line, east in enumerate(np.arange(0, side, _SPACING)):
                north = along[:: 1 - 2 * (line % 2)]
                points = np.column_stack(np.broadcast_arrays(north, east, -_HEIGHT))
                near = np.abs(objects[:, 1] - east) < _TABLE_REACH
                field = core_c.dipole_field(points, objects[near], moments[near]) @ _DIRECTION
                field += rng.normal(50_000, 1) + rng.normal(0, 0.5, len(north))
                rows = {"line": line + 1, "x": east, "y": north, "field": field}
                pl.DataFrame(rows).write_csv(file, include_header=not line, float_precision=2)
        unfinished.rename(path)
    return [path, "--height", _HEIGHT], objects


def _site_for(hours: float) -> _sled.Site:
    """A field of the same shape for any duration."""
    laps = max(round(15 * hours**0.5), 2)
    turns_s = _sled.Site.drawn(0, laps, 0.0, objects=0).seconds
    length = (3600 * hours - turns_s) * _sled.SPEED / (2 * laps)
    hectares = length * 2 * laps * _sled.SWATH / 1e4
    return _sled.Site.drawn(0, laps, length, round(_OBJECTS_PER_HECTARE * hectares))


def _record(site: _sled.Site, path: Path) -> None:
    scene = site.scene(0)
    positions, moments = scene.world.dipole_positions, scene.world.dipole_moments

    def nearby(points: np.ndarray, time_s: np.ndarray) -> np.ndarray:
        near = (np.abs(positions - points[0]) < _REACH).all(axis=1)
        return core_c.dipole_field(points, positions[near], moments[near])

    scene.world = replace(
        scene.world, dipole_positions=positions[:0], sources=(*scene.world.sources, nearby)
    )
    # A long recording is several files, so each has a folder, which is named once it is whole.
    unfinished = path.parent.with_name(f"{path.parent.name}.part")
    shutil.rmtree(unfinished, ignore_errors=True)
    unfinished.mkdir()
    _sled.record(_sled.sled(), scene, unfinished / path.name, site.seconds, 0, silent, "")
    unfinished.rename(path.parent)
