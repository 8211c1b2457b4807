"""NMEA sentences that a log quotes in its own records, perhaps cut short or without a checksum."""

from functools import reduce
from operator import xor

import polars as pl

from host.formats._values.clocks import NS

_CLOCK = r"(?P<hour>[0-2]\d)(?P<minute>[0-5]\d)(?P<second>[0-6]\d(?:\.\d*)?)"
_PLACE = (
    r"(?P<lat_d>\d{1,2})(?P<lat_m>[0-5]\d\.\d+),(?P<ns>[NS]),"
    r"(?P<lon_d>\d{1,3})(?P<lon_m>[0-5]\d\.\d+),(?P<ew>[EW])"
)
_PATTERNS = {
    "GGA": rf"GGA,{_CLOCK},{_PLACE},(?P<quality>[1-9]),(?:(?P<satellites>\d*),"
    r"(?:(?P<hdop>[\d.]*),(?:(?P<altitude>[-\d.]*),M?,(?:(?P<geoid>[-\d.]*),)?)?)?)?",
    "RMC": rf"RMC,{_CLOCK},A,{_PLACE}(?:,[^,]*,[^,]*,(?P<date>\d{{6}}))?",
    "GLL": rf"GLL,{_PLACE},{_CLOCK},A",
}
_NUMBERS = ("quality", "satellites", "hdop", "altitude", "geoid")


def fixes_in(texts: pl.Series) -> pl.DataFrame:
    """A row for each text with a valid position: its `index`, `message` and `time_of_day` in ns,
    `latitude`, `longitude`, and, where they are given, `day` since 1970 and what GGA adds."""
    intact = pl.Series([_is_intact(text) for text in texts.fill_null("")], dtype=pl.Boolean)
    rows = texts.alias("text").to_frame().with_row_index().filter(intact)
    parts = pl.concat(
        [
            rows.select("index", pl.col("text").str.extract_groups(pattern), message=pl.lit(name))
            .unnest("text")
            .drop_nulls("hour")
            for name, pattern in _PATTERNS.items()
        ],
        how="diagonal",
    )

    def number(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Float64, strict=False)

    def angle(axis: str, side: str, negative: str) -> pl.Expr:
        size = number(f"{axis}_d") + number(f"{axis}_m") / 60
        return pl.when(pl.col(side) == negative).then(-size).otherwise(size)

    seconds = number("hour") * 3600 + number("minute") * 60 + number("second")
    return parts.select(
        "index",
        "message",
        *map(number, _NUMBERS),
        time_of_day=(seconds * NS).round().cast(pl.Int64),
        day=pl.col("date").str.to_date("%d%m%y", strict=False).cast(pl.Int64),
        latitude=angle("lat", "ns", "S"),
        longitude=angle("lon", "ew", "W"),
    ).sort("index")


def _is_intact(text: str) -> bool:
    body, star, rest = text.partition("$")[2].partition("*")
    return not star or len(rest) < 2 or rest[:2].upper() == f"{reduce(xor, body.encode(), 0):02X}"
