"""Whether a spin can determine a calibration, and which orientations it lacks."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hal import InputError
from host._arrays import Floats
from host._vectors.sphere import even_directions, evenly, fit_sphere, usable_rows
from host.calibration._layout import Layout

MIN_SAMPLES = 20
MAX_AMPLIFICATION = 40.0
GOOD_AMPLIFICATION = 5.0
_MAX_AMPLIFICATION_OF_TWO_FACES = 10.0  # a turntable's wobble is no substitute for a third face
# Noise in the readings passes for coverage; this keeps real coverage well clear of it.
_MAX_AMPLIFIED_SCATTER = 0.15
_MAX_POINTS = 8000
_CELLS = even_directions(100)
_AXES = {
    f"{sign}{name}": factor * np.eye(3)[axis]
    for axis, name in enumerate("xyz")
    for sign, factor in (("+", 1.0), ("-", -1.0))
}


@dataclass(frozen=True, kw_only=True)
class Coverage:
    """How well the field directions of a spin pin down offsets, gains and axis angles.

    Attributes:
        fraction: Share of 100 equal cells of the sphere that the field has visited.
        amplification: Error of the fit in the worst direction, over that of as many samples
            spread evenly. It is 1 at best, and unbounded for one or two circles.
        enough: Whether the directions can determine a calibration.
        missing: Orientations to add, in words; empty once more would bring little.
        directions: (n, 3) unit vectors of the field in the array's frame, thinned for display.
    """

    fraction: float
    amplification: float
    enough: bool
    missing: tuple[str, ...]
    directions: Floats


def assess_coverage(
    readings: ArrayLike, *, layout: Layout | None = None, scatter: float = 0.0
) -> Coverage:
    """Judges a spin so far. It takes milliseconds, so a live display can call it as data arrive.

    Args:
        readings: (n, 3) uncalibrated readings of the first sensor, in any unit and with any offset.
        layout: Lets the advice name a tetrahedron's faces, and axes in the array's frame.
        scatter: The sensor's noise as a fraction of the field, if known.
    """
    values = np.asarray(readings, np.float64)
    if values.ndim != 2 or values.shape[1] != 3:
        raise InputError(f"readings must have the shape (n, 3), not {values.shape}")
    layout = layout or Layout()
    points = _on_unit_sphere(values) @ layout.frame.T
    directions = points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-12)
    factor = amplification(points)
    faces = _missing_faces(points, layout)
    limit = _MAX_AMPLIFICATION_OF_TWO_FACES if len(faces) >= 2 else MAX_AMPLIFICATION
    enough = factor <= limit and factor * scatter <= _MAX_AMPLIFIED_SCATTER
    wanting = not enough or factor > GOOD_AMPLIFICATION
    return Coverage(
        fraction=len(np.unique((directions @ _CELLS.T).argmax(axis=1))) / len(_CELLS),
        amplification=factor,
        enough=enough,
        missing=(faces or _missing_axes(points)) if wanting else (),
        directions=directions,
    )


def _on_unit_sphere(readings: Floats) -> Floats:
    readings = readings[evenly(np.flatnonzero(np.isfinite(readings).all(axis=1)), 10 * _MAX_POINTS)]
    if len(readings) < MIN_SAMPLES:
        return np.empty((0, 3))
    readings = readings[evenly(np.flatnonzero(usable_rows(readings)[1]), _MAX_POINTS)]
    return fit_sphere(readings).normalise(readings)


def _quadric_terms(points: Floats) -> Floats:
    """What offsets, gains and axis angles can each do to the magnitude at these points."""
    x, y, z = points.T
    return np.column_stack([x, y, z, x * x, y * y, z * z, x * y, x * z, y * z])


def amplification(points: Floats, temperatures: Floats | None = None) -> float:
    """See `Coverage`. With temperatures, every term has a slope, judged at both extremes."""
    if len(points) < MIN_SAMPLES:
        return np.inf
    design, probes = _quadric_terms(points), _quadric_terms(_CELLS)
    if temperatures is not None:
        warmth = 2 * (temperatures - temperatures.min()) / (np.ptp(temperatures) or 1.0) - 1
        design = np.hstack([design, design * warmth[:, None]])
        probes = np.block([[probes, probes], [probes, -probes]])
    # A few stray samples must not stand in for a missing orientation.
    for _ in range(2):
        leverage = _variances(design, design)
        design = design[np.argsort(leverage)[: len(design) - len(design) // 100]]
    return float(np.sqrt(_variances(design, probes).max() / design.shape[1]))


def _variances(design: Floats, probes: Floats) -> Floats:
    """Variance of the fit at each probe, times the number of samples, for unit noise."""
    information = design.T @ design / len(design) + 1e-12 * np.eye(design.shape[1])
    return np.asarray(((probes @ np.linalg.inv(information)) * probes).sum(axis=1))


def _across(axis: Floats) -> Floats:
    """Two unit vectors (2, 3) at right angles to the axis and to each other."""
    return np.asarray(np.linalg.svd(axis[None])[2][1:])


def _turned_about(points: Floats, axis: Floats) -> bool:
    """Whether the points hold most of a circle about the axis."""
    first, second = _across(axis) @ points.T
    sector = np.floor(np.arctan2(second, first) / (np.pi / 12)).astype(np.intp) % 24
    height = points @ axis
    return any(
        len(np.unique(sector[np.abs(height - level) < 0.06])) >= 22
        for level in np.arange(-1.0, 1.0, 0.04)
    )


def _missing_faces(points: Floats, layout: Layout) -> tuple[str, ...]:
    vertices = layout.tetrahedron_vertices()
    if vertices is None:
        return ()
    return tuple(
        f"a full turn resting on the face opposite sensor {number} (sensor {number} on top)"
        for number, vertex in enumerate(vertices, start=1)
        if not _turned_about(points, vertex)
    )


def _missing_axes(points: Floats) -> tuple[str, ...]:
    """Adds, in imagination, the most useful of six cones until the coverage would be good."""
    turn = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    circle = np.column_stack([np.cos(turn), np.sin(turn)])
    cones = {name: 0.8 * axis + 0.6 * circle @ _across(axis) for name, axis in _AXES.items()}
    points = points[evenly(np.arange(len(points)), 200)]
    chosen: list[str] = []
    while cones and (not chosen or amplification(points) > GOOD_AMPLIFICATION):
        best = min(cones, key=lambda name: amplification(np.vstack([points, cones[name]])))
        points = np.vstack([points, cones.pop(best)])
        chosen.append(best)
    return tuple(
        f"the {name} axis pointing along the Earth's field, then swept in a wide cone about it"
        for name in _AXES
        if name in chosen
    )
