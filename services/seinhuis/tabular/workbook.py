"""A workbook's sheets as CSV text, so that they are read as a file saved from them would be."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import IO
from xml.parsers import expat

from seinhuis.common.errors import BadInput, quoted

SUFFIXES = (".xlsx", ".xlsm", ".ods", ".xls")
MAX_UNPACKED = 2**27
MAX_CELLS = 5_000_000
"""In the rectangle from A1 to the last filled row and column, which the library holds in memory whole."""
_REFERENCE = re.compile(r"\$?([A-Za-z]+)\$?(\d+)")
_HALF_MS = timedelta(microseconds=500)


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def worksheets(path: Path) -> Iterator[tuple[str, str]]:
    """The name and text of each that is not empty. A line's number is that of its row."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_size(path)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            for name in book.sheet_names:
                if rows := book.get_sheet_by_name(name).to_python(skip_empty_area=False):
                    yield name, _as_csv(rows)
    except OSError as error:
        raise BadInput(f"{path}: cannot be read: {error.strerror or error}") from None
    except BadInput:
        raise
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        expat.ExpatError,
        ValueError,
        RuntimeError,
    ) as error:
        raise BadInput(
            f"{path}: not a workbook that can be read ({quoted(error)}); save it as .xlsx, .ods or CSV,"
            " with no password"
        ) from None


def _check_size(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED:
            raise BadInput(
                f"{path}: unpacked, it is over the limit of {MAX_UNPACKED >> 20} MiB; save it as CSV"
            )
        for name in archive.namelist():
            if name == "content.xml" or (name.endswith(".xml") and "worksheets/" in name):
                with archive.open(name) as part:
                    _Extent(path).measure(part)


class _Extent:
    """A small file can name one far cell, or repeat one a billion times."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._row = self._column = self._width = self._earlier = self._cells = 0

    def measure(self, part: IO[bytes]) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._element
        parser.ParseFile(part)

    def _element(self, name: str, attributes: dict[str, str]) -> None:
        match name.rpartition(":")[2]:
            case "table":
                self._earlier, self._row, self._width = self._cells, 0, 0
            case "table-row":
                self._row += abs(int(attributes.get("table:number-rows-repeated", 1)))
                self._column = 0
            case "table-cell" | "covered-table-cell":
                self._column += abs(int(attributes.get("table:number-columns-repeated", 1)))
                if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                    self._filled()
            case "row":
                self._row, self._column = max(self._row + 1, int(attributes.get("r", 0))), 0
            case "c":
                self._column += 1
                if place := _REFERENCE.fullmatch(attributes.get("r", "")):
                    letters = enumerate(reversed(place[1].upper()))
                    self._column = sum((ord(letter) - 64) * 26**power for power, letter in letters)
                    self._row = max(self._row, int(place[2]))
            case "v" | "is" | "f":
                self._filled()

    def _filled(self) -> None:
        self._width = max(self._width, self._column)
        self._cells = self._earlier + self._row * self._width
        if self._cells > MAX_CELLS:
            raise BadInput(
                f"{self._path}: over the limit of {MAX_CELLS:,} cells, empty ones included, at row"
                f" {self._row:,}, column {self._column:,}; delete stray cells, or save it as CSV"
            )


def _as_csv(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in rows:
        cells = [*map(_cell, row)]
        has_site_file = not {"new-store", "site-file"}.isdisjoint(cells)
        writer.writerow(cells if has_site_file else [" ".join(cell.splitlines()) for cell in cells])
    return text.getvalue()


def _cell(value: object) -> str:
    """A spreadsheet keeps times as fractions of a day, so they come back a little off."""
    match value:
        case float():
            return f"{value:.15g}"
        case datetime():
            return (value + _HALF_MS).isoformat(" ", "milliseconds")
        case time():
            return (datetime.combine(date.min, value) + _HALF_MS).time().isoformat("milliseconds")
        case timedelta():
            return f"{round(value.total_seconds(), 3):.15g}"
    return str(value)
