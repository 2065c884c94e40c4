"""The railway's clock, how long things have been as they are, and what is worth telling."""

import math
from typing import NamedTuple


class Remark(NamedTuple):
    """The demo prints a `headline` for every site, and other remarks for one site only."""

    text: str
    headline: bool = False


class Logbook:
    def __init__(self) -> None:
        self.now_ms = 0
        self._values: dict[str, str] = {}
        self._since_ms: dict[str, int] = {}
        self._remarks: list[Remark] = []

    def note(self, name: str, value: str) -> None:
        """Records a value. The first value of a name counts as having always been so."""
        if self._values.setdefault(name, value) != value:
            self._values[name] = value
            self._since_ms[name] = self.now_ms

    def steady_ms(self, name: str) -> float:
        """How long ago this value last changed."""
        return self.now_ms - self._since_ms.get(name, -math.inf)

    def remark(self, text: str, headline: bool = False) -> None:
        self._remarks.append(Remark(text, headline))

    def take_remarks(self) -> list[Remark]:
        remarks, self._remarks = self._remarks, []
        return remarks


def named(name: str) -> str:
    """An id fit for a sentence: "the knob", but "knob-1"."""
    return f"the {name}" if name.isalpha() else name
