"""A recording's pulses as stacked, labelled and placed shots."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hal import InputError, quaternion_from_euler, quaternion_product, rotation_matrix
from host._positioning.navigation import Navigation
from host._progress import Progress
from host.recording import Mark, Recording
from host.tem.array._setup import Setup
from host.tem.shots._balance import Balance
from host.tem.shots._marks import UNMARKED, marked
from host.tem.shots._responses import Responses
from host.tem.shots._stacking import Stacker

_MOST_VALUES = 50_000_000  # 2.5 hours of five cubes in 35 gates, at ten shots a second
_STRAY_SHARE = 0.02  # of the shots: so few of another waveform are a trial, or the start-up
_STANDING = 0.05  # m RMS: a station whose fixes scatter less than this did not move
_WHOLE_STACK = 0.7
_PASS_LENGTH = 1.0  # m
_TURNED = np.cos(np.radians(3) / 2)


@dataclass(eq=False)
class Recorded:
    """The shots of one file, with their background still in them."""

    shots: Responses
    crs: str | None = None
    balance: Balance | None = None
    notes: list[str] = field(default_factory=list)


def read_recording(
    recording: Recording,
    setup: Setup,
    *,
    crs: str | None,
    base_hz: float | None,
    progress: Progress,
    marks: Sequence[Mark] | None = None,
) -> Recorded:
    stacker = Stacker(setup)
    stacked = _stack(recording, stacker, setup.receiver.name, progress)
    notes = [*recording.damage, *recording.notes, *_transmitter_faults(recording)]
    notes += [f"{count} pulses were {cause}" for cause, count in stacker.left_out.items()]
    if lost := recording.stats(setup.receiver.name).lost:
        notes.append(f"{lost} pulses were lost on the way from the receiver")
    if not stacked:
        raise InputError("; ".join(["holds no usable stack", *notes]))
    shots = marked(_one_waveform(stacked, base_hz, notes), marks or recording.marks, setup.height)

    balance = stacker.common_mode.balance()
    if setup.settings.balance and balance and balance.helps:
        shots = balance.apply(shots)
    elif setup.settings.balance:
        notes.append("the channels were not balanced: there was too little uniform interference")

    rovers = [name for name, device in recording.rig.devices.items() if device.role == "rover"]
    if any(recording.kinds(name).get("fix") for name in rovers):
        try:
            navigation = Navigation.of(recording, crs=crs)
        except InputError as error:
            notes.append(str(error).removeprefix(f"{recording.files[0]}: "))
        else:
            shots = _placed(shots, navigation, setup, notes)
            return Recorded(_settled(shots, notes), navigation.placement.crs, balance, notes)
    return Recorded(_settled(shots, notes), None, balance, notes)


def _stack(
    recording: Recording, stacker: Stacker, device: str, progress: Progress
) -> list[Responses]:
    if device not in recording.rig.devices:
        raise InputError(f"has no device {device!r}, which the rig names as its receiver")
    progress("Decoding", 0.0)
    if not (pulses := recording.kinds(device).get("decay")):
        cause = "; ".join(recording.damage) or "was the transmitter armed?"
        raise InputError(f"holds no decays from {device}; {cause}")
    shots: list[Responses] = []
    done = 0
    for block in recording.blocks(device, "decay"):
        progress("Stacking", done / pulses)
        shots += stacker.feed(block)
        done += len(block)
        # Once a twentieth is done, the whole can be foreseen.
        if shots and len(shots) * shots[-1].values.size * min(20, pulses / done) > _MOST_VALUES:
            raise InputError(
                f"holds more than {_MOST_VALUES:,} gate values; give --rig a copy of the rig "
                "with a larger tem.gate_fraction, or with a few fixed tem.gates"
            )
    return shots + stacker.flush()


def _transmitter_faults(recording: Recording) -> list[str]:
    return [
        f"{name} was {problem.split(';')[0]}"
        for name, device in recording.rig.devices.items()
        if device.driver == "tem_transmitter" and recording.kinds(name)
        for problem in sorted(
            {text for block in recording.blocks(name, "status") for text in block["problem"]} - {""}
        )
    ]


def _one_waveform(shots: list[Responses], base_hz: float | None, notes: list[str]) -> Responses:
    groups: defaultdict[tuple[float, float, bytes], list[Responses]] = defaultdict(list)
    for shot in shots:
        assert shot.waveform
        period = 2 * shot.waveform.half_period
        duty = round(2 * shot.waveform.on_time / period, 2)
        groups[float(f"{1 / period:.3g}"), duty, shot.gates.start.tobytes()].append(shot)
    listed = ", ".join(
        f"{len(group)} at {hz:g} Hz and duty {duty:g} in {len(group[0].gates)} gates"
        for (hz, duty, _), group in groups.items()
    )
    wanted = [g for (hz, *_), g in groups.items() if not base_hz or abs(hz / base_hz - 1) < 0.02]
    most = max(wanted, key=len, default=[])
    if not most or len(most) < (1 - _STRAY_SHARE) * sum(map(len, wanted)):
        raise InputError(f"its shots are: {listed}; choose one base frequency with --base-hz")
    if len(groups) > 1:
        notes.append(f"only the {len(most)} shots of one waveform were used, of: {listed}")
    return Responses.join(most)


def _placed(shots: Responses, navigation: Navigation, setup: Setup, notes: list[str]) -> Responses:
    """The receiver's poses. Its height is the rig's, since GNSS does not know the ground's."""
    origins, attitudes = navigation.at(shots.time_ns)
    positions = origins + rotation_matrix(attitudes) @ np.array(setup.receiver.lever_arm)
    positions[:, 2] = -setup.height
    attitudes = quaternion_product(attitudes, quaternion_from_euler(setup.receiver.attitude))
    shots = replace(shots, positions=positions, attitudes=attitudes)
    if "two antennas" not in navigation.headings:
        source = next(iter(navigation.headings))
        notes.append(f"headings are from the {source} alone, so azimuths may be wrong")
    return shots


def _settled(shots: Responses, notes: list[str]) -> Responses:
    """Gives unmarked shots a kind or leaves them out, and each standing station one pose."""
    unmarked = shots.kinds == UNMARKED
    if np.isin(shots.kinds, ["cued", "dynamic"]).any():
        if unmarked.any():
            notes.append(f"{unmarked.sum()} shots outside any line or station were left out")
        shots = shots[~unmarked]
    elif unmarked.any():
        places = shots.positions[unmarked & shots.placed]
        one_loop = len(np.unique(shots.loops[unmarked])) == 1
        moving = np.ptp(places, axis=0).max() > _PASS_LENGTH if len(places) else one_loop
        shots.kinds[unmarked] = "dynamic" if moving else "cued"
        taken = "a moving pass" if moving else "one station"
        notes.append(f"no line or station is marked, so the shots were taken as {taken}")
    # Disarming cuts the last stack of a line short, and its noise would pass for an object.
    short = np.zeros(len(shots), bool)
    for line in shots.stretches("dynamic"):
        short[line] = shots.durations[line] < _WHOLE_STACK * np.median(shots.durations[line])
    shots = shots[~short]
    for visit in shots.stretches("cued"):
        known = visit[shots.placed[visit]]
        if not len(known):
            continue
        turns = shots.attitudes[known]
        cosines = turns @ turns[0]
        scatter = np.linalg.norm(shots.positions[known].std(axis=0))
        if scatter < _STANDING and np.abs(cosines).min() > _TURNED:
            mean = np.sign(cosines) @ turns
            shots.positions[visit] = shots.positions[known].mean(axis=0)
            shots.attitudes[visit] = mean / np.linalg.norm(mean)
    return shots
