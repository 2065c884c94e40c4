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
    common = [it for it in ways[0] if all(it.text in _texts(way) for way in ways)] if ways else []
    for at, reason in enumerate(common):
        wanted = (value for way in barred for it in way if it.text == reason.text for value in it.wanted)
        common[at] = replace(reason, wanted=tuple(dict.fromkeys(wanted)))
    rest: list[tuple[Reason, ...]] = []
    for way in ways:
        own = tuple(it for it in way if it.text not in _texts(common))
        if not any(_texts(other) <= _texts(own) for other in rest):
            rest.append(own)
    if len(rest) < 2:
        return [*common, *(it for way in rest for it in way)]
    first = rest[0][0]
    if first.wanted and all(len(way) == 1 and way[0].wanted == first.wanted for way in rest):
        names = listed([way[0].id or "" for way in rest], "or")
        text = f"{names} must be {' or '.join(first.wanted)}"
        return [*common, Reason(f"either {text}", because=tuple(way[0] for way in rest), need=text)]
    needs = [_needs(way) for way in rest[:MAX_WAYS]]
    if len(rest) > MAX_WAYS:
        needs.append(f"one of {len(rest) - MAX_WAYS} longer ways must be cleared")
    text = ", or ".join(needs)
    return [*common, Reason(f"either {text}", need=text, ways=tuple(rest[:MAX_WAYS]))]


def _texts(reasons: Iterable[Reason]) -> set[str]:
    return {reason.text for reason in reasons}


def _needs(way: Sequence[Reason]) -> str:
    needs = []
    for wanted, same in groupby(way, lambda reason: reason.wanted):
        if wanted:
            needs.append(f"{listed([it.id or '' for it in same])} must be {' or '.join(wanted)}")
        else:
            needs += [f"({it.need})" if it.text == f"either {it.need}" else it.need for it in same]
    return " and ".join(needs if len(needs) <= MAX_NEEDS else [*needs[: MAX_NEEDS - 1], "more must change"])
