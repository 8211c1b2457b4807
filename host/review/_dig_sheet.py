"""The crew's sheet: a card for each target to dig, with its map and room for the find."""

import math
from collections import Counter
from datetime import UTC, datetime
from html import escape
from pathlib import Path

import numpy as np

from core_c import Grid
from host._arrays import Floats
from host._mapview import picture
from host._positioning.coordinates import crs_name
from host._report import NOT_CLEARANCE, Fixed, Report, data_url
from host.review import _words as words
from host.review._decisions import Row, place_of
from host.review._outlines import linear_features, mask_names
from host.review._result import reach_of_view
from host.review._review import Entry, Review
from host.review._tables import reviewed_table

_CARD_SIDE = 96  # cells
_MOST_CELLS = 4096**2
_STYLE = """<style>
@page { margin: 12mm; }
@media print { body { margin: 0; font-size: 10pt; max-width: none; } }
figure { margin: 0; }
.card { display: grid; grid-template-columns: 38mm 1fr 62mm; gap: 4mm; padding: 2.5mm 0;
        border-top: 1.5px solid #000; break-inside: avoid; font-size: 9.5pt; line-height: 1.3; }
.card svg { width: 38mm; background: #dfe3e8; print-color-adjust: exact; }
.card h3 { margin: 0; font-size: 14pt; } .card h3 small { font-weight: 400; font-size: 9.5pt; }
.card p { margin: 0.6mm 0; overflow-wrap: anywhere; white-space: pre-line; }
.find p { height: 4.8mm; border-bottom: 1px solid #888; color: #444; padding-top: 1.6mm; }
</style>"""
_FIND = (
    "Found",
    "Ordnance: ☐ yes ☐ no &nbsp; Nothing: ☐",
    "Depth (m) &emsp;&emsp;&emsp; Mass (kg)",
    "Offset (m) &emsp;&emsp;&emsp; ☐ hole checked",
    "Date &emsp;&emsp;&emsp;&emsp;&emsp; Initials",
)


def _ring(offset: complex, name: str, reach: float) -> str:
    x, y = 50 * offset.imag / reach, -50 * offset.real / reach
    return (
        f'<circle cx="{x:.1f}" cy="{y:.1f}" r="3" fill="none" stroke="#000" stroke-width=".7"/>'
        f'<text x="{x + 4:.1f}" y="{y - 2:.1f}">{escape(name)}</text>'
    )


def _around(grid: Grid, row: Row, reach: float) -> Grid | None:
    step = math.ceil(2 * reach / grid.cell / _CARD_SIDE)

    def within(nodes: Floats, centre: float) -> slice:
        first, stop = np.searchsorted(
            nodes, [centre - reach - grid.cell, centre + reach + grid.cell]
        )
        return slice(first, stop, step)

    rows, columns = within(grid.north, row["north"]), within(grid.east, row["east"])
    part = Grid(grid.values[rows, columns], grid.north[rows], grid.east[columns], grid.cell * step)
    return part if part.values.size else None


def _small_map(review: Review, entry: Entry, whole: Grid | None) -> str:
    """North is up, and the target is at the cross."""
    if not entry.placed:
        return "<div></div>"
    row, parts = entry.row, []
    reach = max(reach_of_view(row), 6 * (review.result.cell or 0.0))
    if grid := whole and _around(whole, row, reach):
        scale = 50 / reach
        known = np.append(grid.values[np.isfinite(grid.values)], 0.0)
        centre = float(np.median(known))
        span = float(np.quantile(np.abs(known - centre), 0.98))
        x = scale * (grid.east[0] - grid.cell / 2 - row["east"])
        y = scale * (row["north"] - grid.north[-1] - grid.cell / 2)
        high, wide = (scale * grid.cell * count for count in grid.values.shape)
        source = data_url(picture(grid.values, centre - span, centre + span))
        parts.append(
            f'<image x="{x:.1f}" y="{y:.1f}" width="{wide:.1f}" height="{high:.1f}" '
            f'href="{source}"/>'
        )
    parts += [
        _ring(place_of(other.row) - place_of(row), other.name, reach)
        for other in review.neighbours(row, 1.4 * reach)
        if other is not entry and other.dig
    ]
    bar = 10 ** np.floor(np.log10(reach))
    marks = f"M-9 0H9M0-9V9M-46 46h{50 * bar / reach:.1f}"
    return (
        '<svg viewBox="-50 -50 100 100" font-size="7" stroke="#fff" paint-order="stroke">'
        f'{"".join(parts)}<path d="{marks}" stroke-width="2.6"/><path d="{marks}" stroke="#000"/>'
        f'<text x="-46" y="42">{bar:g} m</text><text x="34" y="-41">N↑</text></svg>'
    )


