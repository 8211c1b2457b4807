"""Splits the lines of a text table into cells, and remembers the line that each row came from."""

import csv
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from hal import InputError
from host.formats._parts.part import Part
from host.formats._tables.layout import LOOSE_LETTERS, RULE, Layout
from host.formats._tables.lines import NUMBER, WHITESPACE, is_value
from host.formats._text import count_of
from host.formats._values.column import Faults, Source
from host.formats._values.numbers import ERROR_CELL

Types = Mapping[int, type[pl.Float64 | pl.Int64]]
Cells = tuple[list[pl.Series], Source]

_JOINT = "\x1f"  # stands between the cells of a row once quotes are gone
_COMMENT = rf"^\s*(#([\s{_JOINT}]|$)|[%/>])"
_MOST_LINES_IN_A_CELL = 200
_ROWS_THAT_END_ALIKE = 5
_UNCLOSED = "a quotation mark opens a cell and none closes it just before a separator"


@dataclass(frozen=True)
class Splitter:
    """`types` are those that columns are expected to have; `measured` ones hold no labels."""

    part: Part
    layout: Layout
    faults: Faults | None
    types: Types
    measured: Collection[int]

    def cells(self, body: bytes, first: int) -> Cells:
        """Every column as text, or as its type. `first` is the number of the body's first line."""
        frame = self._read_regular(body)
        if frame is not None:
            lines = pl.int_range(first, first + frame.height, dtype=pl.UInt32, eager=True)
            frame = frame.with_columns(line=lines)
        else:
            text = pl.Series("text", [body.decode()]).str.split("\n").explode()
            frame = self._split(self._joined(text.to_frame().with_row_index("line", first)))
        frame = frame.with_columns(pl.col(pl.String).str.strip_chars().replace("", None))
        if all(frame.drop("line").null_count().row(0)):
            frame = frame.filter(pl.any_horizontal(pl.exclude("line").is_not_null()))
        source = Source(self.part, "line", frame["line"], self.faults)
        return frame.drop("line").get_columns(), source

    def _read_regular(self, body: bytes) -> pl.DataFrame | None:
        """The quick way, for lines that are all whole rows."""
        layout, width = self.layout, len(self.layout.titles)
        mark = layout.separator.encode()
        if layout.split_stamp or layout.loose_letters or len(mark) > 1 or width < 2 or b"#" in body:
            return None
        if layout.separator == WHITESPACE:
            body = _squeezed(body)
        lines = count_of(b"\n", body) + 1
        surplus = count_of(mark, body) - (width - 1) * lines
        if surplus < 0 or (surplus and not (body := _trimmed(body, mark, width))):
            return None
        quoted = b'"' in body and (body.startswith(b'"') or mark + b'"' in body or b'\n"' in body)
        # Beside a decimal comma, 1.234 may be a thousand: the text decides.
        typed = self.types and (mark == b"," or b"," not in body)
        for types in [self.types, {}] if typed else [{}]:
            try:
                frame = pl.read_csv(
                    body,
                    has_header=False,
                    separator=layout.separator,
                    quote_char='"' if quoted else None,
                    schema={str(i): types.get(i, pl.String) for i in range(width)},
                )
            except pl.exceptions.PolarsError:
                continue
            if frame.height != lines or (quoted and frame[str(width - 1)].has_nulls()):
                return None
            first = frame["0"]
            if first.dtype == pl.String and self._starts_oddly(first):
                return None
            return None if b' "' in body and not quoted else frame
        return None

    def _starts_oddly(self, first: pl.Series) -> bool:
        """Whether some row is the header again, a rule or a comment."""
        text = first.str.strip_chars()
        return bool(
            (text.is_in(self.layout.as_written) | text.str.contains("^([%/>]|[-=_]{3})")).any()
        )

    def _joined(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The lines with `_JOINT` between their cells, and without quotes."""
        text, separator = pl.col("text"), self.layout.separator
        if self.layout.numeric[-1]:
            rows = rows.with_columns(text.str.replace(r'([0-9])\s+#\s[^"]*$', "$1"))
        if self.layout.loose_letters:
            rows = rows.with_columns(text.str.replace_all(LOOSE_LETTERS, "$1$2$3$4"))
        if separator == WHITESPACE:
            joined = text.str.strip_chars().str.replace_all(r"[ \t]+", _JOINT)
        else:
            joined = text.str.replace_all(separator, _JOINT, literal=True)
        rows = rows.with_columns(joined=joined)
        opens = rows["joined"].str.contains(f'(^|{_JOINT}) *"') & ~rows["text"].str.contains(
            _COMMENT
        )
        if opens.any():
            indices, texts = zip(*self._unquoted(rows, opens.arg_true().to_list()), strict=True)
            unquoted = pl.Series(texts, dtype=pl.String)
            rows = rows.with_columns(rows["joined"].scatter(list(indices), unquoted))
        return rows.select("line", text="joined").drop_nulls()

    def _unquoted(self, rows: pl.DataFrame, quoted: list[int]) -> Iterator[tuple[int, str | None]]:
        """A row for each index; None for a line that is bad, or that a cell above runs on into."""
        lines, separator, done = rows["text"].to_list(), self.layout.separator, 0
        for index in quoted:
            if index < done:
                continue
            following = (
                (line.replace("\t", " ").strip() if separator == WHITESPACE else line) + "\n"
                for line in map(lines.__getitem__, range(index, len(lines))[:_MOST_LINES_IN_A_CELL])
            )
            reader = csv.reader(following, delimiter=separator, skipinitialspace=True, strict=True)
            try:
                row = next(reader)
            except csv.Error:
                row = []
            if not row or (reader.line_num > 1 and len(row) != len(self.layout.titles)):
                self._leave_out(rows["line"][index], _UNCLOSED, 1, len(lines))
                yield index, None
                continue
            done = index + reader.line_num
            yield index, _JOINT.join(row)
            yield from ((inside, None) for inside in range(index + 1, done))

    def _split(self, rows: pl.DataFrame) -> pl.DataFrame:
        text, titles = pl.col("text"), self.layout.titles
        if self.layout.split_stamp:
            stamp = rf"(\d[-/.]\w+[-/.]\d+){_JOINT}(\d\d?:)"
            rows = rows.with_columns(text.str.replace(stamp, "$1 $2"))
        rows = rows.filter(text.str.contains(rf"[^\s{_JOINT}]"))
        rows = rows.filter(~text.str.contains(f"{_COMMENT}|{RULE}|^[-=_{_JOINT} ]{{9,}}$"))
        rows = rows.with_columns(count=text.str.count_matches(_JOINT, literal=True) + 1)
        rows = self._fitting(self._without_marked_comments(self._without_headers(rows)))
        cells = text.str.split_exact(_JOINT, len(titles) - 1)
        names = [str(index) for index in range(len(titles))]
        return rows.select("line", cells.struct.rename_fields(names)).unnest("text")

    def _without_headers(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Files that were joined end to end repeat their header."""
        names = [name for name in self.layout.as_written if name and not is_value(name)]
        words = pl.col("text").str.split(_JOINT).list.eval(pl.element().str.strip_chars())
        first = pl.col("text").str.extract(f"([^{_JOINT}]+)").str.strip_chars()
        starts = [*names, *(name.partition(" ")[0] for name in names)]
        repeats = []
        for line, cells in rows.filter(first.is_in(starts)).select("line", words).iter_rows():
            if "".join(cells).replace(" ", "") == "".join(self.layout.as_written).replace(" ", ""):
                repeats.append(line)
            elif 2 * len(set(cells) & set(names)) > len(names) > 1:
                raise InputError(
                    f"{self.part}, line {line}: is a second header, with other columns than the "
                    "first; save each table to a file of its own, and give them all"
                )
        return rows.filter(~pl.col("line").is_in(repeats)) if repeats else rows

    def _without_marked_comments(self, rows: pl.DataFrame) -> pl.DataFrame:
        """`#N/A` is a value and `#12` can be a label, so a `#` need not start a comment."""
        marked = rows["text"].str.contains(r"^\s*#")
        if not marked.any():
            return rows
        first = rows["text"].str.extract(rf"^\s*([^{_JOINT}]*)").str.strip_chars()
        has_values = rows["text"].str.contains(
            rf"{_JOINT}\s*({NUMBER}|{ERROR_CELL})\s*({_JOINT}|$)"
        )
        is_row = (rows["count"] == len(self.layout.titles)) & (has_values | (rows["count"] == 1))
        is_data = first.str.contains(f"^({ERROR_CELL})$")
        if 0 not in self.measured:  # #5 among the rows of line 5 is one of them, put aside
            unmarked = first.filter(~marked).unique().to_list()
            is_data |= first.str.contains(r"^#[\w-]+$") & ~first.str.slice(1).is_in(unmarked)
        aside = rows.filter(marked & is_row & ~is_data)
        if self.faults and aside.height:
            message = f"line {aside['line'][0]}: starts with #, and was left out as a comment"
            self.faults.add("comment", message, aside.height)
        return rows.filter(~marked | (is_row & is_data))

    def _fitting(self, rows: pl.DataFrame) -> pl.DataFrame:
        """A row may leave off notes at its end. Any other misfit would shift or cut numbers."""
        text, count, width = pl.col("text"), pl.col("count"), len(self.layout.titles)
        fewest = max(
            (i + 1 for i, is_number in enumerate(self.layout.numeric) if is_number), default=1
        )
        filled = text.str.strip_chars_end(f"{_JOINT} ").str.count_matches(_JOINT, literal=True) + 1
        misfits = rows.filter(count != width).filter((count < fewest) | (filled > width))
        if self.faults and misfits.height:
            misfits = misfits.filter(~self._is_harmless())
        if not misfits.height:
            return rows
        line, row, cells = misfits.select("line", "text", "count").row(0)
        shown = row.replace(_JOINT, self.layout.separator)[:60]
        cause = f"has {cells} cell{'s' * (cells > 1)} where the table has {width}: {shown!r}"
        self._leave_out(line, cause, misfits.height, rows.height)
        return rows.filter(~pl.col("line").is_in(misfits["line"].to_list()))

    def _is_harmless(self) -> pl.Expr:
        """A remark after a whole row; or many rows that end alike, past all that is measured."""
        text, count, width = pl.col("text"), pl.col("count"), len(self.layout.titles)
        after = text.str.splitn(_JOINT, width + 1).struct[width]
        last = text.str.split(_JOINT).list.get(width - 1, null_on_oob=True)
        remarked = after.str.contains(r"^\s*[^\W\d]") & last.str.contains(rf"^\s*{NUMBER}\s*$")
        parted = self.layout.separator != WHITESPACE and bool(self.measured)
        ending = count.is_between(max(self.measured, default=0) + 1, width) & parted
        ending &= pl.len().over(count) >= _ROWS_THAT_END_ALIKE
        return (
            (remarked & ~after.str.contains(rf"{_JOINT}\s*{NUMBER}\s*({_JOINT}|$)")) | ending
        ).fill_null(False)

    def _leave_out(self, line: int, cause: str, count: int, among: int) -> None:
        if not (self.faults and self.faults.forgives(count, among)):
            raise InputError(f"{self.part}, line {line}: {cause}; mend or delete the line")
        self.faults.add(cause == _UNCLOSED, f"line {line}: {cause}, and was left out", count)


def _trimmed(body: bytes, mark: bytes, width: int) -> bytes:
    """Without the empty cells after the first `width`. Empty if a line has another fault."""
    data = np.frombuffer(body, np.uint8)
    marks, ends = np.flatnonzero(data == mark[0]), np.append(np.flatnonzero(data == 10), len(data))
    after = np.searchsorted(marks, ends)
    surplus = np.diff(after, prepend=0) - (width - 1)
    long = surplus > 0
    if (surplus < 0).any() or (marks[(after - surplus)[long]] != (ends - surplus)[long]).any():
        return b""
    within = np.arange(surplus.sum()) - np.repeat(np.cumsum(surplus) - surplus, surplus)
    return np.delete(data, np.repeat(ends - surplus, surplus) + within).tobytes()


def _squeezed(body: bytes) -> bytes:
    """One space between cells, and none around a line."""
    data = np.frombuffer(b"\n" + body.replace(b"\t", b" ") + b"\n", np.uint8)
    data = data[1:][(data[1:] != 32) | (data[:-1] > 32)]
    return bytes(data[:-1][(data[:-1] != 32) | (data[1:] != 10)])


def is_cut(body: bytes, separator: str, fewest_rows: int) -> bool:
    """Whether the last line lacks both its ending, and digits that all the lines before it have."""
    *earlier, last = body[-16_384:].decode(errors="replace").split("\n")
    ends = [
        re.search(r"(?<![0-9])([0-9]+)([.,][0-9]*|)$", line.rpartition(separator)[2])
        for line in [*filter(None, earlier[1:]), last]
    ]
    *usual, (digits, decimals) = ((len(end[1]), len(end[2])) if end else (0, 0) for end in ends)
    if len(usual) < max(fewest_rows, 1) or not digits:
        return False
    if len({each for _, each in usual}) == 1 and decimals < usual[0][1]:
        return True
    shortest = min(each for each, _ in usual)
    return not decimals and digits < shortest and shortest >= 4
