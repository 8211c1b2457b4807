"""Text to times of day, and zones to UTC."""

import re

import polars as pl

from hal import InputError
from host.formats._values.column import Column, blanked

UTC_TIMES = pl.Datetime("ns", "UTC")
NS = 10**9
HOUR_NS = 3600 * NS
DAY_NS = 24 * HOUR_NS

_OFFSET = r"(?:utc|gmt)?\s*(?P<sign>[-+])(?P<zone_h>[0-9]{1,2}):?(?P<zone_m>[0-5][0-9])?"
# Hours ahead of UTC. CST, IST and BST each name several zones.
_ZONES = {"z": 0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "mez": 1, "cest": 2}
_ZONES |= {"mesz": 2, "eet": 2, "eest": 3, "msk": 3, "awst": 8, "jst": 9, "aest": 10, "aedt": 11}
_ZONES |= {"nzst": 12, "nzdt": 13, "edt": -4, "est": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8}
_CLOCK = (
    r"^(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{1,2})"
    r"(?::(?P<second>[0-9]{1,2})(?:[.,:](?P<fraction>[0-9]+))?)?\s*(?:(?P<half>[ap])\.?\s?m\.?)?"
    rf"\s*(?:{_OFFSET}|(?P<zone>{'|'.join(_ZONES)}))?$"
)
_PLAIN_CLOCK = r"^([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](\.[0-9]+)?Z?$"
_WITHOUT_HOUR = r"^[0-5]?[0-9]:[0-5][0-9][.,][0-9]+$"
_RESPELLINGS = {
    r"\s+": " ",
    r"^(\d{4})-?(\d\d)-?(\d\d)[Tt_ -](\d\d)(\d\d)(\d\d)": "$1-$2-$3 $4:$5:$6",
    r"([0-9][Tt_ ][0-9]{1,2})[.h-]([0-9]{2})[.m-]([0-9]{2}([.,][0-9]+)?)s?$": "$1:$2:$3",
    r"^([0-9]{4}):([0-9]{2}):([0-9]{2}) ": "$1-$2-$3 ",
    r"^([0-9]{1,2}:[0-9:.]+),? (\w+[-/.]\w+[-/.][0-9]+)$": "$2 $1",
    r" ([0-9]{1,2}:[0-9:.]+(?: [A-Z]+)?) ([0-9]{4})$": " $2 $1",
}
NOT_A_TIME = "is not a time"
WRITE_IT = "write it like 2024-03-05T10:00:00.25Z, or as seconds"


