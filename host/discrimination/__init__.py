"""The order in which to dig magnetic targets. A ranking, never a verdict that one is safe."""

from host.discrimination._remanence import Ordnance, Remanence, least_remanence
from host.discrimination._report import (
    NO_VERDICT as NO_VERDICT,
    roc_summary as roc_summary,
    write_report as write_report,
)
from host.discrimination._roc import score as score
from host.discrimination._tables import (
    PLACE as PLACE,
    dig_list as dig_list,
    read_ordnance as read_ordnance,
    read_targets as read_targets,
    read_truth as read_truth,
    with_scores as with_scores,
)

__all__ = ["Ordnance", "Remanence", "least_remanence"]
