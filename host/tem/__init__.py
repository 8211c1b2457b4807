"""Time-domain electromagnetics: stacking, dipole tracking, inversion and ranking."""

from host.tem.array._gates import WINDOW as WINDOW, Gates, Gating
from host.tem.array._geometry import AXES as AXES, Array
from host.tem.array._gradients import Differencer
from host.tem.array._polarizability import (
    STANDARD_TARGET,
    Decay,
    Principal as Principal,
    Waveform,
    spheroid,
)
from host.tem.array._setup import Setup
from host.tem.classification._at_station import Answer as Answer, StationWatch as StationWatch
from host.tem.classification._dig_list import Dig, Verdict
from host.tem.classification._finds import Recovery as Recovery, with_confirmed as with_confirmed
from host.tem.classification._interpretation import Result, interpret, track_passes as track_passes
from host.tem.classification._library import Library, Measured as Measured
from host.tem.inversion._design import PROFILE as PROFILE, Design
from host.tem.inversion._inversion import invert
from host.tem.inversion._live import LiveTracker
from host.tem.inversion._target import Target
from host.tem.inversion._tracking import Fixes, Track, Tracker
from host.tem.shots._background import subtract_background
from host.tem.shots._modelling import Body, model_shots, with_noise as with_noise
from host.tem.shots._recorded import read_recording as read_recording
from host.tem.shots._responses import Responses
from host.tem.shots._shot_table import shot_tables as shot_tables
from host.tem.shots._survey import Survey, after_balancing as after_balancing, read_survey

__all__ = [
    "STANDARD_TARGET",
    "Array",
    "Body",
    "Decay",
    "Design",
    "Differencer",
    "Dig",
    "Fixes",
    "Gates",
    "Gating",
    "Library",
    "LiveTracker",
    "Responses",
    "Result",
    "Setup",
    "Survey",
    "Target",
    "Track",
    "Tracker",
    "Verdict",
    "Waveform",
    "interpret",
    "invert",
    "model_shots",
    "read_survey",
    "spheroid",
    "subtract_background",
]
