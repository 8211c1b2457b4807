"""From an autopilot's clock, which starts at power-up, to UTC."""

from collections.abc import Sequence

import numpy as np

from hal import NO_TIME, Block
from host._arrays import Floats, Times
from host.formats._log import Log
from protocols.gnss import Quality

_OUTLIER_S = 0.25  # pairs scatter by hundredths of a second
_SPAN_FOR_DRIFT_S = 120.0  # over less, the scatter hides a crystal's error
_MERIT = {Quality.RTK_FIXED: 3, Quality.RTK_FLOAT: 2}


def best_receiver(receivers: Sequence[Block], notes: list[str]) -> Block:
    def merit(fixes: Block) -> tuple[float, int]:
        scores = [_MERIT.get(quality, 1) for quality in fixes["quality"][fixes.usable].tolist()]
        return round(sum(scores) / max(len(fixes), 1), 1), len(scores)

    best = max(range(len(receivers)), key=lambda number: merit(receivers[number]))
    if len(receivers) > 1:
        notes.append(
            f"of its {len(receivers)} GNSS receivers, number {best + 1} has the best fixes"
        )
    return receivers[best]


def in_utc(
    format: str,
    blocks: Sequence[Block],
    pairs: Block | None,
    notes: list[str],
    restarts: Sequence[int] = (),
) -> Log:
    """Dates each sample that has no UTC, by a line through the `pairs` of its own power-up.

    `restarts` are the `offsets` at which the autopilot's clock began again.
    """
    if not any(map(len, blocks)):
        notes.append("it holds no GNSS fix, position or attitude")
    if pairs is not None:
        pairs = pairs.select(pairs.usable & (pairs.utc_ns != NO_TIME) & (pairs.ticks != NO_TIME))
    if pairs is None or not len(pairs):
        if any((block.utc_ns != NO_TIME).any() for block in blocks):
            return Log(format, blocks, notes=[*notes, "only its fixes are dated"])
        notes.append("it never had GNSS time, so its times count from power-up")
        elapsed = [
            b.replace(time_ns=np.where(b.ticks < 0, NO_TIME, b.ticks * 1000)) for b in blocks
        ]
        return Log(format, elapsed, notes=notes, clock="elapsed")
    paired = np.searchsorted(restarts, pairs.offsets, "right")
    dated = []
    for block in blocks:
        utc_ns, boots = block.utc_ns.copy(), np.searchsorted(restarts, block.offsets, "right")
        for boot in np.unique(paired):
            rows = (boots == boot) & (utc_ns == NO_TIME) & (block.ticks != NO_TIME)
            utc_ns[rows] = _fitted(pairs.select(paired == boot), block.ticks[rows])
        dated.append(block.replace(utc_ns=utc_ns))
    if restarts:
        notes.append(f"the autopilot restarted {len(restarts)} time(s)")
    return Log(format, dated, notes=notes)


def _fitted(pairs: Block, ticks: Times) -> Times:
    boot_ns = pairs.utc_ns - 1000 * pairs.ticks
    usual_ns = np.sort(boot_ns)[len(boot_ns) // 2]
    at_s, apart_s = pairs.ticks / 1e6, (boot_ns - usual_ns) / 1e9
    near = np.abs(apart_s) < _OUTLIER_S + 1e-4 * np.ptp(at_s)
    degree = int(np.ptp(at_s[near]) > _SPAN_FOR_DRIFT_S)
    line: Floats = np.polyfit(at_s[near], apart_s[near], degree)
    correction_ns = np.rint(1e6 * np.polyval(line, ticks / 1e6)).astype(np.int64) * 1000
    return np.asarray(usual_ns + 1000 * ticks + correction_ns, np.int64)
