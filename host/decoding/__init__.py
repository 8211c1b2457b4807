"""One way into any file that holds samples: a recording, a vendor's log or a raw capture."""

from host.decoding._explain import why_no_samples as why_no_samples
from host.decoding._probe import Finding as Finding, probe as probe
from host.decoding._settings import (
    change_recorded_settings as change_recorded_settings,
    change_settings as change_settings,
)
from host.decoding._source import (
    LogSource as LogSource,
    RecordingSource as RecordingSource,
    Source,
    find_source as find_source,
    open_source,
)
from host.decoding._table import SampleTable as SampleTable

__all__ = ["Source", "open_source"]
