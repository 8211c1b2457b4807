"""What one test found of one instrument."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from host._checks import HEADER, Check, aligned, all_passed, number, verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from host._vectors.responses import AxisResponse, BinSteps

WHOLE = "device"
"""The subject of a figure that is not of one channel."""


@dataclass
class Findings:
    """A test's figures by name and subject, before any limit is applied. NaN is not measured."""

    figures: dict[str, dict[str, float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    plots: dict[str, Callable[[], Figure]] = field(default_factory=dict)
    """By caption."""
    bins: tuple[BinSteps, ...] | None = None
    responses: tuple[AxisResponse, ...] | None = None

    def add(self, name: str, subjects: Iterable[str], values: Iterable[float]) -> None:
        self.figures.setdefault(name, {}).update(zip(subjects, map(float, values), strict=True))

    def add_whole(self, **values: float) -> None:
        self.figures |= {name: {WHOLE: float(value)} for name, value in values.items()}


@dataclass(frozen=True)
class Result:
    """`result["density"]` is that figure by channel, with NaN where it was not measured."""

    test: str
    instrument: str
    """Its model and serial number, which name its folder."""
    source: Path
    checks: tuple[Check, ...]
    notes: tuple[str, ...]
    report: Path | None = None

    def __getitem__(self, name: str) -> dict[str, float]:
        own = [check for check in self.checks if check.name == name]
        if not own:
            names = ", ".join(dict.fromkeys(check.name for check in self.checks))
            raise KeyError(f"{self.test} gave no {name!r}, only {names}")
        return {c.subject: float("nan") if c.value is None else c.value for c in own}

    @property
    def passed(self) -> bool | None:
        """None if the specification sets no limit on this test."""
        return all_passed(self.checks)

    def __str__(self) -> str:
        """A row for each figure, with its range over the channels, then each failure."""
        rows: list[tuple[str, ...]] = [HEADER]
        for name in dict.fromkeys(check.name for check in self.checks):
            own = [check for check in self.checks if check.name == name]
            values = [check.value for check in own if check.value is not None]
            if len(own) == 1 or not values:
                rows.append((name, own[0].subject if len(own) == 1 else "all", *own[0].row()[2:]))
                continue
            span = " to ".join(dict.fromkeys(map(number, (min(values), max(values)))))
            which = "all" if len(values) == len(own) else f"{len(values)} of {len(own)}"
            rows.append((name, which, span, own[0].unit, own[0].limit, verdict(all_passed(own))))
            rows += [("", *check.row()[1:]) for check in own if check.passed is False]
        title = f"{self.instrument}: {self.test}: {verdict(self.passed) or 'no limits set'}"
        return "\n".join([title, *aligned(rows), *(f"note: {note}" for note in self.notes)])
