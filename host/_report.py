"""One offline HTML file of text, tables and figures. Everything given to it is shown as text."""

from __future__ import annotations

import base64
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from host._outputs import write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NOT_CLEARANCE = (
    "A missing anomaly is no proof that the ground is clear, and a moment is not a size: "
    "depth, noise, gaps in coverage and remanent magnetisation can each hide an object."
)

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1f24; background: #fff;
       max-width: 68rem; margin: 2rem auto; padding: 0 1rem; }
h2 { border-bottom: 1px solid #d0d7de; margin-top: 2.2rem; }
.table { overflow-x: auto; margin: 1rem 0; }
table { border-collapse: collapse; font-size: 0.9rem; font-variant-numeric: tabular-nums; }
th, td { padding: 0.25rem 0.7rem; border-bottom: 1px solid #e3e7eb; text-align: left; }
td.number { text-align: right; white-space: nowrap; }
td.pass { color: #0a6b2d; font-weight: 700; } td.fail { color: #b3261e; font-weight: 700; }
figure { margin: 1.2rem 0; } img { max-width: 100%; } figcaption { color: #57606a; }
.warning { background: #fff6dd; border-left: 4px solid #c98a00; padding: 0.6rem 1rem; }
pre { background: #f6f8fa; padding: 0.8rem; overflow-x: auto; }
th.number { text-align: right; } figure svg { max-width: 100%; height: auto; }
.headline { display: flex; flex-wrap: wrap; gap: 0.8rem; margin: 1rem 0; }
.headline div { flex: 1 1 12rem; padding: 0.7rem 1rem; background: #f1f4f8; border-radius: 8px; }
.headline dt { color: #57606a; } .headline dd { margin: 0; font-size: 1.5rem; font-weight: 650; }
"""


class Fixed(NamedTuple):
    """A table's number, shown with so many decimals."""

    value: float | None
    decimals: int


def digits(value: float, significant: int = 3) -> str:
    """A number as people write it: without an exponent unless it is very small or very large."""
    if not math.isfinite(value) or not 1e-5 <= abs(value) < 1e9:
        return f"{value:.{significant}g}"
    magnitude = math.floor(math.log10(abs(float(f"{value:.{significant}g}"))))
    return f"{value:,.{max(0, significant - 1 - magnitude)}f}"


def data_url(data: bytes, kind: str = "image/png") -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def new_figure(width: float = 9.0, height: float = 5.0) -> Figure:
    """A figure (inches) that needs no display and shares no state with pyplot."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def _cell(value: object) -> str:
    if isinstance(value, Fixed):
        if value.value is None or math.isnan(value.value):
            return "<td></td>"
        return f'<td class="number">{value.value:z.{value.decimals}f}</td>'
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "<td></td>"
    if isinstance(value, float):
        text = f"{value:.2f}" if 100 <= abs(value) < 1e8 else f"{value:.4g}"
        return f'<td class="number">{text}</td>'
    if isinstance(value, int) and not isinstance(value, bool):
        return f'<td class="number">{value}</td>'
    text = str(value)
    verdict = f' class="{text.lower()}"' if text in ("PASS", "FAIL") else ""
    return f"<td{verdict}>{escape(text)}</td>"


class Report:
    """Collects the parts of a page in order."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._parts: list[str] = []
        self._assets: dict[str, None] = {}

    def heading(self, text: str, level: int = 2) -> None:
        self._parts.append(f"<h{level}>{escape(text)}</h{level}>")

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def warning(self, text: str) -> None:
        self._parts.append(f'<p class="warning">{escape(text)}</p>')

    def code(self, text: str) -> None:
        self._parts.append(f"<pre>{escape(text)}</pre>")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        cells = [list(map(_cell, row)) for row in rows]
        numeric = {k for row in cells for k, cell in enumerate(row) if '<td class="number"' in cell}
        head = "".join(
            ('<th class="number">' if k in numeric else "<th>") + f"{escape(name)}</th>"
            for k, name in enumerate(header)
        )
        body = "".join(f"<tr>{''.join(row)}</tr>" for row in cells)
        self._parts.append(f'<div class="table"><table><tr>{head}</tr>{body}</table></div>')

    def facts(self, facts: Mapping[str, object]) -> None:
        rows = "".join(f"<tr><th>{escape(k)}</th>{_cell(v)}</tr>" for k, v in facts.items())
        self._parts.append(f'<div class="table"><table>{rows}</table></div>')

    def headline(self, figures: Mapping[str, str]) -> None:
        """The few figures that a reader looks for first."""
        tiles = (f"<div><dt>{escape(k)}</dt><dd>{escape(v)}</dd></div>" for k, v in figures.items())
        self._parts.append(f'<dl class="headline">{"".join(tiles)}</dl>')

    def svg(self, markup: str, caption: str = "") -> None:
        self.embed(markup, caption)

    def embed(self, markup: str, caption: str, assets: Iterable[str] = ()) -> None:
        """A figure in markup of our own making, which alone is not escaped. Its `assets`, styles
        and scripts, go into the page's head once."""
        self._assets.update(dict.fromkeys(assets))
        self._parts.append(f"<figure>{markup}<figcaption>{escape(caption)}</figcaption></figure>")

    def figure(self, figure: Figure, caption: str, dpi: int = 100) -> None:
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=dpi)
        self.image(png.getvalue(), caption)

    def image(self, png: bytes, caption: str) -> None:
        self.embed(f'<img src="{data_url(png)}" alt="{escape(caption)}">', caption)

    def html(self) -> str:
        title = escape(self._title)
        return (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{title}</title><style>{_STYLE}</style>{''.join(self._assets)}</head>\n"
            f"<body><h1>{title}</h1>\n" + "\n".join(self._parts) + "\n</body></html>\n"
        )

    def write(self, path: Path) -> None:
        write_text(path, self.html())
