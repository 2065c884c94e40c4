"""A log's times, read one after another."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from statistics import median

from seinhuis.common.errors import BadInput, quoted
from seinhuis.common.times import moment
from seinhuis.tabular.seconds import SERIAL_DAYS, NumberColumn, WrittenNumber, count_of_days, find_number
from seinhuis.tabular.wall_clock import UNDATED, WallClock
from seinhuis.tabular.written_time import (
    AmbiguousTime,
    DayOrMonthFirst,
    Order,
    WrittenTime,
    order_shown,
    read_time,
)

MAX_STEP_BACK_MS = 2000
"""A clock that is corrected, or lines that crossed. Such a line keeps the time of the one before."""
_SYSLOG = re.compile(r"([a-z]{3}) +(\d\d?) (\d\d:\d\d:\d\d(?:\.\d+)?)", re.IGNORECASE)
_DAY_AND_MONTH_AS_NUMBERS = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?\b(?![.:])")
_SINCE_1970 = ((10**17, 10**6), (10**14, 1000), (10**11, 1))
"""From which size a number counts nanoseconds, microseconds or milliseconds, and how many make 1 ms."""
_SECONDS_SINCE_1970 = 10**8
_TOO_LARGE = 10**19
_SAMPLE = 200


class LogClock:
    """`start` is the time of second 0, and the day of a log without dates.

    `all_times` gives every time in the log. It is called only if a date leaves day and month in doubt, or
    a number its decimal mark. `separator` is that of a table, and `in_ms` what its header says of the unit.
    """

    def __init__(
        self,
        start: WrittenTime | None,
        order: Order | None,
        all_times: Callable[[], Iterable[str]],
        separator: str = ",",
        in_ms: bool = False,
    ) -> None:
        self.now_ms: int | None = None
        self._stepped_back = 0
        self._undated = False
        self._has_start = start is not None
        self._given_order, self._all_times = order, all_times
        self._numbers = NumberColumn(all_times, separator)
        self._in_ms = in_ms
        self._wall = WallClock(start.day if start and start.day else UNDATED, MAX_STEP_BACK_MS)
        self._text = ""
        midnight = WrittenTime("", None, None, None)
        self.zero_ms = min((start or midnight).on(self._wall.day), default=0)

    def read(self, text: str) -> int | None:
        """None if it is no time. Raises BadInput, without a place, if it is ambiguous or out of order."""
        if text == self._text:
            return self.now_ms
        plain = text if text.isascii() else unicodedata.normalize("NFKC", text)
        number = find_number(plain.removesuffix("."))
        at_ms = self._from_number(number) if number else self._from_clock(plain)
        if at_ms is None:
            return None
        if self.now_ms is not None and at_ms < self.now_ms:
            if self.now_ms - at_ms > MAX_STEP_BACK_MS:
                raise BadInput(
                    f"time goes back: {quoted(text)} comes after {quoted(self._text)}. Sort the log oldest"
                    " first; if its clock was set back, cut it in two here"
                )
            self._stepped_back += 1
            return self.now_ms
        self.now_ms, self._text = at_ms, text
        return at_ms

    def _from_number(self, number: WrittenNumber) -> int | None:
        """A large number counts from 1970, in the unit that its size shows; a small one from the start."""
        value = self._numbers.value_of(number)
        if value >= _TOO_LARGE:
            return None
        for least, in_one_ms in _SINCE_1970:
            if value >= least:
                return int(value) // in_one_ms
        if self._in_ms or number.unit == "ms":
            self._undated = True
            return self.zero_ms + int(value)
        if value >= _SECONDS_SINCE_1970:
            return round(value * 1000)
        if self.now_ms is None and int(value) in SERIAL_DAYS and value % Decimal("0.001"):
            raise count_of_days(number.text)
        self._undated = True
        return self.zero_ms + round(value * 1000)

    def _from_clock(self, text: str) -> int | None:
        written = self._read_time(self._with_year(text))
        if written is None:
            return None
        if written.day is None and self._wall.before is None:
            self._undated = True
        at_ms = self._wall.read(written)
        if self._wall.doubt and self.now_ms is None:
            raise self._wall.doubt[1]
        return at_ms

    def _with_year(self, text: str) -> str:
        """Syslog writes no year."""
        found = _SYSLOG.fullmatch(text)
        if not found:
            return text
        self._undated = True
        month, day, clock = found.groups()
        year = self._wall.day.year
        if self._wall.before is not None and self._wall.day.month == 12 and month.lower() == "jan":
            year += 1
        return f"{month} {day} {year} {clock}"

    def _read_time(self, text: str) -> WrittenTime | None:
        """What is no time at all is None, so that its line can be passed over. Doubt is an error."""
        try:
            return read_time(text, self._order if _DAY_AND_MONTH_AS_NUMBERS.match(text) else None)
        except DayOrMonthFirst:
            raise BadInput(f"{quoted(text)} is ambiguous: give --dates day-first or month-first") from None
        except AmbiguousTime:
            raise
        except BadInput:
            return None

    @cached_property
    def _order(self) -> Order | None:
        return self._given_order or next(filter(None, map(order_shown, self._all_times())), None)

    def remarks(self) -> list[str]:
        remarks = []
        if self._undated and not self._has_start:
            day = moment(self.zero_ms, None).date()
            remarks.append(f"The log lacks a date or a year, so that of {day} is used; --start gives another")
        if self._stepped_back:
            remarks.append(
                f"{self._stepped_back} lines were up to 2 s out of order,"
                " and have the time of the line before"
            )
        if self._wall.doubt:
            remarks.append(
                f"{quoted(self._wall.doubt[0].text)} came twice, as summer time ended, and the log does not"
                " show which is meant. The first is assumed"
            )
        return remarks


def steady_step_ms(clock: LogClock, times: Iterable[str]) -> int | None:
    """The time between the first rows, if they come at a steady rate. Such a log shows its own gaps."""
    seen: dict[int, None] = {}
    for text in times:
        try:
            at_ms = clock.read(text)
        except BadInput:  # the reading proper will name the line
            break
        if at_ms is not None:
            seen[at_ms] = None
        if len(seen) > _SAMPLE:
            break
    steps = [after - before for before, after in pairwise(seen)]
    usual = round(median(steps)) if len(steps) >= 4 else 0
    steady = sum(abs(step - usual) <= usual / 5 for step in steps) >= 0.75 * len(steps)
    return usual if usual and steady else None
