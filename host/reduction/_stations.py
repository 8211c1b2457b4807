"""The reduction of a station survey, stage by stage, after Bracken and Brown."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from core_c import dipole_field
from hal import InputError, quaternion_from_euler, rotation_matrix
from host._arrays import Floats
from host.calibration import DeviceCalibration
from host.location import DipoleFit, Observations, fit_dipoles
from host.reduction._averaging import Occupation, average
from host.reduction._collocation import collocate, covered
from host.reduction._drift import base_weights, leakage_patterns
from host.reduction._pairs import Pairs
from host.reduction._samples import tensor_obstacle

MAX_STATIONS = 5000
MAX_DIPOLES = 30
_MIN_STATIONS = 9
_MAX_BASE_SHIFT = 0.1  # m
_EDGE_MARGIN = 0.03  # m
_MAX_SWING = 15.0  # degrees of heading, beyond which a pair's midpoint is elsewhere


@dataclass(frozen=True, kw_only=True)
class StationSurvey:
    """A reduced survey of n stations. Tensors are (n, 3, 3), in nT/m and north, east, down.

    Attributes:
        stations: The occupations that were not of the base, in order of time.
        raw: With nominal coefficients.
        calibrated: With the spin calibration.
        drift_corrected: Less thermal drift and each gradient's unknown constant.
        collocated: From pair gradients moved to one point, by regression: the result.
        by_rotation: The same by rotation, neither symmetric nor traceless.
        modelled: The fitted dipoles, measured and reduced as the survey was.
        downs: (n,) m, the level of the pairs' midpoints, to which those three belong.
        edge: (n,) where collocation had to extrapolate.
        noise: (n,) RMS scatter of one sample's pair gradients, nT/m.
        samples, spikes: (n,) how many were averaged, and left out.
        base_times: (v,) of the visits to the base.
        base_drift: (v, k - 1, 3) their pair gradients less the first visit's.
        fit: Dipoles fitted together at the sensors' own positions.
    """

    stations: tuple[Occupation, ...]
    raw: Floats
    calibrated: Floats
    drift_corrected: Floats
    collocated: Floats
    by_rotation: Floats
    modelled: Floats
    downs: Floats
    edge: NDArray[np.bool_]
    noise: Floats
    samples: Floats
    spikes: Floats
    base_times: Floats
    base_drift: Floats
    fit: DipoleFit
    warnings: tuple[str, ...]

    @property
    def places(self) -> Floats:
        """(n, 2) north and east, m."""
        return np.array([station.position[:2] for station in self.stations])


@dataclass(frozen=True)
class _Geometry:
    """Where the array stood, and its usual level attitude, in which collocation works."""

    pairs: Pairs
    origins: Floats  # (n, 3)
    rotations: Floats  # (n, 3, 3) array to world
    usual: Floats  # (3, 3)

    @property
    def points(self) -> Floats:
        return np.asarray(self.origins[:, None] + self.pairs.positions @ self.rotations.mT)

    @property
    def midpoints(self) -> Floats:
        return np.asarray(self.pairs.midpoints @ self.usual.T)[:, :2]

    def tensor(self, gradients: Floats) -> Floats:
        return self.rotations @ self.pairs.tensor_by_regression(gradients) @ self.rotations.mT

    def collocated(self, gradients: Floats) -> tuple[Floats, Floats]:
        """The tensors by regression and by rotation."""
        level = self.pairs.levelled(gradients, self.usual.T @ self.rotations)
        moved = collocate(self.origins[:, :2], level, self.midpoints)
        return (
            self.usual @ self.pairs.tensor_by_regression(moved) @ self.usual.T,
            self.usual @ self.pairs.tensor_by_rotation(moved) @ self.usual.T,
        )


def reduce_stations(
    occupations: Sequence[Occupation],
    calibration: DeviceCalibration,
    *,
    nominal: DeviceCalibration | None = None,
) -> StationSurvey:
    """Despikes, calibrates, averages, removes drift, collocates, and fits dipoles.

    Args:
        occupations: Stations over an area, and any visits to one base station.
        calibration: With the sensors' positions.
        nominal: The instrument as designed, for the `raw` stage. Default: the calibration.
    """
    occupations = sorted(occupations, key=lambda occupation: occupation.time_s)
    base = np.array([occupation.base for occupation in occupations], np.bool_)
    stations = tuple(occupation for occupation in occupations if not occupation.base)
    geometry = _geometry(stations, calibration)
    pairs = geometry.pairs
    averages = average(occupations, calibration, nominal or calibration, pairs)

    times = np.array([occupation.time_s for occupation in occupations])
    base_drift = averages.calibrated[base] - averages.calibrated[base][:1]
    temperatures = np.array([occupation.temperature for occupation in occupations])
    patterns = _drift_patterns(occupations, times, temperatures, base)
    gradients = averages.calibrated[~base]
    if len(base_drift) > 1:
        gradients = gradients - np.tensordot(patterns, base_drift, 1)
    # The drift between the spin and the survey is unknown; over an area, gradients average out.
    gradients = gradients - gradients.mean(axis=0)
    collocated, by_rotation = geometry.collocated(gradients)

    warmth = temperatures if np.isfinite(temperatures).all() else times
    leakage = leakage_patterns(averages.field[~base], warmth[~base])
    # The base's own errors pass into the correction, so the fit may adjust it.
    fit = fit_dipoles(
        Observations.differences(
            geometry.points, pairs.relative_fields(gradients), rotations=geometry.rotations
        ),
        background=np.hstack([patterns[:, patterns.any(axis=0)], leakage]),
        ground=0.0,
        max_dipoles=MAX_DIPOLES,
    )
    places = geometry.origins[:, :2]
    survey = StationSurvey(
        stations=stations,
        raw=geometry.tensor(averages.nominal[~base]),
        calibrated=geometry.tensor(averages.calibrated[~base]),
        drift_corrected=geometry.tensor(gradients),
        collocated=collocated,
        by_rotation=by_rotation,
        modelled=_modelled(geometry, fit),
        downs=geometry.origins[:, 2] + pairs.midpoints[:, 2].mean(),
        edge=~np.asarray(
            covered(places, places[:, None] - geometry.midpoints, _EDGE_MARGIN).all(axis=1)
        ),
        noise=averages.noise[~base],
        samples=averages.used[~base],
        spikes=averages.spikes[~base],
        base_times=times[base],
        base_drift=base_drift,
        fit=fit,
        warnings=(),
    )
    return replace(survey, warnings=tuple(_doubts(survey, geometry)))


def _geometry(stations: Sequence[Occupation], calibration: DeviceCalibration) -> _Geometry:
    obstacle = tensor_obstacle(calibration)
    if obstacle or calibration.positions is None:
        raise InputError(f"the array cannot give a tensor: {obstacle}")
    if calibration.unit != "nT":
        raise InputError("the calibration is not in nT; calibrate again with --field")
    if not _MIN_STATIONS <= len(stations) <= MAX_STATIONS:
        raise InputError(
            f"there are {len(stations)} stations; a map takes {_MIN_STATIONS} to {MAX_STATIONS}"
        )
    origins = np.array([station.position for station in stations])
    extents = np.linalg.svd(origins[:, :2] - origins[:, :2].mean(axis=0), compute_uv=False)
    if extents[1] < 0.02 * np.sqrt(len(stations)):
        raise InputError("the stations lie on one line, so they make no map; use reduce and locate")

    attitudes = np.array([station.attitude for station in stations])
    heading = np.degrees(np.angle(np.exp(1j * np.radians(attitudes[:, 2])).sum()))
    geometry = _Geometry(
        Pairs(calibration.positions),
        origins,
        rotation_matrix(quaternion_from_euler(attitudes)),
        rotation_matrix(quaternion_from_euler((0.0, 0.0, heading))),
    )
    if (lowest := geometry.points[..., 2].max(axis=1)).max() >= 0:
        raise InputError(
            f"station {stations[int(lowest.argmax())].label} puts a sensor in the ground; give the "
            "array's height by a negative down in the marks or in the rig's lever_arm"
        )
    return geometry


def _drift_patterns(
    occupations: Sequence[Occupation], times: Floats, temperatures: Floats, base: NDArray[np.bool_]
) -> Floats:
    """(stations, b) shapes of which each gradient's drift and constant are a mix."""
    if base.sum() < 2:
        ends = [0, -1]
        return base_weights(times[~base], temperatures[~base], times[ends], temperatures[ends])
    visits = np.array([o.position[:2] for o in occupations if o.base])
    if np.abs(visits - visits[0]).max() > _MAX_BASE_SHIFT:
        raise InputError("the base marks are at different places; drift needs one base station")
    return base_weights(times[~base], temperatures[~base], times[base], temperatures[base])


