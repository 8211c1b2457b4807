"""What the digs found, against the dig list."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from host.tem.array._geometry import Integers
from host.tem.classification._dig_list import Verdict, stop_after
from host.tem.classification._library import Library, Measured
from host.tem.inversion._target import Curves


@dataclass(frozen=True)
class Find:
    """What came out of one target's hole."""

    target: str
    ordnance: bool
    names: tuple[str, ...] = ()
    """Of the ordnance if there was any, and else of the scrap."""


@dataclass(frozen=True, eq=False)
class Recovery:
    """The digs so far, in the list's order."""

    finds: list[Find]
    digs: Integers
    """The place of each find in the list, from 1."""
    verdicts: list[Verdict]
    """Of every row of the list, dug or not."""
    unlisted: list[Find]

    @classmethod
    def of(cls, listed: Mapping[str, Verdict], finds: Sequence[Find]) -> Recovery:
        """`listed` is each target's class, in the order of digging."""
        places = {target: place for place, target in enumerate(listed, 1)}
        dug = sorted((f for f in finds if f.target in places), key=lambda f: places[f.target])
        digs = np.array([places[find.target] for find in dug], np.int64)
        return cls(dug, digs, list(listed.values()), [f for f in finds if f.target not in places])

    @property
    def ordnance(self) -> Integers:
        """How many holes have held ordnance, after each dig."""
        return np.cumsum([find.ordnance for find in self.finds], dtype=np.int64)

    @property
    def scrap(self) -> Integers:
        return np.arange(1, len(self.finds) + 1) - self.ordnance

    @property
    def stop(self) -> int:
        return stop_after(self.verdicts)

    def summary(self) -> str:
        text = f"{len(self.finds)} of {len(self.verdicts)} rows are dug"
        if not self.ordnance[-1]:
            return f"{text}, and none held ordnance."
        last = int(np.argmax(self.ordnance))
        return (
            f"{text}: {self.ordnance[-1]} held ordnance, and {self.scrap[-1]} did not. The last "
            f"ordnance was dig {self.digs[last]}, after {self.scrap[last]} of those."
        )

    def warnings(self) -> list[str]:
        late = [
            n for n, f in zip(self.digs, self.finds, strict=True) if f.ordnance and n > self.stop
        ]
        undug = self.stop - int(np.sum(self.digs <= self.stop))
        texts = {
            f"ordnance was classed as likely scrap, at dig {', '.join(map(str, late))}: the "
            "suggested stop does not hold; add it to the library and invert again": late,
            f"{undug} rows before the suggested stop are not dug yet": undug,
        }
        return [text for text, applies in texts.items() if applies] + [
            f"target {find.target} is not in the list" + ", and held ordnance" * find.ordnance
            for find in self.unlisted
        ]


def with_confirmed(
    library: Library, recovery: Recovery, curves: Mapping[str, Curves]
) -> tuple[Library, list[str], list[str]]:
    """The library with the best-measured find of each kind of ordnance, the names of the new
    entries, and a note on each kind that could not be added."""
    kinds: dict[str, list[tuple[float, str]]] = {}
    for find, place in zip(recovery.finds, recovery.digs, strict=True):
        if not find.ordnance:
            continue
        usable = kinds.setdefault(" and ".join(find.names) or f"target {find.target}", [])
        own, verdict = curves.get(find.target), recovery.verdicts[place - 1]
        if own and not own.vague and len(find.names) < 2 and verdict != Verdict.CANNOT_ANALYSE:
            usable.append((float(np.median(own.sigmas / np.abs(own.values))), find.target))
    added, notes = [], []
    for kind, usable in kinds.items():
        name = f"{kind[:180]} (dug here)"
        if not usable:
            notes.append(f"{kind} was not added to the library: no target gives its curves clearly")
        elif all(entry.name != name for entry in library.entries):
            library = library.with_entry(
                Measured.of(name, curves[min(usable)[1]], of_interest=True)
            )
            added.append(name)
    return library, added, notes
