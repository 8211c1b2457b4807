"""The errors that levelling finds, by whichever method the recipe names."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from host._arrays import Floats, Points
from host.survey.correct._bias import mode
from host.survey.correct._intake import Intake
from host.survey.correct._profiles import Layout, with_ends
from host.survey.correct._stations import line_stations, scattered_stations
from host.survey.correct._windows import refine_bias

_LARGEST_ANOMALY = 1000.0  # nT; a higher level is a datum, or the Earth's field
_BLOCK = 4  # line spacings
_GROUND_LIKE = 0.5
_FEWEST_BLOCKS = 3
_UNEXPLAINED = "line", "stripes"


@dataclass(frozen=True)
class Levelling:
    """For each line, the `errors` at some `distances` along it, with their common `level`.

    `sizes` holds the RMS of each kind of error. `ground` is that of the part of them that looks
    like ground, or 0 if that is small.
    """

    distances: list[Floats]
    errors: list[Floats]
    level: float = 0.0
    sizes: Mapping[str, float] = field(default_factory=dict)
    ground: float = 0.0

    def at(self, index: int, distance: Floats) -> Floats:
        return np.asarray(np.interp(distance, self.distances[index], self.errors[index]))


def level_by_model(
    intake: Intake,
    layout: Layout,
    lag: float,
    microlevel: float,
    *,
    quantity: str | None,
    coarse: bool,
) -> Levelling:
    """Ordinary ground is brought to zero, but a `coarse` survey's anomalies keep their datum."""
    from host.survey.correct.model._fit import fit_errors

    spacing = None if intake.scattered else layout.spacing
    if intake.scattered:
        stations = scattered_stations(intake.lines, intake.readings)
    else:
        stations = line_stations(intake.lines, intake.lengths)
        stations = replace(stations, points=stations.points - lag * stations.headings)
    errors = fit_errors(
        stations,
        scattered=intake.scattered,
        spacing=spacing,
        quantity=quantity,
        stripe_length=microlevel / 2,
        allowed=intake.recipe.bias.terms,
    )
    total = sum((each - each.mean() for each in errors.values()), np.zeros(len(stations)))
    kept = stations.values - total
    level = float(np.median(kept) if coarse else mode(kept[None])[0])
    if coarse and abs(level) < _LARGEST_ANOMALY:
        level = 0.0
    unexplained = sum((errors[n] for n in _UNEXPLAINED if n in errors), np.zeros(len(stations)))
    cuts = stations.starts[1:-1]
    return Levelling(
        distances=np.split(stations.distance, cuts),
        errors=np.split(total + level, cuts),
        level=level,
        sizes={name: float(each.std()) for name, each in errors.items()},
        ground=_ground_in(unexplained, kept, stations.points, spacing),
    )


def level_by_lines(intake: Intake, layout: Layout, microlevel: float) -> Levelling:
    """From each line's own estimate of its bias, which the intake made."""
    settings = intake.recipe.bias
    values, bias = np.stack(intake.stations, axis=1)[2:]
    bias = _filled(bias)
    if settings.method == "windows" and settings.neighbours and not intake.scattered:
        bias = _filled(
            refine_bias(layout, values, bias, order=settings.order, microlevel=microlevel)
        )
    places, errors = with_ends(bias)
    known, spacing = np.isfinite(values), None if intake.scattered else layout.spacing
    return Levelling(
        distances=[places * length for length in intake.lengths],
        errors=list(errors),
        level=float(bias.mean()),
        sizes={"line": float(bias.std())} if np.ptp(bias) else {},
        ground=_ground_in(bias[known], (values - bias)[known], layout.points[known], spacing),
    )


def _filled(bias: Floats) -> Floats:
    """Carries each line's bias across the stations that lie in its gaps."""
    bias, places = bias.copy(), np.arange(bias.shape[1])
    for row in np.flatnonzero(np.isnan(bias).any(axis=1)):
        known = ~np.isnan(bias[row])
        bias[row] = np.interp(places, places[known], bias[row, known]) if known.any() else 0.0
    return bias


def _ground_in(removed: Floats, kept: Floats, points: Points, spacing: float | None) -> float:
    """The RMS of what is smooth in every direction in `removed`, if it is large beside `kept`.

    A line's error is like itself along the line only. Ground is so across the lines too.
    """
    if not spacing or not removed.any():
        return 0.0
    cells = (points - complex(points.real.min(), points.imag.min())) / (_BLOCK * spacing)
    width = int(cells.imag.max()) + 2
    keys = cells.real.astype(np.int64) * width + cells.imag.astype(np.int64)
    blocks, block = np.unique(keys, return_inverse=True)
    means = np.bincount(block, removed - removed.mean()) / np.bincount(block)
    shared = []
    for step in 1, width - 1, width, width + 1:
        _, here, there = np.intersect1d(blocks + step, blocks, True, return_indices=True)
        if len(here) >= _FEWEST_BLOCKS:
            shared.append(np.mean(means[here] * means[there]))
    ground = float(np.sqrt(max(min(shared, default=0.0), 0.0)))
    return ground if ground > _GROUND_LIKE * max(kept.std(), removed.std()) else 0.0
