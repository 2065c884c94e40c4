"""A sheet's `time` column. It is read as a whole, since one row can settle what another leaves open."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, timedelta
from itertools import groupby

from seinhuis.common.errors import BadInput, quoted
from seinhuis.simulation.written_time import DAY_MS, WrittenTime, order_shown, read_time

UNDATED = date(2000, 1, 1)
"""The day on which a sheet without dates is stored."""
MAX_S = 4_000_000_000
_NUMBER = re.compile(r"\+?(?P<digits>[0-9.,]*[0-9][.,]?)(?P<power>e[+-]?[0-9]{1,2})?s?")
_MAY_BE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_SPACES = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}\b)|\s+(?=s$)")
_FINER_THAN_MS = re.compile(r"[.,][0-9]{3}0?[1-9]")
_SERIAL_DAYS_MS = range(36_526_000, 73_051_000)
"""The years 2000 to 2099 as a spreadsheet counts days, mistaken for seconds."""
_NATIVE_MARK = {",": ".", ";": ","}
Cell = tuple[int, str]
"""A line number, and the time that stands there."""


def read_times(cells: list[Cell], name: str, separator: str) -> tuple[int, dict[int, int]]:
    """The sheet's start in UTC, and for each of these lines the milliseconds since."""
    column = _Column(cells, name)
    if not cells or _number(cells[0][1]):
        start_ms = round(datetime(UNDATED.year, UNDATED.month, UNDATED.day).timestamp() * 1000)
        times = column.seconds(_NATIVE_MARK.get(separator))
    else:
        moments = column.moments()
        start_ms, times = moments[0], [at_ms - moments[0] for at_ms in moments]
    for index in range(1, len(times)):
        if times[index] < times[index - 1]:
            raise column.goes_back(index, times[index - 1] - times[index])
    return start_ms, {line: time_ms for (line, _), time_ms in zip(cells, times, strict=True)}


def read_seconds(text: str) -> int | None:
    """One number by itself, in milliseconds. None if it is no number."""
    number = _number(text)
    unsettled: set[str | None] = {None}
    return _milliseconds(number, text, unsettled) if number else None


