"""The spin report's two regressions, which need no nominal values and start the joint fit."""

from typing import NamedTuple

import numpy as np

from hal import InputError
from host._arrays import Floats, Indices
from host._statistics import robust_sigma
from host._vectors.sphere import evenly
from host.calibration._layout import Layout
from host.calibration._prepare import Spin
from host.calibration._regression import MATRIX, Model, Residuals, align, refine

START_SAMPLES = 2000
_MAX_SCATTER = 0.15
_MIN_GAIN = 0.3  # on the unit sphere, where a sound axis has about 1


class _Single(NamedTuple):
    model: Model
    fields: Floats
    scatter: float


def first_model(spin: Spin, layout: Layout) -> tuple[Model, float]:
    """Each sensor alone, then each onto the first; and the scatter, as a share of the field."""
    rows = evenly(spin.chosen, START_SAMPLES)
    count = len(spin.centres)
    if len(rows) < 12:
        raise InputError("the sensors' readings do not move together; check the columns")
    singles = [_alone(spin, rows, k) for k in range(count)]
    target = singles[0].fields @ layout.frame.T
    turns = [layout.frame] + [align(single.fields, target) for single in singles[1:]]
    mirrored = [k for k in range(count) if np.linalg.det(turns[k]) < 0]
    if len(mirrored) > count / 2:
        raise InputError(
            "sensor 1's axes are left-handed against the others', and it fixes the frame: "
            "one of its channels is reversed, or two are swapped"
        )
    for k in mirrored:
        nominal = layout.frame if layout.attitudes is None else layout.attitudes[k]
        spin.reverse(k, int(np.diag(nominal.T @ turns[k]).argmin()))
        singles[k] = _alone(spin, rows, k)
        turns[k] = align(singles[k].fields, target)
    for k in range(1, count):
        if robust_sigma(singles[k].fields @ turns[k].T - target) > _MAX_SCATTER:
            raise InputError(
                f"sensor {k + 1} does not turn with sensor 1: the sensors must be fixed to each "
                "other and sampled together, with each one's x, y and z in its own columns"
            )
    model = Model(np.vstack([single.model.terms for single in singles]), np.array(turns))
    return model, max(single.scatter for single in singles)


def check_axes(readings: Floats, sensor: int) -> None:
    """Refuses readings (n, 3) of a well-turned sensor in which one axis stands still."""
    spans = np.ptp(np.percentile(readings, [2, 98], axis=0), axis=0)
    if spans.min() <= 0.01 * spans.max():
        raise InputError(
            f"s{sensor + 1}_{'xyz'[spans.argmin()]} hardly changes while the others turn: the "
            "channel is dead, or the column is not a field component"
        )


def _alone(spin: Spin, rows: Indices, sensor: int) -> _Single:
    samples = spin.samples.take(rows).sensor(sensor)
    check_axes(samples.readings[:, 0], sensor)
    model = refine(Model.ideal(), samples, gentle=True)
    gains = np.linalg.svd(model.terms[0, MATRIX].reshape(3, 3), compute_uv=False)
    if gains[-1] < _MIN_GAIN:
        # Noise on too small a cap drives the fit towards a huge sphere, on which nothing scatters.
        model = Model.ideal()
    scatter = robust_sigma(Residuals.of(model, samples).magnitude)
    if scatter > _MAX_SCATTER:
        raise InputError(
            f"sensor {sensor + 1}'s readings do not lie on a sphere or anything like one. Check "
            "that the columns are its x, y and z, in one unit, and that it was turned through "
            "all orientations, away from iron"
        )
    return _Single(model, model.fields(samples)[:, 0], scatter)
