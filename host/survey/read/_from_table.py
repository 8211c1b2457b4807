"""A survey from any table of positions and values."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from hal import NO_TIME, InputError
from host._arrays import Floats
from host._positioning.navigation import precise_heights
from host._positioning.placing import LikeDegrees, Placement, place_degrees, place_plane
from host.formats import (
    Clock,
    Heading,
    Part,
    Table,
    TableOptions,
    frame_part,
    open_table,
    parse_heading,
)
from host.survey._line import IN_FILE, OUR_EXTRAS, Line, Survey
from host.survey._recipe import Recipe
from host.survey.read._clocks import datetimes, first_time, is_dated, nanoseconds, undated_seconds
from host.survey.read._from_flight import Flown, flown
from host.survey.read._heights import bridged, elevation_fault
from host.survey.read._measurement import (
    Measurement,
    earth_warnings,
    find_measurement,
    is_earths,
    sensor_fields,
)
from host.survey.read._readings import Readings, cut_lines
from host.survey.read._roles import Roles, chosen_names, find_roles, first, stated_unit
from host.survey.read._values import choose_values

_MOST_SENSORS = 256
_POINT = r"(?i)POINT\s*[ZM]*\s*\(+\s*(?<x>[^\s()]+)\s+(?<y>[^\s()]+)"


def flown_table(
    table: Table, name: str, recipe: Recipe, options: TableOptions, clock: Clock | None
) -> tuple[Table, Flown]:
    """The table with the positions and the UTC of the recipe's flight log in place of its own."""
    assert recipe.site.positions is not None
    values = choose_values(table, table.sample(), options.columns, name)
    rows = table.read(numbers=values.names)
    if not _is_timed(rows):
        raise InputError(
            f"{name}: has no times, by which --positions would place its readings; if a column "
            "holds them, name it with --columns time=NAME"
        )
    flight = flown(
        recipe.site.positions,
        rows["time"].dt.epoch("ns").fill_null(NO_TIME).to_numpy(),
        sensor_fields(rows, values.names if values.vector else values.names[:1])[0],
        name=name,
        clock=clock or table.clock or "elapsed",
        offset_s=recipe.site.clock_offset,
    )
    placed = {"latitude": flight.latitude, "longitude": flight.longitude}
    placed |= {} if flight.elevation is None else {"elevation": flight.elevation}
    own = {title: title + IN_FILE for title in rows.columns if parse_heading(title).name in placed}
    rows = rows.rename(own).with_columns(datetimes(flight.time_ns), **placed)
    chosen = ",".join(f"{column}={column}" for column in (*placed, "time"))
    flight.warnings.extend(table.notes)
    return open_table(frame_part(rows, name), TableOptions(columns=chosen)), flight


def open_survey_table(
    part: Part, options: TableOptions, *, needs_dates: bool
) -> tuple[Table, list[str]]:
    """A table that has columns of positions, and what the user should know of its rows.

    Three columns with no header are x, y and the value. A GIS's points become x and y.
    """
    table = open_table(part, options, needs_dates=needs_dates)
    if options.columns is None and not table.has_header and len(table.names) == 3:
        return open_table(part, replace(options, columns="x,y,value")), []
    geometry = first("wkt|geom|geometry|the_geom|wkt_geom|shape", table.names)
    if geometry is None or first(r"[xy]|lat.*|north.*", table.names):
        return table, []
    rows = table.read(labels=[geometry])
    axes = rows[geometry].cast(pl.String).str.extract_groups(_POINT).struct.unnest()
    rows = rows.hstack(axes.cast(pl.Float64, strict=False))
    return open_table(frame_part(rows, str(part))), table.notes


