"""Times written as numbers: with a decimal point or comma, marks between thousands, or an exponent."""

import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from seinhuis.common.errors import BadInput, quoted

SERIAL_DAYS = range(36_526, 73_051)
"""The years 2000 to 2099 as a spreadsheet counts days. Such a number is easily mistaken for seconds."""
_MAX_LENGTH = 40
_NUMBER = re.compile(r"\+?(?P<digits>[0-9.,]*[0-9][.,]?)(?P<power>e[+-]?[0-9]{1,2})?(?P<unit>m?s)?")
_GROUPED = re.compile(r"\d{1,3}(?:([.,])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_MAY_BE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_SPACES = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}\b)|\s+(?=m?s$)")
_MARK_BESIDE_SEPARATOR = {",": ".", ";": ","}
"""A spreadsheet that separates its cells with semicolons does so because its decimal mark is the comma."""


class WrittenNumber(NamedTuple):
    text: str
    digits: str
    power: str
    unit: str


def find_number(text: str) -> WrittenNumber | None:
    """None if the text is no number."""
    found = _NUMBER.fullmatch(_SPACES.sub("", text.lower())) if len(text) <= _MAX_LENGTH else None
    if not found:
        return None
    digits = found["digits"]
    if digits.count(".") + digits.count(",") > 1 and not _GROUPED.fullmatch(digits):
        return None
    return WrittenNumber(text, digits, found["power"] or "", found["unit"] or "")


class NumberColumn:
    """The numbers of one column. Only the others can tell whether `1.500` is one and a half.

    `all_cells` gives the whole column, and is called only when such a number is met. If no cell shows the
    decimal mark, the one that goes with the file's `separator` is assumed.
    """

    def __init__(self, all_cells: Callable[[], Iterable[str]], separator: str) -> None:
        self._all_cells = all_cells
        self._separator = separator

    def value_of(self, number: WrittenNumber) -> Decimal:
        """Raises BadInput if it could be thousands as well as decimals."""
        digits = number.digits
        mark = _mark_shown(digits) or "."
        if _MAY_BE_THOUSANDS.fullmatch(digits):
            mark = digits[-4]
            if not number.power and self._decimal_marks != {mark}:
                whole = digits.replace(mark, "")
                decimal = digits[:-1] if digits.endswith("0") else digits + "0"
                raise BadInput(f"the time {quoted(number.text)} is ambiguous: write {whole} or {decimal}")
        plain = digits.replace(_other_mark(mark), "").replace(mark, ".")
        return Decimal(plain + number.power)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        numbers = filter(None, map(find_number, self._all_cells()))
        shown = {mark for number in numbers if (mark := _mark_shown(number.digits))}
        return shown or set(_MARK_BESIDE_SEPARATOR.get(self._separator, ""))


def count_of_days(text: str) -> BadInput:
    """A spreadsheet keeps dates and clock times as days, and saves them so if the cells' format is lost."""
    return BadInput(
        f"the time {quoted(text)} is ambiguous: it looks like a spreadsheet's count of days."
        " Format the column as a time, or give seconds with at most three decimals"
    )


def _mark_shown(digits: str) -> str | None:
    """The decimal mark, where this number leaves no doubt of it."""
    marks = [character for character in digits if character in ".,"]
    if not marks or _MAY_BE_THOUSANDS.fullmatch(digits):
        return None
    last = marks[-1]
    return last if marks.count(last) == 1 else _other_mark(last)


def _other_mark(mark: str) -> str:
    return "," if mark == "." else "."
