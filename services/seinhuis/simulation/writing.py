"""Writes rows as a sheet, in which text stays text when a spreadsheet opens it."""

import csv
import io
import re
from collections.abc import Iterable
from typing import TextIO

from seinhuis.common.times import moment
from seinhuis.simulation.sheet import FORMULA, Row
from seinhuis.simulation.table import BY, COLUMNS

_AFTER_SEMICOLON = re.compile(r"""(?<=[;\t])(?=[\s"]*[=+\-@])""")


def write_sheet(rows: Iterable[Row], file: TextIO, start_ms: int | None = None, by: bool = False) -> None:
    """Times are seconds; with `start_ms`, which is UTC, they are local dates and times with their offset."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow([*COLUMNS, *[BY] * by])
    for row in rows:
        value = row.value if row.action in ("new-store", "site-file") else _unsplittable(row.value)
        cells = (row.action, row.id, value, str(row.count or ""), _unsplittable(row.note))
        more = [_unsplittable(row.by)] * by
        writer.writerow((_time(row.time_ms, start_ms), *map(_as_text, (*cells, *more))))


def sheet_text(rows: Iterable[Row], start_ms: int | None = None) -> str:
    text = io.StringIO()
    write_sheet(rows, text, start_ms)
    return text.getvalue()


def _time(time_ms: int, start_ms: int | None) -> str:
    if start_ms is None:
        return f"{time_ms // 1000}.{time_ms % 1000:03}".rstrip("0").rstrip(".")
    return moment(start_ms + time_ms, None).isoformat(timespec="milliseconds")


def _as_text(cell: str) -> str:
    return f"'{cell}" if FORMULA.match(cell) else cell


def _unsplittable(text: str) -> str:
    """Dutch Excel splits at semicolons whatever the quotes say, so a formula could start after one too."""
    return _AFTER_SEMICOLON.sub("'", text)
