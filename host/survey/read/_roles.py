"""Which of a table's columns say where, on which line and how well each reading was taken."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from hal import InputError
from host._arrays import Floats
from host._positioning.coordinates import is_metric, known_crs, project, utm_crs
from host.formats import Table

_SYSTEM = r"(?:utm|gps|gnss|rtk|ppk|wgs|nad|etrs|gda|mga|amg|itm|osgb|bng|rd|gk|lv|z|zone)?\d*[ns]?"
_AFFIX = rf"(?:{_SYSTEM}|pos|position|coord|coordinate|point|local|grid|map|proj|m|dd|deg|corr)"
# North, then east. A whole word may have any other beside it; a letter only a known one.
_DEGREES = (
    (r"latitud[ei]?(?:ne)?|breite(?:ngrad)?", r"longitud[ei]?(?:ne)?|l(?:ä|ae)nge(?:ngrad)?"),
    ("lat", "long?|lng"),
)
_PLANE = (
    (r"north(?:ings?)?|hoch(?:wert)?|norte?|nord", r"east(?:ings?)?|rechts(?:wert)?|este?|ost"),
    ("y", "x"),
    ("n", "e"),
)
_NOT_THE_SENSORS = r"(?:^|_)(?:base|ref|sigma|sd|std|err|error|vel|v|b|m|acc|gyro)_|^mag_[ne]"
_THE_SENSORS = r"(?:mag|fish|towfish|sensor|bird|layback|corrected)_"
_LINE = (
    r"(?:(?:flt|flight|survey)_?)?(?:line|profile?|traverse|transect|linie|ligne|l[ií]nea)"
    r"(?:_?(?:number|num|no|nr|id|name|#))?|track_?(?:id|no|number)"
)
_ABOVE_GROUND = (
    r"sensor_?height|(?:(?:height|alt|altitude)_?)?agl|(?:ground_?|terrain_?)?clearance"
    r"|r(?:ad(?:ar)?)?_?alt(?:imeter|itude)?|radar|(?:laser|lidar)(?:_?(?:alt|height))?"
)
_ALTITUDE = r"(?:gps|gnss|rtk)?_?(?:alt|altitude|elev|elevation|height|ht)(?:_(?:ell|msl|amsl))?"
_LOCK = r"(?:mag|sensor)?_?(?:lock(?:ed)?|valid)"
_FIX = r"(?:(?:gps|gnss|fix|gga)_?)+(?:quality|qual)|quality"
_HIGHEST_CARRIED = 10.0  # m; a "height" above this may be an elevation
_HIGHEST_FLOWN = 1000.0  # m
_SAME_PLACE = 2.0  # m
_ANOTHER_SYSTEM = 1000.0  # m
_STATED_CRS = re.compile(
    r"EPSG\W{0,3}(?P<code>\d{4,5})"
    r"|(?P<datum>NAD ?27|NAD ?83|WGS ?-?84|ETRS ?89|ED ?50)"
    r"\W+UTM\W*(?:zone)?\W*(?P<zone>\d\d? ?N)\b",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Position:
    """The columns of north and east, or of `degrees`, and the system that goes with them."""

    names: tuple[str, str]
    degrees: bool
    crs: str | None


@dataclass(frozen=True)
class Roles:
    """Names of columns. `height` is above the ground (or `down`), and `elevation` above a datum."""

    position: Position
    line: str | None
    sensor: str | None
    height: str | None
    elevation: str | None
    lock: str | None
    fix: str | None


def find_roles(table: Table, sample: pl.DataFrame, crs: str | None, source: object) -> Roles:
    names = ordered_names(table)
    numeric = [name for name in names if len(numbers(sample, name))]
    height = _height(numeric, sample)
    others = [name for name in numeric if name != height]
    lock = first(_LOCK, numeric)
    # A flag that is mostly 0 may as well mean the opposite.
    if lock and not (set(flags := numbers(sample, lock)) <= {0, 1} and flags.mean() > 0.5):
        lock = None
    return Roles(
        position=_position(table, sample, crs, source),
        line=first("line", names) or first(_LINE, names),
        sensor=first(r"sensor(?:_?(?:id|no|number))?", names),
        height=height,
        elevation=first("elevation", others) or first(_ALTITUDE, others),
        lock=lock,
        fix=first(_FIX, numeric),
    )


def ordered_names(table: Table) -> list[str]:
    """The names that the user chose, then the others; none that make up the time."""
    names = [*chosen_names(table), *table.names]
    return [name for name in dict.fromkeys(names) if name not in table.time_names]


def chosen_names(table: Table) -> list[str]:
    return [name for name, each in zip(table.names, table.headings, strict=True) if each.chosen]


def stated_unit(table: Table, name: str) -> str | None:
    return table.headings[table.names.index(name)].unit


def first(pattern: str, names: Iterable[str]) -> str | None:
    return next((name for name in names if re.fullmatch(pattern, name)), None)


def numbers(sample: pl.DataFrame, name: str) -> Floats:
    """The finite numbers in a column; none if it holds anything else."""
    if name not in sample or not sample[name].dtype.is_numeric():
        return np.empty(0)
    values = sample[name].cast(pl.Float64).to_numpy()
    return np.asarray(values[np.isfinite(values)])


def is_placing(name: str) -> bool:
    """Whether a column's name says that it tells where a reading was taken."""
    words = (word for pair in (*_DEGREES, *_PLANE) for word in pair)
    return any(_matching(word, [name]) for word in words) or bool(
        re.fullmatch(f"{_LINE}|{_ABOVE_GROUND}|{_ALTITUDE}|down|depth|dem|dtm", name)
    )


