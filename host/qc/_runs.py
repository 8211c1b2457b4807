"""What each stretch of a recording was for, from the operator's `run` marks."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from host._arrays import Mask
from host.recording import Recording

SURVEY = "survey"
KINDS = ("background", "function", "operator", "cable", "control", "strip", "repeat")


@dataclass(frozen=True)
class Run:
    kind: str
    start_ns: int
    end_ns: int

    @property
    def seconds(self) -> float:
        return (self.end_ns - self.start_ns) / 1e9

    @property
    def name(self) -> str:
        """The time of day at its start, in UTC."""
        return str(np.datetime64(self.start_ns // 10**9, "s"))[-8:]

    def holds(self, time_ns: NDArray[np.int64]) -> Mask:
        return (time_ns >= self.start_ns) & (time_ns < self.end_ns)


def find_runs(recording: Recording) -> list[Run]:
    """A run is of the kind that its label starts with, and otherwise survey.

    Lines that are marked outside any run are survey too, as is a whole recording without runs.
    """
    runs = []
    for span in recording.spans("run"):
        word = next(iter(span.mark.label.lower().split()), "")
        runs.append(Run(word if word in KINDS else SURVEY, span.start_ns, span.end_ns))
    if not runs:
        return [Run(SURVEY, recording.start_ns, recording.end_ns)]
    lines = [
        Run(SURVEY, span.start_ns, min([span.end_ns, *later]))
        for span in recording.spans("line")
        if not any(run.start_ns <= span.start_ns < run.end_ns for run in runs)
        for later in [[run.start_ns for run in runs if run.start_ns > span.start_ns]]
    ]
    return sorted(runs + lines, key=lambda run: run.start_ns)


def within(runs: list[Run], kind: str, time_ns: NDArray[np.int64]) -> Mask:
    inside = np.zeros(len(time_ns), np.bool_)
    for run in runs:
        if run.kind == kind and len(time_ns):
            inside |= run.holds(time_ns)
    return inside
