"""Reads a sheet: `time,action,id,value,count,note`. `checking` then holds it against a site."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from seinhuis.common.errors import BadInput, hint, listed, quoted
from seinhuis.common.text import read_text
from seinhuis.protocol.messages import MAX_COUNT
from seinhuis.simulation.actions import ACTIONS
from seinhuis.simulation.table import COLUMNS, NoHeader, find_table
from seinhuis.simulation.time_column import Cell, read_times
from seinhuis.tabular.workbook import is_workbook, worksheets

MAX_BYTES = 2**27
COMMENT = "// "
"""A note that starts so is about the sheet, and is not stored with an event."""
FORMULA = re.compile(r"['\s]*[=+\-@\uff1d\uff0b\uff0d\uff20]")
"""What a spreadsheet would work out. Such a cell is written with an apostrophe before it."""
_MAX_NAME = 200
_WHOLE = re.compile(r"\+?([0-9]{1,20})(?:[.,]0{1,2})?|([0-9](?:[.,][0-9]{1,15})?e\+?0?[0-9])")
_DASHES = dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), "-")


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    time_ms: int
    action: str
    id: str = ""
    value: str = ""
    count: int | None = None
    note: str = ""
    by: str = ""


@dataclass(frozen=True)
class Sheet:
    """`start_ms` is the UTC time from which the rows count."""

    name: str
    start_ms: int
    rows: list[Row]


def read_sheet(path: Path) -> list[Row]:
    return open_sheet(path).rows


def open_sheet(path: Path) -> Sheet:
    if not is_workbook(path):
        return parse_sheet(read_text(path, MAX_BYTES), str(path))
    found = {}
    for name, text in worksheets(path):
        with suppress(NoHeader):
            found[name] = parse_sheet(text, str(path))
    if len(found) > 1:
        names = listed([*map(quoted, found)])
        raise BadInput(f"{path}: the worksheets {names} each hold a sheet; save each in a file of its own")
    if not found:
        raise BadInput(f"{path}: no worksheet has a header; a sheet starts {','.join(COLUMNS)}")
    return found.popitem()[1]


def parse_sheet(text: str, name: str) -> Sheet:
    table = find_table(text, name)
    records = list(table.records())
    if not records:
        raise BadInput(f"{name}:{table.header_line}: there are no rows under the header")
    timed = [Cell(line, _plain(cells[0], lower=False)) for line, cells in records if cells[0]]
    start_ms, times = read_times(timed, name, table.separator)
    rows, time_ms = [], 0
    for line, cells in records:
        time_ms = times.get(line, time_ms)
        try:
            rows.append(_row(line, time_ms, *map(_unguarded, cells[1:])))
        except BadInput as error:
            raise BadInput(f"{name}:{line}: {error}") from None
    return Sheet(name, start_ms, rows)


def _row(line: int, time_ms: int, written: str, name: str, value: str, count: str, note: str, by: str) -> Row:
    action = "-".join(_plain(written).replace("_", " ").split())
    if action.isdigit():
        raise BadInput("a decimal comma has split the time in two; write a point, or put the time in quotes")
    if not action:
        raise BadInput("the row has no action; one that only moves the clock is 'wait'")
    if action not in ACTIONS:
        raise BadInput(f"unknown action {quoted(written)}{hint(action, ACTIONS)}")
    if ACTIONS[action].value == "value":
        value = _plain(value)
    return Row(line, time_ms, action, _plain(name), value, _count(count), note, by[:_MAX_NAME])


def whole(text: str) -> int | None:
    """4 for 4, 04, 4.0, 4,00 and 4e+00. Not for 4.000, which may be thousands."""
    found = _WHOLE.fullmatch(text)
    number = float((found[1] or found[2]).replace(",", ".")) if found else None
    return int(number) if number is not None and number.is_integer() else None


def _count(text: str) -> int | None:
    if not text:
        return None
    count = whole(_plain(text))
    if count is None or not 1 <= count <= MAX_COUNT:
        raise BadInput(f"the count {quoted(text)} is no whole number from 1 to {MAX_COUNT}")
    return count


def _plain(word: str, lower: bool = True) -> str:
    """Without what autocorrection and keyboards make of it, or the apostrophe that marks it as text."""
    if not word.isascii():
        word = unicodedata.normalize("NFKC", word).translate(_DASHES)
    return (word.lower() if lower else word).removeprefix("'")


def _unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell
