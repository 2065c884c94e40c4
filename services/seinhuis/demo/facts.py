"""What the people of a site can see, and the conditions that a script puts to it."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

NONE = "none"
SHIP = "ship"
SHIFT = "shift"
SHIFTS = ("day", "night")

_CLAUSE = re.compile(r"(.+?) (?:is|are) (not )?(\S+)(?: for (\d+) s)?")


def train_before(signal: str) -> str:
    """The fact that names the train whose next signal this is."""
    return f"{signal}.train"


class Clause(NamedTuple):
    name: str
    values: frozenset[str]
    wanted: bool
    steady_ms: int


Condition = tuple[Clause, ...]


def condition(text: str) -> Condition:
    """Reads "A, B are x|y for 5 s and C is not z". Raises ValueError."""
    clauses = []
    for written in " ".join(text.split()).split(" and ") if text else ():
        if not (found := _CLAUSE.fullmatch(written)):
            raise ValueError(f"cannot read the condition {written!r}")
        values, steady_ms = frozenset(found[3].split("|")), int(found[4] or 0) * 1000
        clauses += [Clause(name, values, not found[2], steady_ms) for name in found[1].split(", ")]
    return tuple(clauses)


class Facts:
    """Each value, and when it last changed. A first value counts as having always been so."""

    def __init__(self) -> None:
        self.now_ms = 0
        self.values: dict[str, str] = {}
        self._since_ms: dict[str, int] = {}

    def note(self, name: str, value: str) -> None:
        if self.values.setdefault(name, value) != value:
            self.values[name], self._since_ms[name] = value, self.now_ms

    def note_all(self, values: Mapping[str, str]) -> None:
        if not values.items() <= self.values.items():
            for name, value in values.items():
                self.note(name, value)

    def steady_ms(self, name: str) -> float:
        return self.now_ms - self._since_ms.get(name, -math.inf)

    def hold(self, clauses: Condition) -> bool:
        """What is not seen at all satisfies nothing."""
        for name, values, wanted, steady_ms in clauses:
            value = self.values.get(name)
            if value is None or (value in values) != wanted or self.steady_ms(name) < steady_ms:
                return False
        return True
