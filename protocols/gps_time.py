"""GPS time and UTC. Times are integer nanoseconds; UTC counts from 1970 as POSIX does.

POSIX time has no room for a leap second. Here second 60 is squeezed into the last millisecond
of its day, so that times keep their order and their date.
"""

from bisect import bisect_right
from datetime import date

__all__ = ["gps_from_utc", "leap_seconds", "utc_from_gps"]

SECOND = 1_000_000_000
MILLISECOND = SECOND // 1000
DAY = 86_400 * SECOND
WEEK = 7 * DAY
ROLLOVER_DAYS = 1024 * 7


def day_number(when: date) -> int:
    """Days since 1970."""
    return (when - date(1970, 1, 1)).days


GPS_EPOCH = day_number(date(1980, 1, 6)) * DAY

# The months that began just after a leap second, and the date to which the IERS has ruled
# out another (Bulletin C 72). Past that date a receiver knows better.
_LEAP_MONTHS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1),
    (1991, 1), (1992, 7), (1993, 7), (1994, 7), (1996, 1), (1997, 7),
    (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
)  # fmt: skip
LEAPS_KNOWN_UNTIL = day_number(date(2027, 6, 28)) * DAY

_LEAP_ENDS = [day_number(date(year, month, 1)) * DAY for year, month in _LEAP_MONTHS]
_LEAP_STARTS_GPS = [end - GPS_EPOCH + earlier * SECOND for earlier, end in enumerate(_LEAP_ENDS)]


def leap_seconds(utc: int) -> int:
    """Whole seconds by which GPS time is ahead of UTC, from the built-in table."""
    return bisect_right(_LEAP_ENDS, utc)


def squeezed(time_of_day: int) -> int:
    """A time of day, with second 60 moved into the day's last millisecond."""
    if time_of_day < DAY:
        return time_of_day
    return DAY - MILLISECOND + (time_of_day - DAY) // 1000


def utc_from_gps(gps: int) -> int:
    """UTC of a GPS time, which counts from 1980-01-06."""
    leaps = bisect_right(_LEAP_STARTS_GPS, gps)
    if leaps and (into_leap := gps - _LEAP_STARTS_GPS[leaps - 1]) < SECOND:
        return _LEAP_ENDS[leaps - 1] - DAY + squeezed(DAY + into_leap)
    return GPS_EPOCH + gps - leaps * SECOND


def gps_from_utc(utc: int) -> int:
    """GPS time, counted from 1980-01-06; `divmod(..., WEEK)` gives the week and time of week."""
    return utc - GPS_EPOCH + leap_seconds(utc) * SECOND


def wrapped(difference: int, period: int) -> int:
    """The value nearest to zero that differs from `difference` by whole periods."""
    return (difference + period // 2) % period - period // 2
