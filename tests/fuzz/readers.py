"""Feeds each file reader a spoilt file. It must read it, or raise InputError."""

import contextlib
import random
import struct
import warnings
import zlib
from functools import cache
from pathlib import Path

from drivers import load_rig
from hal import InputError
from host.calibration import Calibration
from host.cli._describe import describe
from host.decoding import open_source
from host.formats import read_table
from host.recording._scan import Intact, scan
from host.survey._recipe import Recipe
from host.tem.classification._library import Library
from tests.fuzz.mutations import mutated, scrambled

_ROOT = Path(__file__).parents[2]
_TABLE = b"time,north [m],Bx (uT),shot\n" + b"2025-06-16T10:00:00.5Z,1.25,48.5,a\n" * 6
_GEOSOFT = b"/ north bx time\nLine 1\n1 2 3\n4 * 6\nTie 2\n7 8 9\n"


def _log(path):
    describe(open_source(path))


def _table(path):
    read_table(path, required=["north", "bx"], optional=["time"], labels=["shot"])


# Each reader, and its samples: bytes, or a pattern in the project or in the shared data.
READERS = {
    "rtklib": (_log, "captures/gnss/*.pos"),
    "iaga2002": (_log, "captures/magnetometer/[bB][oO]*"),
    "lemi424": (_log, "captures/magnetometer/lemi424*"),
    "maccs": (_log, "captures/magnetometer/maccs*"),
    "magarrow": (_log, "captures/magnetometer/magarrow*"),
    "magdrone": (_log, "captures/magnetometer/magdrone*"),
    "fgm3d": (_log, "field-data/vendor-formats/*.csv"),
    "g858": (_log, "field-data/g858-raw-surveys/*.stn"),
    "usf": (_log, "captures/tem/*.usf"),
    "temfast": (_log, "captures/tem/*.tem"),
    "table": (_table, _TABLE),
    "geosoft": (_table, _GEOSOFT),
    "recording": (_log, "tests/host/recording/stored/*.mcap"),
    "rig": (load_rig, "tests/hal/stored/*.toml"),
    "calibration": (Calibration.load, "tests/host/calibration/stored/*.json"),
    "recipe": (Recipe.load, Recipe().to_toml().encode()),
    "library": (Library.load, "host/tem/classification/library.json"),
}


@cache
def _samples(source, shared):
    if isinstance(source, bytes):
        return [source]
    paths = sorted([*shared.glob(source), *_ROOT.glob(source)])
    contents = [(path.read_bytes(), path.suffix) for path in paths]
    # A few lines from each end keep the trials quick.
    return [
        b"\n".join(lines[:60] + lines[60:][-15:])[:12_000]
        if suffix not in (".mcap", ".json")
        else data
        for data, suffix in contents
        for lines in [data.split(b"\n")]
    ]


def _with_good_checksums(rng, data, path):
    path.write_bytes(data)
    with path.open("rb") as file:
        chunk = rng.choice([part for part in scan(file, len(data)) if isinstance(part, Intact)])
    records, at = scrambled(rng, chunk.records), chunk.position
    checksum = struct.pack("<I", zlib.crc32(records))
    return data[: at - 16] + checksum + data[at - 12 : at] + records + data[at + len(records) :]


def trial(name, seed, shared, folder):
    rng, path = random.Random(seed), folder / "spoilt"
    read, source = READERS[name]
    data = rng.choice(_samples(source, shared))
    forged = name == "recording" and rng.random() < 0.7
    path.write_bytes(_with_good_checksums(rng, data, path) if forged else mutated(rng, data))
    with warnings.catch_warnings(action="error"), contextlib.suppress(InputError):
        read(path)
