"""The Earth's field through time, as a base station saw it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import polars as pl

from hal import Block, InputError
from host._arrays import Floats, Mask, Times
from host._magnetometers.samples import magnetometers, total_fields
from host._positioning.coordinates import unit_vector
from host._positioning.series import Series
from host._statistics import spread, white_noise
from host.formats import Log, Part, Table, TableOptions, find_parts, open_table, read_log
from host.recording import Recording, is_recording, open_recording
from host.survey.read._clocks import datetimes, is_dated, nanoseconds
from host.survey.read._from_log import magnetic_samples
from host.survey.read._measurement import locked, total_level, unstated_unit
from host.survey.read._roles import first, numbers, stated_unit
from host.survey.read._values import EARTH, OpenQuestion, choose_values

_LONGEST_GAP_S = 300.0
_QUIET_S = 60.0  # over this long, the Earth's field changes smoothly
_LEAST_DISTURBANCE = 2.0  # nT
_NOISIEST = 2.0  # nT from one reading to the next
_MOVED = 300.0  # nT between days, which only the greatest storms reach
_STILL = 12.0  # m, within which a receiver that stands still wanders
_DEGREE = 111_200.0  # m
_APART_NS = 3 * 3600 * 10**9


@dataclass
class Base:
    """The whole field at each sensor, the lowest first, and when it was `disturbed`: the time
    and the size (nT) of each pulse that was taken out."""

    sensors: list[Series] = field(default_factory=list)
    disturbed: list[tuple[int, float]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def variation(self) -> Series:
        lowest = self.sensors[0]
        return replace(lowest, values=lowest.values - np.median(lowest.values))

    def add(self, time_ns: Times, values: Floats, source: object) -> None:
        """Adds a sensor's readings, without missing values, spikes and passing vehicles."""
        series = Series.of(time_ns, (locked(values) if total_level(values) else values)[:, None])
        if len(series.time_ns) < 2:
            raise InputError(f"{source}: a base station needs two or more readings with a time")
        times, values = series.time_ns, series.values[:, 0]
        interval_s = float(np.median(np.diff(times))) / 1e9
        pulses, excess = _pulses(values, interval_s)
        for start, stop in np.flatnonzero(np.diff(pulses, prepend=False, append=False)).reshape(
            -1, 2
        ):
            peak = start + np.abs(excess[start:stop]).argmax()
            self.disturbed.append((int(times[peak]), float(abs(excess[peak]))))
        seconds = (times - times[0]) / 1e9
        values = np.where(pulses, np.interp(seconds, seconds[~pulses], values[~pulses]), values)
        if interval_s <= _QUIET_S and (noise := white_noise(values)) > _NOISIEST:
            self.notes.append(
                f"the base {source} varies by {noise:.1f} nT from one reading to the next, and "
                "that goes into the survey; was it standing still, away from traffic?"
            )
        self.sensors.append(Series(times, values[:, None], _LONGEST_GAP_S))


def read_base(
    paths: Path | Sequence[Path],
    options: TableOptions | None = None,
    direction: tuple[float, float] | None = None,
) -> Base:
    """From recordings, logs such as IAGA-2002, or tables of a time and a field; also a folder or
    an archive of them. A variometer needs the field's `direction`, in degrees from true north."""
    options, notes, bases = options or TableOptions(), list[str](), []
    parts = find_parts([paths] if isinstance(paths, Path) else paths, notes)
    for part in parts:
        try:
            bases.append(_read_part(part, options, direction))
        except InputError as error:
            if part.named or len(parts) == 1:
                raise
            notes.append(f"passed over for the base: {error}")
    if not bases:
        raise InputError("; ".join(["--base: holds no base station's readings", *notes]))
    if len({is_dated(int(base.sensors[0].time_ns[0])) for base in bases}) > 1:
        raise InputError("--base: only some of the base station's files have dates")
    by_sensor = zip(*(base.sensors for base in bases), strict=False)
    return Base(
        [joined_bases(each, notes) for each in by_sensor],
        [pulse for base in bases for pulse in base.disturbed],
        [*notes, *(note for base in bases for note in base.notes)],
    )


