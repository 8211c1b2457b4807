"""Z-Y-Z attitude angles from rotation matrices: the inverse of `core_c.attitude_matrix`."""

import numpy as np

from host._arrays import Floats


def attitude_angles(matrix: Floats) -> Floats:
    """δ, ε, ζ in degrees, with ε from -180 to 0. Half angles keep them exact near ε = 0."""
    from scipy.spatial.transform import Rotation

    x, y, z, w = Rotation.from_matrix(matrix.T).as_quat()
    half_sum, half_difference = np.arctan2(z, w), np.arctan2(x, -y)
    tilt = 2 * np.arctan2(np.hypot(x, y), np.hypot(w, z))
    if tilt < 1e-14:
        half_difference = half_sum
    turns = np.degrees([half_sum + half_difference, half_sum - half_difference])
    delta, zeta = 180 - (180 - turns) % 360
    return np.asarray(np.round([delta, -np.degrees(tilt), zeta], 12) + 0.0)


def angle_between(first: Floats, second: Floats) -> float:
    """Degrees of the turn that takes one rotation matrix to another."""
    return float(np.degrees(2 * np.arcsin(min(1.0, np.linalg.norm(first - second) / np.sqrt(8)))))
