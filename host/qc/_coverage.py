"""The share of the site that a sensor passed over, and the lines that would fill the rest."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from hal import InputError
from host._arrays import Floats, Mask
from host._checks import Check
from host._positioning.coordinates import WGS84, project
from host._report import new_figure
from host.qc._areas import Polygon, inside, polygons
from host.qc._outcome import Outcome, not_run
from host.qc._plan import Coverage
from host.qc._tracks import Tracks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CELLS_PER_SPACING = 5
_MOST_CELLS = 4_000_000
_SLIVER = 1.2  # spacings: lines no further apart than this need none between them
_MOST_DRAWN = 60_000


def check_coverage(tracks: Tracks, limits: Coverage, crs: str | None) -> Outcome:
    from scipy.spatial import ConvexHull, KDTree, QhullError

    if not tracks.footprints:
        return not_run("survey lines with positions")
    points, notes = np.vstack(tracks.footprints), []
    if limits.boundary:
        site = polygons(limits.boundary, crs)
    else:
        try:
            hull = ConvexHull(points - points[0])
        except QhullError:
            hull = None
        if hull is None or hull.volume < limits.spacing**2:
            return not_run("more than one straight line, or coverage.boundary in the plan")
        site = [[points[hull.vertices]]]
        notes.append(
            "The plan has no boundary, so ground beyond the outermost lines is not counted."
        )
    obstacles = [each for area in limits.obstacles for each in polygons(area, crs)]

    # Rows of cells run along the lines. One point at random in each avoids beating against them.
    bearing = np.angle(tracks.heading) / 2
    axes = np.array([[-np.sin(bearing), np.cos(bearing)], [np.cos(bearing), np.sin(bearing)]])
    outline = np.vstack([rings[0] for rings in site]) @ axes.T
    corner, size = outline.min(axis=0), np.ptp(outline, axis=0)
    cell = max(
        limits.spacing / _CELLS_PER_SPACING, np.sqrt(size.prod() / _MOST_CELLS), size.max() / 1e5
    )
    shape = (size // cell).astype(np.intp) + 1
    indices = np.indices(shape).reshape(2, -1).T
    probes = (corner + cell * (indices + np.random.default_rng(0).random(indices.shape))) @ axes
    counted = inside(site, probes) & ~inside(obstacles, probes)
    if not counted.any():
        raise InputError("coverage.boundary: encloses no ground outside the obstacles")
    widest = limits.widest or max(1.0, 1.5 * limits.spacing)
    reach = max(widest, _SLIVER * limits.spacing)
    tree = KDTree(points, balanced_tree=False)
    # Twice the distance to the nearest sensor is the spacing of lines that would just reach it.
    widths = 2 * tree.query(probes[counted], distance_upper_bound=reach)[0]
    if not np.isfinite(widths).any():
        notes.append("No line is near the boundary's ground; are both on the same map?")
    bare = np.zeros(len(probes), np.bool_)
    bare[counted] = widths > _SLIVER * limits.spacing

    passes = _infill(bare.reshape(shape), limits.spacing / cell, tracks.swath / cell)
    ends = (corner + cell * passes) @ axes
    checks = [
        Check("covered", f"at {width:g} m", 100 * np.mean(widths <= width), "%", min=share)
        for width, share in ((limits.spacing, limits.share), (widest, limits.widest_share))
    ]
    checks += [
        Check("area", "site", counted.sum() * cell**2, "m²"),
        Check("infill", "lines", len(ends)),
    ]
    caption = "Sensor tracks (grey), the boundary and obstacles (black), gaps (red), infill (blue)."
    plots = {caption: lambda: _map(points, [*site, *obstacles], probes[bare], ends)}
    return Outcome(checks, notes, plots, _table(ends, crs))


def _infill(bare: Mask, spacing: float, swath: float) -> Floats:
    """The two ends (n, 2, 2) of passes along the rows that cover each gap; all in cells."""
    from scipy.ndimage import find_objects, label, maximum_filter1d

    # Gaps that nearly follow each other are driven as one.
    regions, _ = label(maximum_filter1d(bare, int(2 * spacing) + 1, axis=1), np.ones((3, 3)))
    lines = []
    for number, box in enumerate(find_objects(regions), 1):
        rows, columns = np.nonzero(bare[box] & (regions[box] == number))
        if len(rows) < spacing**2 / 2:
            continue
        width = np.ptp(rows) + 1
        count = int(np.ceil(width / swath))
        bands = ((rows - rows.min() + 0.5) * count / width).astype(np.intp)
        for band in np.unique(bands):
            across = box[0].start + rows.min() + (band + 0.5) * width / count
            along = np.unique(columns[bands == band]) + box[1].start
            for part in np.split(along, np.flatnonzero(np.diff(along) > 2 * spacing + 1) + 1):
                lines.append([[across, part[0]], [across, part[-1] + 1]])
    return np.array(lines, np.float64).reshape(-1, 2, 2)


def _table(ends: Floats, crs: str | None) -> pl.DataFrame:
    columns = {"line": np.arange(len(ends)) + 1.0}
    for name, (north, east) in zip(("start", "end"), ends.transpose(1, 2, 0), strict=True):
        columns |= {f"{name}_north": north.round(2), f"{name}_east": east.round(2)}
        if crs:
            latitude, longitude = project(north, east, WGS84, source=crs)
            columns |= {
                f"{name}_latitude": latitude.round(8),
                f"{name}_longitude": longitude.round(8),
            }
    columns["length"] = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1).round(2)
    return pl.DataFrame(columns).cast({"line": pl.Int64})


def _map(points: Floats, areas: list[Polygon], bare: Floats, ends: Floats) -> Figure:
    figure = new_figure(9, 6.5)
    axes = figure.subplots()
    for dots, colour in ((points, "0.6"), (bare, "tab:red")):
        axes.plot(*dots[:: len(dots) // _MOST_DRAWN + 1, ::-1].T, ".", color=colour, markersize=1.5)
    for ring in (ring for rings in areas for ring in rings):
        axes.fill(*ring[:, ::-1].T, fill=False, edgecolor="black", zorder=3)
    lines = np.concatenate([ends, np.full((len(ends), 1, 2), np.nan)], axis=1).reshape(-1, 2)
    axes.plot(lines[:, 1], lines[:, 0], color="tab:blue", lw=1.5)
    axes.set(xlabel="East (m)", ylabel="North (m)", aspect="equal", adjustable="datalim")
    axes.ticklabel_format(useOffset=False, style="plain")
    return figure
