"""The lines on maps and in exports: what the masks left out, and pipes, fences and ditches."""

import numpy as np

from host._arrays import Points
from host.review._review import Review

_MOST_POINTS = 20_000


def outlines(review: Review) -> dict[str, list[tuple[str, Points]]]:
    """The named lines of each layer that has any."""
    layers = {"masked": masked_outlines(review), "linear": linear_features(review)}
    return {name: lines for name, lines in layers.items() if lines}


def linear_features(review: Review) -> list[tuple[str, Points]]:
    vertices = review.result.table("lines.csv")
    return [
        (
            f"feature {each['line'][0]} ({each['kind'][0]})",
            each["north"].to_numpy() + 1j * each["east"].to_numpy(),
        )
        for each in ([] if vertices is None else vertices.partition_by("line"))
    ]


def masked_outlines(review: Review) -> list[tuple[str, Points]]:
    """The tracks that were left out, and each polygon's edge, with their names."""
    mask = review.applied_mask()
    masked = review.result.masked if any(mask.values()) else None
    outlines = [
        (f"line {line}", np.resize(points, max(len(points), 2)))
        for line, points in (masked.tracks(_MOST_POINTS) if masked else ())
    ]
    for number, corners in enumerate(mask.get("polygons", ()), 1):
        ring = np.array([*corners, corners[0]], float)
        outlines.append((f"polygon {number}", ring[:, 1] + 1j * ring[:, 0]))
    return outlines


def mask_names(review: Review) -> list[str]:
    mask = review.applied_mask()
    return [
        *(f"line {line}" for line in mask.get("lines", ())),
        *(f"from {start} to {end}" for start, end in mask.get("times", ())),
        *(
            f"a polygon about E {east:.1f}, N {north:.1f}"
            for east, north in (np.mean(each, axis=0) for each in mask.get("polygons", ()))
        ),
    ]
