"""A survey's report: what was done, how well it went, and the maps."""

from pathlib import Path

from host._report import Report
from host.survey._stages import Processed
from host.survey.publish import _figures as figures
from host.survey.publish._map_sections import add_maps, add_quality
from host.survey.publish._target_section import add_targets


def survey_report(done: Processed) -> Report:
    report = Report(f"Magnetic survey: {Path(done.survey.name).name}")
    report.text(done.result.summary + ".")
    for warning in done.result.warnings:
        report.warning(warning[:1].upper() + warning[1:] + ".")
    shown = figures.thinned(done.map.grid)
    add_maps(report, done, shown)
    add_targets(report, done, shown)
    add_quality(report, done, shown)
    report.heading("Recipe")
    report.text("These settings are also in recipe.toml, which --recipe takes.")
    report.code(done.recipe_text)
    return report
