"""Gives sentences that state no time, such as HDT, the time of their own epoch."""

from collections.abc import Callable

from core_c._navigation import MOST_HELD, Records, blank_reports, joined
from protocols._gnss_reports import BARE_HEADINGS, DEPTHS, PULSES, Message
from protocols.gps_time import MILLISECOND

Wait = Callable[[int, int], int | None]
"""The longest silence between two positions in the stream, in ns; None if that is unknown."""

_NO_EPOCH = frozenset({*BARE_HEADINGS, *DEPTHS, *PULSES, Message.VTG})
_WATCHED_CYCLES = 21
_MOST_UNANSWERED = 50  # a compass that has the port to itself must not be kept waiting
_LEAST_PAUSE = 2 * MILLISECOND


class EpochOrder:
    """Some receivers send such a sentence first in its epoch, and some last.

    Reports come stamped as if it were last. Where `first` does not say, the pause between bursts
    does, or failing that whether the stream starts with the sentence; `guessed` is then told.
    """

    def __init__(
        self,
        messages: tuple[Message, ...],
        first: bool | None,
        wait: Wait,
        guessed: Callable[[bool], None] = lambda first: None,
    ) -> None:
        self._messages = frozenset(messages)
        self._first, self._wait, self._guessed = first, wait, guessed
        self._unwatched = _WATCHED_CYCLES if first is None else 0
        self._votes = 0
        self._starts_with_it: bool | None = None
        self._began = False
        # The end of the last such sentence, and the epoch before it; of the first report with a
        # time after it, the silence before and whether its epoch is another; of the last, its end.
        self._sentence: tuple[int, int] | None = None
        self._following: tuple[int | None, bool] | None = None
        self._timed_end = 0
        self._unanswered = 0
        self._waiting: dict[int, int] = {}
        self.held = blank_reports(0)

    @property
    def watched_from(self) -> int | None:
        """The position in the stream from which silences may still be asked for."""
        if self._sentence is None or not self._unwatched:
            return None
        return self._timed_end if self._following else self._sentence[0]

    def stamp(self, reports: Records, *, last: bool = False) -> Records:
        """The reports, earlier ones included, whose time is now settled."""
        if not self._began and len(reports):
            messages = reports["message"].tolist()
            if self._starts_with_it is None:
                self._starts_with_it = messages[0] in self._messages
            self._began = not self._messages.isdisjoint(messages)
        if not self._began or not (self._unwatched or self._comes_first or len(self.held)):
            return reports
        done = len(self.held)
        reports = joined(self.held, reports)
        self._follow(reports, done)
        if last:
            self._waiting, self._sentence, self._following = {}, None, None
        ready = min(self._waiting.values(), default=len(reports))
        self._waiting = {message: index - ready for message, index in self._waiting.items()}
        self.held = reports[ready:].copy()
        return reports[:ready]

    @property
    def _comes_first(self) -> bool:
        if self._first is not None:
            return self._first
        return self._votes > 0 if self._votes else bool(self._starts_with_it)

    def _follow(self, reports: Records, done: int) -> None:
        times, times_of_day = reports["time"], reports["time_of_day"]
        rows = reports[["message", "valid", "end", "time_of_day"]][done:].tolist()
        for index, (message, valid, end, of_day) in enumerate(rows, done):
            if self._waiting and index - min(self._waiting.values()) > MOST_HELD:
                self._waiting = {}
            if message in self._messages:
                self._watch(end, of_day)
                self._waiting.pop(message, None)
                self._unanswered += 1
                if self._comes_first:
                    times[index] = times_of_day[index] = -1
                    if self._unanswered <= _MOST_UNANSWERED:
                        self._waiting[message] = index
            elif valid and of_day >= 0 and message not in _NO_EPOCH:
                for waiting in self._waiting.values():
                    times[waiting], times_of_day[waiting] = times[index], of_day
                self._waiting, self._unanswered = {}, 0
                if self._unwatched and self._sentence and not self._following:
                    sentence_end, before = self._sentence
                    self._following = self._wait(sentence_end, end), before != of_day
                self._timed_end = end

    def _watch(self, end: int, of_day: int) -> None:
        """Votes on the cycle that this sentence closes."""
        if self._following and self._unwatched:
            (after, between_epochs), before = self._following, self._wait(self._timed_end, end)
            self._unwatched -= 1
            if after is None or before is None:
                if between_epochs:
                    self._guessed(self._comes_first)
            elif abs(before - after) > _LEAST_PAUSE:
                self._votes += 1 if before > after else -1
        self._sentence, self._following = (end, of_day), None
