"""RTKLIB's solution files (.pos), in each of their time scales and forms of position."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hal import NO_TIME, Block, InputError
from host.formats._log import Head, Log
from host.formats._logs._rtklib_layout import COLUMNS, NUMBER, Layout, find_layout, is_ecef
from host.formats._options import TableOptions
from host.formats._parts.part import Part
from host.formats._text import read_text
from protocols.gnss import Quality
from protocols.gps_time import DAY, GPS_EPOCH, SECOND, WEEK, utc_from_gps

Array = NDArray[np.float64]

# By RTKLIB's Q, whose numbers are not GGA's: 1 fixed, 2 float, 3 SBAS, 4 DGPS, 5 single, 6 PPP.
_QUALITIES = np.array([
    Quality.NONE, Quality.RTK_FIXED, Quality.RTK_FLOAT, Quality.DIFFERENTIAL,
    Quality.DIFFERENTIAL, Quality.STAND_ALONE, Quality.PRECISE, Quality.DEAD_RECKONING,
])  # fmt: skip
# A row from its start to its ratio, with the decimals that RTKLIB gives each field.
_ROW = re.compile(
    r"\s*(\d{4}/\d\d/\d\d \d\d:\d\d:\d\d|\d{3,4}_\d{1,6})(\.\d+)?"
    r"((_-?\d+_\d\d_\d\d\.\d+){2}|(_-?\d+\.\d{4,}){2})_-?\d+\.\d{4}_[0-7]_\d+"
    r"(_-?\d+\.\d{4}){6}_-?\d+\.\d\d_\d+\.\d\b".replace("_", r"[^\d.-]+")
)
_COMMENT = re.compile(r"""["\s]*%""")
_SETTING = re.compile(r"\W*%\s*(\w[\w ]*?)\s*: (.*)")
_UNITS = {
    **dict.fromkeys(("altitude", "horizontal_accuracy", "vertical_accuracy"), "m"),
    **dict.fromkeys(("speed", "climb"), "m/s"),
    "correction_age": "s",
    "course": "deg",
}
_JST = 9 * 3600 * SECOND


def recognises(head: Head) -> bool:
    lines = head.lines[:200]
    if any(COLUMNS.match(line) for line in lines):
        return True
    rows = [line for line in lines if not _COMMENT.match(line)]
    # The first row may be the end of one that was cut.
    return any(_ROW.match(row[:400]) for row in rows[:2]) and not re.search("[A-Za-z]{2}", rows[0])


