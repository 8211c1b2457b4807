"""The library of polarizability curves: versioned JSON that users add their own objects to."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hal import InputError, Settings, validate
from host._arrays import Floats
from host._outputs import write_text
from host.tem.array._polarizability import Waveform, spheroid
from host.tem.inversion._target import Curves

_FORMAT = "magstack-tem-library"
_VERSION = 1
_MAX_BYTES = 50_000_000
_SHIPPED = Path(__file__).with_name("library.json")

_Positive = Annotated[float, Field(gt=0)]
_Series = tuple[float, ...]


class _Named(Settings):
    name: str = Field(min_length=1, max_length=200)
    of_interest: bool
    """Targets are ranked by their likeness to such entries. The others only name clutter."""


class Modelled(_Named):
    """A solid steel spheroid. Sizes are in metres, and conductivity in S/m."""

    origin: Literal["modelled"] = "modelled"
    diameter: float = Field(ge=0.001, le=10)
    length: float = Field(ge=0.001, le=10)
    permeability: float = Field(180.0, ge=20, le=1e6)
    conductivity: float = Field(1e7, ge=1e3, le=1e9)

    def expected(self, like: Curves) -> Floats:
        """Its curves (3, gates) at the gates and waveform of `like`."""
        decays = spheroid(
            self.diameter,
            self.length,
            permeability=self.permeability,
            conductivity=self.conductivity,
        )
        return np.array([decay.gated(like.gates, like.waveform) for decay in decays])


class Measured(_Named):
    """The curves (m³/s) of an inversion, at `times` (s) after pulses of a stated waveform."""

    origin: Literal["measured"] = "measured"
    on_time: _Positive | None = None
    half_period: _Positive | None = None
    times: tuple[_Positive, ...] = Field(min_length=1, max_length=10_000)
    curves: tuple[_Series, _Series, _Series]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(len(curve) != len(self.times) for curve in self.curves):
            raise ValueError("each of the three curves needs a value at each time")
        if np.any(np.diff(self.times) <= 0):
            raise ValueError("times must rise")
        return self

    @classmethod
    def of(cls, name: str, curves: Curves, *, of_interest: bool) -> Measured:
        waveform = vars(curves.waveform) if curves.waveform else {}
        values = {"times": curves.gates.centre.tolist(), "curves": curves.values.tolist()}
        return validate(
            cls, {"name": name, "of_interest": of_interest} | values | waveform, "entry"
        )

    def expected(self, like: Curves) -> Floats:
        """Its curves at the gates of `like`: NaN beyond its own, or after other pulses."""
        times, wanted = np.array(self.times), like.gates.centre
        own = (
            Waveform(self.on_time, self.half_period) if self.on_time and self.half_period else None
        )
        if own and like.waveform and not own.matches(like.waveform):
            return np.full((3, len(wanted)), np.nan)
        # A decay falls about as 1/t, so its product with t is nearly level.
        level = [np.interp(np.log(wanted), np.log(times), times * curve) for curve in self.curves]
        covered = (wanted > 0.99 * times[0]) & (wanted < 1.01 * times[-1])
        return np.where(covered, level / wanted, np.nan)


Entry = Modelled | Measured


class Library(Settings):
    """Named objects to rank targets against."""

    format: Literal["magstack-tem-library"] = "magstack-tem-library"
    version: int = Field(_VERSION, ge=1)
    entries: tuple[Annotated[Entry, Field(discriminator="origin")], ...] = ()

    @classmethod
    def load(cls, path: Path | str | None = None) -> Library:
        """Reads a library; by default the one shipped, whose entries are all modelled."""
        from host.formats import read_text

        path = Path(path or _SHIPPED)
        if path.stat().st_size > _MAX_BYTES:
            raise InputError(f"{path}: is too large to be a curve library")
        text = read_text(path)
        try:
            content = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: is not a JSON curve library: {error}") from None
        if not isinstance(content, dict) or content.get("format") != _FORMAT:
            raise InputError(f"{path}: is not a library written by `magstack tem library`")
        if isinstance(version := content.get("version"), int) and version > _VERSION:
            raise InputError(
                f"{path}: has format version {version}, and this magstack reads up to "
                f"{_VERSION}; upgrade magstack"
            )
        return validate(cls, content, path)

    def save(self, path: Path | str) -> None:
        """Writes the file whole or not at all, an entry on each line."""
        lines = ",\n".join(f"    {e.model_dump_json(exclude_none=True)}" for e in self.entries)
        head = f'  "format": "{_FORMAT}",\n  "version": {_VERSION}'
        write_text(Path(path), f'{{\n{head},\n  "entries": [\n{lines}\n  ]\n}}\n')

    def with_entry(self, entry: Entry) -> Library:
        """A library with `entry` added, in place of any of the same name."""
        return Library(entries=(*(e for e in self.entries if e.name != entry.name), entry))
