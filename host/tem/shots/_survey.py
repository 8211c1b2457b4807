"""Recordings and tables of one survey, as background-free shots."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from hal import InputError, Rig
from host._errors import naming
from host._progress import Progress, silent
from host.formats import TableOptions
from host.recording import is_recording, open_recording
from host.tem.array._setup import Setup
from host.tem.shots._background import quiet_background, subtract_background
from host.tem.shots._balance import Balance
from host.tem.shots._recorded import Recorded, read_recording
from host.tem.shots._responses import Responses
from host.tem.shots._shot_table import read_shots

Background = Literal["auto", "quiet", "none"]

_LEAST_TOLERANCE = 0.003  # a uniform field shows nothing of the cubes' positions


@dataclass(frozen=True, eq=False)
class Survey:
    """What `read_survey` gives."""

    setup: Setup
    shots: Responses
    crs: str | None
    """The map that north and east are on; None if they are the user's own."""
    balances: dict[str, Balance]
    """For each recording in which there was enough interference to measure it."""
    notes: list[str]
    backgrounds: Responses | None = None
    """The background shots that were subtracted. They show how the soil and the cart vary."""


def read_survey(
    paths: Sequence[str | Path],
    rig: Rig | str | Path | None = None,
    *,
    background: Background = "auto",
    base_hz: float | None = None,
    options: TableOptions | None = None,
    progress: Progress = silent,
) -> Survey:
    """Reads recordings, and tables of gated shots, that were made with one array.

    `rig` replaces the first recording's own; tables alone need it. With `background="auto"` a
    file's own background shots are subtracted, or else the other files', or else the quietest
    shots of a recorded pass. A table without any is taken to be free of background.
    """
    files = list(dict.fromkeys(Path(path) for path in paths))
    recordings = {path: open_recording(path) for path in files if is_recording(path)}
    # A recording goes on in numbered files, which it has already taken in.
    later = {path.resolve() for each in recordings.values() for path in each.files[1:]}
    files = [path for path in files if path.resolve() not in later]
    if rig is None and not recordings:
        raise InputError(
            f"{files[0]}: a table does not say where the loops and cubes were; "
            "add --rig with a rig file, or with the preset tem"
        )
    setup = Setup.from_rig(rig or next(iter(recordings.values())).rig)
    parts: dict[Path, Recorded] = {}
    crs = None
    for path in files:
        if path not in recordings:
            parts[path] = Recorded(read_shots(path, setup, options or TableOptions()))
            continue
        with naming(path):
            if rig is None and not setup.matches(Setup.from_rig(recordings[path].rig)):
                raise InputError(f"was recorded with another array than {files[0]}")
            parts[path] = read_recording(
                recordings[path], setup, crs=crs, base_hz=base_hz, progress=progress
            )
        crs = crs or parts[path].crs

    clean: list[Responses] = []
    for path, part in parts.items():
        with naming(path):
            (clean[0] if clean else part.shots).require_same_setup(part.shots)
            others = [other.shots for other in parts.values() if other is not part]
            clean.append(_without_background(part, others, background, path in recordings))
    shots = Responses.join(clean)
    if not len(shots):
        raise InputError(f"{files[0]}: holds only background shots")
    measured = Responses.join([p.shots[p.shots.kinds == "background"] for p in parts.values()])
    return Survey(
        after_balancing(setup, [part.balance for part in parts.values()]),
        shots,
        crs,
        {path.name: part.balance for path, part in parts.items() if part.balance},
        [f"{path.name}: {note}" for path, part in parts.items() for note in part.notes],
        measured if len(measured) else None,
    )


def after_balancing(setup: Setup, balances: list[Balance | None]) -> Setup:
    """The coils' tolerance becomes what balancing left, if every file was balanced."""
    left = [10 ** (-each.balanced_rejection_db / 20) for each in balances if each and each.helps]
    if not setup.settings.balance or len(left) < len(balances):
        return setup
    tolerance = min(setup.settings.tolerance, max(_LEAST_TOLERANCE, *left))
    return replace(setup, settings=setup.settings.model_copy(update={"tolerance": tolerance}))


def _without_background(
    part: Recorded, others: list[Responses], method: Background, recorded: bool
) -> Responses:
    shots = part.shots
    if method == "none":
        return shots
    measured = shots.kinds == "background"
    if method == "auto" and measured.any():
        return subtract_background(shots)
    # A table may be clean already, so it borrows only from a file that is nothing but background.
    lends = np.any if recorded else np.all
    lent = [other for other in others if lends(other.kinds == "background")]
    if method == "auto" and lent:
        part.notes.append("it has no background shots, so those of the other files were used")
        return subtract_background(shots, Responses.join(lent))
    if method == "quiet" or (recorded and np.any(shots.kinds == "dynamic")):
        part.notes.append(
            "the quietest moving shots served as background, which needs mostly empty ground"
        )
        return subtract_background(shots[~measured], quiet_background(shots))
    if recorded:
        raise InputError(
            "has no background shots, so the cart's own response would pass for an object's; add "
            "a recording with a `background` mark, or go without: --background none"
        )
    return shots
