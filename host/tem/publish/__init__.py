"""A result's tables, figures and report."""

from host.tem.publish._decay_plots import (
    decay_figure as decay_figure,
    no_such_label as no_such_label,
    shot_panels as shot_panels,
    sounding_panels as sounding_panels,
)
from host.tem.publish._design_study import study as study, write_study as write_study
from host.tem.publish._panels import map_figure as map_figure, profile_figure as profile_figure
from host.tem.publish._report import (
    TARGET_FILES as TARGET_FILES,
    TRACK_FILES as TRACK_FILES,
    add_result as add_result,
    survey_facts as survey_facts,
    write_tables as write_tables,
    write_tracks as write_tracks,
)
from host.tem.publish._target_tables import (
    match_columns as match_columns,
    read_curves as read_curves,
)

__all__: list[str] = []
