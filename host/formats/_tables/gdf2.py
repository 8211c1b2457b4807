"""ASEG-GDF2: rows without a header, and beside them a `.dfn` file that defines the columns."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import accumulate

import polars as pl

from hal import InputError
from host.formats._parts.part import Part
from host.formats._text import read_text

_RECORD = re.compile(r"(?i)\s*DEFN[^;]*?\bRT\s*=\s*(\w*)[^;]*;(.*)")
_FORMAT = re.compile(r"(?i)(\d{0,4})([AIFEDGL])(\d{1,4})(\.\d+)?|(\d{1,4})X")
_OTHER_RECORDS = ("COMM", "PROJ", "TRNS")
_MOST_COLUMNS = 2_000


@dataclass
class Definition:
    titles: list[str] = field(default_factory=list)
    spans: list[tuple[int, int]] = field(default_factory=list)
    """Where each column starts in a row, and its width."""
    nulls: dict[int, float] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)
    record_type: str = "DATA"

    def plain(self, piece: bytes) -> bytes:
        """The same lines with tabs between their cells.

        Many files do not keep to the widths that they state, so the widths part only those rows
        in which values touch, or are blank.
        """
        text, count = pl.col("text"), len(self.titles)
        lines = pl.Series("text", [piece.decode()]).str.split("\n").explode().to_frame()
        lines = lines.select(text.str.replace(f"^({'|'.join(_OTHER_RECORDS)}).*", ""))
        lines = lines.select(text.str.strip_prefix(self.record_type))
        lines = lines.with_columns(
            spaced=text.str.strip_chars().str.replace_all(r" *[\t,] *| +", "\t")
        )
        fits = pl.col("spaced").str.count_matches("\t", literal=True) == count - 1
        by_width = ~fits & (text.str.len_chars() >= sum(self.spans[-1])) & ~text.str.contains("\t")
        rows = lines["spaced"]
        if (chosen := lines.select(by_width).to_series()).any():
            cut = pl.concat_str([text.str.slice(*span) for span in self.spans], separator="\t")
            rows = lines.select(cut).to_series().zip_with(chosen, rows)
        rows = rows.str.replace_all(r"(\.[0-9]+)[Dd]([-+][0-9])", "${1}E$2")  # Fortran's exponent
        return str(rows.str.join("\n").item()).encode()


def find_definition(part: Part, encoding: str | None) -> Definition | None:
    """None unless a `.dfn` lies beside the part. It is for the `.dat`, not for other exports."""
    if not re.search(r"(?i)\.dat(\.\w+)?$", part.name) or not (dfn := part.beside(".dfn")):
        return None
    definition, widths = Definition(), list[tuple[int, bool]]()
    for number, line in enumerate(read_text(dfn, encoding=encoding).split("\n"), 1):
        record = _RECORD.match(line)
        if record is None or record[1].upper() in _OTHER_RECORDS:
            continue
        definition.record_type = record[1] or definition.record_type
        for entry in filter(str.strip, record[2].split(";")):
            name, spec, attributes = (each.strip() for each in (entry.split(":", 2) + [""] * 2)[:3])
            if name.upper() == "RT" or re.match(r"(?i)END\s*DEFN", name):
                continue
            if form := _FORMAT.fullmatch(spec.partition(",")[0].replace(" ", "")):
                widths += _add(definition, name, form, attributes)
            elif spec and "=" not in name:
                raise InputError(f"{dfn}, line {number}: {spec[:30]!r} is not a format like F10.2")
            if len(widths) > _MOST_COLUMNS:
                raise InputError(f"{dfn}: defines more than {_MOST_COLUMNS:,} columns, the limit")
    if not definition.titles:
        raise InputError(f"{dfn}: defines no column of data")
    starts = accumulate((width for width, _ in widths), initial=0)
    definition.spans = [
        (at, width) for at, (width, read) in zip(starts, widths, strict=False) if read
    ]
    for suffix in (".des", ".met", ".prj"):
        if other := part.beside(suffix):
            definition.comments += read_text(other).splitlines()[:500]
    return definition


def _add(
    definition: Definition, name: str, form: re.Match[str], attributes: str
) -> list[tuple[int, bool]]:
    """Adds one field's columns. Gives their widths, and whether each is a column or a gap."""
    if form[5]:
        return [(int(form[5]), False)]
    stated = {
        key.upper(): value.strip() for key, value in re.findall(r"(\w+)\s*=([^,:]*)", attributes)
    }
    unit, repeats = stated.get("UNIT") or stated.get("UNITS"), int(form[1] or 1)
    for index in range(repeats):
        with suppress(ValueError):
            definition.nulls[len(definition.titles)] = float(
                stated.get("NULL", "").upper().replace("D", "E")
            )
        title = name if repeats == 1 else f"{name}_{index + 1}"
        definition.titles.append(f"{title} [{unit}]" if unit else title)
    return [(int(form[3]), True)] * repeats
