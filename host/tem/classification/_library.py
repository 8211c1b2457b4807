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
_VERSION = 2  # a library in which no entry has a `source` or an `accuracy` is written as version 1
_MAX_BYTES = 50_000_000
_SHIPPED = Path(__file__).with_name("library.json")

_SLOWEST, _FASTEST = 0.2, 5.0  # rates of decay, times the last and the first time
_CONVERSION_ERROR = 0.3  # of the change that another waveform makes

_Positive = Annotated[float, Field(gt=0)]
_Series = tuple[float, ...]


class _Named(Settings):
    name: str = Field(min_length=1, max_length=200)
    of_interest: bool
    """Targets are ranked by their likeness to such entries. The others only name clutter."""
    source: str | None = Field(None, max_length=1000)
    """Where it comes from."""
    accuracy: float | None = Field(None, ge=0, le=1)
    """The relative error of its curves."""

    def error(self, like: Curves) -> float:
        """The relative error of `expected`."""
        return self.accuracy or 0.0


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

    def needs_converting(self, like: Curves) -> bool:
        """Whether it was measured with other pulses."""
        own = self._waveform
        return bool(own and like.waveform and not own.matches(like.waveform))

    def expected(self, like: Curves) -> Floats:
        """Its curves at the gates and the waveform of `like`; NaN beyond its own times."""
        times, wanted = np.array(self.times), like.gates.centre
        covered = (wanted > 0.99 * times[0]) & (wanted < 1.01 * times[-1])
        return np.where(covered, self._at(wanted) * self._conversion(like), np.nan)

    def error(self, like: Curves) -> float:
        change = np.sqrt(np.mean(np.log(self._conversion(like)) ** 2))
        return float(np.hypot(super().error(like), _CONVERSION_ERROR * change))

    @property
    def _waveform(self) -> Waveform | None:
        if self.on_time and self.half_period:
            return Waveform(self.on_time, self.half_period)
        return None

    def _at(self, wanted: Floats) -> Floats:
        from scipy.interpolate import PchipInterpolator

        times, curves = np.array(self.times), np.array(self.curves)
        wanted = wanted.clip(times[0], times[-1])
        if len(times) > 1 and np.all(curves > 0):
            smooth = PchipInterpolator(np.log(times), np.log(curves), axis=1)
            return np.asarray(np.exp(smooth(np.log(wanted))))
        # A decay falls about as 1/t, so its product with t is nearly level.
        level = [np.interp(np.log(wanted), np.log(times), times * curve) for curve in curves]
        return np.asarray(level / wanted)

    def _conversion(self, like: Curves) -> Floats:
        """The factors (3, gates) that take its curves to the waveform of `like`.

        A decay is a sum of eddy currents that each die away at one rate, and a pulse train
        leaves a known share of each.
        """
        from scipy.optimize import nnls

        factors = np.ones((3, len(like.gates)))
        if not (self._waveform and like.waveform and self.needs_converting(like)):
            return factors
        times = np.geomspace(self.times[0], self.times[-1], 24)
        rates = np.geomspace(_SLOWEST / times[-1], _FASTEST / times[0], 60)
        measured, wanted = (
            rates * np.exp(-np.outer(at.clip(times[0], times[-1]), rates))
            for at in (times, like.gates.centre)
        )
        own, other = self._waveform.share(rates), like.waveform.share(rates)
        for factor, curve in zip(factors, self._at(times), strict=True):
            if (seen := curve > 0).any():
                design = (measured * own)[seen] / curve[seen, None]
                # Of the many sums that fit, the one with the least in it.
                ridge = 0.03 * np.median(np.linalg.norm(design, axis=0)) * np.eye(len(rates))
                ones = np.r_[np.ones(len(design)), np.zeros(len(rates))]
                sizes = nnls(np.vstack([design, ridge]), ones, maxiter=2000)[0] + 1e-300
                factor[:] = (wanted @ (other * sizes) + 1e-300) / (wanted @ (own * sizes) + 1e-300)
        return factors


Entry = Modelled | Measured


class Library(Settings):
    """Named objects to rank targets against."""

    format: Literal["magstack-tem-library"] = "magstack-tem-library"
    version: int = Field(_VERSION, ge=1)
    entries: tuple[Annotated[Entry, Field(discriminator="origin")], ...] = ()

    @classmethod
    def load(cls, path: Path | str | None = None) -> Library:
        """Reads a library; by default the one shipped."""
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
        plain = all(e.source is None and e.accuracy is None for e in self.entries)
        head = f'  "format": "{_FORMAT}",\n  "version": {1 if plain else _VERSION}'
        write_text(Path(path), f'{{\n{head},\n  "entries": [\n{lines}\n  ]\n}}\n')

    def with_entry(self, entry: Entry) -> Library:
        """A library with `entry` added, in place of any of the same name."""
        return Library(entries=(*(e for e in self.entries if e.name != entry.name), entry))
