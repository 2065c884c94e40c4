"""A series of dates and clock times, each read in the light of the one before it."""

from datetime import date, timedelta

from seinhuis.common.errors import BadInput
from seinhuis.tabular.written_time import DAY_MS, WrittenTime

UNDATED = date(2000, 1, 1)
"""The day on which times without a date are stored."""


class WallClock:
    """Turns written times, oldest first, into UTC milliseconds.

    When summer time ends, one hour comes twice. Times in that hour are taken to be in its first passing
    until they step back, and in its second from then on. A series that crosses the hour and never steps
    back does not show which passing it was in. `doubt` then says so, and the caller decides what to do.

    A step back of no more than `tolerance_ms` is taken for lines that crossed, and not for the new hour.
    """

    def __init__(self, day: date = UNDATED, tolerance_ms: int = 0) -> None:
        self.day = day
        self.before: WrittenTime | None = None
        self.doubt: tuple[WrittenTime, BadInput] | None = None
        """The first time in a repeated hour in which no step back has been seen, and the error for it."""
        self._tolerance_ms = tolerance_ms
        self._latest_ms: int | None = None
        self._in_repeated_hour = False
        self._doubt_is_final = False

    def read(self, written: WrittenTime) -> int:
        """Raises BadInput for a time in the hour that the start of summer time skips."""
        self._follow_day(written)
        meanings = written.on(self.day)
        if not meanings:
            raise written.not_one_moment(meanings)
        if len(meanings) == 2:
            at_ms = self._choose_passing(written, meanings)
        else:
            at_ms = meanings[0]
            self._doubt_is_final = self.doubt is not None
        self._in_repeated_hour = len(meanings) == 2
        self._latest_ms = at_ms if self._latest_ms is None else max(at_ms, self._latest_ms)
        self.before = written
        return at_ms

    def _follow_day(self, written: WrittenTime) -> None:
        """A small step back is far more likely a row out of place than a wait of most of a day."""
        if written.day:
            self.day = written.day
        elif self.before is not None:
            step_back_ms = (self.before.since_midnight_ms or 0) - (written.since_midnight_ms or 0)
            if step_back_ms > DAY_MS // 2:
                self.day += timedelta(days=1)

    def _choose_passing(self, written: WrittenTime, meanings: list[int]) -> int:
        first_ms, second_ms = meanings
        if not self._in_repeated_hour and self.doubt is None:
            self.doubt = written, written.not_one_moment(meanings)
        if self._latest_ms is None or first_ms >= self._latest_ms - self._tolerance_ms:
            return first_ms
        if not self._doubt_is_final:
            self.doubt = None
        return second_ms