def read(part: Part, options: TableOptions) -> Log:
    lines = read_text(part, encoding=options.encoding).split("\n")
    comments = [line for line in lines if _COMMENT.match(line)]
    rows = {n: text for n, text in enumerate(lines, 1) if text.strip() and not _COMMENT.match(text)}
    metadata = {found[1]: found[2].strip() for line in comments if (found := _SETTING.match(line))}
    if not (sample := [row for row in list(rows.values())[:99] if NUMBER.search(row)]):
        return Log("RTKLIB solution", [], metadata, ["the file holds no solutions"])
    typical = sorted(sample, key=lambda row: len(NUMBER.findall(row)))[len(sample) // 2]
    layout = find_layout(part, comments, typical, options.zone)
    table = np.array([_numbers(row, layout.fields) for row in rows.values()])
    stamps, given, rest = np.split(
        table, np.cumsum([layout.time_fields, layout.position_fields]), 1
    )
    with np.errstate(all="ignore"):
        utc_ns = _utc(stamps, layout)
        places, axes = _places(part, given, layout, metadata.get("ref pos", ""))
    sound = (utc_ns != NO_TIME) & np.isin(rest[:, 0], range(len(_QUALITIES)))
    sound &= (np.abs(places) <= [90, 360, 1e7]).all(axis=1)
    notes = []
    if len(bad := np.array(list(rows))[~sound]):
        notes.append(f"{len(bad)} unreadable rows were left out, the first at line {bad[0]}")
    legend = " ".join(line for line in comments if "lat/lon/height=" in line)
    if "Tokyo" in legend:
        notes.append("the header names the Tokyo datum, not WGS84; positions are not converted")
    if above_geoid := "/geodetic" in legend:
        notes.append("heights are above the geoid: they are given as altitude, and height is empty")
    elif not legend and layout.form in ("degrees", "dms"):
        notes.append("the header does not say what heights are above; the ellipsoid is assumed")
    kept = np.flatnonzero(sound & (rest[:, 0] > 0))
    kept = kept[np.argsort(utc_ns[kept], kind="stable")]  # a backward solution is written so
    blocks = [_fixes(places[kept], axes[kept], rest[kept], above_geoid)]
    if layout.has_velocity:
        blocks.append(_velocities(np.einsum("nij,nj->ni", axes[kept], rest[kept, 10:13])))
    return Log("RTKLIB solution", [b.replace(utc_ns=utc_ns[kept]) for b in blocks], metadata, notes)


def _numbers(row: str, count: int) -> list[float]:
    found = NUMBER.findall(row)
    return list(map(float, found)) if len(found) == count else [np.nan] * count


def _utc(stamps: Array, layout: Layout) -> NDArray[np.int64]:
    low, high = ([1980, 1, 1, 0, 0, 0], [2099, 12, 31, 23, 59, 61])
    if not layout.calendar:
        low, high = [0, 0], [6000, WEEK // SECOND]
    sound = np.asarray(((stamps >= low) & (stamps <= high)).all(axis=1))
    stamps = np.where(sound[:, None], stamps, low)
    whole = stamps[:, :-1].astype(np.int64).T
    if layout.calendar:
        year, month, day, hour, minute = whole
        months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
        days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
        sound &= days.astype("datetime64[M]") == months
        start = days.astype(np.int64) * DAY + (60 * hour + minute) * 60 * SECOND
    else:
        start = GPS_EPOCH + whole[0] * WEEK
    times = start + np.round(stamps[:, -1] * SECOND).astype(np.int64)
    if layout.scale == "GPST":
        times = np.array([utc_from_gps(time - GPS_EPOCH) for time in times.tolist()])
    return np.where(sound, times - _JST * (layout.scale == "JST"), NO_TIME)


def _places(part: Part, given: Array, layout: Layout, reference: str) -> tuple[Array, Array]:
    """Latitude, longitude and height; and matrices from the file's axes to north, east, up."""
    axes = np.broadcast_to(np.eye(3), (len(given), 3, 3))
    if layout.form in ("degrees", "dms"):
        return _geodetic(given), axes
    if layout.form == "ecef":
        places = _from_ecef(given)
        return places, _local_axes(places)
    numbers = [float(number) for number in NUMBER.findall(reference)]
    if len(numbers) not in (3, 7):
        raise InputError(
            f"{part}: holds baselines but no '% ref pos' line to say where they start; add one "
            "(% ref pos : latitude longitude height), or have RTKLIB write latitude and longitude"
        )
    base = (_from_ecef if is_ecef(numbers) else _geodetic)(np.array([numbers]))
    origin = np.array(_transformer(4979, 4978).transform(*base[0]))
    return _from_ecef(origin + given[:, [1, 0, 2]] @ _local_axes(base)[0]), axes[:, [1, 0, 2]]


def _geodetic(given: Array) -> Array:
    if given.shape[1] == 3:
        return given
    parts = given[:, :6].reshape(-1, 2, 3)
    # The sign is that of the degrees, which may be -0.
    angles = np.copysign(np.abs(parts) @ [1, 1 / 60, 1 / 3600], parts[:, :, 0])
    return np.column_stack([angles, given[:, 6]])


def _transformer(source: int, target: int) -> Any:
    from pyproj import Transformer

    return Transformer.from_crs(source, target)


def _from_ecef(positions: Array) -> Array:
    return np.column_stack(_transformer(4978, 4979).transform(*positions.T.tolist()))


def _local_axes(places: Array) -> Array:
    """North, east and up as the rows of a matrix in Earth-fixed axes."""
    latitude, longitude = np.radians(places[:, :2].T)
    east = np.column_stack([-np.sin(longitude), np.cos(longitude), np.zeros(len(places))])
    level = np.cos(latitude)
    up = np.column_stack([level * np.cos(longitude), level * np.sin(longitude), np.sin(latitude)])
    return np.stack([np.cross(up, east), east, up], axis=1)


def _fixes(places: Array, axes: Array, rest: Array, above_geoid: bool) -> Block:
    terms = rest[:, 2:8] * np.abs(rest[:, 2:8])  # each is the signed root of a covariance
    covariance = terms[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2]]]
    north, east, up = np.abs(np.einsum("nij,njk,nik->in", axes, covariance, axes))
    unknown = np.full(len(places), np.nan)
    columns = {
        "latitude": places[:, 0],
        "longitude": places[:, 1],
        "height": unknown if above_geoid else places[:, 2],
        "quality": _QUALITIES[rest[:, 0].astype(np.intp)],
        "message": np.full(len(places), "RTKLIB"),
        "altitude": places[:, 2] if above_geoid else unknown,
        "satellites": rest[:, 1],
        "horizontal_accuracy": np.sqrt(north + east),
        "vertical_accuracy": np.sqrt(up),
        "correction_age": rest[:, 8],
        "ratio": rest[:, 9],
    }
    return Block("fix", columns, units=_UNITS)


def _velocities(north_east_up: Array) -> Block:
    north, east, up = north_east_up.T
    course = np.degrees(np.arctan2(east, north)) % 360
    columns = {"speed": np.hypot(north, east), "course": course, "climb": up}
    return Block("velocity", columns, units=_UNITS)
