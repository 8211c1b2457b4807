"""One survey from several files, sheets or recordings."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hal import InputError
from host._positioning.coordinates import project
from host.survey._line import IN_FILE, Flag, Line, Survey
from host.survey._spool import LineSpool, Scratch
from host.survey.read._base import joined_bases
from host.survey.read._clocks import DAY_NS, datetimes
from host.survey.read._readings import AT_ONCE


@dataclass
class _Part:
    """What joining needs to know of a survey whose lines have been put aside."""

    survey: Survey
    label: str
    lines: list[int] = field(default_factory=list)
    names: set[str] = field(default_factory=set)
    readings: int = 0
    checksum: float = 0.0
    times: list[int] = field(default_factory=list)
    corners: list[tuple[float, float]] = field(default_factory=list)
    extras: dict[str, np.dtype[Any]] = field(default_factory=dict)
    delay_ns: int = 0

    def note(self, line: Line) -> None:
        self.readings += len(line)
        self.checksum += float(np.nansum(line.raw * (line.north + 2 * line.east)))
        self.extras |= {name: column.dtype for name, column in line.extra.items()}
        if line.time_ns is not None and len(known := line.time_ns[line.time_ns > 0]):
            self.times += [int(known.min()), int(known.max())]
        if (placed := np.isfinite(line.north + line.east) & (line.flags & _ASIDE == 0)).any():
            self.names.add(str(line.number))
            axes = line.north[placed], line.east[placed]
            self.corners += [(axes[0].min(), axes[1].min()), (axes[0].max(), axes[1].max())]

    @property
    def box(self) -> NDArray[np.float64]:
        corners = np.array(self.corners or [(np.nan, np.nan)])
        return np.array([corners.min(axis=0), corners.max(axis=0)])


_ASIDE = (Flag.TURN | Flag.STRAY_POSITION).value


class Joiner:
    """Takes surveys one at a time. Their lines wait in a scratch file, on the disk of `near`."""

    def __init__(self, near: Path | None) -> None:
        self._scratch = Scratch(near)
        self._spool = LineSpool(self._scratch.file())
        self._parts: list[_Part] = []
        self.warnings: list[str] = []

    def __len__(self) -> int:
        return len(self._parts)

    def add(self, survey: Survey, label: str) -> None:
        part = _Part(replace(survey, lines=()), label)
        for line in filter(len, survey.lines):
            part.lines.append(len(self._spool))
            part.note(line)
            self._spool.append(line)
        for other in self._parts:
            if other.readings == part.readings and np.isclose(
                other.checksum, part.checksum, 1e-13, 0
            ):
                self.warnings.append(f"{survey.name} repeats {other.survey.name}, and is left out")
                return
        self._parts.append(part)

    def survey(self) -> Survey:
        parts, first = self._parts, self._parts[0].survey
        surveys = [part.survey for part in parts]
        _check_alike(surveys)
        timed = all(part.times for part in parts) and len({s.dated for s in surveys}) == 1
        if timed and not first.dated:
            _put_on_successive_days(parts)
        readings = sum(part.readings for part in parts)
        lines = self._lines(timed)
        bases = [each.base for each in surveys if each.base]
        warnings = [*self.warnings, *_gathered_warnings(parts), *_mismatches(parts, timed)]
        facts = {
            key: ", ".join(dict.fromkeys(str(s.facts[key]) for s in surveys if key in s.facts))
            for key in ("Format", "Mapped")
        }
        return replace(
            first,
            name=first.name if len(parts) == 1 else _common_name(surveys),
            lines=list(lines) if readings <= AT_ONCE else lines,
            quantity=next((each.quantity for each in surveys if each.quantity), None),
            dated=timed and first.dated,
            scattered=2 * sum(p.readings for p in parts if p.survey.scattered) > readings,
            base=joined_bases(bases) if len(bases) == len(parts) else None,
            span_ns=None,
            inputs=tuple(dict.fromkeys(path for each in surveys for path in each.inputs)),
            facts=first.facts | facts | {"Parts": ", ".join(part.label for part in parts)},
            warnings=warnings,
        )

    def _lines(self, timed: bool) -> Iterator[Line]:
        parts, crs = self._parts, self._parts[0].survey.crs
        uses = Counter(name for part in parts for name in part.names)
        distinct = max(uses.values(), default=1) == 1
        level = not all("elevation" in part.extras for part in parts)
        kinds = _column_kinds(parts, timed, level)
        for count, part in enumerate(parts):
            for line in map(self._spool.__getitem__, part.lines):
                extra, time_ns = dict(line.extra), line.time_ns
                if level and "elevation" in extra:
                    extra[f"elevation{IN_FILE}"] = extra.pop("elevation")
                if not timed and time_ns is not None:
                    extra.setdefault(
                        "time", datetimes(time_ns).dt.to_string("iso:strict").to_numpy()
                    )
                    time_ns = None
                if part.delay_ns and time_ns is not None:
                    time_ns = np.where(time_ns > 0, time_ns + part.delay_ns, time_ns)
                north, east = line.north, line.east
                if crs and part.survey.crs and part.survey.crs != crs:
                    north, east = project(north, east, crs, source=part.survey.crs)
                number = str(line.number)
                if not distinct:
                    number = part.label if len(part.names) == 1 else f"{part.label}_{number}"
                extra = {
                    name: _as(kind, extra.get(name), len(line)) for name, kind in kinds.items()
                }
                yield replace(
                    line,
                    number=number,
                    part=count,
                    north=north,
                    east=east,
                    time_ns=time_ns,
                    extra=extra,
                )


def _check_alike(surveys: Sequence[Survey]) -> None:
    first = surveys[0]
    for other in surveys[1:]:
        if (first.quantity == "gradient") != (other.quantity == "gradient"):
            gradient, total = sorted((first, other), key=lambda each: each.quantity != "gradient")
            raise InputError(
                f"{gradient.name} holds a gradient and {total.name} a field, which make no one "
                "map; process them apart, or choose with --columns value=NAME"
            )
        if bool(first.crs) != bool(other.crs):
            local, placed = sorted((first, other), key=lambda each: bool(each.crs))
            raise InputError(
                f"{local.name} has local coordinates and {placed.name} is in {placed.crs}; "
                "say which system the former are in with --crs"
            )


def _mismatches(parts: Sequence[_Part], timed: bool) -> Iterator[str]:
    surveys = [part.survey for part in parts]
    if len(separations := {each.separation for each in surveys}) > 1:
        yield (
            f"the parts' sensors are {' and '.join(f'{each:g}' for each in separations)} m apart; "
            f"depths and moments take all for {surveys[0].separation:g} m"
        )
    if not timed and any(part.times for part in parts):
        yield "only some parts have dates and times, so none of them is used"
    if len({each.base is None for each in surveys}) > 1:
        yield "only some recordings hold a base station, so none is used; give --base"
    if len({"elevation" in part.extras for part in parts}) > 1:
        yield "only some parts have good elevations, so the ground is taken for level"
    if not surveys[0].crs and len(parts) > 1:
        boxes = np.array([part.box for part in parts])
        size = boxes[0, 1] - boxes[0, 0]
        if size.min() > 0 and (np.abs(boxes[1:] - boxes[0]) < 0.01 * size).all(axis=(1, 2)).any():
            yield (
                "several parts cover the same local coordinates, and are mapped on top of each "
                "other; if they are grids side by side, add each one's origin to its x and y"
            )


def _gathered_warnings(parts: Sequence[_Part]) -> list[str]:
    """Each warning once, with the parts that it is about unless it is about all."""
    about: dict[str, list[str]] = {}
    for part in parts:
        for warning in dict.fromkeys(part.survey.warnings):
            about.setdefault(warning, []).append(part.label)
    return [
        text if len(labels) == len(parts) else f"{', '.join(labels)}: {text}"
        for text, labels in about.items()
    ]


def _put_on_successive_days(parts: Sequence[_Part]) -> None:
    """Undated parts whose clocks show the same times cannot be of one day."""
    spans: list[tuple[int, int]] = []
    for part in parts:
        start, stop = min(part.times), max(part.times)
        if any(start < end and begin < stop for begin, end in spans):
            part.delay_ns = ((max(end for _, end in spans) - start) // DAY_NS + 1) * DAY_NS
        spans.append((start + part.delay_ns, stop + part.delay_ns))


def _common_name(surveys: Sequence[Survey]) -> str:
    """The folder, archive or workbook that holds them all, or else the first one's name."""
    shared = set.intersection(*(set(PurePath(each.name).parents) for each in surveys))
    nearest = max(shared, key=lambda folder: len(folder.parts), default=PurePath())
    return str(nearest) if nearest.name else f"{surveys[0].name} and {len(surveys) - 1} more"


def _column_kinds(parts: Sequence[_Part], timed: bool, level: bool) -> dict[str, np.dtype[Any]]:
    """For each part's extra columns, a type that holds all parts' values, and their absence."""
    found: dict[str, list[np.dtype[Any]]] = {}
    for part in parts:
        for name, kind in part.extras.items():
            found.setdefault(name + IN_FILE * (level and name == "elevation"), []).append(kind)
    if not timed and any(part.times for part in parts):
        found["time"] = [np.dtype(object)]
    return {
        name: np.result_type(*kinds, *[np.float64] * (len(kinds) < len(parts)))
        for name, kinds in found.items()
    }


def _as(kind: np.dtype[Any], column: NDArray[Any] | None, length: int) -> NDArray[Any]:
    if column is None:
        return np.full(length, None if kind.hasobject else np.nan, kind)
    if column.dtype.kind == "f" and kind.kind in "iu":
        return column
    return column.astype(kind, copy=False)
