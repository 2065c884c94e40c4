"""A sheet's text into cells, however a spreadsheet or recorder laid it out."""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.tabular.header import find_header

COLUMNS = ("time", "action", "id", "value", "count", "note")
BY = "by"
"""A further column, which few sheets have: who made a request."""
_NEEDED = COLUMNS[:4]
_DUTCH = {"tijd": "time", "actie": "action", "waarde": "value", "aantal": "count", "opmerking": "note"}
_MAX_HEADER = 10_000
_MAX_CELL = 2**21
_MAX_LINE = 2 * _MAX_CELL
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


@dataclass(frozen=True)
class SheetTable:
    name: str
    text: str
    separator: str
    header_line: int
    header: list[str]

    def records(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's first line number and its cells, as COLUMNS and then BY. Empty rows are left out."""
        places = [self.header.index(column) if column in self.header else -1 for column in (*COLUMNS, BY)]
        for line, cells in self._split():
            cells = _without_empty_tail([_trimmed(cell) for cell in cells])
            if not cells or self._is_comment(cells):
                continue
            if len(cells) > len(self.header):
                cells = self._with_whole_note(line, cells)
            row = [cells[place] if 0 <= place < len(cells) else "" for place in places]
            if any(row[:5]) and (_column(row[0]), _column(row[1])) != ("time", "action"):
                yield line, row

    def _is_comment(self, cells: list[str]) -> bool:
        return cells[0].startswith("#") and self.header[0] != "note" and not _is_overflow(cells)

    def _split(self) -> Iterator[tuple[int, list[str]]]:
        csv.field_size_limit(max(csv.field_size_limit(), _MAX_CELL))
        lines = islice(io.StringIO(self.text), self.header_line, None)
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=True)
        line = self.header_line + 1
        try:
            for cells in reader:
                yield line, cells
                line = self.header_line + reader.line_num + 1
        except csv.Error as error:
            cause = "a cell opens with a quote and does not end with one"
            raise BadInput(
                f"{self.name}:{line}: {'a cell is too long' if 'limit' in str(error) else cause}"
            ) from None

    def _with_whole_note(self, line: int, cells: list[str]) -> list[str]:
        """A note that was typed without quotes runs on over several cells."""
        last = len(self.header) - 1
        if self.header[last] != "note":
            raise BadInput(f"{self.name}:{line}: {len(cells)} cells, but the header has {last + 1} columns")
        return [*cells[:last], f"{self.separator} ".join(cells[last:])]


class NoHeader(BadInput):
    pass


def find_table(text: str, name: str) -> SheetTable:
    """The header is the first line that names the columns `time` and `action`; it shows the separator."""
    _check_line_lengths(text, name)
    lines = (line[:_MAX_HEADER] for line in io.StringIO(text))
    header = find_header(lines, lambda cells: {"time", "action"} <= {*map(_column, cells)})
    if header is None:
        lack = "no header" if text.strip() else "empty"
        raise NoHeader(f"{name}:1: {lack}; a sheet starts {','.join(COLUMNS)}")
    columns = _without_empty_tail([*map(_column, header.cells)])
    _check_header(columns, f"{name}:{header.line}")
    return SheetTable(name, text, header.separator, header.line, columns)


def _check_line_lengths(text: str, name: str) -> None:
    """Before any splitting, which would take many times a huge line's size in memory."""
    start = 0
    while len(text) - start > _MAX_LINE:
        if (end := text.rfind("\n", start, start + _MAX_LINE + 1)) < 0:
            line = text.count("\n", 0, start) + 1
            raise BadInput(f"{name}:{line}: the line is too long; the limit is {_MAX_LINE:,} characters")
        start = end + 1


def _check_header(header: list[str], place: str) -> None:
    for column in COLUMNS:
        if header.count(column) > 1:
            raise BadInput(f"{place}: the column {column!r} is there twice")
    missing = [column for column in COLUMNS[:5] if column not in header]
    strange = [column for column in header if column and column not in (*COLUMNS, BY)]
    # With no `count` each row is one axle, so a column that may be a misspelt one cannot be passed over.
    if missing and strange:
        raise BadInput(f"{place}: unknown column {quoted(strange[0])}{hint(strange[0], missing)}")
    for column in _NEEDED:
        if column in missing:
            raise BadInput(f"{place}: no column {column!r}; a sheet starts {','.join(COLUMNS)}")


def _column(cell: str) -> str:
    name = _trimmed(cell).strip("\"'").strip().lower()
    return _DUTCH.get(name, name)


def _without_empty_tail(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _trimmed(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_INVISIBLE)).strip()


def _is_overflow(cells: list[str]) -> bool:
    """A spreadsheet's ##### or #VALUE! stands where a time was lost: that row is no comment."""
    return len(cells) > 1 and (set(cells[0]) == {"#"} or cells[0].isupper()) and len(cells[0]) > 2
