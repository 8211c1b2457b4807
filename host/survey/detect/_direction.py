"""The direction of the Earth's field, from the shapes of anomalies, for a survey with no place."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from host._arrays import Floats
from host._positioning.coordinates import unit_vector
from host.location import Dipole
from host.survey._spool import VALUE, PointStore
from host.survey.detect._picking import Anomaly
from host.survey.detect._targets import Sensing, Window

VERTICAL = 90.0, 0.0
_MOST_ANOMALIES = 10
_ROUNDS = 2
_CLEARLY_BETTER = 0.8
_TRIALS = [VERTICAL] + [
    (float(inclination), float(declination))
    for inclination in range(0, 90, 5)
    for declination in range(-180, 180, 10)
]


def estimate_direction(
    anomalies: Sequence[Anomaly], store: PointStore, separation: float | None, spacing: float
) -> tuple[float, float]:
    """The inclination and declination under which dipoles fit the strongest anomalies best.

    It is vertical unless another fits clearly better. An anomaly looks the same if field and
    moment change places, or both change sign: this serves to locate sources, not to orient them.
    """
    windows = (Window.around(anomaly, store, spacing) for anomaly in anomalies)
    strongest = list(islice((window for window in windows if window.usable), _MOST_ANOMALIES))
    vectors = np.array([unit_vector(*trial) for trial in _TRIALS])
    best = 0
    for _ in range(_ROUNDS):
        misfits = []
        for window in strongest:
            observations = Sensing(vectors[best], separation).observations(window.points)
            for dipole in window.fit(observations, [window.start], 1).dipoles:
                misfits.append(_misfits(window, dipole, separation, vectors))
        if not misfits:
            break
        score = np.exp(np.mean(np.log(misfits), axis=0))
        best = int(score.argmin()) if score.min() < _CLEARLY_BETTER * score[0] else 0
        if best == 0:
            break
    return _TRIALS[best]


def _misfits(window: Window, dipole: Dipole, separation: float | None, vectors: Floats) -> Floats:
    """For each direction, the RMS that a dipole at this place leaves, whatever its moment."""
    axes = np.eye(3)
    sensed = [Sensing(axis, separation).observations(window.points) for axis in axes]
    responses = np.array(
        [[each.anomaly([dipole.position], [axis])[:, 0] for axis in axes] for each in sensed]
    )
    plane = np.column_stack(
        [np.ones(len(window.points)), window.points[:, :2] - window.anomaly.place]
    )
    basis = np.linalg.qr(plane)[0]
    responses -= responses @ basis @ basis.T
    values = window.points[:, VALUE] - basis @ (basis.T @ window.points[:, VALUE])
    design = np.tensordot(vectors, responses, 1)
    seen = design @ values
    moments = np.linalg.pinv(design @ design.mT, hermitian=True) @ seen[..., None]
    left = values @ values - np.vecdot(seen, moments[..., 0])
    return np.asarray(np.sqrt(np.maximum(left, 1e-6 * (values @ values) + 1e-30)))
