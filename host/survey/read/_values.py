"""Which of a table's columns holds the values to map: by its name, or else by its numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from hal import InputError
from host._arrays import Floats
from host._statistics import spread
from host.formats import Table
from host.survey.read._roles import chosen_names, is_placing, numbers, ordered_names, stated_unit

PAIRS = (("bottom", "top"), ("bottom_rdg", "top_rdg"), ("lower", "upper"))
GRADIENTS = ("gradient", "vrt_grad", "vertical_gradient", "grad")
EARTH = 20_000.0, 70_000.0
"""The least and the greatest of the Earth's field, with some room, in nT."""

_FIELDS = (
    *("field", "total_field", "tmi", "tf", "mag", "magnetic_field", "nt"),
    *("reading", "reading_1"),
)
_UNSTATED = ("anomaly", "values", "val")
_MAGNETIC = re.compile(
    r"mag|field|feld|campo|champ|tmi|rmi|rmf|anom|(^|_)(nt|tf|tfa|b?tot(al)?)(_|$)"
)
_NOT_A_READING = re.compile(
    r"igrf|diurn|(^|_)(base|ref|reference|regional|sigma|std|err|error|uncertainty|noise|signal"
    r"|sensor|mark|station|id|index|fid|fiducial|count|counter|flight|quality|sq|flags?|status"
    r"|inc|dec|heading|time|date)(_|$)|lock|valid|variation"
)
_NOT_THE_BEST = re.compile(r"raw|un_?co?mp|uncor|(^|_)filt|smooth|low_?pass|mean|avg")
_SIDES = re.compile(r"\d+|left|right|port|st(?:ar)?b(?:oar)?d|front|rear|(?<=_)[ablr]$")
_VECTOR = re.compile(r"(b|mag_?|magnetometer_?|field_|b_|s1_|magnetic_field_)x")
_WILD = 10.0  # times the range of the calmest version
_SMOOTHED = 0.85  # of the usual range
_ALIKE = 0.4  # the share of steps in which two columns move together, less that in which not


class OpenQuestion(InputError):
    """The file leaves open what only the user knows. `columns` is a likely answer's `--columns`."""

    def __init__(self, message: str, columns: str) -> None:
        super().__init__(message)
        self.columns = columns


@dataclass(frozen=True)
class Values:
    """One column; a lower and an upper sensor's, perhaps with their gradient; or a `vector`'s.

    `magnetic` is whether a single column is known to hold a field. `remark` explains a choice.
    """

    names: tuple[str, ...]
    magnetic: bool = False
    vector: bool = False
    remark: str | None = None


def choose_values(
    table: Table, sample: pl.DataFrame, columns: str | None, source: object
) -> Values:
    """`columns` is what the user has said so far, which an answer has to repeat."""
    names = ordered_names(table)
    live = [name for name in names if np.any(numbers(sample, name))]
    if named := _by_name(chosen_names(table)) or _by_name(live):
        if len(named) == 2:
            named += [name for name in GRADIENTS if name in live][:1]
        return Values(tuple(named), named[0] in _FIELDS or _in_teslas(table, named[0]))
    triples = [
        tuple(name[:-1] + axis for axis in "xyz") for name in names if name[1:].endswith("x")
    ]
    vectors = [axes for axes in triples if set(axes) <= set(names)]
    aside = {name for axes in vectors for name in axes}
    free = [n for n in names if not (n in aside or is_placing(n) or _NOT_A_READING.search(n))]
    varying = [name for name in free if name in live and np.ptp(numbers(sample, name))]
    totals = [name for name in varying if _is_total(numbers(sample, name))]
    magnetic = [name for name in varying if _MAGNETIC.search(name) or _in_teslas(table, name)]
    axes = next((axes for axes in vectors if _VECTOR.fullmatch(axes[0])), None)
    if axes and not set(totals) & set(magnetic):
        return Values(axes, magnetic=True, vector=True)
    candidates = [name for name in totals if name in magnetic] or magnetic or totals or varying
    candidates = candidates or [name for name in free if name in live]
    if not candidates:
        if named := _by_name(names) or free[: len(free) == 1]:
            return Values(tuple(named))
        raise InputError(
            f"{source}: has no column of readings; its columns are {', '.join(table.names[:30])}"
        )
    known = bool(totals or magnetic)
    best = _best_version(candidates, sample) if known else candidates
    if len(best) > 1:
        said = f"{columns}," if columns and "=" in columns else ""
        raise OpenQuestion(
            f"{source}: which column holds the values to map? It could be {', '.join(best[:30])}. "
            f"Say so, as in --columns {said}value={best[0]}, or top=NAME,bottom=NAME for a "
            "gradiometer",
            f"{said}value={best[0]}",
        )
    remark = None
    if rivals := [name for name in candidates if name != best[0]]:
        remark = (
            f"of the columns that hold the field, {best[0]} is mapped; for another "
            f"({', '.join(rivals[:12])}), give --columns value=NAME"
        )
    return Values((best[0],), known and "grad" not in best[0], remark=remark)


def _by_name(names: Sequence[str]) -> list[str]:
    if "value" in names:
        return ["value"]
    pair = next((list(pair) for pair in PAIRS if set(pair) <= set(names)), [])
    return pair or [name for name in (*GRADIENTS, *_FIELDS, *_UNSTATED) if name in names][:1]


def _in_teslas(table: Table, name: str) -> bool:
    return bool(re.fullmatch("(?i)[npuµμ]t|gammas?", stated_unit(table, name) or ""))


def _is_total(values: Floats) -> bool:
    """Whether numbers could be the Earth's field in nT; a count or a clock only ever rises."""
    values = values[values != 0]
    usual = np.median(values) if len(values) else 0
    counts = len(values) > 20 and (np.diff(values) >= 0).all()
    return bool(EARTH[0] < usual < EARTH[1] and spread(values) < 0.2 * usual and not counts)


def _best_version(names: list[str], sample: pl.DataFrame) -> list[str]:
    """Of one sensor's field at several stages of processing, the last that has no wild values
    and was not smoothed. Columns that are not that come back together."""
    if len({_SIDES.sub("", name) for name in names}) < len(names):
        return names
    names = [name for name in names if not _NOT_THE_BEST.search(name)] or names
    rows = sample.select(names).cast(pl.Float64).to_numpy()
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(names) == 1 or len(rows) < 10:
        return names
    moves = np.sign(np.diff(rows, axis=0))
    agreement = moves.T @ moves / np.maximum(np.abs(moves).T @ np.abs(moves), 1)
    alike = agreement[agreement.sum(axis=1).argmax()] > _ALIKE
    if 2 * alike.sum() <= len(names):
        return names
    ranges = np.array([np.ptp(numbers(sample, name)) for name in names])
    tame = alike & (ranges <= _WILD * ranges[alike].min())
    sharp = tame & (ranges >= _SMOOTHED * np.quantile(ranges[tame], 0.5, method="higher"))
    return [names[np.flatnonzero(sharp)[-1]]]
