"""Cells to numbers, with either decimal mark."""

import re
from collections.abc import Sequence

import polars as pl

from host.formats._values.column import Column, blanked

MISSING = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "*", "-", "--", "?"})
# A spreadsheet's errors in any language, a cell too narrow to show, and Windows' "not a number".
ERROR_CELL = r"#[^\s,;|]{2,14}[!?]|#N/?[ABDV]|#Н/Д|#{3,}|Err:\d{3}|-?1\.#[A-Z]+0*|-?nan\(ind\)"

_MARKS = {"point": (".", ","), "comma": (",", ".")}  # the decimal mark, then the thousands mark
_EXPONENT = r"([eE][-+]?[0-9]+)?"
_EITHER_WAY = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
# A number kept as text in a spreadsheet, an accountant's minus, and Fortran's exponent.
_WRAPPED = {
    r"""^'(.+)|^="(.+)"$""": "$1$2",
    r"^\(([0-9.,]+)\)$": "-$1",
    r"[dD]([-+][0-9]+)$": "e$1",
}
_STRAY_SHARE = 0.02
_MEND = "mend the cell, or empty it"
_NINES = [round(10.0**n - less, 4) for n in range(3, 11) for less in (1, 0.1, 0.01, 1e-3, 1e-4)]
# Besides nines: Geoscan's, Bartington's, the observatories', and the ends of 16 and 32 bits.
_DUMMIES = [*_NINES, 2047.5, *map(float, range(32_700, 32_706)), 88_888.0, 32_767.0, 32_768.0]
_DUMMIES += [2.0**31 - 1, 2.0**31]
_LONGEST_MISSING = 16
_HUGE = 1e30
_SETTLE = "settle it with --read-as decimal=point or decimal=comma"


def _grouped(style: str) -> str:
    decimal, thousands = _MARKS[style]
    return rf"^[-+]?[1-9][0-9]{{0,2}}([{thousands} '][0-9]{{3}})+([{decimal}][0-9]*)?$"


def _fraction(style: str) -> str:
    return rf"^[-+]?[0-9]*[{_MARKS[style][0]}][0-9]+{_EXPONENT}$"


def without_missing(cells: pl.Series) -> pl.Series:
    """Text cells with null for each spelling of "no value"."""
    if (cells.str.len_chars() > _LONGEST_MISSING).all():
        return cells
    spellings = "|".join(re.sub(r"([*?])", r"\\\1", each) for each in sorted(MISSING))
    return blanked(cells, cells.str.contains(rf"(?i)^({spellings}|\*+|{ERROR_CELL})$"))


def _tidy(cells: pl.Series) -> pl.Series:
    if (cells.str.len_bytes() != cells.str.len_chars()).any():
        cells = cells.str.normalize("NFKC").str.replace_many(["−", "–", "’"], ["-", "-", "'"])
    return cells


def decimal_style(wanted: Sequence[Column], others: Sequence[pl.Series]) -> str:
    """Finds the table's decimal mark. Refuses a table in which a number could be read two ways."""
    texts = [column for column in wanted if column.cells.dtype == pl.String]
    if not any(column.cells.str.contains(",", literal=True).any() for column in texts):
        has_fractions = any(
            column.cells.dtype != pl.String or column.cells.str.contains(".", literal=True).any()
            for column in wanted
        )
        return "comma" if not has_fractions and _shown_by(others) == {"comma"} else "point"
    cells = [_tidy(column.cells) for column in texts]
    proofs = {style: sum(int(_proves(each, style).sum()) for each in cells) for style in _MARKS}
    proofs["point"] += sum(
        column.cells.count() for column in wanted if column.cells.dtype.is_float()
    )
    # Where a bad cell costs only itself, a few with the other mark are such cells.
    fewest = _STRAY_SHARE * max(proofs.values()) if texts[0].source.faults else 0
    shown = {style for style, count in proofs.items() if count > fewest} or _shown_by(others)
    if len(shown) != 1:
        for column, each in zip(texts, cells, strict=True):
            column.refuse(
                _proves(each, "comma"), "has a decimal comma, but other numbers have a point"
            )
        for column, each in zip(texts, cells, strict=True):
            doubtful = each.str.contains(_EITHER_WAY) & each.str.contains(",", literal=True)
            column.refuse(doubtful, f"has a decimal comma or a thousands comma; {_SETTLE}")
        return "point"
    (style,) = shown
    # The other mark stands for thousands only in a table that plainly groups its digits.
    if not any((_proves(each, style) & each.str.contains(_grouped(style))).any() for each in cells):
        for column, each in zip(texts, cells, strict=True):
            column.refuse(
                each.str.contains(_grouped(style)) & each.str.contains(_EITHER_WAY),
                f"could be thousands, since other numbers have a decimal {style}; {_SETTLE}",
            )
    return style


