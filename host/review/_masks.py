"""What the recipe's masks left out, for maps and exports."""

import numpy as np

from host._arrays import Points
from host.review._review import Review

_MOST_POINTS = 20_000


def mask_outlines(review: Review) -> list[tuple[str, Points]]:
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