class _Column:
    def __init__(self, cells: list[Cell], name: str) -> None:
        self.cells = cells
        self.name = name

    @contextmanager
    def blaming(self, index: int) -> Iterator[None]:
        try:
            yield
        except BadInput as error:
            raise BadInput(f"{self.name}:{self.cells[index][0]}: {error}") from None

    def goes_back(self, index: int, by_ms: int) -> BadInput:
        (line, text), (line_before, before) = self.cells[index], self.cells[index - 1]
        cause = f"time goes back: {quoted(text)} comes after {quoted(before)} on line {line_before}"
        if not _number(text) and 1_800_000 < by_ms <= 3_600_000:
            cause += ". If summer time ended here, give dates and offsets, as in 2026-10-25T02:10:00+01:00"
        return BadInput(f"{self.name}:{line}: {cause}")

    def seconds(self, native_mark: str | None) -> list[int]:
        numbers = [_number(text) for _, text in self.cells]
        marks = {mark for number in numbers if number and (mark := _mark_shown(number["digits"]))}
        mark = next(iter(marks)) if len(marks) == 1 else None
        times = []
        for index, (number, (_, text)) in enumerate(zip(numbers, self.cells, strict=True)):
            with self.blaming(index):
                if not number:
                    raise self._other_kind(text)
                times.append(_milliseconds(number, text, {mark} if mark else marks or {native_mark}))
        if times and (times[-1] < 1000 or (times[0] in _SERIAL_DAYS_MS and times[-1] in _SERIAL_DAYS_MS)):
            self._refuse_days()
        return times

    def _refuse_days(self) -> None:
        """A spreadsheet keeps dates and clock times as days, and saves them so if the format is lost."""
        for index, (_, text) in enumerate(self.cells):
            if _FINER_THAN_MS.search(text):
                with self.blaming(index):
                    raise BadInput(
                        f"the time {quoted(text)} is ambiguous: it looks like a spreadsheet's count of days."
                        " Format the column as a time, or give seconds with at most three decimals"
                    )

    def moments(self) -> list[int]:
        order = next((shown for _, text in self.cells if (shown := order_shown(text))), None)
        written: list[WrittenTime] = []
        meanings: list[list[int]] = []
        day = UNDATED
        for index, (_, text) in enumerate(self.cells):
            with self.blaming(index):
                it = read_time(text, order)
                if it is None or (written and it.day and not written[0].day):
                    raise self._other_kind(text)
                if written and bool(it.zone) != bool(written[0].zone):
                    raise BadInput(f"{quoted(text)} is ambiguous: give every time an offset, or none")
                day = it.day or day
                if not it.day and written and _passes_midnight(written[-1], it):
                    day += timedelta(days=1)
                written.append(it)
                meanings.append(it.on(day))
        return list(self._chosen(written, meanings))

    def _chosen(self, written: list[WrittenTime], meanings: list[list[int]]) -> Iterator[int]:
        """In the hour that comes twice, the step back of the clock shows which rows are in the second."""
        for count, group in groupby(range(len(meanings)), lambda index: len(meanings[index])):
            run = list(group)
            back = next((it for it in run[1:] if meanings[it][0] < meanings[it - 1][0]), None)
            if count == 0 or (count == 2 and back is None):
                with self.blaming(run[0]):
                    raise written[run[0]].not_one_moment(meanings[run[0]])
            yield from (meanings[index][0 if back is None or index < back else -1] for index in run)

    def _other_kind(self, text: str) -> BadInput:
        line, first = self.cells[0]
        if text.startswith("-") and _number(text[1:]):
            return BadInput(f"the time {quoted(text)} is negative: seconds count from the start")
        if _number(text) or read_time(text):
            return BadInput(
                f"{quoted(text)} is another kind of time than {quoted(first)} on line {line}; keep to"
                " seconds, to clock times or to dates"
            )
        return BadInput(f"{quoted(text)} is no time; write 12.5, 14:02:11 or 2026-10-25T14:02:11+01:00")


def _passes_midnight(before: WrittenTime, after: WrittenTime) -> bool:
    """A smaller step back is far more likely a row out of place than a wait of most of a day."""
    return (before.since_midnight_ms or 0) - (after.since_midnight_ms or 0) > DAY_MS // 2


def _number(text: str) -> re.Match[str] | None:
    number = _NUMBER.fullmatch(_SPACES.sub("", text.lower())) if len(text) <= 40 else None
    if number and sum(map(number["digits"].count, ".,")) > 1:
        grouped = re.fullmatch(r"\d{1,3}(?:([.,])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d+)?", number["digits"])
        return number if grouped else None
    return number


def _mark_shown(digits: str) -> str | None:
    """The decimal mark, where this number leaves no doubt of it."""
    marks = [character for character in digits if character in ".,"]
    if not marks or _MAY_BE_THOUSANDS.fullmatch(digits):
        return None
    return marks[-1] if marks.count(marks[-1]) == 1 else ".,".replace(marks[-1], "")


def _milliseconds(number: re.Match[str], text: str, marks: set[str | None] | set[str]) -> int:
    digits = number["digits"]
    mark = _mark_shown(digits) or "."
    if _MAY_BE_THOUSANDS.fullmatch(digits):
        mark = digits[-4]
        if marks != {mark} and not number["power"]:
            whole, decimal = digits.replace(mark, ""), digits[:-1] if digits[-1] == "0" else digits + "0"
            raise BadInput(f"the time {quoted(text)} is ambiguous: write {whole} or {decimal}")
    plain = digits.replace(".,".replace(mark, ""), "").replace(mark, ".")
    seconds = float(plain + (number["power"] or ""))
    if seconds > MAX_S:
        raise BadInput(f"the time {quoted(text)} is past the limit of {MAX_S} s")
    return round(seconds * 1000)
