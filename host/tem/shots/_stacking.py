"""From a receiver's pulses to gated shots, a block at a time."""

from __future__ import annotations

from collections import Counter

import numpy as np

import core_c
from hal import NO_TIME, Block, Flag, InputError
from host._arrays import Floats
from host.tem.array._geometry import Integers
from host.tem.array._polarizability import Waveform
from host.tem.array._setup import Setup
from host.tem.shots._balance import CommonMode
from host.tem.shots._responses import Responses

_SAME_IN_A_STACK = ("sounding", "loop", "delay", "interval", "on_time")
_LEAST_CURRENT = 0.01  # A


def stack_pulses(
    gated: Floats, currents: Floats, numbers: Integers
) -> tuple[Floats, Floats] | None:
    """The response per ampere and its standard error; None if no cycle is whole.

    `numbers` count the pulses of the stack, some of which may be missing. Each pulse is paired
    with the one before it as well as the one after. Slow interference leaks into those two stacks
    with opposite signs, so their mean cancels mains that is slightly off its nominal frequency.
    """
    firsts = np.flatnonzero((np.diff(numbers) == 1) & (currents[:-1] * currents[1:] < 0))
    stacks = []
    for sign in (1, -1):
        pairs = np.add.outer(firsts[sign * currents[firsts] > 0], np.arange(2)).ravel()
        if pairs.size:
            stacks.append((pairs.size, *core_c.stack_bipolar(gated[pairs], currents[pairs])))
    if not stacks:
        return None
    _, _, error = max(stacks, key=lambda stack: stack[0])
    return np.mean([mean for _, mean, _ in stacks], axis=0), error


class Stacker:
    """Stacks, gates and normalises a receiver's `decay` blocks, however they are split."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._pending: list[Block] = []
        self.common_mode = CommonMode(setup.array, setup.channels)
        self.left_out: Counter[str] = Counter()
        """How many pulses were not used, by cause."""

    def feed(self, block: Block) -> list[Responses]:
        """The shots that this block completes, one in each item."""
        shots = []
        for rows in np.split(np.arange(len(block)), np.flatnonzero(_begins_stack(block))[1:]):
            if not rows.size:
                continue
            part = block.select(slice(rows[0], rows[-1] + 1))
            if self._pending and not _continues(self._pending[-1], part):
                shots += self.flush()
            self._pending.append(part)
            if part["pulse"][-1] + 1 >= part["pulses"][-1]:
                shots += self.flush()
        return shots

    def flush(self) -> list[Responses]:
        """The shot that was begun, if any of it can be used."""
        if not self._pending:
            return []
        pulses, self._pending = Block.concatenate(self._pending), []
        shot = self._stack(pulses)
        return [] if shot is None else [shot]

    def _stack(self, pulses: Block) -> Responses | None:
        setup = self._setup
        volts = pulses["volts"]
        if volts.shape[1] != len(setup.array.cubes):
            raise InputError(
                f"the receiver sent {volts.shape[1]} cubes, and the rig lists "
                f"{len(setup.array.cubes)} as the sensors of devices.{setup.receiver.name}"
            )
        delay = float(pulses["delay"][0]) - setup.filter_delay
        gates, ranges = setup.gating.plan(delay, float(pulses["interval"][0]), volts.shape[-1])
        rates = volts.reshape(len(pulses), -1, volts.shape[-1])[:, setup.inputs]
        rates = rates * setup.rate_per_volt[:, None]
        gated = core_c.gate_decays(rates, ranges)
        currents = np.abs(pulses["current"]) * np.sign(pulses["polarity"])
        recovered = pulses["clipped_until"] - setup.filter_delay < gates.start[0]
        good = pulses.usable & recovered & np.isfinite(gated).all(axis=(1, 2))
        driven = np.abs(currents) >= _LEAST_CURRENT
        self.left_out += {"invalid, or saturated after tem.blanking": int((~good).sum())}
        self.left_out += {"without current": int((good & ~driven).sum())}
        rows = np.flatnonzero(good & driven)
        numbers = pulses["pulse"][rows].astype(np.int64)
        stack = stack_pulses(gated[rows], currents[rows], numbers)
        if stack is None:
            self.left_out += {"in no whole cycle": len(rows)}
            return None
        self.common_mode.add(rates[rows, :, ranges[len(ranges) // 2, 0] :], currents[rows])
        times = pulses.time_ns if pulses.time_ns[0] != NO_TIME else pulses.arrival_ns
        times = times[rows]
        return Responses.of(
            stack[0][None],
            errors=stack[1],
            channels=setup.channels,
            gates=gates,
            loops=pulses["loop"][0],
            currents=np.abs(currents[rows]).mean(),
            time_ns=times[0] + round(np.mean(times - times[0])),
            durations=np.ptp(times) / 1e9,
            waveform=Waveform(float(pulses["on_time"][0]), float(pulses["half_period"][0])),
        )


def _begins_stack(block: Block) -> np.ndarray:
    begins = block.flags & int(Flag.AFTER_RESTART) != 0
    begins[:1] = True
    begins[1:] |= block["pulse"][1:] <= block["pulse"][:-1]
    for name in _SAME_IN_A_STACK:
        begins[1:] |= block[name][1:] != block[name][:-1]
    return np.asarray(begins)


def _continues(before: Block, after: Block) -> bool:
    if before["volts"].shape[1:] != after["volts"].shape[1:]:
        return False
    seam = Block.concatenate([before.select(slice(-1, None)), after.select(slice(1))])
    return not _begins_stack(seam)[1]