def _card(review: Review, entry: Entry, degrees: str, whole: Grid | None) -> str:
    facts = words.facts(entry, review.result.manifest.unit)
    facts = {"Position": facts.pop("Position") + degrees} | facts | {"Fit": "", "Note": entry.note}
    said = [f"<p><b>{label}:</b> {escape(text)}</p>" for label, text in facts.items() if text]
    said += [f"<p><i>{escape(text)}</i></p>" for text in words.cautions(entry)]
    return (
        f'<div class="card">{_small_map(review, entry, whole)}'
        f"<div><h3>{escape(entry.name)} <small>{entry.status}</small></h3>{''.join(said)}</div>"
        f'<div class="find">{"".join(f"<p>{line}</p>" for line in _FIND)}</div></div>'
    )


def write_dig_sheet(review: Review, path: Path) -> None:
    manifest, entries = review.result.manifest, list(review.entries.values())
    counts = Counter(entry.status for entry in entries)
    sheet = Report(f"Dig sheet: {manifest.title}")
    sheet.text(
        f"{len(entries) - counts['rejected']:,} to dig, in this order: {counts['accepted']:,} "
        f"accepted and {counts['unreviewed']:,} not reviewed. Positions are in "
        f"{crs_name(manifest.crs) if manifest.crs else 'the local grid'}, and intervals are of "
        f"95 %. Written on {datetime.now(UTC):%Y-%m-%d at %H:%M} UTC."
    )
    sheet.warning(NOT_CLEARANCE)
    if masks := mask_names(review):
        sheet.warning(f"Masked, and so not searched: {'; '.join(masks)}.")
    if features := linear_features(review):
        courses = (
            f"{name} from E {at[0].imag:.1f}, N {at[0].real:.1f} to E {at[-1].imag:.1f}, "
            f"N {at[-1].real:.1f}"
            for name, at in features
        )
        sheet.warning(f"Linear features, which may be live services: {'; '.join(courses)}.")
    for warning in manifest.warnings:
        sheet.warning(warning[:1].upper() + warning[1:] + ".")
    sheet.text(
        "Reviewed by ______________________  Date ____________  Signature ______________________"
    )
    cards = []
    layer = review.result.layer("grid", _MOST_CELLS) if "grid" in review.result.layers else None
    for entry, row in zip(entries, reviewed_table(review).iter_rows(named=True), strict=True):
        if entry.dig:
            known = row.get("latitude") is not None
            degrees = f"\n{row['latitude']:.7f}°, {row['longitude']:.7f}° (WGS 84)" if known else ""
            cards.append(_card(review, entry, degrees, layer.grid if layer else None))
    sheet.embed("\n".join(cards), "", [_STYLE])
    if rejected := [entry for entry in entries if not entry.dig]:
        sheet.heading("Rejected in review")
        sheet.table(
            ["Target", "East (m)", "North (m)", "Note"],
            [
                [e.name, Fixed(e.row.get("east"), 2), Fixed(e.row.get("north"), 2), e.note]
                for e in rejected
            ],
        )
    sheet.write(path)
