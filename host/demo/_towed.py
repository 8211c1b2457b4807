"""The towed demo: calibrate a sled of eight gradiometers, survey a field with it, and map it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from host._arrays import Floats
from host._progress import Progress
from host._report import Report
from host.demo import _sled as truth
from host.demo._sled import Site
from host.formats import write_table
from host.location import PARAMETERS, POSITION_COLUMNS
from host.survey import Recipe, SurveyResult, calibrate_platform, open_survey, process_survey

CLOSE = 0.15  # m, in three dimensions
_SAME_OBJECT = 0.5  # m


@dataclass(frozen=True)
class Score:
    """How far each object is from its own target (m), and the targets that are near no object."""

    distances: Floats
    targets: int
    false: int

    @classmethod
    def of(cls, targets: pl.DataFrame, objects: Floats) -> "Score":
        from scipy.optimize import linear_sum_assignment

        found = targets.select(POSITION_COLUMNS).to_numpy()
        apart = np.linalg.norm(objects[:, None] - found, axis=2)
        rows, columns = linear_sum_assignment(np.minimum(apart, _SAME_OBJECT))
        distances = np.full(len(objects), np.inf)
        distances[rows] = apart[rows, columns]
        distances[distances > _SAME_OBJECT] = np.inf
        return cls(distances, len(found), len(found) - int(np.isfinite(distances).sum()))

    @property
    def summary(self) -> str:
        found, usual = np.sum(self.distances <= CLOSE), 100 * np.median(self.distances)
        return (
            f"{found} of {len(self.distances)} buried objects were found within {100 * CLOSE:.0f} "
            f"cm (median {usual:.1f} cm); {self.false} of the {self.targets} targets are false."
        )


def run(output: Path, seed: int, progress: Progress) -> str:
    return survey_site(output, seed, progress)[1].summary


def survey_site(
    output: Path,
    seed: int,
    progress: Progress,
    *,
    site: Site | None = None,
    motion_noise: bool = False,
) -> tuple[SurveyResult, Score]:
    site = site or Site.drawn(seed)
    truth.record_figure_eight(output / "figure-eight.mcap", seed, progress)
    fit = calibrate_platform(output / "figure-eight.mcap", progress=progress)
    fit.calibration.save(output / "calibration.json")
    rig, scene = truth.sled(motion_noise=motion_noise), site.scene(seed, motion_noise=motion_noise)
    truth.record(rig, scene, output / "survey.mcap", site.seconds, seed, progress, "Surveying")

    positions, moments = truth.on_map(site.positions, site.moments)
    objects = pl.DataFrame(np.hstack([positions, moments]), schema=PARAMETERS, orient="row")
    write_table(objects.with_columns(peak=site.peaks), output / "truth.csv")

    def add_simulation(report: Report, result: SurveyResult) -> None:
        _add_truth(report, site, seed, Score.of(result.targets, positions))
        report.heading("Calibration")
        report.table(*fit.summary)
        report.heading("Do it yourself")
        report.code(
            "magstack calibrate figure-eight.mcap --figure-eight -o cal.json\n"
            "magstack process survey.mcap --calibration cal.json -o result"
        )

    recipe = Recipe().changed({"instrument.calibration": (output / "calibration.json").absolute()})
    progress("Reading the recording", 0.0)
    survey = open_survey(output / "survey.mcap", recipe)
    result = process_survey(
        survey,
        output,
        recipe,
        progress=progress,
        extend_report=add_simulation,
        sources=[output / "survey.mcap"],
    )
    return result, Score.of(result.targets, positions)


def _add_truth(report: Report, site: Site, seed: int, score: Score) -> None:
    report.heading("Against the truth")
    report.text(
        f"This survey is a simulation (seed {seed}). Sixteen emulated fluxgates with gain errors, "
        f"biases and {truth.GRADIENT_NOISE:g} nT/m of noise were towed at 15 km/h around a "
        f"racetrack of {site.length * site.width / 1e4:.2f} ha, under a power line. The ring is a "
        f"ditch of {truth.DITCH_PEAK:g} nT/m. The processing saw only the recordings."
    )
    report.text(score.summary)
    rows = zip(site.positions[:, 2], site.peaks, score.distances, strict=True)
    report.table(
        ["object", "depth (m)", "peak (nT/m)", "position error (cm)"],
        [
            [number, round(depth, 2), round(peak), round(100 * off, 1) if off < 1 else "missed"]
            for number, (depth, peak, off) in enumerate(rows, 1)
        ],
    )
