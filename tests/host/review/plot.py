"""A small plot with known sources, and results written by hand."""

import json
import subprocess
from shutil import which

import numpy as np
import polars as pl
import pytest

from host._manifest import Manifest
from host._positioning.coordinates import unit_vector
from host.location import Observations

CRS = "EPSG:32632"
CORNER = np.array([6_206_500.0, 562_400.0])
SOURCES = CORNER[0] + 1j * CORNER[1] + np.array([2.0 + 2.1j, 6.1 + 5.8j])
DEPTHS = (0.3, 0.5)
OPTIONS = ("--crs", CRS, "--height", 0.3, "--read-as", "zone=+02:00")


def write_survey(path):
    """Lines L0 to L16 run north and south, 0.5 m apart, with four readings a second."""
    along = np.arange(0, 8.01, 0.25)
    north = np.hstack([along[:: (-1) ** k] for k in range(17)]) + CORNER[0]
    line = np.repeat(np.arange(17), len(along))
    east = 0.5 * line + CORNER[1]
    direction = unit_vector(70.5, 3.0)
    sensors = np.column_stack([north, east, np.full(len(north), -0.3)])
    positions = np.column_stack([SOURCES.real, SOURCES.imag, DEPTHS])
    observations = Observations.total_field(sensors, np.zeros(len(north)), direction)
    anomaly = observations.anomaly(positions, np.outer([0.1, 0.3], direction)).ravel()
    noise = np.random.default_rng(1).normal(0, 0.2, len(north))
    times = np.datetime64("2026-06-01T12:00") + np.arange(len(north)) * np.timedelta64(250, "ms")
    table = {"line": [f"L{k}" for k in line], "x": east, "y": north, "time": times}
    pl.DataFrame(table | {"tmi": np.round(50_000 + anomaly + noise, 2)}).write_csv(path)
    return path


def write_list(folder, places, crs=CRS, **columns):
    """A result that is only a list, at north + i east."""
    folder.mkdir(exist_ok=True)
    places = np.asarray(places, complex)
    table = {"target": np.arange(len(places)) + 1, "north": places.real, "east": places.imag}
    table = pl.DataFrame(table | {"down": np.full(len(places), 0.4)} | columns)
    table.fill_nan(None).write_csv(folder / "targets.csv")
    Manifest(kind="magnetic", title="list", crs=crs).write(folder)
    return folder


def ogrinfo(path, *layers):
    """Each feature as GDAL prints it: its layer, its fields, and its geometry's kind and points."""
    if not which("ogrinfo"):
        pytest.skip("ogrinfo is not installed")
    done = subprocess.run(
        ["ogrinfo", "-ro", "-al", path, *layers], capture_output=True, encoding="utf-8", check=True
    )
    assert not done.stderr
    features = []
    for block in done.stdout.split("\nOGRFeature(")[1:]:
        head, *lines = block.split("\n\n")[0].splitlines()
        feature = {"layer": head.partition(")")[0], "header": done.stdout.split("OGRFeature")[0]}
        for line in map(str.strip, lines):
            name, equals, value = line.partition(" = ")
            if equals:
                feature[name.split()[0]] = value
            elif line.startswith(("POINT", "LINESTRING", "POLYGON")):
                points = line[line.rindex("(") + 1 :].rstrip(")").split(",")
                feature["kind"] = line.split()[0]
                feature["xy"] = np.array([each.split()[:2] for each in points], float)
        features.append(feature)
    return features


def stored(folder):
    return json.loads((folder / "decisions.json").read_text(encoding="utf-8"))
