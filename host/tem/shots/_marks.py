"""What each shot of a recording was for, and where it was, from the operator's marks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hal import quaternion_from_euler
from host.recording import Mark
from host.tem.shots._responses import Responses

UNMARKED = ""

_KINDS = {"background": "background", "station": "cued", "cued": "cued", "line": "dynamic"}
_MARK_SLACK_NS = 50_000_000


def marked(shots: Responses, marks: Sequence[Mark], height: float) -> Responses:
    """The shots with kinds and labels, and with the poses that marks state; NaN for the others.

    A mark holds until `end` or the next one. A standing stack must lie wholly within its mark.
    """
    shots = replace(
        shots,
        kinds=np.full(len(shots), UNMARKED, object),
        labels=np.full(len(shots), "", object),
        positions=np.full((len(shots), 3), np.nan),
        attitudes=np.tile([1.0, 0, 0, 0], (len(shots), 1)),
    )
    ours = [_without_runs(mark) for mark in marks if kind_begun(mark) is not None]
    last = Mark("end", time_ns=int(shots.time_ns.max() + 1e9 * (1 + shots.durations.max())))
    counts = dict.fromkeys(_KINDS.values(), 0)
    for mark, following in zip(ours, [*ours[1:], last], strict=False):
        if not (kind := _KINDS.get(mark.kind)):
            continue
        counts[kind] += 1
        reach = 0 if kind == "dynamic" else (5e8 * shots.durations).astype(int) - _MARK_SLACK_NS
        reach = np.maximum(reach, 0)
        rows = (shots.time_ns - reach >= mark.time_ns) & (shots.time_ns + reach < following.time_ns)
        shots.kinds[rows], shots.labels[rows] = kind, mark.label or str(counts[kind])
        start, heading = _place(mark), mark.values.get("heading", 0.0)
        if kind == "dynamic":  # walked at an even pace, to where `end` says
            way = _place(following) - start if following.kind == "end" else np.full(2, np.nan)
            share = (shots.time_ns[rows] - mark.time_ns) / (following.time_ns - mark.time_ns)
            course = np.nan_to_num(np.degrees(np.arctan2(way[1], way[0])))
            start, heading = start + share[:, None] * way, mark.values.get("heading", course)
        shots.positions[rows, :2], shots.positions[rows, 2] = start, -height
        shots.attitudes[rows] = quaternion_from_euler([0.0, 0.0, heading])
    return shots


def kind_begun(mark: Mark) -> str | None:
    """The kind of the shots after it: `UNMARKED` after an end, and None if it changes nothing."""
    return (_KINDS | {"end": UNMARKED}).get(_without_runs(mark).kind)


def _without_runs(mark: Mark) -> Mark:
    """`run background` is a background, and any other run ends what went before."""
    if mark.kind != "run":
        return mark
    quiet = mark.label.lower().split()[:1] == ["background"]
    return Mark("background" if quiet else "end", time_ns=mark.time_ns)


def _place(mark: Mark) -> np.ndarray:
    return np.array([mark.values.get(axis, np.nan) for axis in ("north", "east")])