def table_survey(
    table: Table, name: str, recipe: Recipe, options: TableOptions, format: str = "table"
) -> Survey:
    """What the columns mean is settled on the first rows; the others may follow as a stream."""
    sample = table.sample()
    roles = find_roles(table, sample, recipe.site.crs, name)
    values = choose_values(table, sample, options.columns, name)
    position = roles.position
    plane = () if position.degrees else position.names
    heights = [column for column in (roles.height, roles.elevation) if column]
    batches = table.batches(
        numbers=[*plane, *values.names, *heights, *filter(None, (roles.lock, roles.fix))],
        degrees=position.names if position.degrees else None,
        labels=[column for column in (roles.line, roles.sensor) if column],
    )
    rows = next(batches)

    start_ns = first_time(nanoseconds(rows["time"])) if _is_timed(rows) else None
    dated = start_ns is not None and is_dated(start_ns)
    in_nt = stated_unit(table, values.names[0]) is not None
    measured = find_measurement(
        rows, values, recipe.instrument.separation, in_nt=in_nt, source=name
    )
    date_ns = start_ns if dated else None
    try:
        placement = _place(table, rows, roles, recipe, date_ns, name)
    except LikeDegrees:
        if not (found := _as_degrees(_coordinates(rows, roles), measured.level, date_ns, name)):
            raise
        placement = found
    warnings = [*placement.warnings, *measured.warnings, *filter(None, [values.remark])]
    warnings += earth_warnings(measured.level, placement.site)
    if recipe.instrument.height is None and not roles.height and recipe.targets.enabled:
        warnings.append("depths are below the sensor; for depths below the ground, give --height")
    elevation = _elevation(table, rows, roles, placement, warnings)
    has_sensors = roles.sensor and 1 < rows[roles.sensor].n_unique() <= _MOST_SENSORS
    roles = replace(roles, elevation=elevation, sensor=roles.sensor if has_sensors else None)
    headings = dict(zip(table.names, table.headings, strict=True))
    reader = _Reader(
        headings,
        roles,
        placement,
        measured,
        recipe,
        bool(start_ns),
        not dated and format == "table",
    )

    def readings() -> Iterator[Readings]:
        yield reader.readings(rows, placement)
        yield from map(reader.readings, batches)
        warnings.extend(table.notes)

    lines, scattered = cut_lines(readings(), recipe, warnings)
    facts = {"Format": format, "Mapped": measured.description, **placement.facts}
    used = {
        "Positions": ", ".join(position.names),
        "Height above the ground": roles.height,
        "Elevation": elevation,
    }
    return Survey(
        name=name,
        lines=lines,
        quantity=measured.quantity,
        separation=measured.separation,
        crs=placement.crs,
        field_direction=placement.site.field_direction if placement.site else None,
        site=placement.site,
        dated=dated,
        scattered=scattered,
        facts=facts | {f"{what} (column)": column for what, column in used.items() if column},
        warnings=warnings,
    )


def _is_timed(rows: pl.DataFrame) -> bool:
    return isinstance(rows.schema.get("time"), pl.Datetime)


def _place(
    table: Table, rows: pl.DataFrame, roles: Roles, recipe: Recipe, time_ns: int | None, name: str
) -> Placement:
    position = roles.position
    north, east = _coordinates(rows, roles)
    if position.degrees:
        return place_degrees(north, east, position.crs, time_ns, name)
    unit = _metres_in(stated_unit(table, position.names[0]))
    try:
        return place_plane(north, east, position.crs, time_ns, name, stated_unit=unit)
    except InputError:
        if position.crs == recipe.site.crs:
            raise
        # The system came from a comment, which need not have meant these columns.
        return place_plane(north, east, None, time_ns, name)


def _as_degrees(
    axes: list[Floats], level: float | None, time_ns: int | None, name: str
) -> Placement | None:
    """y and x as degrees, in the order that puts them where the Earth's field is `level`."""
    for swapped in (False, True) if level else ():
        north, east = axes[::-1] if swapped else axes
        placed = place_degrees(north, east, None, time_ns, name)
        if level and (site := placed.site) and is_earths(level, site):
            said = (
                f"x and y are taken for degrees: latitude {site.latitude:.3f}, longitude "
                f"{site.longitude:.3f}; if not, give --columns latitude=NAME,longitude=NAME"
            )
            return replace(placed, swapped=placed.swapped != swapped, warnings=(said,))
    return None


def _metres_in(unit: str | None) -> float | None:
    """The foot that a heading states, and 1 for any other length."""
    if unit and re.search("(?i)ft|f[eo]+t", unit):
        return 1200 / 3937 if re.search("(?i)us|survey", unit) else 0.3048
    return 1.0 if unit else None


def _coordinates(rows: pl.DataFrame, roles: Roles) -> list[Floats]:
    """NaN where the receiver says that it had no fix."""
    axes = [rows[column].to_numpy() for column in roles.position.names]
    if (
        roles.fix
        and roles.fix != "quality"
        and 0 < (lost := rows[roles.fix] == 0).sum() < len(rows)
    ):
        return [np.where(lost.to_numpy(), np.nan, axis) for axis in axes]
    return axes


def _elevation(
    table: Table, rows: pl.DataFrame, roles: Roles, placement: Placement, warnings: list[str]
) -> str | None:
    """The column to take elevations from: one that the user chose, a receiver's RTK heights, or
    one of that very name which passes for such."""
    if (name := roles.elevation) is None or name in chosen_names(table):
        return name
    heights = rows[name].to_numpy()
    precise = roles.fix and precise_heights(rows[roles.fix].to_numpy(), heights) is not None
    if not precise and name != "elevation":
        return None
    fault = elevation_fault(placement.north, placement.east, heights)
    # Rounded heights are plainly not meant for this, and need no word.
    if fault and not fault.startswith("come in steps"):
        warnings.append(
            f"the heights in {name} {fault}, so the ground is taken for level; to use them all "
            f"the same, give --columns elevation={name}"
        )
    return None if fault else name