def joined_bases(bases: Sequence[Series], notes: list[str] | None = None) -> Series:
    """One record of several. A day on which the base stood elsewhere is brought to the others."""
    whole = Series.of(
        *(np.concatenate([getattr(b, n) for b in bases]) for n in ("time_ns", "values"))
    )
    days = np.split(whole.values, np.flatnonzero(np.diff(whole.time_ns) > _APART_NS) + 1)
    level = np.quantile(whole.values, 0.5, method="lower")
    for day in days:
        if abs(step := np.median(day) - level) > _MOVED:
            day -= step
            if notes is not None:
                notes.append(
                    f"the base's level steps by {step:.0f} nT, so it is taken to have moved"
                )
    return replace(whole, patience_s=_LONGEST_GAP_S)


def recorded_base(recording: Recording, role: str) -> Base | None:
    """The magnetometers of that role as a base station, if there are any."""
    found = []
    for device, kind in magnetometers(recording, role):
        block = recording.samples(device.name, kind)
        if "nT" in block.units.values():
            downs = device.sensor_positions()[:, 2] if device.sensors else device.lever_arm[2:]
            fields = total_fields(block, device).T
            found += [
                (down, block.time_ns, each) for down, each in zip(downs, fields, strict=False)
            ]
    base = Base()
    for _, time_ns, values in sorted(found, key=lambda sensor: -sensor[0]):
        base.add(time_ns, values, recording.files[0])
    return base if found else None


def _read_part(part: Part, options: TableOptions, direction: tuple[float, float] | None) -> Base:
    if log := read_log(part, options=options):
        return _from_log(log, part, direction)
    if part.file and is_recording(part.file):
        recording = open_recording(part.file)
        if base := recorded_base(recording, "base") or recorded_base(recording, "rover"):
            return base
        raise InputError(f"{part}: has no magnetometer to serve as a base station")
    table = open_table(part, options)
    if not table.has_header and not table.time_names and len(table.names) in (2, 3):
        columns = "time,field" if len(table.names) == 2 else "date,time,field"
        table = open_table(part, replace(options, columns=columns))
    return _from_table(table, part, direction)


def _from_log(log: Log, part: Part, direction: tuple[float, float] | None) -> Base:
    block = magnetic_samples(log, part)
    base = Base(notes=[f"the base {part}: {note}" for note in log.notes if "s1_x" not in note])
    if "latitude" in block:
        base.notes += _travels(block["latitude"], block["longitude"], part)
    if block.kind == "vector":
        # These name the component along the local magnetic meridian, not true north.
        meridian = re.match("[HDU]", log.metadata.get("Reported", "")) is not None
        fields = [_along_field(_first_sensor(block), direction, meridian, part)]
    else:
        names = ("bottom", "top") if "top" in block else ("field",)
        fields = [np.where(block.usable, block[name], np.nan) for name in names]
    for values in fields:
        base.add(nanoseconds(datetimes(block.time_ns)), values, part)
    return base


def _travels(latitude: Floats, longitude: Floats, part: Part) -> list[str]:
    """A warning if the file is a rover's."""
    axes = [axis[np.isfinite(axis) & (axis != 0)] for axis in (latitude, longitude)]
    if not all(map(len, axes)):
        return []
    north, east = (np.ptp(np.quantile(axis, [0.05, 0.95])) * _DEGREE for axis in axes)
    span = np.hypot(north, east * np.cos(np.radians(axes[0][0])))
    return [f"the base {part} moves by {span:,.0f} m; is it a rover's file?"] * bool(span > _STILL)


def _first_sensor(block: Block) -> Floats:
    return np.where(block.usable[:, None], block.vectors()[:, 0], np.nan)