def _modelled(geometry: _Geometry, fit: DipoleFit) -> Floats:
    if not fit.dipoles:
        return np.zeros((len(geometry.origins), 3, 3))
    positions, moments = zip(*((d.position, d.moment) for d in fit.dipoles), strict=True)
    fields = dipole_field(geometry.points, positions, moments) @ geometry.rotations
    gradients = geometry.pairs.gradients(fields)
    return geometry.collocated(gradients - gradients.mean(axis=0))[0]


def _doubts(survey: StationSurvey, geometry: _Geometry) -> Iterator[str]:
    times = np.array([station.time_s for station in survey.stations])
    if len(survey.base_times) < 2:
        yield "the base was not visited twice, so the maps keep their thermal drift"
    elif outside := int(((times < survey.base_times[0]) | (times > survey.base_times[-1])).sum()):
        yield f"{outside} stations are not between two visits to the base; their drift is a guess"
    swing = np.degrees(np.arccos((geometry.rotations[:, :, 0] @ geometry.usual[:, 0]).clip(-1, 1)))
    if swing.max() > _MAX_SWING:
        yield (
            f"the array's attitude varies by up to {swing.max():.0f}°, which blurs the collocated "
            "map; the targets allow for it"
        )
    if len(survey.fit.spikes):
        labels = ", ".join(survey.stations[index].label for index in survey.fit.spikes)
        yield f"these stations agree with none around them, and were not fitted: {labels}"
    if len(survey.fit.dipoles) >= MAX_DIPOLES:
        yield f"the fit stopped at its limit of {MAX_DIPOLES} dipoles; there may be more objects"
