"""A result's targets as tables and point lists."""

from pathlib import Path

from host.formats import write_geojson, write_kml, write_table
from host.survey._stages import Processed

TARGET_FILES = ("anomalies.csv", "targets.csv", "targets.geojson", "targets.kml")


def write_targets(done: Processed, output: Path) -> None:
    targets = done.detection.targets
    write_table(done.detection.anomalies, output / "anomalies.csv")
    write_table(targets, output / "targets.csv")
    if done.survey.crs:
        write_geojson(output / "targets.geojson", targets)
        write_kml(
            output / "targets.kml", targets, title=f"Targets of {Path(done.survey.name).name}"
        )
