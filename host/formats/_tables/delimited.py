"""A text table, read piece by piece."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain, pairwise

import polars as pl

from hal import InputError
from host.formats._options import TableOptions
from host.formats._parts.part import Part
from host.formats._tables import gdf2, geosoft
from host.formats._tables.cells import Cells, Splitter, Types, is_cut
from host.formats._tables.headings import listed_count
from host.formats._tables.layout import Layout, find_layout
from host.formats._tables.lines import split
from host.formats._text import MAX_LINE_BYTES, UNDECODED, count_of, utf8_pieces
from host.formats._values.column import Faults, blanked
from host.formats._write import without_guard

MAX_COLUMNS = 2_000
_NOT_UTF8 = (
    "has text that is not UTF-8; save the file as UTF-8, or name its encoding, as in "
    "--read-as encoding=cp1251 (or cp1250, gbk, cp932, cp949)"
)
_TOP_LINES = 3_000
_TOP_BYTES = 4 * MAX_LINE_BYTES
_TOTALS = re.compile(rb'[\s,;|"]*(grand )?(totals?|sum|summe|gesamt):?"?\s*[,;|\t ]', re.IGNORECASE)
_ROWS_THAT_SHOW_A_CUT = 60  # with fewer, a spreadsheet may just have dropped a last zero


@dataclass(frozen=True)
class TextTable:
    """A text file whose layout is known."""

    part: Part
    layout: Layout
    pieces: Callable[[int | None], Iterator[bytes]]
    """The whole text as a plain table, line for line, in pieces of about a given size."""
    comments: list[str] = field(default_factory=list)
    nulls: Mapping[int, float] = field(default_factory=dict)
    """For some columns, the number that the file declares to mean "no value"."""
    checks_encoding: bool = False

    @property
    def titles(self) -> list[str]:
        return without_guard(pl.Series(self.layout.titles, dtype=pl.String)).to_list()

    @property
    def has_header(self) -> bool:
        return self.layout.header is not None

    def is_numeric(self, index: int) -> bool:
        """Whether a column starts with plain numbers."""
        return self.layout.numeric[index] and index not in self.layout.spelled

    def batches(
        self,
        types: Types,
        measured: Collection[int],
        faults: Faults | None,
        size: int | None = None,
    ) -> Iterator[Cells]:
        """One or more, each with every column as text, or perhaps as its type in `types`."""
        splitter = Splitter(self.part, self.layout, faults, types, measured)
        first = self.layout.start + 1
        for body, following in pairwise(chain(self._bodies(size), [None])):
            assert body is not None
            lines = count_of(b"\n", body)
            self._check_encoding(body, first, faults)
            if following is None:
                body = self._without_ending(body, first + lines, faults)
            columns, source = splitter.cells(body.removesuffix(b"\n"), first)
            for index, null in self.nulls.items():
                cells = columns[index]
                columns[index] = blanked(cells, cells.cast(pl.Float64, strict=False) == null)
            yield columns, source
            first += lines

    def _bodies(self, size: int | None) -> Iterator[bytes]:
        """The lines below the header; one piece at least."""
        above, held, given = self.layout.start, b"", False
        for piece in self.pieces(size):
            if above:
                *skipped, piece = piece.split(b"\n", above)
                above -= len(skipped)
            if above or not piece:
                continue
            # An odd quote may open a cell that runs on into the next piece.
            if not held and b'"' in piece and count_of(b'"', piece) % 2:
                held = piece
                continue
            yield held + piece
            held, given = b"", True
        if held or not given:
            yield held

    def _check_encoding(self, body: bytes, first: int, faults: Faults | None) -> None:
        if (
            self.checks_encoding
            and not body.isascii()
            and (at := body.find(UNDECODED.encode())) >= 0
        ):
            line = first + body.count(b"\n", 0, at)
            if faults is None:
                raise InputError(f"{self.part}, line {line}: {_NOT_UTF8}")
            faults.add(_NOT_UTF8, f"line {line}: {_NOT_UTF8}", 0)

    def _without_ending(self, body: bytes, last: int, faults: Faults | None) -> bytes:
        """Without blank lines, a spreadsheet's line of totals, or a row cut within its number."""
        if faults and is_cut(body, self.layout.separator, _ROWS_THAT_SHOW_A_CUT):
            faults.remark(f"line {last}, the last, is unfinished and was left out")
            return body.rpartition(b"\n")[0]
        rows, _, line = (body := body.rstrip(b"\n")).rpartition(b"\n")
        is_total = (
            rows and _TOTALS.match(line) and len(split(line.decode(), self.layout.separator)) > 1
        )
        return rows if is_total else body


def open_text_table(part: Part, options: TableOptions) -> TextTable:
    def text(size: int | None) -> Iterator[bytes]:
        return utf8_pieces(part, options.encoding, size=size)

    top = _top(text)
    if definition := gdf2.find_definition(part, options.encoding):
        defined = Layout("\t", definition.titles, 0, 0, [True] * len(definition.titles))
        return TextTable(
            part,
            defined,
            lambda size: map(definition.plain, text(size)),
            definition.comments,
            definition.nulls,
        )
    names = geosoft.channel_names(top)

    def pieces(size: int | None) -> Iterator[bytes]:
        return geosoft.plain(text(size), names) if names else text(size)

    lines = _top(pieces) if names else top
    layout = find_layout(lines, listed_count(options.columns), options.decimal == "comma")
    if layout is None:
        raise InputError(f"{part}: is empty")
    if len(layout.titles) > MAX_COLUMNS:
        raise InputError(
            f"{part}: has {len(layout.titles):,} columns; the limit is {MAX_COLUMNS:,}"
        )
    if not options.encoding and any(UNDECODED in title for title in layout.titles):
        raise InputError(f"{part}, line {(layout.header or 0) + 1}: {_NOT_UTF8}")
    if names:
        comments = [line for line in top if line.startswith("/")]
    else:
        comments = [
            line
            for line in top[: layout.start if layout.header is None else layout.header]
            if line.strip()
        ]
    return TextTable(
        part, layout, pieces, comments, _declared_nulls(comments, layout), not options.encoding
    )


def _top(pieces: Callable[[int | None], Iterator[bytes]]) -> list[str]:
    return next(pieces(_TOP_BYTES), b"").decode().split("\n", _TOP_LINES)[:_TOP_LINES]


def _declared_nulls(comments: list[str], layout: Layout) -> dict[int, float]:
    """From a comment such as `# NODATA_value = -1234`. A small number could be a position."""
    declared = (
        r"(?i)\b(?:no[ _]?data|dummy|null|missing|fill)(?:[ _]?values?)?\W+?(-?\d{3,}\.?\d*)\s*$"
    )
    found = next(filter(None, (re.search(declared, line) for line in comments)), None)
    return dict.fromkeys(range(len(layout.titles)), float(found[1])) if found else {}
