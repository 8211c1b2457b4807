"""Recording a rig's raw bytes to MCAP, and reading them back as samples."""

from host.recording._header import make_header as make_header
from host.recording._notes import Event, Mark, Span
from host.recording._recorder import (
    RecordingSettings as RecordingSettings,
    reserve_bytes as reserve_bytes,
)
from host.recording._recording import Recording, is_recording, open_recording
from host.recording._recover import recover as recover
from host.recording._replay import Replay
from host.recording._session import RecorderStatus, Session, Update as Update

__all__ = [
    "Event",
    "Mark",
    "RecorderStatus",
    "Recording",
    "Replay",
    "Session",
    "Span",
    "is_recording",
    "open_recording",
]
