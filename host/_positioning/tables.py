"""Positions in tables."""

import polars as pl

from host._positioning.coordinates import WGS84, project


def with_degrees(table: pl.DataFrame, crs: str | None) -> pl.DataFrame:
    """Adds `latitude` and `longitude` to a table whose `north` and `east` are on the map `crs`."""
    if crs is None:
        return table
    north, east = table["north"].to_numpy(), table["east"].to_numpy()
    latitude, longitude = project(north, east, WGS84, source=crs)
    return table.with_columns(latitude=pl.Series(latitude), longitude=pl.Series(longitude))
