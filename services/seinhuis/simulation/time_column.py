"""A sheet's `time` column. It is read as a whole, since one row can settle what another leaves open."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time
from typing import NamedTuple

from seinhuis.common.errors import BadInput, quoted
from seinhuis.common.times import from_local
from seinhuis.tabular.seconds import SERIAL_DAYS, NumberColumn, count_of_days, find_number
from seinhuis.tabular.wall_clock import UNDATED, WallClock
from seinhuis.tabular.written_time import WrittenTime, order_shown, read_time

MAX_S = 4_000_000_000
_FINER_THAN_MS = re.compile(r"[.,][0-9]{3}0?[1-9]")


class Cell(NamedTuple):
    line: int
    text: str


def read_times(cells: list[Cell], name: str, separator: str) -> tuple[int, dict[int, int]]:
    """The sheet's start in UTC, and for each of these lines the milliseconds since."""
    column = _Column(cells, name)
    if not cells or find_number(cells[0].text):
        start_ms = from_local(datetime.combine(UNDATED, time()))
        times = column.seconds(separator)
    else:
        moments = column.moments()
        start_ms = moments[0]
        times = [at_ms - start_ms for at_ms in moments]
    for index in range(1, len(times)):
        if times[index] < times[index - 1]:
            raise column.goes_back(index, times[index - 1] - times[index])
    return start_ms, {cell.line: time_ms for cell, time_ms in zip(cells, times, strict=True)}


class _Column:
    def __init__(self, cells: list[Cell], name: str) -> None:
        self.cells = cells
        self.name = name

    @contextmanager
    def blaming(self, cell: Cell) -> Iterator[None]:
        try:
            yield
        except BadInput as error:
            raise BadInput(f"{self.name}:{cell.line}: {error}") from None

    def goes_back(self, index: int, by_ms: int) -> BadInput:
        cell, before = self.cells[index], self.cells[index - 1]
        cause = f"time goes back: {quoted(cell.text)} comes after {quoted(before.text)} on line {before.line}"
        if not find_number(cell.text) and 1_800_000 < by_ms <= 3_600_000:
            cause += ". If summer time ended here, give dates and offsets, as in 2026-10-25T02:10:00+01:00"
        return BadInput(f"{self.name}:{cell.line}: {cause}")

    def seconds(self, separator: str) -> list[int]:
        numbers = NumberColumn(lambda: (cell.text for cell in self.cells), separator)
        times = []
        for cell in self.cells:
            with self.blaming(cell):
                time_ms = _milliseconds(cell.text, numbers)
                if time_ms is None:
                    raise self._other_kind(cell.text)
                times.append(time_ms)
        if times and _may_be_days(times[0], times[-1]):
            for cell in self.cells:
                if _FINER_THAN_MS.search(cell.text):
                    with self.blaming(cell):
                        raise count_of_days(cell.text)
        return times

    def moments(self) -> list[int]:
        order = next(filter(None, (order_shown(cell.text) for cell in self.cells)), None)
        clock, times = WallClock(), []
        first: WrittenTime | None = None
        doubted = self.cells[0]
        for cell in self.cells:
            with self.blaming(cell):
                written = self._like(first, read_time(cell.text, order), cell.text)
                times.append(clock.read(written))
            first = first or written
            if clock.doubt and clock.doubt[0] is written:
                doubted = cell
        if clock.doubt:
            with self.blaming(doubted):
                raise clock.doubt[1]
        return times

    def _like(self, first: WrittenTime | None, written: WrittenTime | None, text: str) -> WrittenTime:
        """Refuses a time that is not written in the way of the column's first."""
        if written is None or (first and written.day and not first.day):
            raise self._other_kind(text)
        if first and bool(written.zone) != bool(first.zone):
            raise BadInput(f"{quoted(text)} is ambiguous: give every time an offset, or none")
        return written

    def _other_kind(self, text: str) -> BadInput:
        first = self.cells[0]
        if text.startswith("-") and find_number(text[1:]):
            return BadInput(f"the time {quoted(text)} is negative: seconds count from the start")
        if find_number(text) or read_time(text):
            return BadInput(
                f"{quoted(text)} is another kind of time than {quoted(first.text)} on line {first.line};"
                " keep to seconds, to clock times or to dates"
            )
        return BadInput(f"{quoted(text)} is no time; write 12.5, 14:02:11 or 2026-10-25T14:02:11+01:00")


def _may_be_days(first_ms: int, last_ms: int) -> bool:
    """Whether these are a spreadsheet's clock times, which are less than one day, or its dates."""
    return last_ms < 1000 or (first_ms // 1000 in SERIAL_DAYS and last_ms // 1000 in SERIAL_DAYS)


def _milliseconds(text: str, column: NumberColumn) -> int | None:
    number = find_number(text)
    if number is None:
        return None
    time_ms = round(float(column.value_of(number)) * (1 if number.unit == "ms" else 1000))
    if time_ms > MAX_S * 1000:
        raise BadInput(f"the time {quoted(text)} is past the limit of {MAX_S} s")
    return time_ms