def split_stamps(cells: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The date and the time of day in each cell. Either may be null."""
    if cells.str.contains(r"^[-/.0-9]{10}[T ][0-9]{2}:").all():
        return cells.str.head(10), cells.str.slice(11)
    if cells.str.contains(r"^[0-9]{1,2}:[0-9:.,]+Z?$").all():
        return cells.clear(len(cells)), cells
    for pattern, spelling in _RESPELLINGS.items():
        cells = cells.str.replace_all(pattern, spelling)
    parts = cells.str.extract_groups(r"^(?P<date>.*?)[Tt_,\s-]*(?P<clock>[0-9]{1,2}:.*)?$").struct
    return parts["date"].replace("", None), parts["clock"]


def lacks_hours(clocks: pl.Series) -> bool:
    """Whether they read 59:30.5, as a spreadsheet shows and saves times with a fraction."""
    return 2 * clocks.str.contains(_WITHOUT_HOUR).sum() > clocks.count()


def clock_ns(column: Column, clocks: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Nanoseconds into the day, and those by which a zone that the cell states is ahead of UTC."""
    if clocks.str.contains(_PLAIN_CLOCK).all():
        text = pl.first()
        minutes = text.str.head(2).cast(pl.Int64) * 60 + text.str.slice(3, 2).cast(pl.Int64)
        seconds = text.str.slice(6).str.strip_suffix("Z").cast(pl.Float64)
        quick = clocks.to_frame().select(
            ns=minutes * (60 * NS) + (seconds * NS).round().cast(pl.Int64),
            ahead=pl.when(text.str.ends_with("Z")).then(pl.lit(0, pl.Int64)),
        )
        return quick["ns"], quick["ahead"]
    parts = clocks.str.to_lowercase().str.extract_groups(_CLOCK).struct.unnest()
    hour, minute, second = (_whole(parts[name]) for name in ("hour", "minute", "second"))
    twelve = parts["half"].is_not_null()
    bad = (hour > 24) | (twelve & (hour > 12)) | (minute > 59) | (second > 60)
    hour = (hour % 12 + (parts["half"] == "p").cast(pl.Int64) * 12).zip_with(twelve, hour)
    fraction = _whole(parts["fraction"].str.slice(0, 9).str.pad_end(9, "0"))
    ns = blanked((hour * 3600 + minute * 60 + second) * NS + fraction, clocks.is_null())
    sign = (parts["sign"] + "1").cast(pl.Int64)
    ahead_s = sign * (_whole(parts["zone_h"]) * 3600 + _whole(parts["zone_m"]) * 60)
    ahead_s = ahead_s.fill_null(parts["zone"].replace_strict(_ZONES, return_dtype=pl.Int64) * 3600)
    bad |= (parts["hour"].is_null() & clocks.is_not_null()) | (ahead_s.abs() > 14 * 3600)
    return column.without(ns, bad, NOT_A_TIME, WRITE_IT), ahead_s * NS


def _whole(digits: pl.Series) -> pl.Series:
    return digits.cast(pl.Int64).fill_null(0)


def unwrapped(ns: pl.Series, period: int = DAY_NS, last: int | None = None) -> pl.Series:
    """Counts on where a clock starts again. `last` is the result for the row above these."""
    whole = pl.concat([pl.Series(ns.name, [last], pl.Int64), ns])
    known = whole.drop_nulls()
    steps = (known % period).diff().fill_null(0) / period
    before = steps.shift(1, fill_value=0.0)
    # One wild time steps out and back again, and starts no new day.
    on = (steps < -0.5) & ~before.is_between(0.5, 0.9)
    back = (steps > 0.9) | ((steps > 0.5) & (before < -0.5))
    turns = (on.cast(pl.Int64) - back.cast(pl.Int64)).cum_sum() + known.head(1).sum() // period
    return whole.scatter(whole.is_not_null().arg_true(), known % period + turns * period)[1:]


def fixed_offset_ns(zone: str) -> int | None:
    """How far a zone such as `+02:00` or `CEST` is ahead of UTC; None for any other text."""
    if zone.lower() in _ZONES:
        return _ZONES[zone.lower()] * HOUR_NS
    if offset := re.fullmatch(_OFFSET, zone.lower()):
        minutes = int(offset["zone_h"]) * 60 + int(offset["zone_m"] or 0)
        return int(offset["sign"] + "1") * minutes * 60 * NS if minutes <= 14 * 60 else None
    return None


def localise(column: Column, local: pl.Series, zone: str | None) -> pl.Series:
    """Turns readings of a clock in `zone`, by default UTC, into UTC."""
    # As the name of a zone, CET has its daylight saving.
    if zone not in ("CET", "EET", "WET") and (ahead := fixed_offset_ns(zone or "utc")) is not None:
        return (local.cast(pl.Int64) - ahead).cast(UTC_TIMES)
    try:
        naive = local.cast(pl.Datetime("ns"))
        times = naive.dt.replace_time_zone(zone, ambiguous="null", non_existent="null")
    except pl.exceptions.PolarsError:
        raise InputError(
            f"zone={zone}: give an offset such as +02:00, or a name such as Europe/Paris"
        ) from None
    column.refuse(
        times.is_null() & local.is_not_null(),
        f"falls in a change of daylight saving in {zone}; give an offset, as in zone=+02:00",
    )
    return times.dt.convert_time_zone("UTC")