@dataclass
class _Reader:
    """Turns each batch of a table's rows into readings. Times `in_seconds` are written as such."""

    headings: dict[str, Heading]
    roles: Roles
    placement: Placement
    measured: Measurement
    recipe: Recipe
    timed: bool
    in_seconds: bool
    _sensors: dict[object, int] = field(default_factory=dict)
    _label: object = None
    _elevation: float = 0.0

    def readings(self, rows: pl.DataFrame, placed: Placement | None = None) -> Readings:
        roles = self.roles
        placed = placed or self.placement.of(*_coordinates(rows, roles))
        values = self.measured.of(rows)
        if roles.lock:
            values = np.where(rows[roles.lock].to_numpy() == 0, np.nan, values)
        time_ns = nanoseconds(rows["time"]) if self.timed else None
        extra = dict(map(self._passed_on, rows.drop(self._taken, strict=False)))
        if time_ns is not None and self.in_seconds:
            extra = {"time": undated_seconds(time_ns)} | extra
        if roles.elevation:
            extra["elevation"] = bridged(rows[roles.elevation].to_numpy(), self._elevation)
            self._elevation = extra["elevation"][-1]
        track = Line(
            number=0,
            north=placed.north,
            east=placed.east,
            height=self._heights(rows),
            raw=values,
            value=values,
            flags=np.zeros(len(rows), np.uint8),
            time_ns=time_ns,
            extra=extra,
        )
        return Readings(
            track,
            self._labels(rows[roles.line]) if roles.line else None,
            self._sensor_numbers(rows[roles.sensor]) if roles.sensor else None,
        )

    def _passed_on(self, column: pl.Series) -> tuple[str, NDArray[Any]]:
        """A column under its own title; under its bare name if its unit was changed to ours."""
        name, values, roles = column.name, _passed(column), self.roles
        if name in roles.position.names and self.placement.scale != 1:
            name, values = self.headings[name].title, (values * self.placement.scale).round(6)
        elif name in (roles.height, roles.elevation, roles.lock) and not self.headings[name].unit:
            name = self.headings[name].title
        return name + IN_FILE * (name in OUR_EXTRAS), values

    @property
    def _taken(self) -> list[str]:
        """The columns that readings.csv has under names of its own."""
        roles, place, names = self.roles, self.placement, self.measured.names
        unmoved = place.source is None and not place.swapped and place.scale == 1
        taken = [roles.line, roles.sensor, "time", *(roles.position.names if unmoved else ())]
        taken += [names[0] if len(names) == 1 else None]
        taken += [
            name for name in (roles.height, roles.elevation) if name in ("height", "elevation")
        ]
        return [name for name in taken if name]

    def _heights(self, rows: pl.DataFrame) -> Floats:
        given, name = self.recipe.instrument.height, self.roles.height
        if given is not None or name is None:
            return np.full(len(rows), given or 0.0)
        heights = rows[name].to_numpy() * (-1 if name == "down" else 1)
        return bridged(np.where(heights >= 0, heights + 0.0, np.nan), 0.0)

    def _labels(self, column: pl.Series) -> NDArray[Any]:
        """Labels of lines, where an empty cell continues the line above it."""
        if column.dtype.is_float() and (column.fill_nan(None) % 1 == 0).all():
            column = column.cast(pl.Int64, strict=False)
        filled = column.fill_null(strategy="forward")
        if self._label is not None and filled.has_nulls():
            filled = filled.fill_null(self._label)
        filled = filled.fill_null(strategy="backward")
        self._label = filled[-1]
        whole = filled.dtype.is_integer() and not filled.has_nulls()
        return filled.to_numpy() if whole else _texts(filled.cast(pl.String).fill_null(""))

    def _sensor_numbers(self, column: pl.Series) -> NDArray[Any]:
        """Each row's sensor, by its own number if it has a small one."""
        if column.dtype.is_integer() and column.is_between(0, 9999).all():
            return column.fill_null(0).to_numpy()
        column = column.cast(pl.String).fill_null("")
        for name in column.unique().sort():
            self._sensors.setdefault(name, len(self._sensors) + 1)
        return column.replace_strict(self._sensors).to_numpy()


def _passed(column: pl.Series) -> NDArray[Any]:
    if column.dtype.is_nested():
        return np.array([str(cell) for cell in column.to_list()], dtype=object)
    return column.to_numpy() if column.dtype.is_numeric() else _texts(column.cast(pl.String))


def _texts(column: pl.Series) -> NDArray[Any]:
    """Rows that repeat a text share one object, which saves time and memory at every step."""
    runs = column.rle().struct.unnest()
    return np.repeat(runs["value"].to_numpy(), runs["len"].to_numpy())
