"""Cells to days since 1970. A table has few distinct dates, so each is read by itself."""

import re
import unicodedata
from datetime import date, timedelta

import numpy as np
import polars as pl

from hal import InputError
from host.formats._options import TableOptions, stated_day
from host.formats._values.column import Column
from host.formats._values.numbers import without_missing

YEARS = (1700, 2250)  # what 64 bits of nanoseconds can hold
SERIAL_OF_1970 = 25_569
_EPOCH = date(1970, 1, 1)
_MOST_DATES = 50_000
# How each month starts in English, German, French, Spanish, Portuguese, Italian and Dutch.
_MONTHS = (
    *("jan|ene|gen|i$", "fe[bv]|ii$", "mar|mrz|mae|mrt|maa|iii$", "a[pbv]r|iv$", "ma[yig]|mei|v$"),
    *("jun|juin|giu|vi$", "jul|juil|lug|vii$", "aug|ago|aou|viii$", "se[pt]|ix$"),
    *("o[ck]t|out|ott|x$", "nov|xi$", "de[cz]|dic|xii$"),
)
_FILLERS = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\b(of|de)\b")
_SETTLE = "settle it with --read-as dates=dmy, dates=mdy or dates=ymd"


class OpenOrder(InputError):
    """Dates can be read in two ways."""

    def __init__(self, column: Column, date: str, doubt: str) -> None:
        cause = f"{date!r} could {doubt}; {_SETTLE}"
        super().__init__(f"{column.place}: {cause}")
        self.as_note = f"only the time of day is used: {cause}"


class Calendar:
    """Reads one table's dates. The order of day, month and year, once found, holds."""

    def __init__(self, options: TableOptions) -> None:
        self._order: str | None = options.dates
        self._near = stated_day(options)

    def days(self, column: Column) -> pl.Series:
        cells = column.cells
        if cells.dtype in (pl.Date, pl.Datetime):
            return cells.dt.date().cast(pl.Int64)
        runs = cells.rle().struct.unnest()
        texts = without_missing(runs["value"].cast(pl.String))
        counts = dict(
            runs.group_by(texts).agg(pl.col("len").sum()).drop_nulls().head(_MOST_DATES).rows()
        )
        readings = {text: readings_of(text) for text in counts}
        order = self._order or self._find_order(column, readings, counts)
        found = {text: each.get("any", each.get(order)) for text, each in readings.items()}
        run_of_row = pl.int_range(len(runs), eager=True).to_numpy().repeat(runs["len"].to_numpy())
        days = texts.replace_strict(found, default=None, return_dtype=pl.Int64)
        bad = (days.is_null() & texts.is_not_null()).gather(run_of_row)
        as_read = f" when read as {order}" if self._order else ""
        return column.without(days.gather(run_of_row), bad, f"is not a date{as_read}")

    def _find_order(
        self, column: Column, readings: dict[str, dict[str, int]], counts: dict[str, int]
    ) -> str:
        """The order that reads the most rows; then that which keeps the days together."""
        options = {
            order: {text: each[order] for text, each in readings.items() if order in each}
            for order in ("dmy", "mdy", "ymd")
        }
        dotted = all("." in text for text in options["dmy"])
        if options["dmy"] and dotted:
            options["mdy"] = options["mdy"] if len(options["mdy"]) > len(options["dmy"]) else {}
        if all(re.search("[./]", text) for text in options["ymd"]):
            options["ymd"] = {}  # 26/06/01 is read so only on request
        rows = {order: sum(counts[text] for text in days) for order, days in options.items()}
        best = [order for order in options if rows[order] == max(rows.values())]
        if not rows[best[0]] or (
            len(best) > 1 and all(options[o] == options[best[0]] for o in best)
        ):
            return best[0]
        if (near := self._near) is not None:
            best = [o for o in best if any(abs(d - near) <= 1 for d in options[o].values())] or best
        spans = {order: int(np.ptp(list(options[order].values()))) for order in best}
        close = [order for order in best if spans[order] <= 10 * min(spans.values())]
        if len(close) == 1 < len(best):
            best = close
            column.source.remark(
                f"dates are read as {best[0]}, which keeps the days together; if not, {_SETTLE}"
            )
        if len(best) > 1:
            what = (
                "start or end with the year" if "ymd" in best else "have the day or the month first"
            )
            raise OpenOrder(column, min(options[best[0]]), what)
        self._order = best[0]
        return best[0]


def readings_of(text: str) -> dict[str, int]:
    """The day under each order in which the text is a date; under `any` if that is fixed."""
    text = unicodedata.normalize("NFKD", text[:60].lower()).encode("ascii", "replace").decode()
    text = re.sub(r"(?<=[a-z])\?", "", text)
    text = re.sub(
        r"[t ]+\d\d?:\d\d.*|(?<=^\d{5})\.\d+$|(?<=^\d{6})\.0+$|(?<=^\d{8})\.0+$", "", text
    )
    words = re.findall(r"\d+|[a-z]+", _FILLERS.sub(" ", text))
    if len(words) == 1 and words[0].isdigit():
        return _run_together(words[0])
    if len(words) == 2 and re.fullmatch(r"\d{4} \d{3}", " ".join(words)):
        return _run_together("".join(words))
    if len(words) != 3:
        return {}
    named = [index for index, word in enumerate(words) if word.isalpha()]
    if len(named) > 1 or named == [2]:
        return {}
    if named:
        months = (n for n, start in enumerate(_MONTHS, 1) if re.match(start, words[named[0]]))
        words[named[0]] = str(next(months, 0))
    if named or int(words[0]) > 31:
        order = "mdy" if named == [0] else "ymd" if int(words[0]) > 31 else "dmy"
        return {"any": found[order]} if (found := _in_orders(words, [order])) else {}
    return _in_orders(words, ["dmy", "mdy", "ymd"])


def _run_together(digits: str) -> dict[str, int]:
    if len(digits) == 5 and 20_000 < int(digits) < 60_000:
        return {"any": int(digits) - SERIAL_OF_1970}
    if len(digits) in (5, 6):
        return _in_orders(re.findall("..", digits.zfill(6)), ["dmy", "mdy", "ymd"])
    if len(digits) == 7 and 1900 <= int(digits[:4]) <= 2100 and 1 <= int(digits[4:]) <= 366:
        return {"any": day_of_year(int(digits[:4]), int(digits[4:]))}
    if len(digits) not in (7, 8):
        return {}
    digits = digits.zfill(8)
    if digits[:2] in ("19", "20") and (
        first := _in_orders([digits[:4], digits[4:6], digits[6:]], ["ymd"])
    ):
        return {"any": first["ymd"]}
    return _in_orders([digits[:2], digits[2:4], digits[4:]], ["dmy", "mdy"])


def day_of_year(year: int, number: int) -> int:
    return (date(year, 1, 1) + timedelta(number - 1) - _EPOCH).days


def _in_orders(words: list[str], orders: list[str]) -> dict[str, int]:
    found = {}
    for order in orders:
        year, month, day = (int(words[order.index(letter)][:9]) for letter in "ymd")
        year += (2000 if year < 70 else 1900) if year < 100 else 0
        try:
            if YEARS[0] <= year <= YEARS[1]:
                found[order] = (date(year, month, day) - _EPOCH).days
        except ValueError:
            continue
    return found
