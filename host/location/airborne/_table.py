"""From a table of flight lines to their targets, by any method."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hal import InputError
from host._arrays import Floats
from host._errors import naming
from host._progress import Progress, silent
from host._tensors import TENSOR_COLUMNS
from host.location._dipole import POSITION_COLUMNS
from host.location._observations import independent_gradients
from host.location._table import FIELD_COLUMNS, Finding, columns_of, crowding
from host.location.airborne._fit import fit_flight
from host.location.airborne._flight import TENSOR_RESPONSE, Flight, channel_response
from host.location.airborne._methods import Method, Settings
from host.location.airborne._segments import usable_lines
from host.location.airborne.thesis._factors import channel_noise
from host.location.airborne.thesis._locate import EXTRA_COLUMNS, locate
from host.location.airborne.thesis._map import magnitude_map
from host.location.airborne.thesis._survey import Survey

if TYPE_CHECKING:
    import polars as pl

Channels = Mapping[str, Floats]
"""Each channel's column, and its row of `Flight.response`."""

_AXIS, _BASELINE = ([f"{part}_{axis}" for axis in "xyz"] for part in ("axis", "baseline"))
_MAX_CHANNELS = 8


def read_channels(path: Path) -> Channels:
    """A table with a row for each gradiometer: its column's name, its axis and its baseline."""
    from host.formats import read_table

    table = read_table(path, required=[*_AXIS, *_BASELINE], labels=["channel"], allow_missing=False)
    with naming(path):
        if "channel" not in table.columns or table["channel"].has_nulls():
            raise InputError("every row needs a channel: the name of its column in the flight")
        names = [str(name).strip().lower() for name in table["channel"]]
        if len(set(names)) < len(names):
            raise InputError("a channel is named twice")
        if not 5 <= len(names) <= _MAX_CHANNELS:
            raise InputError(f"has {len(names)} channels; give 5 to {_MAX_CHANNELS}")
        response = channel_response(columns_of(table, _AXIS), columns_of(table, _BASELINE))
    return dict(zip(names, response, strict=True))


def flight_of(
    rows: pl.DataFrame, channels: Channels, ground: float
) -> tuple[Flight, list[str], list[str]]:
    """The flight, the names of its channels, and a note of any incomplete rows.

    Without `channels`, the tensor's columns serve.
    """
    if not channels:
        count = independent_gradients(columns_of(rows, TENSOR_COLUMNS)).shape[1]
        offered = zip(TENSOR_COLUMNS[:count], TENSOR_RESPONSE, strict=False)
        channels = {name: row for name, row in offered if name in rows.columns}
    values = columns_of(rows, [*FIELD_COLUMNS, *channels])
    if not np.isfinite(values[:, :3]).any(axis=0).all():
        raise InputError("--airborne needs the whole field, bx, by and bz, to remove its leakage")
    alive = [np.unique(column[np.isfinite(column)]).size > 1 for column in values.T[3:]]
    names = [name for name, live in zip(channels, alive, strict=True) if live]
    notes = [f"{name} never changes, and was left out" for name in channels if name not in names]
    if len(names) < 5:
        raise InputError(
            f"--airborne needs five gradients that vary, and found {', '.join(names) or 'none'}; "
            f"give {', '.join(TENSOR_COLUMNS)}, or describe other channels with --channels"
        )
    values = values[:, [True] * 3 + alive]
    whole = np.isfinite(values).all(axis=1)
    if not whole.any():
        raise InputError("no row has both the field and every gradient")
    if not whole.all():
        notes.append(f"{(~whole).sum()} of {len(rows)} rows lack a value and were left out")
    line = (
        rows["line"].cast(str).fill_null("").to_numpy()[whole] if "line" in rows.columns else None
    )
    flight = Flight(
        columns_of(rows, POSITION_COLUMNS)[whole],
        values[whole, :3],
        values[whole, 3:],
        np.array([channels[name] for name in names]),
        None if line is None else line.astype(str),
        ground,
    )
    return flight, names, notes


def locate_flight(
    rows: pl.DataFrame,
    *,
    channels: Channels,
    method: Method,
    settings: Settings,
    ground: float,
    max_dipoles: int,
    position_error: float | None,
    position_bias: float,
    false_alarm: float,
    progress: Progress = silent,
) -> Finding:
    flight, _, notes = flight_of(rows, channels, ground)
    if method is not Method.fit:
        survey = Survey(flight, settings)
        estimates = locate(survey, method, max_dipoles, progress).estimates
        unused = len(flight.points) - survey.spikes - sum(map(len, survey.lines))
        notes += _left_out(survey.spikes, unused) + crowding(len(estimates), max_dipoles)
        extra = {EXTRA_COLUMNS[method]: [each.extra for each in estimates]}
        return Finding([each.dipole() for each in estimates], notes, extra)
    fit = fit_flight(
        flight,
        max_dipoles=max_dipoles,
        position_error=position_error,
        position_bias=position_bias,
        false_alarm=false_alarm,
        progress=progress,
    )
    notes += _left_out(fit.spikes, fit.unused)
    notes += crowding(len(fit.dipoles) + len(fit.deep), max_dipoles)
    if fit.deep:
        north, east, down = fit.deep[0].position
        notes.append(
            f"{len(fit.deep)} deep or distant source(s) were taken for geology; the clearest is at "
            f"north {north:.0f}, east {east:.0f}, down {down:.0f} m"
        )
    return Finding(fit.dipoles, notes)


def _left_out(spikes: int, unused: int) -> list[str]:
    counts = {"were left out as spikes": spikes, "lie on lines too short to use": unused}
    return [f"{count} samples {why}" for why, count in counts.items() if count]


def write_by_products(
    rows: pl.DataFrame,
    channels: Channels,
    ground: float,
    settings: Settings,
    snr: Path | None,
    geotiff: Path | None,
) -> None:
    """The channels' noise and the magnitude map, each of all shots together."""
    from host.formats import write_geotiff, write_table

    flight, names, _ = flight_of(rows, channels, ground)
    if geotiff:
        grid = magnitude_map(Survey(flight, settings))
        south, west = grid.north[0], grid.east[0]
        write_geotiff(geotiff, grid.values, south=south, west=west, cell=grid.cell, unit="A m2")
    if snr:
        write_table(noise_table(flight, names), snr)


def noise_table(flight: Flight, names: list[str]) -> pl.DataFrame:
    """Each channel's noise and signal-to-noise ratios."""
    import polars as pl

    noise = channel_noise(flight, *usable_lines(flight)[:2])
    ratios = {"background_db": noise.background_db, "source_db": noise.source_db}
    return pl.DataFrame({"channel": names, "noise": noise.sigma, **ratios})
