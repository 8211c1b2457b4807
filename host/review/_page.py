"""What the page asks for and orders, apart from HTTP."""

from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Literal

from pydantic import Field

from hal import InputError, Settings
from host._mapview import RESULT_LAYERS, joined, layer_json, raster_json, tracks_json
from host._positioning.coordinates import crs_name
from host.review import _words as words
from host.review._again import Processor
from host.review._decisions import Origin, Verdict
from host.review._exports import EXPORTS
from host.review._magnetic import can_fit, fitted_source, magnetic_detail
from host.review._outlines import linear_features, masked_outlines
from host.review._readings import Readings
from host.review._result import Box
from host.review._review import Entry, Review
from host.review._tem import tem_detail

Json = dict[str, Any]
_Metres = Annotated[float, Field(ge=-1e8, le=1e8)]

_OVERVIEW_CELLS = 1024**2
_TRACK_POINTS = 100_000


class Order(Settings):
    """`revision` is that of the result which the page shows: names change with processing."""

    revision: str
    action: Literal["decide", "forget", "add", "mask", "origin", "process"]
    name: str = ""
    verdict: Verdict | None = None
    note: str = ""
    place: tuple[_Metres, _Metres] | None = None
    fit: bool = True
    mask: Json = Field(default_factory=dict)
    origin: Origin | None = None


def _columns(review: Review) -> list[Json]:
    """The list's columns beside the name and the decision."""
    unit = review.result.manifest.unit
    offered: list[Json] = [
        {"key": "down", "label": "Depth", "unit": "m", "decimals": 2},
        {"key": "moment", "label": "Moment", "unit": "A·m²"},
        {"key": "amplitude", "label": "Peak", "unit": unit},
        {"key": "score", "label": "Score", "unit": "", "decimals": 2},
        {"key": "class", "label": "Class", "unit": ""},
        {"key": "misfit", "label": "Misfit", "unit": "%", "decimals": 0, "factor": 100},
    ]
    shown = [each for each in offered if each["key"] in review.result.targets]
    return shown[: 3 if "class" in review.result.targets else 4]  # a class takes the room of two


def _listed(entry: Entry, keys: list[str]) -> Json:
    return {
        "name": entry.name,
        "north": entry.row.get("north"),
        "east": entry.row.get("east"),
        "values": [entry.row.get(key) for key in keys],
        "verdict": entry.verdict,
        "note": entry.note,
        "origin": entry.origin,
        "changed": entry.changed,
    }


def state(review: Review, processor: Processor) -> Json:
    manifest, columns = review.result.manifest, _columns(review)
    keys = [column["key"] for column in columns]
    return {
        "revision": review.result.revision,
        "title": manifest.title,
        "frame": crs_name(manifest.crs) if manifest.crs else None,
        "unit": manifest.unit,
        "warnings": manifest.warnings,
        "report": (review.folder / "report.html").is_file(),
        "layers": [{"name": n, "label": RESULT_LAYERS[n][0]} for n in review.result.layers],
        "columns": columns,
        "targets": [_listed(entry, keys) for entry in review.entries.values()],
        "features": tracks_json(joined(points for _, points in linear_features(review))),
        "fits": can_fit(review),
        "obstacle": processor.obstacle(),
        "applied": review.applied_mask(),
        "exports": [
            {"kind": kind, "file": each.file, "title": each.title, "global": each.global_}
            for kind, each in EXPORTS.items()
        ],
    } | _settings(review)


def _settings(review: Review) -> Json:
    origin = review.stored.origin
    return {"proposed": review.stored.mask, "origin": origin and origin.model_dump()}


def layer(review: Review, name: str) -> Json:
    shown, depth = review.result.layer(name, _OVERVIEW_CELLS), review.result.manifest.limit_depth
    assert shown
    described = layer_json(shown, _OVERVIEW_CELLS)
    if name == "detection_limit" and depth is not None:
        described["unit"] = f"A·m² at {depth:g} m"
    return described | {"coarse": shown.grid.cell != review.result.cell}


def cells(review: Review, name: str, box: Box) -> Json | None:
    shown = review.result.layer(name, _OVERVIEW_CELLS, box)
    return raster_json(shown.grid) if shown else None


def tracks(review: Review) -> Json | None:
    return _tracks_json(review.result.readings)


def _tracks_json(readings: Readings | None) -> Json | None:
    walked = readings.tracks(_TRACK_POINTS) if readings else ()
    return tracks_json(joined(points for _, points in walked))


def target(review: Review, name: str) -> Json:
    entry, manifest = review.entry(name), review.result.manifest
    shown: Json = {"panels": [], "charts": []}
    if manifest.kind == "tem":
        shown = tem_detail(review, entry)
    elif entry.placed:
        shown = magnetic_detail(review, entry)
    return shown | {"facts": words.facts(entry, manifest.unit), "cautions": words.cautions(entry)}


def reading(review: Review, north: float, east: float, reach: float) -> Json:
    """The reading nearest to a click, with its track. A recipe's times go to the microsecond."""
    readings = review.result.readings
    if not readings or (index := readings.nearest(north, east, reach)) is None:
        raise InputError("there is no reading near that place")
    found, times = readings.table.row(index, named=True), None
    if readings.times is not None and (time_ns := readings.times.to_physical()[index]) is not None:
        epoch = datetime.fromtimestamp(0, UTC)
        times = [
            epoch + timedelta(microseconds=us) for us in (time_ns // 1000, -(-time_ns // 1000))
        ]
    return {name: found[name] for name in ("line", "north", "east")} | {"times": times}


def masked(review: Review) -> Json:
    """What the masks left out, and the tracks that those which wait would, apart from polygons."""
    covered = None
    if (mask := review.stored.mask) and (readings := review.result.readings):
        covered = readings.covered(mask.get("lines", ()), mask.get("times", ()))
    applied = tracks_json(joined(points for _, points in masked_outlines(review)))
    return {"applied": applied, "proposed": _tracks_json(covered)}


def obey(review: Review, processor: Processor, order: Order) -> Json:
    """Carries out any order but `process`, and returns what it changed."""
    before, name = review.entries, order.name
    if order.action == "decide":
        review.decide(name, order.verdict, order.note)
    elif order.action == "forget":
        review.forget(name)
    elif order.action == "add" and order.place:
        north, east = order.place
        mark = {"north": north, "east": east, "down": None}
        name = review.add(
            fitted_source(review, north, east) if order.fit and can_fit(review) else mark
        )
    elif order.action == "mask":
        processor.propose(order.mask)
    elif order.action == "origin" and order.origin:
        review.place(order.origin)
    else:
        raise InputError(f"the order {order.action!r} is incomplete")
    keys, after = [column["key"] for column in _columns(review)], review.entries
    return _settings(review) | {
        "name": name,
        "changed": [
            _listed(entry, keys)
            for entry in after.values()
            if entry.name not in before or entry.decision is not before[entry.name].decision
        ],
        "gone": [each for each in before if each not in after],
    }
