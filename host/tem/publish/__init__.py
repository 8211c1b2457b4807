"""A result's tables, figures and report."""

from host.tem.publish._decay_plots import (
    decay_figure as decay_figure,
    no_such_label as no_such_label,
    shot_panels as shot_panels,
    sounding_panels as sounding_panels,
)
from host.tem.publish._design_study import study as study, write_study as write_study
from host.tem.publish._dig_section import cluster_notes as cluster_notes, dig_summary as dig_summary
from host.tem.publish._digs import (
    RECOVERY_FILES as RECOVERY_FILES,
    ranked_again as ranked_again,
    read_dig_list as read_dig_list,
    read_finds as read_finds,
    save_recovery as save_recovery,
)
from host.tem.publish._panels import map_figure as map_figure, profile_figure as profile_figure
from host.tem.publish._report import (
    NOT_CLEARANCE as NOT_CLEARANCE,
    add_result as add_result,
    plan_figure as plan_figure,
    survey_facts as survey_facts,
)
from host.tem.publish._saving import (
    RESULT_FILES as RESULT_FILES,
    TRACK_FILES as TRACK_FILES,
    save_result as save_result,
    write_tables as write_tables,
)
from host.tem.publish._target_tables import (
    curve_table as curve_table,
    read_curves as read_curves,
    target_table as target_table,
)

__all__: list[str] = []