def _matching(word: str, names: Sequence[str]) -> list[str]:
    """The names that are this word, the sensor's own before its carrier's, then the barest."""
    if len(word) == 1:
        pattern = rf"(?:{_AFFIX}_|utm|gps|pos)*{word}(?:_{_AFFIX}|utm|pos|coord)*"
    else:
        pattern = rf"(?:.*_|{_SYSTEM})(?:{word})(?:_.*|\d*|dd|deg)"
    found = [n for n in names if re.fullmatch(pattern, n) and not re.search(_NOT_THE_SENSORS, n)]
    return sorted(found, key=lambda n: (not re.match(_THE_SENSORS, n), not re.fullmatch(word, n)))


def _pair(
    words: Sequence[tuple[str, str]], names: Sequence[str], sample: pl.DataFrame
) -> tuple[str, str] | None:
    """The first pair of such columns that holds more than one place, or else the first."""
    pairs = [
        pair
        for north, east in words
        for pair in zip(_matching(north, names), _matching(east, names), strict=False)
    ]
    # Plain x and y beside a system's are most often a site's own grid.
    pairs.sort(key=lambda pair: pair == ("y", "x"))
    return max(pairs, key=lambda pair: _varies(sample, pair), default=None)


def _varies(sample: pl.DataFrame, pair: tuple[str, str]) -> bool:
    return any(sample[name].drop_nulls().n_unique() > 1 for name in pair)


def _position(table: Table, sample: pl.DataFrame, crs: str | None, source: object) -> Position:
    names, chosen = ordered_names(table), chosen_names(table)
    if pair := _pair(_DEGREES, chosen, sample):
        return Position(pair, True, crs)
    if pair := _pair(_PLANE, chosen, sample):
        return Position(pair, False, crs or _stated_crs(table.comments))
    degrees, plane = _pair(_DEGREES, names, sample), _pair(_PLANE, names, sample)
    if plane and (not degrees or _varies(sample, plane) > _varies(sample, degrees)):
        return Position(plane, False, crs or _stated_crs(table.comments))
    if not degrees:
        raise InputError(
            f"{source}: has no columns x and y, north and east, or latitude and longitude; its "
            f"columns are {', '.join(table.names[:30])}. Name them, as in --columns x=1,y=2,value=3"
        )
    if plane and (system := _system_of(table, sample, plane, degrees, crs)):
        return Position(plane, False, system)
    return Position(degrees, True, crs)


def _system_of(
    table: Table,
    sample: pl.DataFrame,
    plane: tuple[str, str],
    degrees: tuple[str, str],
    crs: str | None,
) -> str | None:
    """`crs`, or else UTM, unless the degrees show that the plane coordinates are not in it."""
    if crs and (not is_metric(crs) or not re.match("(?i)m|$", stated_unit(table, plane[0]) or "")):
        return crs
    if not all(len(numbers(sample, name)) for name in (*plane, *degrees)):
        return crs
    rows = sample.select(*degrees, *plane).cast(pl.Float64).drop_nulls().to_numpy()
    rows = rows[(np.abs(rows[:, 0]) <= 90) & np.isfinite(rows.sum(axis=1))][:: len(rows) // 200 + 1]
    if not len(rows):
        return crs
    system = crs or utm_crs(*np.median(rows[:, :2], axis=0))
    north, east = project(rows[:, 0], rows[:, 1], system)
    apart = np.median(np.hypot(north - rows[:, 2], east - rows[:, 3]))
    return system if apart < (_ANOTHER_SYSTEM if crs else _SAME_PLACE) else None


def _stated_crs(comments: Sequence[str]) -> str | None:
    """The system that the comments name, if they name just one."""
    found = set()
    for match in _STATED_CRS.finditer("\n".join(comments)):
        from pyproj import CRS
        from pyproj.exceptions import CRSError

        try:
            code = match["code"]
            if not code:
                datum = re.sub("[ -]", "", match["datum"].upper()).replace("WGS", "WGS ")
                code = CRS(f"{datum} / UTM zone {match['zone'].upper().replace(' ', '')}").to_epsg()
            if CRS(name := known_crs(str(code))).is_projected:
                found.add(name)
        except (CRSError, ValueError):
            continue
    return found.pop() if len(found) == 1 else None


def _height(names: Sequence[str], sample: pl.DataFrame) -> str | None:
    """The column of heights above the ground, which names alone do not tell from elevations."""
    usual = {name: float(np.median(numbers(sample, name))) for name in names}
    if 0 <= usual.get("height", -1) <= _HIGHEST_CARRIED:
        return "height"
    if (name := first(_ABOVE_GROUND, names)) and 0 <= usual[name] < _HIGHEST_FLOWN:
        return name
    if 0 <= -usual.get("down", 1) <= _HIGHEST_CARRIED:
        return "down"
    ground = first("dem|dtm|terrain|ground", names)
    altitude = first(_ALTITUDE, [name for name in names if name != "height"])
    if "height" in usual and ground and altitude:
        misfit = (sample[altitude] - sample[ground] - sample["height"]).abs().cast(pl.Float64)
        if np.nanmedian(misfit.to_numpy()) < 0.1 * usual["height"]:
            return "height"
    # Beside a depth, an altitude is a towed fish's, above the sea bed.
    if "depth" in usual and (name := first("alt|altitude|altimeter", names)):
        return name if 0 < usual[name] < 5 * _HIGHEST_CARRIED and usual["depth"] > 0 else None
    return None
