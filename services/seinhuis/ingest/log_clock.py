"""A log's times, read one after another."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from datetime import date, timedelta
from itertools import pairwise
from statistics import median

from seinhuis.common.errors import BadInput, quoted
from seinhuis.projections.times import moment
from seinhuis.simulation.time_column import UNDATED, read_seconds
from seinhuis.simulation.written_time import DAY_MS, Order, WrittenTime, order_shown, read_time

MAX_STEP_BACK_MS = 2000
"""A clock that is corrected, or lines that crossed. Such a line keeps the time of the one before."""
_NUMBER = re.compile(r"(\d{1,19})(?:[.,](\d{1,12}))? ?(ms|s)?")
_SPELLED_NUMBER = re.compile(
    r"[\d.,]+[eE][+-]?\d+|\d{1,3}(?: \d{3})+(?:[.,]\d+)?|\d{1,3}(?:[.,]\d{3})+[.,]\d+"
)
"""With an exponent, or with marks between its thousands."""
_SYSLOG = re.compile(r"([a-z]{3}) +(\d\d?) (\d\d:\d\d:\d\d(?:\.\d+)?)", re.IGNORECASE)
_SERIAL_DAYS = range(36_526, 73_051)
_SAMPLE = 200


class LogClock:
    """`start` is the time of second 0, and the day of a log without dates.

    `all_times` gives every time in the log, and is only called if a date leaves day and month in doubt.
    """

    def __init__(
        self,
        start: WrittenTime | None,
        order: Order | None,
        all_times: Callable[[], Iterable[str]],
        ms: bool = False,
    ) -> None:
        self.now_ms: int | None = None
        self.stepped_back = 0
        self.undated = False
        self._start, self._order, self._all_times = start, order, all_times
        self._looked = order is not None
        self._in_ms = ms
        self._day = start.day if start and start.day else UNDATED
        self._before: WrittenTime | None = None
        self._text = ""
        self.zero_ms = min((start or WrittenTime("", None, None, None)).on(self._day), default=0)

    def read(self, text: str) -> int | None:
        """None if it is no time. Raises BadInput, without a place, if it is ambiguous or out of order."""
        if text == self._text:
            return self.now_ms
        plain = text if text.isascii() else unicodedata.normalize("NFKC", text)
        at_ms = self._number(plain.removesuffix("."))
        if at_ms is None and (at_ms := self._written(plain)) is None:
            return None
        if self.now_ms is not None and at_ms < self.now_ms:
            if self.now_ms - at_ms > MAX_STEP_BACK_MS:
                raise BadInput(
                    f"time goes back: {quoted(text)} comes after {quoted(self._text)}. Sort the log oldest"
                    " first; if its clock was set back, cut it in two here"
                )
            self.stepped_back += 1
            return self.now_ms
        self.now_ms, self._text = at_ms, text
        return at_ms

    def _number(self, text: str) -> int | None:
        """By its size: since 1970 in ns, µs, ms or s; else since the start."""
        if _SPELLED_NUMBER.fullmatch(text) and (ms := read_seconds(text)) is not None:
            text = f"{ms / 1000:.3f}"
        if not (found := _NUMBER.fullmatch(text)):
            return None
        whole, part = int(found[1]), float(f"0.{found[2] or 0}")
        if whole >= 10**11:
            return whole // (10**6 if whole >= 10**17 else 1000 if whole >= 10**14 else 1)
        if self._in_ms or found[3] == "ms":
            self.undated = self._start is None
            return self.zero_ms + whole
        if whole >= 10**8:
            return whole * 1000 + round(part * 1000)
        if self.now_ms is None and whole in _SERIAL_DAYS and len((found[2] or "").rstrip("0")) > 3:
            raise BadInput(
                f"the time {quoted(text)} looks like a spreadsheet's count of days; format the column as a"
                " date and time"
            )
        self.undated = self._start is None
        return self.zero_ms + whole * 1000 + round(part * 1000)

    def _written(self, text: str) -> int | None:
        if found := _SYSLOG.fullmatch(text):
            self.undated = self._start is None
            new_year = self._before is not None and self._day.month == 12 and found[1].lower() == "jan"
            text = f"{found[1]} {found[2]} {self._day.year + new_year} {found[3]}"
        if not self._looked and re.match(r"\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?\b(?![.:])", text):
            self._looked = True
            self._order = next(filter(None, map(order_shown, self._all_times())), None)
        try:
            written = read_time(text, self._order)
        except BadInput as error:
            if "day or month" in str(error):
                raise BadInput(
                    f"{quoted(text)} is ambiguous: give --dates day-first or month-first"
                ) from None
            if "ambiguous" in str(error):
                raise
            return None
        if written is None:
            return None
        meanings = written.on(self._day_of(written))
        self._before = written
        if not meanings or (len(meanings) == 2 and self.now_ms is None):
            raise written.not_one_moment(meanings)
        not_before = meanings[0] if self.now_ms is None else self.now_ms - MAX_STEP_BACK_MS
        return next((it for it in meanings if it >= not_before), meanings[-1])

    def _day_of(self, written: WrittenTime) -> date:
        before = self._before
        if written.day:
            self._day = written.day
        elif before is None:
            self.undated = self._start is None
        elif (before.since_midnight_ms or 0) - (written.since_midnight_ms or 0) > DAY_MS // 2:
            self._day += timedelta(days=1)
        return self._day

    def remarks(self) -> list[str]:
        day = moment(self.zero_ms, None).date()
        undated = f"The log lacks a date or a year, so that of {day} is used; --start gives another"
        back = f"{self.stepped_back} lines were up to 2 s out of order, and have the time of the line before"
        return [undated] * self.undated + [back] * bool(self.stepped_back)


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
