"""The figures of a survey's report."""

from collections.abc import Sequence

import numpy as np

from host._arrays import Floats
from host._mapview import Series, chart
from host.survey._line import Line

_PICTURE = 700, 1000  # pixels high and wide
_RAW = "#999999"
_SEGMENT = 256


def fitted(values: Floats) -> Floats:
    """A grid's values at the size of a picture on the page, by repeating or skipping cells."""
    zoom = min(_PICTURE[0] / values.shape[0], _PICTURE[1] / values.shape[1])
    zoom = int(zoom) or zoom
    rows, columns = (np.arange(0.5 / zoom, size, 1 / zoom).astype(int) for size in values.shape)
    return np.asarray(values[np.ix_(*(each if len(each) else [0] for each in (rows, columns)))])


def profile_chart(line: Line, unit: str) -> str:
    """Raw and corrected values along a line, about the same level."""
    shift = float(f"{np.median(line.raw - line.value):.4g}")
    label = f"raw {'−' if shift > 0 else '+'} {abs(shift):g}" if shift else "raw"
    series = [
        Series(label, line.distance, line.raw - shift, _RAW),
        Series("corrected", line.distance, line.value),
    ]
    return chart(series, x="Distance along the line (m)", y=unit, title=f"Line {line.number}")


def spectrum_chart(lines: Sequence[Line], step: float, unit: str) -> str | None:
    """The median spectrum along lines whose readings are `step` metres apart."""
    size = min(_SEGMENT, int(np.median([len(line) for line in lines])))
    if size < 16 or not step:
        return None
    window, series = np.hanning(size), []
    for name, label, colour in ("raw", "raw", _RAW), ("value", "corrected", "#1f5fa8"):
        whole = [getattr(line, name)[: len(line) // size * size] for line in lines]
        segments = np.nan_to_num(np.hstack(whole)).reshape(-1, size)
        waves = np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * window)[:, 1:-1]
        # The median power of noise is ln 2 times its mean.
        power = np.median(np.abs(waves) ** 2, axis=0) / np.log(2) * 2 * step / (window @ window)
        cycles = np.arange(1, len(power) + 1) / (size * step)
        series.append(Series(label, cycles, np.sqrt(power), colour))
    return chart(series, x="Cycles per metre along the line", y=f"{unit} × √m", log=True)
