"""Euler deconvolution of the gradient tensor, on one line or a grid of them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from host._arrays import Floats
from host.location._solver import orthonormal, projector
from host.location.airborne._flight import to_tensor
from host.location.airborne.thesis._survey import Estimate, Survey
from host.location.airborne.thesis._tracking import dipole_columns

_REACH = 1.5  # heights to the side, within which other lines join the window


def deconvolve(lines: list[tuple[Floats, Floats]], index: float | None) -> tuple[Floats, float]:
    """The source and its structural index, from each line's points (n, 3) and tensors (n, 3, 3).

    Solves G (x - x0) = -N (B - b). The measured field swings with the platform by far more than
    any anomaly, so B is the tensor's integral along each line. Each line has its own background b,
    which may slope, since a constant error in the tensor makes it so.
    """
    from scipy.integrate import cumulative_trapezoid

    origin = lines[0][0].mean(axis=0)
    blocks = []
    for points, tensors in lines:
        field = cumulative_trapezoid(tensors, points[:, None], axis=0, initial=0).sum(axis=2)
        known = (tensors @ (points - origin)[..., None])[..., 0]
        block = np.concatenate([tensors, -field[..., None], known[..., None]], axis=2)
        trend = np.vander(np.linspace(-1, 1, len(points)), 2)
        blocks.append(projector(orthonormal(trend.T))(block.T).T.reshape(-1, 5))
    system = np.vstack(blocks)
    if index is not None:
        offset = np.linalg.lstsq(system[:, :3], system[:, 4] - index * system[:, 3])[0]
        return origin + offset, index
    solution = np.linalg.lstsq(system[:, :4], system[:, 4])[0]
    return origin + solution[:3], float(solution[3])


def euler(survey: Survey, components: Floats, peak: int) -> Estimate | None:
    """The source under the sample `peak`, with the moment that fits best there."""
    points = survey.flight.points
    windows = []
    for line in survey.lines:
        distances = np.linalg.norm(points[line, :2] - points[peak, :2], axis=1)
        if distances.min() < _REACH * survey.height:
            windows.append(survey.around(line, int(distances.argmin())))

    def smooth(values: Floats) -> Floats:
        """Noise in G, a regressor, would draw the source towards the line."""
        length = min(survey.size, len(values) // 2)
        return np.asarray(sliding_window_view(values, length, axis=0).mean(axis=-1))

    lines = [(smooth(points[rows]), to_tensor(smooth(components[rows]))) for rows in windows]
    position, index = deconvolve(lines, survey.settings.index)
    if position[2] <= points[peak, 2]:
        return None
    rows = np.concatenate(windows)
    offsets = position - points[rows]
    ranges = np.linalg.norm(offsets, axis=1, keepdims=True)
    design = dipole_columns(offsets / ranges) * 3 / ranges[..., None] ** 4
    moment = np.linalg.lstsq(design.reshape(-1, 3), components[rows].ravel())[0]
    return Estimate(position, moment, index)
