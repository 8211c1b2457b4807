"""From a map and its readings to the tables of anomalies and targets."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields

import polars as pl

from host._positioning.coordinates import WGS84, project, unit_vector
from host._progress import Progress
from host.location import target_table
from host.survey._line import Survey
from host.survey.detect._direction import estimate_direction
from host.survey.detect._picking import Anomaly, pick_anomalies
from host.survey.detect._settings import TargetSettings
from host.survey.detect._targets import Sensing, Target, fit_targets
from host.survey.map._mapping import SurveyMap


@dataclass(frozen=True)
class Detection:
    """`direction` is the field's, as the fits used it. `unlisted` anomalies were over the limit."""

    anomalies: pl.DataFrame
    targets: pl.DataFrame
    direction: tuple[float, float]
    unlisted: int

    @property
    def warnings(self) -> list[str]:
        if not self.unlisted:
            return []
        return [
            f"the {self.unlisted:,} weakest anomalies are neither listed nor fitted; "
            "raise targets.max_anomalies in the recipe to include them"
        ]


def detect(
    survey: Survey, mapped: SurveyMap, settings: TargetSettings, progress: Progress
) -> Detection:
    grid, store, spacing = mapped.grid, mapped.store, mapped.scales.spacing
    progress("Picking anomalies", 0.0)
    picked = (
        pick_anomalies(grid, spacing=spacing, contrast=settings.contrast)
        if settings.enabled
        else []
    )
    picked = [anomaly for anomaly in picked if anomaly.amplitude >= settings.least_amplitude]
    anomalies = picked[: settings.max_anomalies]
    separation = survey.separation if survey.quantity == "gradient" else None
    direction = survey.field_direction or estimate_direction(anomalies, store, separation, spacing)
    sensing = Sensing(unit_vector(*direction), separation)
    targets = fit_targets(anomalies, store, sensing, spacing, settings, progress)
    oriented = pl.lit(survey.field_direction is not None).alias("oriented")
    return Detection(
        anomalies=_with_degrees(_anomaly_table(anomalies, targets), survey.crs),
        targets=_with_degrees(_target_table(targets, anomalies).with_columns(oriented), survey.crs),
        direction=direction,
        unlisted=len(picked) - len(anomalies),
    )


def _target_table(targets: Sequence[Target], anomalies: Sequence[Anomaly]) -> pl.DataFrame:
    numbers = {anomaly: number for number, anomaly in enumerate(anomalies, 1)}
    return (
        target_table([target.dipole for target in targets])
        .with_columns(
            poor_fit=pl.Series([target.poor_fit for target in targets], dtype=pl.Boolean),
            amplitude=pl.Series([target.anomaly.amplitude for target in targets], dtype=pl.Float64),
            anomaly=pl.Series([numbers[target.anomaly] for target in targets], dtype=pl.Int64),
        )
        .with_row_index("target", 1)
    )


def _anomaly_table(anomalies: Sequence[Anomaly], targets: Sequence[Target]) -> pl.DataFrame:
    best = {target.anomaly: number for number, target in reversed(list(enumerate(targets, 1)))}
    schema = dict.fromkeys((each.name for each in fields(Anomaly)), pl.Float64)
    return (
        pl.DataFrame([asdict(anomaly) for anomaly in anomalies], schema=schema)
        .with_columns(target=pl.Series([best.get(each) for each in anomalies], dtype=pl.Int64))
        .with_row_index("anomaly", 1)
    )


def _with_degrees(table: pl.DataFrame, crs: str | None) -> pl.DataFrame:
    if crs is None:
        return table
    north, east = table["north"].to_numpy(), table["east"].to_numpy()
    latitude, longitude = project(north, east, WGS84, source=crs)
    return table.with_columns(latitude=pl.Series(latitude), longitude=pl.Series(longitude))
