"""Quality control of a day's survey, before the crew leaves the site."""

from host.qc._assess import assess
from host.qc._outcome import Assessment
from host.qc._plan import Plan
from host.qc._report import (
    OUTPUT_NAMES as OUTPUT_NAMES,
    summary as summary,
    write_outputs as write_outputs,
)

__all__ = ["Assessment", "Plan", "assess"]
