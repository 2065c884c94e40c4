"""Finds a table's header, which may stand under a title. The header also shows the separator."""

import csv
from collections.abc import Callable, Iterable
from itertools import islice
from typing import NamedTuple

SEPARATORS = ",;\t|"
MAX_TITLE_LINES = 50


class Header(NamedTuple):
    line: int
    separator: str
    cells: list[str]


def find_header(lines: Iterable[str], is_header: Callable[[list[str]], bool]) -> Header | None:
    """The first line that `is_header` recognises when it is split at one of the separators."""
    for number, line in enumerate(islice(lines, MAX_TITLE_LINES), 1):
        for separator in SEPARATORS:
            cells = split_line(line, separator)
            if is_header(cells):
                while not cells[-1]:
                    cells.pop()
                return Header(number, separator, cells)
    return None


def split_line(line: str, separator: str) -> list[str]:
    """The cells of one line by itself, so that a stray quote cannot swallow the lines after it."""
    cells = None
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = None
    return [cell.strip() for cell in cells or line.split(separator)]
