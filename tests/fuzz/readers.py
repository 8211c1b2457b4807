"""Feeds each file reader a spoilt file. It must read it, or raise InputError."""

import contextlib
import gzip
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
from host.formats import find_parts, open_table, read_table
from host.recording._scan import Intact, scan
from host.survey._recipe import Recipe
from host.tem.classification._library import Library
from tests.fuzz.mutations import mutated, scrambled

_ROOT = Path(__file__).parents[2]
_TABLE = b"time,north [m],Bx (uT),shot\n" + b"2025-06-16T10:00:00.5Z,1.25,48.5,a\n" * 6
_SPELLINGS = (
    "line;date;time;week;tow;lat;lon;field\n"
    + "#1;13.06.26;120001,5;2421;43219,5;50°07'24,2\"N;00915,123E;-9999\n" * 3
    + "#2;14.06.26;120002,5;2421;43220,5;50°07'24,3\"N;00915,124E;48000,5\n" * 3
).encode()
_MGD77T = b"EW01\t0\t19720530\t2359.5\t-21.5\t-14.3\t1\t\t\t41\t\t\t\t31000.5\t\t-12.5\n" * 9
_GEOSOFT = b"/ north bx time\nLine 1\n1 2 3\n4 * 6\nTie 2\n7 8 9\n"


def _log(path):
    describe(open_source(path))


def _table(path):
    read_table(path, required=["north", "bx"], optional=["time"], labels=["shot"])


def _survey_table(path):
    for part in find_parts([path]):
        table = open_table(part, needs_dates=False)
        table.sample()
        degrees = ("lat", "lon") if {"lat", "lon"} <= set(table.names) else None
        table.read(table.names[-1:], degrees, table.names[:1])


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
    "g858 with gnss": (_log, "tests/cases/files/g858*"),
    "g857": (_log, "tests/cases/files/g857*"),
    "gsm19": (_log, "tests/cases/files/gsm19*"),
    "re-saved logs": (_log, "tests/cases/files/mag[aw]*"),
    "mgd77t": (_log, _MGD77T),
    "autopilots": (_log, "captures/navigation/*.[btu][il][nog]*"),
    "survey table": (_survey_table, "tests/cases/field/[bw]*.csv"),
    "spellings": (_survey_table, _SPELLINGS),
    "workbook": (_survey_table, "tests/cases/files/*.xlsx"),
    "gzip": (_survey_table, gzip.compress(_SPELLINGS, mtime=0)),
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
        if suffix not in (".mcap", ".json", ".xlsx", ".bin", ".ulg", ".tlog")
        else data[: None if suffix in (".mcap", ".json") else 65_536]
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
