"""Gives sentences that state no time, such as HDT, the time of their own epoch."""

from collections.abc import Callable

from core_c._navigation import Records, blank_reports, joined, split
from protocols._gnss_reports import BARE_HEADINGS, DEPTHS, PULSES, Message
from protocols.gps_time import MILLISECOND

Wait = Callable[[int, int], int | None]
"""The longest silence between two positions in the stream, in ns; None if that is unknown."""

_NO_EPOCH = frozenset({*BARE_HEADINGS, *DEPTHS, *PULSES, Message.VTG})
_WATCHED_CYCLES = 21
_MOST_UNTIMED = 100  # reports; a compass that has the port to itself must not be kept waiting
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
        # Where the last such sentence ended, and the time of day stated before it.
        self._sentence: tuple[int, int] | None = None
        # The silence from there to the next report with a time, and whether that time is another.
        self._following: tuple[int | None, bool] | None = None
        self._timed_end = 0  # of the last report with a time
        self._untimed = 0  # reports since then
        self._waiting: dict[int, int] = {}  # by message, the row that waits for a time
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
        reports = joined(self.held, reports) if done else reports
        self._follow(reports, done)
        if last:
            self._waiting, self._sentence, self._following = {}, None, None
        ready = min(self._waiting.values(), default=len(reports))
        self._waiting = {message: index - ready for message, index in self._waiting.items()}
        settled, self.held = split(reports, ready)
        return settled

    @property
    def _comes_first(self) -> bool:
        if self._first is not None:
            return self._first
        return self._votes > 0 if self._votes else bool(self._starts_with_it)

    def _follow(self, reports: Records, done: int) -> None:
        messages, valid, ends, times, times_of_day = (
            reports[name].tolist() for name in ("message", "valid", "end", "time", "time_of_day")
        )
        waiting, first = self._waiting, self._comes_first
        for index, message in enumerate(messages[done:], done):
            if message in self._messages:
                if self._unwatched:
                    self._watch(ends[index], times_of_day[index])
                    first = self._comes_first
                waiting.pop(message, None)
                if first:
                    times[index] = times_of_day[index] = -1
                    waiting[message] = index
            elif valid[index] and (of_day := times_of_day[index]) >= 0 and message not in _NO_EPOCH:
                while waiting:
                    _, sentence = waiting.popitem()
                    times[sentence], times_of_day[sentence] = times[index], of_day
                self._untimed, end = 0, ends[index]
                if self._unwatched and self._sentence and not self._following:
                    sentence_end, before = self._sentence
                    self._following = self._wait(sentence_end, end), before != of_day
                self._timed_end = end
                continue
            self._untimed += 1
            if self._untimed > _MOST_UNTIMED:
                waiting.clear()
        reports["time"], reports["time_of_day"] = times, times_of_day

    def _watch(self, end: int, of_day: int) -> None:
        """Votes on the cycle that this sentence closes."""
        if self._following:
            (after, between_epochs), before = self._following, self._wait(self._timed_end, end)
            self._unwatched -= 1
            if after is not None and before is not None:
                self._votes += before > 2 * after + _LEAST_PAUSE
                self._votes -= after > 2 * before + _LEAST_PAUSE
            if between_epochs and not self._votes and (after is None or not self._unwatched):
                self._guessed(self._comes_first)
        self._sentence, self._following = (end, of_day), None
