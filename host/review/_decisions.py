"""decisions.json, and how its decisions find their targets."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field

from hal import Settings
from host._manifest import read_versioned
from host._outputs import replacing

DECISIONS = "decisions.json"
_FORMAT = "magstack-decisions"
_VERSION = 1
_REACH_M = 0.5

Row = dict[str, Any]
Verdict = Literal["accepted", "rejected"]


class Origin(Settings):
    """Where a local grid's (0, 0) lies, and the true bearing of its north axis, in degrees."""

    latitude: float = Field(gt=-89, lt=89)
    longitude: float = Field(ge=-180, le=180)
    bearing: float = Field(0.0, ge=-360, le=360)

    @property
    def crs(self) -> str:
        return (
            f"+proj=omerc +lat_0={self.latitude!r} +lonc={self.longitude!r} +alpha=0 "
            f"+gamma={-self.bearing!r} +k=1 +datum=WGS84 +units=m +type=crs"
        )


class Decision(Settings):
    """`target` is the target's row when the decision was made. Within `reach` metres of it, a
    later list's target is taken for the same. One that was `added` needs no such target."""

    id: int = Field(ge=1)
    verdict: Verdict | None = None
    note: str = Field("", max_length=2000)
    added: bool = False
    reach: float = Field(_REACH_M, ge=0)
    time: str = ""
    target: dict[str, float | int | bool | str | None]

    @property
    def place(self) -> complex:
        return place_of(self.target)


class Decisions(Settings):
    """`mask` is the recipe's table as it is to be, while it waits for the next processing.
    `issued` counts the ids given out, so that none names two targets."""

    format: Literal["magstack-decisions"] = "magstack-decisions"
    version: int = Field(_VERSION, ge=1)
    origin: Origin | None = None
    mask: dict[str, Any] | None = None
    issued: int = Field(0, ge=0)
    decisions: tuple[Decision, ...] = ()

    @classmethod
    def load(cls, path: Path) -> Self:
        return read_versioned(path, cls, _FORMAT, _VERSION) if path.exists() else cls()

    def save(self, path: Path) -> None:
        """Whole or not at all, and on the disk before it returns. A decision takes one line."""
        head = self.model_dump_json(exclude={"decisions"}).removesuffix("}")
        lines = ",\n".join(each.model_dump_json() for each in self.decisions)
        with replacing(path) as scratch, scratch.open("wb") as file:
            file.write(f'{head},"decisions":[\n{lines}\n]}}\n'.encode())
            file.flush()
            os.fsync(file.fileno())


def place_of(row: Row) -> complex:
    """North + i east; NaN for a target without a position."""
    north, east = row.get("north"), row.get("east")
    known = isinstance(north, int | float) and isinstance(east, int | float)
    return complex(row["north"], row["east"]) if known else complex(math.nan, math.nan)


def reach_of(row: Row, others: np.ndarray) -> float:
    """A deep source's fit may move further. No decision reaches over halfway to another target,
    or a rejection could pass to a neighbour when its own target is gone."""
    distances = np.abs(others - place_of(row))
    nearest = np.min(distances, where=np.isfinite(distances), initial=np.inf)
    return float(min(max(_REACH_M, 0.5 * (row.get("down") or 0.0)), nearest / 2))


def match(
    decisions: Sequence[Decision], rows: Sequence[Row], places: np.ndarray
) -> dict[int, Decision]:
    """The decision of each row that has one, the closest pairs first."""
    order = np.argsort(places.real)
    norths, listed = places.real[order], places.tolist()
    unplaced = np.flatnonzero(np.isnan(places)).tolist()
    own = np.array([(each.place.real, each.reach) for each in decisions]).reshape(-1, 2).T
    firsts, stops = (
        np.searchsorted(norths, own[0] - own[1]),
        np.searchsorted(norths, own[0] + own[1], "right"),
    )
    pairs = []
    for number, decision in enumerate(decisions):
        was, place = decision.target, decision.place
        if math.isnan(place.real):
            near = [(0.0, k) for k in unplaced if rows[k].get("label") == was.get("label")]
        else:
            near = [
                (abs(listed[k] - place), k) for k in order[firsts[number] : stops[number]].tolist()
            ]
        for distance, k in near:
            if distance <= decision.reach:
                unlike = [rows[k][name] != was.get(name) for name in ("down", "target")]
                pairs.append((distance, unlike, number, k))
    matched: dict[int, Decision] = {}
    used = set()
    for *_, number, k in sorted(pairs):
        if k not in matched and number not in used:
            matched[k] = decisions[number]
            used.add(number)
    return matched
