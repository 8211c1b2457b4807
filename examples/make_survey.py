"""Writes the tutorial's survey.csv: python -m examples.make_survey

It is simulated: a gradiometer walked with GNSS over magnetic soil, fragments and nine objects.
"""

from pathlib import Path

from tests.sites.magnetic import SCENES

table, _, _ = SCENES["field"](
    3, size=16, rows=3, slope=0, bumps=0, step=0.2, soil=2, depths=(0.3, 0.9)
)
table.drop(columns="fid").round({"latitude": 8, "longitude": 8, "bottom": 2, "top": 2}).to_csv(
    Path(__file__).with_name("survey.csv"), index=False
)
