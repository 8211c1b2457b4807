"""From values to colours."""

import io
from typing import Literal

import numpy as np

from host._arrays import Floats

Palette = Literal["diverging", "sequential", "grey"]

PALETTES: dict[Palette, tuple[tuple[int, int, int], ...]] = {
    "diverging": ((8, 48, 112), (66, 146, 198), (247, 247, 244), (226, 106, 76), (112, 0, 30)),
    "sequential": ((255, 252, 224), (253, 190, 110), (226, 90, 90), (130, 40, 130), (24, 14, 60)),
    "grey": ((255, 255, 255), (0, 0, 0)),  # archaeologists show what is positive as black
}
"""Evenly spaced colours, from low values to high."""

_SAMPLE = 100_000


def known_sample(values: Floats) -> Floats:
    """Enough of the finite values for their quantiles; a single 0 if there is none."""
    known = values[np.isfinite(values)]
    return np.asarray(known[:: known.size // _SAMPLE + 1], float) if known.size else np.zeros(1)


def colour_range(values: Floats, palette: Palette = "diverging") -> tuple[float, float]:
    """A range that spans the ordinary ground; the strongest anomalies saturate."""
    known = known_sample(values)
    if palette == "sequential":
        low, high = map(float, np.quantile(known, [0.01, 0.98]))
        return low, high if high > low else low + (abs(low) or 1.0)
    centre = float(np.median(known))
    usual, wide, extreme = np.quantile(np.abs(known - centre), [0.5, 0.98, 0.998])
    reach = float(max(min(wide, 12 * usual), 0.1 * extreme, 4 * usual)) or 1.0
    if abs(centre) < reach / 4:
        centre = 0.0
    return centre - reach, centre + reach


def picture(values: Floats, low: float, high: float, palette: Palette = "diverging") -> bytes:
    """A PNG with a pixel for each value. Rows run from the south, and NaN is clear."""
    from PIL import Image

    stops = np.array(PALETTES[palette])
    places = np.linspace(1, 255, len(stops))
    colours = np.column_stack([np.interp(np.arange(256), places, part) for part in stops.T])
    shades = np.clip(1.5 + 254 * (values[::-1] - low) / ((high - low) or 1.0), 1, 255)
    image = Image.fromarray(np.nan_to_num(shades).astype(np.uint8))
    image.putpalette(colours.round().astype(np.uint8).tobytes())
    png = io.BytesIO()
    image.save(png, "PNG", transparency=0, compress_level=3)
    return png.getvalue()
