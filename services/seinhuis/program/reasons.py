"""The parts of an explanation, and how alternatives are put side by side."""

from collections.abc import Iterable, Sequence
from itertools import groupby

from msgspec import Struct
from msgspec.structs import replace

from seinhuis.common.errors import listed

MAX_WAYS = 3
MAX_NEEDS = 3


class Reason(Struct, frozen=True):
    """One fact, the clause that makes it matter, and the facts behind it. `id` is what it speaks of."""

    text: str
    id: str | None = None
    source: str = ""
    because: tuple["Reason", ...] = ()
    lasting: bool = False
    """It is remembered, so `because` says why it has not ended rather than why it began."""
    minor: bool = False
    """Something that has not happened: worth a line only when there is nothing else to say."""
    wanted: tuple[str, ...] = ()
    """For an obstacle that is an id's value: the values that would do."""
    need: str = ""
    """For any other obstacle: what must happen, as a clause."""
    ways: tuple[tuple["Reason", ...], ...] = ()
    """For a choice: what bars each alternative. It is enough to clear one of them."""


def main(reasons: Iterable[Reason]) -> tuple[Reason, ...]:
    told = tuple(reasons)
    return tuple(reason for reason in told if not reason.minor) or told


def either(barred: Sequence[Sequence[Reason]]) -> list[Reason]:
    """Alternatives that are all barred: first what bars them all, then a choice of the nearest."""
    ways = sorted(map(main, barred), key=len)
    common = _common(ways, barred)
    choices = _distinct(ways, common)
    if len(choices) < 2:
        return [*common, *(reason for way in choices for reason in way)]
    return [*common, _choice(choices)]


def _common(ways: Sequence[Sequence[Reason]], barred: Sequence[Sequence[Reason]]) -> list[Reason]:
    """The reasons that are in every way, each with all the values that would do for any of them."""
    common = []
    for reason in ways[0] if ways else ():
        if all(reason.text in _texts(way) for way in ways):
            same = [other for way in barred for other in way if other.text == reason.text]
            wanted = dict.fromkeys(value for other in same for value in other.wanted)
            common.append(replace(reason, wanted=tuple(wanted)))
    return common


def _distinct(ways: Sequence[Sequence[Reason]], common: Sequence[Reason]) -> list[tuple[Reason, ...]]:
    """Each way without the common reasons. A way that needs all that a shorter one needs is left out."""
    distinct: list[tuple[Reason, ...]] = []
    for way in ways:
        own = tuple(reason for reason in way if reason.text not in _texts(common))
        if not any(_texts(shorter) <= _texts(own) for shorter in distinct):
            distinct.append(own)
    return distinct


def _choice(ways: Sequence[tuple[Reason, ...]]) -> Reason:
    wanted = ways[0][0].wanted
    if wanted and all(len(way) == 1 and way[0].wanted == wanted for way in ways):
        reasons = tuple(way[0] for way in ways)
        names = listed([reason.id or "" for reason in reasons], "or")
        text = f"{names} must be {' or '.join(wanted)}"
        return Reason(f"either {text}", because=reasons, need=text)
    needs = [_needs(way) for way in ways[:MAX_WAYS]]
    if len(ways) > MAX_WAYS:
        needs.append(f"one of {len(ways) - MAX_WAYS} longer ways must be cleared")
    text = ", or ".join(needs)
    return Reason(f"either {text}", need=text, ways=tuple(ways[:MAX_WAYS]))


def _texts(reasons: Iterable[Reason]) -> set[str]:
    return {reason.text for reason in reasons}


def _needs(way: Sequence[Reason]) -> str:
    needs = []
    for wanted, same in groupby(way, lambda reason: reason.wanted):
        if wanted:
            names = listed([reason.id or "" for reason in same])
            needs.append(f"{names} must be {' or '.join(wanted)}")
        else:
            needs += map(_need, same)
    return " and ".join(needs if len(needs) <= MAX_NEEDS else [*needs[: MAX_NEEDS - 1], "more must change"])


def _need(reason: Reason) -> str:
    is_choice = reason.text == f"either {reason.need}"
    return f"({reason.need})" if is_choice else reason.need
