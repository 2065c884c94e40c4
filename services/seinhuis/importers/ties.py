"""What the maps for JMRI and Rocrail have in common."""

from itertools import product
from typing import TypeVar

T = TypeVar("T")
Tie = dict[str, object]
"""One entry of a map, which ties an id to its topics."""
_MOST_SPELLED_OUT = 6


def one_or_list(items: list[T]) -> T | list[T]:
    return items[0] if len(items) == 1 else items


def section_values(sensors: int) -> dict[tuple[bool, ...], str]:
    """What each mix of so many sensors means. With very many, a section is either clear or unknown."""
    if sensors > _MOST_SPELLED_OUT:
        return {(False,) * sensors: "clear"}
    mixes = product((False, True), repeat=sensors)
    return {states: "occupied" if any(states) else "clear" for states in mixes}
