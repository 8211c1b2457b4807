"""A result with its decisions: the reviewed list."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from hal import InputError, read_toml, validate
from host.review._decisions import (
    DECISIONS,
    Decision,
    Decisions,
    Origin,
    Row,
    Verdict,
    match,
    place_of,
    reach_of,
)
from host.review._result import Result, revision_of

_SAME_PLACE_M = 0.02
_CHANGE = 2.0


@dataclass(frozen=True)
class Entry:
    """A target of the reviewed list. It is `listed` if the automatic list has it."""

    name: str
    row: Row
    decision: Decision | None = None
    listed: bool = True

    @property
    def verdict(self) -> Verdict | None:
        return self.decision.verdict if self.decision else None

    @property
    def note(self) -> str:
        return self.decision.note if self.decision else ""

    @property
    def origin(self) -> str:
        if self.listed:
            return "automatic"
        return "added" if self.decision and self.decision.added else "lost"

    @property
    def changed(self) -> bool:
        """Whether the target's strength or class is no longer what was decided on."""
        was = self.decision.target if self.decision else self.row
        for name in ("moment", "beta1"):
            old, new = was.get(name), self.row.get(name)
            if isinstance(old, float) and new and not 1 / _CHANGE < old / new < _CHANGE:
                return True
        return bool(was.get("class", self.row.get("class")) != self.row.get("class"))

    @property
    def status(self) -> str:
        return self.verdict or "unreviewed"

    @property
    def dig(self) -> bool:
        """Only a rejection takes a target off the crew's list."""
        return self.verdict != "rejected"

    @property
    def placed(self) -> bool:
        return not np.isnan(place_of(self.row))


class Review:
    """Each change is on the disk before it returns. The result's own files are only read."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._path = folder / DECISIONS
        self._open_result()
        self._take(Decisions.load(self._path))

    def _open_result(self) -> None:
        self.result = Result(self.folder)
        self._places = np.array([place_of(row) for row in self.result.rows], complex)

    def _stamp(self) -> tuple[int, ...]:
        status = self._path.stat() if self._path.exists() else None
        return (status.st_mtime_ns, status.st_size, status.st_ino) if status else ()

    def refresh(self) -> None:
        """Takes up what other programs have written since."""
        processed = revision_of(self.folder) != self.result.revision
        if processed:
            self._open_result()
        if processed or self._stamp() != self._seen:
            self._take(Decisions.load(self._path))

    def _take(self, stored: Decisions) -> None:
        rows = self.result.rows
        matched = match(stored.decisions, rows, self._places)
        entries = [Entry(row["target"], row, matched.get(k)) for k, row in enumerate(rows)]
        found = {id(decision) for decision in matched.values()}
        entries += [
            Entry(f"{'A' if each.added else 'X'}{each.id}", each.target, each, listed=False)
            for each in stored.decisions
            if id(each) not in found
        ]
        entries.sort(key=lambda entry: entry.listed and entry.row.get("class") == "likely scrap")
        self.stored, self._seen = stored, self._stamp()
        self._added = [entry for entry in entries if entry.origin == "added"]
        self.entries = {entry.name: entry for entry in entries}

    def _store(self, **changes: object) -> None:
        stored = self.stored.model_copy(update=changes)
        stored.save(self._path)
        self._take(stored)

    def entry(self, name: str) -> Entry:
        if name not in self.entries:
            raise InputError(f"there is no target {name!r}")
        return self.entries[name]

    def _without(self, decision: Decision | None) -> tuple[Decision, ...]:
        return tuple(each for each in self.stored.decisions if each is not decision)

    def _record(self, values: dict[str, Any], replaced: Decision | None = None) -> Decision:
        issued = max([self.stored.issued, *(each.id for each in self.stored.decisions)])
        stamp = {"id": issued + 1, "time": datetime.now(UTC).isoformat(timespec="seconds")}
        kept = replaced.model_dump(exclude={"time"}) if replaced else {}
        decision = validate(Decision, stamp | kept | values, "decision")
        decisions = sorted((*self._without(replaced), decision), key=lambda each: each.id)
        self._store(decisions=tuple(decisions), issued=max(issued, decision.id))
        return decision

    def decide(self, name: str, verdict: Verdict | None, note: str) -> None:
        entry = self.entry(name)
        values: dict[str, Any] = {"verdict": verdict, "note": note}
        if entry.listed:
            others = self._places[[row is not entry.row for row in self.result.rows]]
            values |= {"target": entry.row, "reach": reach_of(entry.row, others)}
        if verdict or note or not entry.listed or (entry.decision and entry.decision.added):
            self._record(values, entry.decision)
        else:
            self._store(decisions=self._without(entry.decision))

    def add(self, row: Row) -> str:
        """Lists a target as accepted, and returns its name."""
        for entry in self.entries.values():
            if abs(place_of(entry.row) - place_of(row)) < _SAME_PLACE_M:
                raise InputError(f"that is target {entry.name}, which is listed already")
        reach = reach_of(row, self._places)
        decision = self._record(
            {"verdict": "accepted", "added": True, "target": row, "reach": reach}
        )
        return f"A{decision.id}"

    def forget(self, name: str) -> None:
        """Takes a decision back, and with it a target that only it listed."""
        self._store(decisions=self._without(self.entry(name).decision))

    @property
    def crs(self) -> str | None:
        origin = self.stored.origin
        return self.result.manifest.crs or (origin.crs if origin else None)

    def place(self, origin: Origin) -> None:
        if crs := self.result.manifest.crs:
            raise InputError(f"{self.folder}: is in {crs}; an origin is for a local grid alone")
        self._store(origin=origin)

    def applied_mask(self) -> dict[str, Any]:
        """The recipe's [mask]."""
        recipe = self.folder / "recipe.toml"
        return dict(read_toml(recipe).get("mask", {})) if recipe.is_file() else {}

    def propose_mask(self, mask: dict[str, Any] | None) -> None:
        self._store(mask=mask)

    def neighbours(self, row: Row, reach: float) -> Iterable[Entry]:
        """The targets within `reach` metres of a row's place."""
        place = place_of(row)
        for k in np.flatnonzero(np.abs(self._places - place) <= reach):
            yield self.entries[self.result.rows[k]["target"]]
        yield from (each for each in self._added if abs(place_of(each.row) - place) <= reach)
