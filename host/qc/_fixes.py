"""The quality of the GNSS fixes while surveying, and the check on a control point."""

from __future__ import annotations

import numpy as np

from drivers.gnss import one_per_epoch
from hal import Block
from host._arrays import Floats
from host._checks import Check
from host.qc._outcome import Outcome, not_run
from host.qc._plan import Fix, Position, on_map
from host.qc._runs import Run
from host.recording import Recording
from host.survey import Line

_MISSED = 1.5  # usual intervals
_STARTING_NS = 2 * 10**9  # that a receiver may take to be heard, or to be heard last
_MOST_SPELLS = 10


class FixTally:
    def __init__(self, limits: Fix) -> None:
        self._limits = limits
        self._good = self._count = 0.0
        self._dops: list[float] = []
        self._spells: list[str] = []

    def add_recording(self, recording: Recording, runs: list[Run], solution: Block | None) -> None:
        """Judges the receiver that places the readings, or else a PPK `solution`."""
        receivers = [
            name
            for name, device in recording.rig.devices.items()
            if device.role == "rover" and device.driver == "gnss"
        ]
        if not runs or (solution is None and not receivers):
            return
        fixes = solution or _epochs(recording, receivers)
        times = fixes.time_ns
        interval = float(np.median(np.diff(times))) if len(fixes) > 1 else 1e9
        for run in runs:
            own = fixes.select(run.holds(times))
            good = own.usable & np.isin(own["quality"], self._limits.qualities)
            # Epochs that never came count as bad ones.
            edges = np.array([run.start_ns, *own.time_ns, run.end_ns])
            waits = np.diff(edges).astype(np.float64)
            waits[[0, -1]] -= _STARTING_NS if len(own) else 0
            missed = np.where(waits > _MISSED * interval, np.rint(waits / interval) - 1, 0)
            self._good += good.sum()
            self._count += len(own) + missed.sum()
            self._note_dop(own)
            bad = np.append(~good, False)
            begins = own.time_ns[(bad & ~np.roll(bad, 1))[:-1]]
            self._spells += [Run("", int(at), 0).name for at in (*begins, *edges[:-1][missed > 0])]

    def add_readings(self, line: Line) -> None:
        """For a table that gives each reading's GGA `quality`."""
        if line.extra["quality"].dtype.kind in "iuf":
            self._good += np.isin(line.extra["quality"], self._limits.qualities).sum()
            self._count += len(line)

    def outcome(self) -> Outcome:
        if not self._count:
            return not_run("a survey recorded with a GNSS receiver, or a table with `quality`")
        subject = "quality " + " or ".join(map(str, self._limits.qualities))
        share = 100 * self._good / self._count
        outcome = Outcome([Check("good fixes", subject, share, "%", min=self._limits.share)])
        if self._dops:
            outcome.checks.append(Check("DOP", "worst", max(self._dops), max=self._limits.dop))
        else:
            outcome.notes.append("No DOP is stated, so none was tested.")
        if spells := sorted(set(self._spells)):
            more = f" and {len(spells) - _MOST_SPELLS} more" * (len(spells) > _MOST_SPELLS)
            outcome.notes.append(
                f"Poor or no fixes from {', '.join(spells[:_MOST_SPELLS])} UTC{more}."
            )
        return outcome

    def _note_dop(self, fixes: Block) -> None:
        for name in ("pdop", "hdop"):
            if name in fixes and np.isfinite(dops := fixes[name][fixes.usable]).any():
                self._dops.append(float(np.nanmax(dops)))
                return


def _epochs(recording: Recording, receivers: list[str]) -> Block:
    name = next((name for name in receivers if "fix" in recording.kinds(name)), None)
    if name is None:
        return Block("fix", {"quality": np.empty(0)})
    columns = ("quality", "message", "hdop", "pdop")
    slim = (
        Block("fix", {column: block[column] for column in columns}).replace(
            flags=block.flags, utc_ns=block.utc_ns, time_ns=block.time_ns
        )
        for block in recording.blocks(name, "fix")
    )
    return one_per_epoch(Block.concatenate(slim))


def check_position(
    controls: list[tuple[Run, Floats]], limits: Position, crs: str | None
) -> Outcome:
    if not controls or limits.point is None:
        return not_run("a `run control` with GNSS, and position.point in the plan")
    point, checks = on_map([limits.point], crs)[0], []
    for run, places in controls:
        known = places[np.isfinite(places[:, 0])]
        offset = np.hypot(*(known.mean(axis=0) - point)) if len(known) else None
        checks.append(Check("offset", run.name, offset, "m", max=limits.offset))
    return Outcome(checks)
