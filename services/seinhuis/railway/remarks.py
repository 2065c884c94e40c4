"""What is worth telling of a railway."""

from collections.abc import Callable
from typing import NamedTuple


class Remark(NamedTuple):
    """A `headline` is told of every site; the rest only of the site that leads."""

    text: str
    headline: bool = False


Tell = Callable[[Remark], None]


def named(name: str) -> str:
    """An id fit for a sentence: "the knob", but "knob-1"."""
    return f"the {name}" if name.isalpha() else name
