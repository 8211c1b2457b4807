"""The verification strip: known items, where they should be and as strong as physics says."""

import numpy as np

from core_c import dipole_field
from host._arrays import Floats
from host._checks import Check
from host._positioning.coordinates import unit_vector
from host.qc._day import Day, Pass
from host.qc._outcome import Outcome, References, not_run
from host.qc._plan import Item, Strip, on_map
from host.qc._static import changes
from host.qc._tem import strip_checks

_SEARCH = 1.0  # m around an item's place
_WINDOW = 2.5  # times the item's distance below the sensor
_FEWEST_READINGS, _MOST_READINGS = 10, 1500
_LEAST_EXPLAINED = 0.6
_ONE_TRACK = 0.1  # m RMS across the line


def check_strip(day: Day, limits: Strip, references: References) -> Outcome:
    magnetic = [each for each in day.passes if each.run.kind == "strip"]
    tem = [(shots, run) for shots in day.shots for run in shots.runs if run.kind == "strip"]
    if not (magnetic or tem) or not limits.items:
        return not_run("a `run strip`, and strip.items in the plan")
    places = on_map(limits.items, day.crs)
    names = [item.name or f"item {n}" for n, item in enumerate(limits.items, 1)]
    outcome = Outcome([Check("runs", "", len(magnetic) + len(tem), min=limits.runs)])
    for each in sorted(magnetic, key=lambda each: each.run.start_ns):
        rows = np.vstack([np.empty((0, 5)), *each.readings()])
        for name, item, place in zip(names, limits.items, places, strict=True):
            offset, moment = _fit(each, rows, item, place)
            subject = f"{name} at {each.run.name}"
            outcome.checks.append(Check("offset", subject, offset, "m", max=limits.offset))
            if item.moment is not None:
                share = 100 * moment / float(np.linalg.norm(item.moment))
                outcome.checks.append(Check("response", subject, share, "%", min=limits.response))
            if known := references.recall(f"strip moment of {name}", {name: moment}):
                outcome.checks += changes({name: moment}, known, each.run.name, limits.change)
    for shots, run in tem:
        outcome.checks += strip_checks(
            shots, day.shots, run, dict(zip(names, places, strict=True)), limits, references
        )
    if any(check.value is None for check in outcome.checks):
        outcome.notes.append(f"An item is not measured if nothing like it is within {_SEARCH:g} m.")
    return outcome


def _fit(each: Pass, rows: Floats, item: Item, place: Floats) -> tuple[float, float]:
    """The distance to the dipole that fits best at the item's depth, and its moment; or NaN."""
    from scipy.optimize import minimize

    survey, depth = each.survey, item.depth or 0.0
    assert survey.field_direction, "a recording's comes from the IGRF"
    distance = max(depth + (np.median(rows[:, 2]) if len(rows) else 0), 0.1)
    rows = rows[np.hypot(*(rows[:, :2] - place).T) < _SEARCH / 2 + _WINDOW * distance]
    rows = rows[:: len(rows) // _MOST_READINGS + 1]
    if len(rows) < _FEWEST_READINGS:
        return np.nan, np.nan
    points = np.column_stack([rows[:, :2] - place, -rows[:, 2]])
    field = unit_vector(*survey.field_direction)
    moments = np.eye(3) if item.moment is None else np.atleast_2d(item.moment)
    moments = (
        field[None] if moments.size == 1 else moments / np.linalg.norm(moments, axis=1)[:, None]
    )

    # Each sensor has a bias of its own, and may drift while it passes.
    visits = np.cumsum(np.abs(np.diff(rows[:, 4], prepend=rows[0, 4]) - 1) > 1)
    levels = (visits[:, None] == np.unique(visits)).astype(np.float64)
    spreads, axes = np.linalg.eigh(np.cov(points[:, :2].T))
    backgrounds = np.linalg.qr(np.column_stack([levels, points[:, :2] @ axes[:, 1]]))[0]
    values = rows[:, 3] - backgrounds @ (backgrounds.T @ rows[:, 3])
    # One track cannot tell how far to the side a source is.
    free = axes.T[1:] if spreads[0] < _ONE_TRACK**2 else axes.T

    def sensed(source: Floats, moment: Floats) -> Floats:
        lower = dipole_field(points, [source], [moment]) @ field
        if not survey.separation:
            return np.asarray(lower)
        upper = dipole_field(points - [0, 0, survey.separation], [source], [moment]) @ field
        return np.asarray((lower - upper) / survey.separation)

    def solve(shift: Floats) -> tuple[float, Floats]:
        design = np.column_stack([sensed(np.append(shift @ free, depth), m) for m in moments])
        design -= backgrounds @ (backgrounds.T @ design)
        sizes = np.linalg.lstsq(design, values, rcond=1e-2)[0]
        return float(np.sum((values - design @ sizes) ** 2) / (values @ values or np.nan)), sizes

    steps = np.linspace(-_SEARCH, _SEARCH, 11)
    starts = np.stack(np.meshgrid(*[steps] * len(free)), axis=-1).reshape(-1, len(free))
    start = min(starts, key=lambda shift: solve(shift)[0])
    best = minimize(lambda s: solve(s)[0], start, bounds=[(-_SEARCH, _SEARCH)] * len(free)).x
    unexplained, sizes = solve(best)
    if not unexplained < 1 - _LEAST_EXPLAINED:
        return np.nan, np.nan
    return float(np.linalg.norm(best)), float(
        sizes[0] if len(sizes) == 1 else np.linalg.norm(sizes)
    )
