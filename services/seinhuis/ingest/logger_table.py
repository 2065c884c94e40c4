"""A data logger's table into records: a time, and the names and values that were written at it."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.ingest.lines import MAX_LINE, Line, Log
from seinhuis.ingest.names import LoggerNames, folded
from seinhuis.tabular.header import MAX_TITLE_LINES, Header, find_header, split_line

_HAS_TIME = re.compile(r"\d:\d\d|(?:^|[,;\t|])[\" ]*\d[\d.,]*[\" ]*[,;\t|]")
_UNIT = re.compile(r"-?[(\[].*[)\]]$")
_WORDS = {
    "date": "date datum day dag",
    "time": "time timestamp time-stamp datetime date-time date/time t ts tijd tijdstip zeit uhrzeit"
    " zeitstempel seconds elapsed datum/tijd datum-tijd",
    "name": "name id tag channel input point item object signal variable sensor naam kanaal kanal",
    "value": "value state status waarde toestand wert zustand",
    "count": "count axles aantal",
    "note": "note notes remark remarks comment comments opmerking bemerkung",
}


class Record(NamedTuple):
    """Without `cells`, the line could not be split as the header is."""

    line: int
    time: str = ""
    cells: list[tuple[str, str]] | None = None
    axles: str = ""
    note: str = ""


class LoggerTable:
    def __init__(self, log: Log, names: LoggerNames) -> None:
        self._log, self._names = log, names
        self.header_line, self.separator, self._header = self._find_header()
        self._keys = keys = [*map(folded, self._header)]
        given = names.map
        self._time = self._time_columns(keys)
        self._name, self._value = self._column("name", given.name), self._column("value", given.value)
        self._count, self._note = self._column("count", None), self._column("note", given.note)
        self.wide = self._name is None or self._value is None
        """Whether each input has a column of its own."""
        self.in_ms = bool(re.search(r"[(\[-](ms|millis\w*)[)\]]?$", keys[self._time[-1]]))
        self._inputs = [index for index, key in enumerate(keys) if self.wide and key in names.ties]
        used = [
            *self._time,
            self._note,
            *(self._inputs if self.wide else (self._name, self._value, self._count)),
        ]
        self.unused = [name for index, name in enumerate(self._header) if name and index not in used]
        self._needed = 1 + max(
            index for index in used if index is not None and index not in (self._note, self._count)
        )
        if self.wide:
            self._check_columns()

    def __iter__(self) -> Iterator[Record]:
        for number, line in _joined(islice(self._log, self.header_line, None)):
            cells = split_line(line, self.separator)
            while cells and not cells[-1] and len(cells) > self._needed:
                cells.pop()
            if not any(cells) or re.match(r"#(?![#A-Z]{2})", line) or self._is_header(cells):
                continue
            if self._note == len(self._header) - 1:
                cells[self._note :] = [f"{self.separator} ".join(cells[self._note :])]
            if not self._needed <= len(cells) <= len(self._header):
                yield Record(number)
                continue
            time = " ".join(_day_or_clock(cells, self._time)).lstrip("'")
            if self.wide:
                pairs = [(self._header[index], cells[index]) for index in self._inputs]
            else:
                pairs = [(_cell(cells, self._name), _cell(cells, self._value))]
            yield Record(number, time, pairs, _cell(cells, self._count), _cell(cells, self._note))

    def _is_header(self, cells: list[str]) -> bool:
        """A logger writes it again each time that it starts."""
        first = self._time[0]
        return len(cells) > first and cells[first].casefold() == self._header[first].casefold()

    def _names_the_columns(self, cells: list[str]) -> bool:
        """A header has a time, and with it an input's column or a column of names and one of values."""
        keys, given = [*map(folded, cells)], self._names.map
        has_readings = None not in (_find(keys, "name", given.name), _find(keys, "value", given.value))
        has_an_input = not self._names.ties.keys().isdisjoint(keys)
        return bool(self._time_columns(keys)) and (has_readings or has_an_input)

    def _find_header(self) -> Header:
        if header := find_header((line.lstrip("# ") for _, line in self._log), self._names_the_columns):
            return header
        time = self._names.map.time
        raise BadInput(
            f"{self._log.name}:1: neither a capture of Seinhuis's topics nor a table that can be read: no"
            f" line of the first {MAX_TITLE_LINES} has the column {quoted(time or 'time')}, and with it"
            " an input's column or the columns 'name' and 'value'. Other topics and column names need a --map"
        )

    def _time_columns(self, keys: list[str]) -> list[int]:
        if given := self._names.map.time:
            found = [_find(keys, "time", name) for name in ([given] if isinstance(given, str) else given)]
            return [] if None in found else [index for index in found if index is not None]
        return [index for kind in ("date", "time") if (index := _find(keys, kind, None)) is not None]

    def _column(self, kind: str, given: str | None) -> int | None:
        index = _find(self._keys, kind, given)
        if given and index is None:
            raise self._lacks(given)
        return None if index is None or (not given and self._keys[index] in self._names.ties) else index

    def _check_columns(self) -> None:
        for name in self._names.required:
            if folded(name) not in self._keys:
                raise self._lacks(name)
        for index in self._inputs:
            if self._keys.count(self._keys[index]) > 1:
                name = quoted(self._header[index])
                raise BadInput(f"{self._log.name}:{self.header_line}: the column {name} is there twice")

    def _lacks(self, name: str) -> BadInput:
        place = f"{self._log.name}:{self.header_line}"
        return BadInput(f"{place}: no column {quoted(name)}, which the map names{hint(name, self._header)}")


def _joined(lines: Iterator[Line]) -> Iterator[Line]:
    """A quoted cell may run on over lines. A line that has a time in it is never taken for that."""
    start, text = 0, ""
    for number, line in lines:
        if text and (_HAS_TIME.search(line) or len(text) > MAX_LINE):
            yield start, text
            text = ""
        start, text = (start, f"{text} {line}") if text else (number, line)
        if text.count('"') % 2 == 0:
            yield start, text
            text = ""
    if text:
        yield start, text


def _find(keys: list[str], kind: str, given: str | None) -> int | None:
    if given:
        return keys.index(folded(given)) if folded(given) in keys else None
    bare = [_UNIT.sub("", key).removesuffix("-ms").removesuffix("-s") for key in keys]
    return next((bare.index(word) for word in _WORDS[kind].split() if word in bare), None)


def _day_or_clock(cells: list[str], columns: list[int]) -> list[str]:
    """A workbook may give a date with a time of midnight, and a time with a date of its own."""
    parts = [cells[index] for index in columns]
    return [re.sub(r"[ T]00:00:00(\.0+)?$", "", parts[0]), *parts[1:]] if len(parts) > 1 else parts


def _cell(cells: list[str], index: int | None) -> str:
    return cells[index] if index is not None and index < len(cells) else ""