def _from_table(table: Table, part: Part, direction: tuple[float, float] | None) -> Base:
    if not table.time_names:
        raise InputError(
            f"{part}: a base station's table needs the columns time and field; its columns are "
            f"{', '.join(table.names[:30])}"
        )
    names = _field_columns(table, part)
    quality = first("sq", table.names)
    rows = table.read(numbers=[*names, *filter(None, [quality])], others=False)
    if not isinstance(rows.schema.get("time"), pl.Datetime):
        raise InputError(f"{part}: a base station needs two or more readings with a time")
    fields = [rows[name].to_numpy() for name in names]
    base = Base(notes=[f"the base {part}: {note}" for note in table.notes])
    degrees = [first(rf"(?:gps_?)?{axis}\w*", table.names) for axis in ("lat", "lon")]
    if degrees[0] and degrees[1]:
        sample = table.sample()
        base.notes += _travels(numbers(sample, degrees[0]), numbers(sample, degrees[1]), part)
    if len(fields) == 3:
        fields = [_along_field(np.column_stack(fields), direction, names[0] == "h", part)]
    elif stated_unit(table, names[0]) is None:
        scale = unstated_unit(fields[0], names[0])[0]
        fields = [each * scale for each in fields]
    for values in fields:
        usable = rows[quality].to_numpy() != 0 if quality else True
        base.add(nanoseconds(rows["time"]), np.where(usable, values, np.nan), part)
    return base


def _field_columns(table: Table, part: Part) -> Sequence[str]:
    sample = table.sample()
    live = [n for n in table.names if n not in table.time_names and np.any(numbers(sample, n))]
    if name := first(r"f|base(?:_?(?:mag|field|nt))?|mag_?base|diurnal|variation", live):
        return [name]
    axes = next((list(axes) for axes in ("xyz", "hez") if set(axes) <= set(live)), None)
    try:
        values = choose_values(table, sample, None, part)
        if axes and values.names[0] in axes:
            return axes
        return values.names if values.vector else values.names[:2]
    except OpenQuestion:
        if axes:
            return axes
        raise InputError(
            f"{part}: which of {', '.join(live[:30])} is the base's field? Call that column field"
        ) from None


def _along_field(
    vectors: Floats, direction: tuple[float, float] | None, meridian: bool, part: Part
) -> Floats:
    """A vector's length; or, where it lacks its baselines, its part along the Earth's field."""
    lengths = np.linalg.norm(vectors, axis=1)
    level = total_level(lengths)
    whole = level is not None and EARTH[0] < level < EARTH[1]
    if whole and direction:
        # With a baseline on only some components, the vector does not dip as the field does.
        dips = np.degrees(np.arcsin(vectors[:, 2] / np.where(lengths > 0, lengths, np.nan)))
        whole = (
            abs(np.nanmedian(dips) - direction[0]) < 15
            or np.nanmin(np.abs(np.nanmedian(vectors[:, [0, 2]], axis=0))) > 1000
        )
    if whole:
        return np.asarray(lengths)
    if direction is None:
        raise InputError(
            f"{part}: holds no total field, only a variometer's components; to take them along "
            "the Earth's field, give --crs, or site.inclination in a recipe"
        )
    return np.asarray(vectors @ unit_vector(direction[0], 0.0 if meridian else direction[1]))


def _pulses(values: Floats, interval_s: float) -> tuple[Mask, Floats]:
    """The readings that stand out from the minute around them, and by how much each does."""
    from scipy.ndimage import binary_propagation, median_filter

    if len(values) < 7:
        return np.zeros(len(values), bool), np.zeros(len(values))
    every = max(int(0.5 / interval_s), 1)
    window = max(int(_QUIET_S / interval_s / every), 5) | 1
    some = values[::every]
    quiet = median_filter(some, min(window, len(some) - 1 | 1), mode="mirror")
    excess = values - np.interp(np.arange(len(values)), np.arange(0, len(values), every), quiet)
    # On a slope the median is the reading itself, so the changes show the noise better.
    noise = max(spread(excess), white_noise(values), spread(np.diff(values)))
    strong = np.abs(excess) > max(8 * noise, _LEAST_DISTURBANCE)
    pulses = binary_propagation(strong, mask=strong | (np.abs(excess) > 3 * noise))
    return pulses & (pulses.mean() < 0.5), excess
