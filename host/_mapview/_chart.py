"""Plain charts as SVG. One takes a millisecond, where a figure of matplotlib takes a hundred."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from typing import Literal

import numpy as np

from host._arrays import Floats

_LEFT, _RIGHT, _TOP, _BOTTOM = 58, 10, 22, 36
_MOST_DECADES = 7
_LETTER_WIDTH = 6.6


@dataclass(frozen=True)
class Series:
    """`sigma` draws a band about the line. One without a label is left out of the legend."""

    label: str
    x: Floats
    y: Floats
    colour: str = "#1f5fa8"
    style: Literal["line", "dots", "dashes"] = "line"
    sigma: Floats | None = None


class _Axis:
    def __init__(self, values: Sequence[Floats], start: float, stop: float, log: bool) -> None:
        self._log, self._start, self._stop = log, start, stop
        known = self._linear(np.hstack([[], *values]))
        known = known[np.isfinite(known)]
        low, high = (known.min(), known.max()) if known.size else (0.0, 1.0)
        low = max(low, high - _MOST_DECADES) if log else low
        margin = 0.04 * (high - low) or 0.5
        self._low, self._high = float(low - margin), float(high + margin)

    def _linear(self, values: Floats) -> Floats:
        return np.log10(np.where(values > 0, values, np.nan)) if self._log else values

    def pixels(self, values: Floats) -> Floats:
        linear = self._linear(np.asarray(values, float))
        return np.asarray(np.interp(linear, (self._low, self._high), (self._start, self._stop)))

    def ticks(self, spacing: float) -> Iterator[tuple[float, str]]:
        """Round values, about `spacing` pixels apart, with their pixels."""
        rough = (self._high - self._low) * spacing / abs(self._stop - self._start)
        if self._log:
            steps = (1, 2, 5) if rough < 0.5 else (1,)
            decades = range(math.floor(self._low), math.ceil(self._high), max(1, round(rough)))
            values = [step * 10.0**decade for decade in decades for step in steps]
        else:
            unit = 10.0 ** math.floor(math.log10(rough))
            step = next(unit * m for m in (1, 2, 5, 10) if 1.3 * unit * m >= rough)
            values = [step * k for k in range(int(self._low // step), int(self._high // step) + 1)]
        for value in values:
            if self._low <= self._linear(np.array(value)) <= self._high:
                yield float(self.pixels(np.array(value))), f"{value:z.7g}"


def _path(x: Floats, y: Floats, joint: str = "L", end: str = "") -> str:
    known = np.isfinite(x + y)
    joined = np.append(False, known[:-1])[known].tolist()
    points = zip(joined, x[known].tolist(), y[known].tolist(), strict=True)
    return "".join(f"{joint if on else 'M'}{a:.1f} {b:.1f}{end}" for on, a, b in points)


def _marks(series: Series, across: _Axis, up: _Axis, floor: float) -> Iterator[str]:
    x, y, colour = across.pixels(series.x), up.pixels(series.y), escape(series.colour)
    if series.sigma is not None:
        upper, lower = up.pixels(series.y + series.sigma), up.pixels(series.y - series.sigma)
        kept = np.isfinite(x + upper)
        edge = np.append(upper[kept], np.nan_to_num(lower[kept], nan=floor)[::-1])
        band = _path(np.append(x[kept], x[kept][::-1]), edge)
        yield f'<path d="{band}" fill="{colour}" opacity=".2"/>'
    if series.style == "dots":
        shape = f'd="{_path(x, y, "M", "h0")}" stroke-width="4.5" stroke-linecap="round"'
    else:
        dashes = ' stroke-dasharray="5 3"' * (series.style == "dashes")
        shape = f'd="{_path(x, y)}" stroke-width="1.4" stroke-linejoin="round"{dashes}'
    yield f'<path {shape} fill="none" stroke="{colour}"/>'


def _text(x: float, y: float, text: str, anchor: str = "middle", more: str = "") -> str:
    shown = escape("".join(letter for letter in text if letter.isprintable()))
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" {more}>{shown}</text>'


def chart(
    series: Sequence[Series],
    *,
    x: str,
    y: str,
    title: str = "",
    log: bool = False,
    size: tuple[int, int] = (900, 220),
) -> str:
    """`x` and `y` label the axes, and `log` applies to both. NaN breaks a line."""
    width, height = size
    right, floor = width - _RIGHT, height - _BOTTOM
    across = _Axis([each.x for each in series], _LEFT, right, log)
    up = _Axis([each.y for each in series], floor, _TOP, log)
    parts = [_text(_LEFT, 14, title, "start", 'font-weight="600"')]
    for place, label in across.ticks(min(70, width / 6)):
        parts.append(f'<path d="M{place:.1f} {_TOP}V{floor}" stroke="#e3e7eb"/>')
        parts.append(_text(place, floor + 14, label))
    for place, label in up.ticks(28):
        parts.append(f'<path d="M{_LEFT} {place:.1f}H{right}" stroke="#e3e7eb"/>')
        parts.append(_text(_LEFT - 4, place + 4, label, "end"))
    parts.append(f'<path d="M{_LEFT} {_TOP}V{floor}H{right}" fill="none" stroke="#57606a"/>')
    parts.append(_text((_LEFT + right) / 2, height - 5, x))
    parts.append(_text(-(_TOP + floor) / 2, 12, y, more='transform="rotate(-90)"'))
    legend = float(right)
    for each in reversed(series):
        if each.label:
            key = {"line": "—", "dots": "•", "dashes": "--"}[each.style] + f" {each.label}"
            parts.append(_text(legend, 14, key, "end", f'fill="{escape(each.colour)}"'))
            legend -= _LETTER_WIDTH * len(key) + 10
    for each in series:
        parts += _marks(each, across, up, floor)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" role="img" '
        f'viewBox="0 0 {width} {height}" font-family="system-ui, sans-serif" font-size="12" '
        f'fill="#1b1f24">{"".join(parts)}</svg>'
    )
