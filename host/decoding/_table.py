"""A source's samples of one kind, as a table."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np
import polars as pl

from hal import NO_TIME, Block, InputError, quaternion_from_euler
from host.decoding._explain import why_no_samples
from host.decoding._source import RecordingSource, Source

_READINGS = ("vector", "scalar")
_LEADING = {
    "fix": ("latitude", "longitude", "height", "quality", "message"),
    "attitude": ("qw", "qx", "qy", "qz"),
    "heading": ("heading",),
    "scalar": ("field",),
}


def _as_attitudes(headings: Block) -> Block:
    """Those of a receiver's headings that come with roll and pitch. Their north is true."""
    whole = headings.select(np.isfinite(headings["roll"] + headings["pitch"]))
    turns = quaternion_from_euler(whole.stack("roll", "pitch", "heading"))
    columns = dict(zip(_LEADING["attitude"], turns.T, strict=True))
    columns |= {name: whole[name] for name in ("message", "roll", "pitch", "heading")}
    times = {"time_ns": whole.time_ns, "time_error_s": whole.time_error_s}
    return Block("attitude", columns).replace(flags=whole.flags, **times)


def _blocks(source: Source, device: str, kind: str, *, all_kinds: bool) -> Iterator[Block]:
    turned = kind == "attitude" and source.devices[device] == "gnss"
    for block in source.blocks(device, None if all_kinds else "heading" if turned else kind):
        if turned and block.kind == "heading" and len(attitudes := _as_attitudes(block)):
            yield attitudes
        if all_kinds or block.kind == kind:
            yield block


def _templates(source: Source, device: str, kind: str) -> dict[str, Block]:
    """For each kind, a block with every column and no rows."""
    found: dict[str, Block] = {}
    for block in _blocks(source, device, kind, all_kinds=True):
        empty = block.select(np.empty(0, np.int64))
        known = found.get(block.kind)
        found[block.kind] = empty if known is None else Block.concatenate([known, empty])
    return found


class SampleTable:
    """Iterates as frames with the same columns. Several devices get a `device` column.

    Unless `keep_unusable`, invalid or saturated readings are blanked and other such rows left out.
    """

    def __init__(
        self, source: Source, kind: str, device: str | None = None, *, keep_unusable: bool = False
    ) -> None:
        self.counts: Counter[str] = Counter()
        """`rows` written and `unusable` samples, so far."""
        self._source, self._kind, self._keep_unusable = source, kind, keep_unusable
        if device is not None and device not in source.devices:
            known = ", ".join(source.devices)
            raise InputError(f"{source.path}: has no device {device!r}; it has: {known}")
        names = [device] if device else source.devices
        held = {name: _templates(source, name, kind) for name in names}
        having = [name for name, kinds in held.items() if kind in kinds]
        # A receiver that never had a fix gives an empty table, not an error.
        receivers = [n for n in held if source.devices[n] == "gnss" and kind in ("fix", "heading")]
        self.reasons = [
            f"{name} gave no {kind}: "
            + why_no_samples(source.devices[name], stats, held[name], kind)
            for name in receivers or [name for name in held if not held[name]]
            if not having and (stats := source.stats(name))
        ]
        """Why the table is empty."""
        if not having and not receivers:
            others = ", ".join(sorted({k for kinds in held.values() for k in kinds})) or "none"
            causes = [*source.notes, *self.reasons] if self.reasons else []
            raise InputError(
                "; ".join(
                    [f"{source.path}: holds no {kind} samples; its kinds are: {others}", *causes]
                )
            )
        # An IMU's own compass and pass-through fixes do not belong among a survey's.
        self.devices = [name for name in having if "attitude" not in held[name]] or having
        self.left_out = [name for name in having if name not in self.devices]
        blank = Block(kind, {name: np.empty(0) for name in _LEADING.get(kind, ())})
        try:
            self._template = Block.concatenate([held[n][kind] for n in self.devices] or [blank])
        except ValueError:
            raise InputError(
                f"{source.path}: {', '.join(self.devices)} give {kind} samples in different units "
                "or shapes; choose one with --device"
            ) from None

    def __iter__(self) -> Iterator[pl.DataFrame]:
        yield self._frame("", self._template)
        for device in self.devices:
            for block in _blocks(self._source, device, self._kind, all_kinds=False):
                yield self._frame(device, Block.concatenate([self._template, block]))

    def _frame(self, device: str, block: Block) -> pl.DataFrame:
        usable = block.usable
        self.counts["unusable"] += int((~usable).sum())
        if not self._keep_unusable and self._kind not in _READINGS:
            block, usable = block.select(usable), usable[usable]
        self.counts["rows"] += len(block)
        time = pl.Series("time", block.time_ns).replace(NO_TIME, None)
        columns = [time.cast(pl.Datetime("ns", "UTC"))]
        if len(self.devices) > 1:
            columns.append(pl.Series("device", [device] * len(block), pl.String))
        for name in dict.fromkeys([*_LEADING.get(self._kind, ()), *block.columns]):
            if name not in block or name in ("time", "device", "flags"):
                continue
            values = block[name]
            if not self._keep_unusable and block.units[name] in ("nT", "V"):
                values = np.where(usable, values, np.nan) if values.ndim == 1 else values
            text = values.dtype.kind in "OUT"
            columns.append(
                pl.Series(name, values.tolist() if text else values, pl.String if text else None)
            )
        columns.append(pl.Series("flags", block.flags))
        if isinstance(self._source, RecordingSource):
            columns.append(pl.Series("time_error", block.time_error_s))
        return pl.DataFrame(columns)
