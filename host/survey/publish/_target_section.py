"""What a survey's report says of its targets."""

from dataclasses import replace

from core_c import Grid
from host._report import NOT_CLEARANCE, Report
from host.survey._stages import Processed
from host.survey.map._filters import analytic_signal
from host.survey.publish import _figures as figures

_LISTED_TARGETS = 100
_TARGET_COLUMNS = (
    "target",
    "north",
    "east",
    "down",
    "sigma_down",
    "moment",
    "amplitude",
    "snr",
    "misfit",
    "poor_fit",
)


def add_targets(report: Report, done: Processed, shown: Grid) -> None:
    targets, unit = done.detection.targets, done.survey.unit
    report.heading("Targets")
    report.warning(NOT_CLEARANCE)
    signal = analytic_signal(shown.values, shown.cell, done.map.scales.spacing / 2)
    report.figure(
        figures.map_figure(
            replace(shown, values=signal),
            f"Analytic signal ({unit} per m)",
            signed=False,
            targets=targets,
        ),
        "The analytic signal, with a ring at each target.",
    )
    report.text(
        f"Of {len(targets):,} targets, {targets['poor_fit'].sum():,} are strong anomalies that no "
        "dipole fits well, whose depths and moments are rough; anomalies.csv lists the weak ones "
        f"too. Lengths are in m, moments in A·m² and amplitudes (peak to peak) in {unit}."
    )
    if len(targets):
        report.table(_TARGET_COLUMNS, targets.select(_TARGET_COLUMNS)[:_LISTED_TARGETS].rows())
    if len(targets) > _LISTED_TARGETS:
        report.text(f"These are the best {_LISTED_TARGETS}; targets.csv has them all.")
