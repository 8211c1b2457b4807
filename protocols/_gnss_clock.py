"""Gives UTC to GNSS messages, most of which state only a part of it."""

from collections.abc import Callable
from datetime import date, timedelta

from core_c._navigation import Records, blank_reports, joined, split
from protocols import gps_time
from protocols._gnss_reports import PULSES, Message
from protocols.gps_time import DAY, ROLLOVER_DAYS, SECOND, WEEK, squeezed, wrapped

_UNKNOWN = -1
_STATED = ["message", "valid", "day", "time_of_day", "week", "time_of_week", "leap_confirmed"]
_PULSES = frozenset(message.value for message in PULSES)
_GGA, _RMC = Message.GGA.value, Message.RMC.value

_PATIENCE = 3 * SECOND // 2  # how long a message waits for a date: past the next epoch at 1 Hz
_MOST_HELD = 500  # the same in messages, for a receiver whose time stands still
_LONGEST_GAP = 10 * SECOND  # after a longer silence the last date is no longer sure
_MOST_STALE = 5  # s; a larger disagreement about leap seconds is some other fault
_NEAR_TODAY = 31  # days


class Calendar:
    """Undoes week rollover, but only on evidence: an old recording must keep its date."""

    def __init__(self, earliest: date | None, note: Callable[[str], None]) -> None:
        self._earliest = gps_time.day_number(earliest) if earliest else 0
        self.today: int | None = None
        """The host's date when the bytes arrived, in days since 1970."""
        self._note = note
        self._stated: int | None = None
        self._shift = 0

    def shift(self, day: int) -> int:
        """The days to add to a date that the receiver states."""
        if day != self._stated:
            shift = ROLLOVER_DAYS * self._rollovers(day)
            if shift and shift != self._shift:
                stated, true = (date(1970, 1, 1) + timedelta(n) for n in (day, day + shift))
                self._note(
                    f"GPS week rollover: the receiver's date {stated} was moved on by "
                    f"{shift // 7} weeks to {true}"
                )
            self._stated, self._shift = day, shift
        return self._shift

    def _rollovers(self, day: int) -> int:
        previous = None if self._stated is None else self._stated + self._shift
        for known, slack in ((previous, 1), (self.today, _NEAR_TODAY)):
            if known is not None:
                periods = round((known - day) / ROLLOVER_DAYS)
                if periods > 0 and abs(day + periods * ROLLOVER_DAYS - known) <= slack:
                    return periods
        return max(-((day - self._earliest) // ROLLOVER_DAYS), 0)


class Timekeeper:
    """Sets `time` and `time_of_day` in reports, holding back those that a date may yet follow."""

    def __init__(self, calendar: Calendar, note: Callable[[str], None]) -> None:
        self._calendar = calendar
        self._note = note
        self._anchor = _UNKNOWN  # the latest whole UTC
        self._anchor_of_week = _UNKNOWN  # its GPS time of week, if the message gave both
        self._new_leaps = 0  # ns that the receiver has confirmed beyond the built-in table
        self._stale = 0  # ns by which the receiver's own UTC is ahead
        self._noted_stale = False
        self._epoch = (_UNKNOWN, _UNKNOWN)  # time and time of day of the latest timed message
        self._last_of_day: dict[int, int] = {}
        self._patient = True
        self.held = blank_reports(0)
        # For the reports not yet given out: their times, and the first that waits for a date.
        self._times: list[tuple[int, int]] = []
        self._waiting: int | None = None
        self._waiting_since: dict[int, int] = {}  # by message, as their time scales differ

    def stamp(self, reports: Records, *, last: bool = False) -> Records:
        """The reports, earlier ones included, whose time is now settled."""
        rows = zip(*(reports[name].tolist() for name in _STATED), strict=True)
        if len(self.held):
            reports = joined(self.held, reports)
        for message, valid, day, of_day, week, of_week, confirmed in rows:
            if day >= 0 or week >= 0:
                stamp = self._whole(message, day, of_day, week, of_week, confirmed)
                if self._waiting is not None and message not in _PULSES:
                    self._date_those_waiting(reports)
            elif of_day >= 0 or of_week >= 0:
                stamp = self._partial(message, valid, of_day, of_week)
            else:
                stamp = self._untimed(message)
            self._times.append(stamp)
            if self._waiting is not None and len(self._times) - self._waiting > _MOST_HELD:
                self._waiting, self._patient = None, False
        if last:
            self._waiting = None
        return self._release(reports)

    def _release(self, reports: Records) -> Records:
        ready = len(reports) if self._waiting is None else self._waiting
        settled, self.held = split(reports, ready)
        if ready:
            settled["time"], settled["time_of_day"] = zip(*self._times[:ready], strict=True)
            del self._times[:ready]
        self._waiting = None if self._waiting is None else 0
        return settled

    def _whole(
        self, message: int, day: int, of_day: int, week: int, of_week: int, confirmed: int
    ) -> tuple[int, int]:
        """For a message with a date, or with a GPS week."""
        if day >= 0:
            time = (day + self._calendar.shift(day)) * DAY + self._ordinary(message, of_day)
            # Around a leap second the two time scales cannot be compared.
            if of_week >= 0 and of_day < DAY - SECOND:
                self._check_leap_seconds(time, of_week, confirmed == 1)
            time -= self._stale
        else:
            gps = week * WEEK + of_week
            gps += self._calendar.shift((gps_time.GPS_EPOCH + gps) // DAY) * DAY
            time = gps_time.utc_from_gps(gps) - self._new_leaps
        stamp = time, time % DAY
        if message not in _PULSES:
            self._anchor, self._anchor_of_week = time, of_week
            self._epoch, self._patient = stamp, True
        return stamp

    def _partial(self, message: int, valid: int, of_day: int, of_week: int) -> tuple[int, int]:
        """For a message with only a time of day, or only a time of week."""
        if of_day >= 0:
            of_day = (self._ordinary(message, of_day) - self._stale) % DAY
        stamp = time, _ = self._nearest(of_day, of_week)
        now = of_day if of_day >= 0 else of_week
        unsure = time < 0 or abs(time - self._anchor) > _LONGEST_GAP
        if self._waiting is None and valid and unsure and self._patient:
            self._waiting, self._waiting_since = len(self._times), {}
        if self._waiting is not None:
            waited = (now - self._waiting_since.setdefault(message, now)) % DAY
            if waited > _PATIENCE:
                self._waiting, self._patient = None, False
        if valid and time >= 0 and of_day >= 0:
            self._anchor, self._anchor_of_week = time, _UNKNOWN
        if stamp[1] >= 0:
            self._epoch = stamp
        return stamp

    def _untimed(self, message: int) -> tuple[int, int]:
        """The first of its type after a timed message belongs to that message's epoch."""
        if self._last_of_day.get(message) == self._epoch[1]:
            return _UNKNOWN, _UNKNOWN
        self._last_of_day[message] = self._epoch[1]
        return self._epoch

    def _nearest(self, of_day: int, of_week: int) -> tuple[int, int]:
        if self._anchor < 0:
            if of_day < 0 <= of_week:
                today = self._calendar.today
                leaps = gps_time.leap_seconds(today * DAY if today else gps_time.LEAPS_KNOWN_UNTIL)
                of_day = (of_week - leaps * SECOND) % DAY
            return _UNKNOWN, of_day
        if of_day >= 0:
            return self._anchor + wrapped(of_day - self._anchor, DAY), of_day
        if of_week < 0:
            return _UNKNOWN, _UNKNOWN
        reference = self._anchor_of_week
        if reference < 0:
            reference = gps_time.gps_from_utc(self._anchor) + self._new_leaps
        time = self._anchor + wrapped(of_week - reference, WEEK)
        return time, time % DAY

    def _date_those_waiting(self, reports: Records) -> None:
        for index in range(self._waiting or 0, len(self._times)):
            if (of_week := int(reports["time_of_week"][index])) >= 0:
                self._times[index] = self._nearest(_UNKNOWN, of_week)
            else:
                self._times[index] = self._nearest(self._times[index][1], _UNKNOWN)
        self._waiting = None

    def _ordinary(self, message: int, of_day: int) -> int:
        """A stated time of day without second 60; notes what is unusual about it."""
        if of_day >= DAY:
            self._note("leap second: 23:59:60 is kept within the last millisecond of its day")
            of_day = squeezed(of_day)
        if message in (_GGA, _RMC):
            back = self._last_of_day.get(message, of_day) - of_day
            self._last_of_day[message] = of_day
            if SECOND // 2 < back <= _MOST_STALE * SECOND and not self._noted_stale:
                self._note(
                    "the receiver's UTC stepped back by whole seconds, as it does on learning "
                    "the leap seconds after a cold start: earlier times may be that much ahead"
                )
        return of_day

    def _check_leap_seconds(self, time: int, of_week: int, confirmed: bool) -> None:
        """Compares the receiver's GPS time less UTC with what is known of leap seconds."""
        excess = round(wrapped(of_week - gps_time.gps_from_utc(time), WEEK) / SECOND)
        if abs(excess) > _MOST_STALE:
            return
        if confirmed and (excess >= 0 or time > gps_time.LEAPS_KNOWN_UNTIL):
            self._new_leaps = excess * SECOND
        self._stale = self._new_leaps - excess * SECOND
        if excess or self._stale:
            stated = gps_time.leap_seconds(time) + excess
            if self._stale:
                self._noted_stale = True
                self._note(
                    f"the receiver counts {stated} leap seconds, a stale number as after a cold "
                    f"start: times were corrected to {stated + self._stale // SECOND}"
                )
            else:
                self._note(f"using the receiver's {stated} leap seconds, not the built-in table's")
