"""The sections of a station survey's report."""

import numpy as np

from host._arrays import Floats
from host._report import NOT_CLEARANCE, Report
from host.reduction._figures import drift_plot, stage_maps, target_map
from host.reduction._stations import StationSurvey


def add_targets(report: Report, survey: StationSurvey, truth: Floats | None = None) -> None:
    """`truth` (m, 3) is drawn beside the targets, where it is known."""
    report.heading("Targets")
    for warning in survey.warnings:
        report.warning(warning)
    report.figure(
        target_map(survey, truth),
        "The tensor's determinant, and dipoles fitted together at the sensors' own positions.",
    )
    report.table(
        ["target", "north (m)", "east (m)", "down (m)", "moment (A·m²)", "signal to noise"],
        (
            [
                number,
                *(f"{x:.3f} ± {s:.3f}" for x, s in zip(d.position, d.sigma[:3], strict=True)),
                f"{np.linalg.norm(d.moment):.3f} ± {d.sigma[3:].max():.3f}",
                round(d.snr),
            ]
            for number, d in enumerate(survey.fit.dipoles, start=1)
        ),
    )
    report.text("Uncertainties are one standard deviation. Down is 0 at the ground.")
    report.warning(NOT_CLEARANCE)


def add_stages(report: Report, survey: StationSurvey) -> None:
    report.heading("Reduction")
    report.figure(
        stage_maps(survey),
        "The determinant after each stage. In 1 the Earth's field leaks through the sensors' "
        "errors, and the map follows the array's tilt. In 2 thermal drift remains. In 3 each "
        "sensor pair still measures at a place of its own; 4 and 5 bring them to one point. "
        "6 is what the targets would give, measured and reduced in the same way.",
    )
    inner = ~survey.edge if not survey.edge.all() else survey.edge
    misfit = np.sqrt(np.mean((survey.collocated - survey.modelled)[inner] ** 2))
    report.facts(
        {
            "Stations": f"{len(survey.stations)}; collocation extrapolates at {survey.edge.sum()}",
            "Samples": f"{survey.samples.sum()} averaged, {survey.spikes.sum()} left out as spikes",
            "Noise": f"{np.median(survey.noise):.2g} nT/m in one sample's pair gradients",
            "Visits to the base": str(len(survey.base_times)),
            "Map less model": f"{misfit:.2g} nT/m RMS, of "
            f"{np.sqrt(np.mean(survey.collocated[inner] ** 2)):.2g} in the map",
        }
    )
    if len(survey.base_times) > 1:
        report.figure(drift_plot(survey), "Thermal drift of each pair gradient, and its cause.")