def _proves(cells: pl.Series, style: str) -> pl.Series:
    """Marks the cells that are numbers in this style and in no other."""
    marked = cells.str.contains(f"{_fraction(style)}|{_grouped(style)}")
    return marked & cells.str.contains("[.,]") & ~cells.str.contains(_EITHER_WAY)


def _shown_by(columns: Sequence[pl.Series]) -> set[str]:
    tops = [cells.head(1000) for cells in columns if cells.dtype == pl.String]
    return {style for style in _MARKS if any(_proves(top, style).any() for top in tops)}


def parse_numbers(cells: pl.Series, style: str) -> pl.Series:
    """Floats, with null for what is not a number."""
    decimal, thousands = _MARKS[style]
    if style == "point" or not cells.str.contains(".", literal=True).any():
        plain = cells if style == "point" else cells.str.replace(",", ".", literal=True)
        values = plain.cast(pl.Float64, strict=False)
        if values.null_count() == cells.null_count():
            return values
    cells = _tidy(cells)
    for pattern, plain_spelling in _WRAPPED.items():
        cells = cells.str.replace(pattern, plain_spelling)
    grouped = cells.str.contains(_grouped(style)).fill_null(False)
    cells = cells.str.replace_all(f"[{thousands} ']", "").zip_with(grouped, cells)
    cells = cells.str.replace(thousands, "?", literal=True).str.replace(decimal, ".", literal=True)
    return cells.cast(pl.Float64, strict=False)


def to_floats(column: Column, style: str) -> pl.Series:
    """The column as float64, with null where a value is missing."""
    cells = column.cells
    if cells.dtype == pl.String:
        values = parse_numbers(cells, style)
        if values.null_count() > cells.null_count():
            bad = values.is_null() & without_missing(cells).is_not_null()
            values = column.without(values, bad, "is not a number", _MEND)
    else:
        if not (cells.dtype.is_numeric() or cells.dtype in (pl.Boolean, pl.Null)):
            column.refuse(cells.is_not_null(), f"is a {cells.dtype}, not a number")
            cells = pl.Series(cells.name, [None] * len(cells))
        values = cells.cast(pl.Float64)
    if values.is_finite().all():
        return values
    return column.without(values, values.is_infinite(), "is infinite", _MEND).fill_nan(None)


def without_dummies(column: Column, values: pl.Series) -> pl.Series:
    """Null for a number that programs write for "no value", if it lies apart from the others."""
    if not _is_suspect(pl.Series([values.min(), values.max()], dtype=pl.Float64)).any():
        return values
    suspects = _is_suspect(values)
    others = values.filter(~suspects)
    if others.is_empty():
        dummies = suspects & (values.abs() > 9000)
    else:
        low, high = others.to_numpy().min(), others.to_numpy().max()
        margin = max(0.1 * (high - low), 50.0)
        dummies = suspects & ~values.is_between(low - margin, high + margin)
    column.holding(values).count(dummies, "stands for no value")
    return blanked(values, dummies)


def _is_suspect(values: pl.Series) -> pl.Series:
    return values.abs().is_in(_DUMMIES) | (values.abs() >= _HUGE)


def as_found(cells: pl.Series, style: str) -> pl.Series:
    """A column nobody asked for: numbers if that loses nothing, and otherwise its text."""
    if cells.null_count() == len(cells):
        return cells
    top = without_missing(cells.head(1000))
    # Leading zeros, a plus sign or very many digits mark a code, as in 007.
    code = r"^-?0[0-9]|^\+[0-9]+$|^-?[0-9]{19,}$"
    if parse_numbers(top, style).null_count() > top.null_count() or cells.str.contains(code).any():
        return cells
    whole = cells.cast(pl.Int64, strict=False)
    if whole.null_count() == cells.null_count():
        return whole
    values = parse_numbers(cells, style)
    unread = values.null_count() > cells.null_count()
    if unread and (values.is_null() & without_missing(cells).is_not_null()).any():
        return cells
    # Stations 1.1 and 1.10 are two stations.
    fractional = (values != values.round()).head(10_000)
    spellings, distinct = (
        each.head(10_000).filter(fractional).n_unique() for each in (cells, values)
    )
    return values if spellings == distinct and values.null_count() < len(values) else cells
