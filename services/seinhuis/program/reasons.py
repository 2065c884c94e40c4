"""The parts of an explanation, and how alternatives are put side by side."""

from collections.abc import Iterable, Iterator, Sequence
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
    awaits: str = ""
    """For an obstacle that is an input's change which has not come: the value that it must change to."""
    need: str = ""
    """For any other obstacle: what must happen, as a clause, if that can be said plainly."""
    is_choice: bool = False
    """Any one of its alternatives would do. They are `ways`, or `because` if each is one like fact."""
    ways: tuple[tuple["Reason", ...], ...] = ()
    """For a choice: what bars each alternative. It is enough to clear one of them."""

    @property
    def alternatives(self) -> tuple[tuple["Reason", ...], ...]:
        assert self.is_choice
        return self.ways or tuple((reason,) for reason in self.because)

    @property
    def remedy(self) -> str:
        """The same for two obstacles that one change would clear."""
        values = self.wanted or ((self.awaits,) if self.awaits else ())
        return f"{self.id}: {' or '.join(values)}" if values else self.text


def main(reasons: Iterable[Reason]) -> tuple[Reason, ...]:
    """Without the minor ones, and without a choice that is settled by clearing the others anyway."""
    told = tuple(reasons)
    told = tuple(reason for reason in told if not reason.minor) or told
    facts = _remedies(reason for reason in told if not reason.is_choice)
    return tuple(
        reason
        for reason in told
        if not reason.is_choice or not any(_remedies(way) <= facts for way in reason.alternatives)
    )


def either(barred: Sequence[Sequence[Reason]]) -> list[Reason]:
    """Alternatives that are all barred: first what bars them all, then a choice of the nearest."""
    ways = sorted(_flattened(map(main, barred)), key=len)
    common = _common(ways, barred)
    choices = _distinct(ways, common)
    if len(choices) < 2:
        return [*common, *(reason for way in choices for reason in way)]
    return [*common, _choice(choices)]


def _flattened(ways: Iterable[tuple[Reason, ...]]) -> Iterator[tuple[Reason, ...]]:
    """An alternative that is itself a choice gives its own alternatives."""
    for way in ways:
        if len(way) == 1 and way[0].is_choice:
            yield from way[0].alternatives
        else:
            yield way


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
        if not any(_remedies(shorter) <= _remedies(own) for shorter in distinct):
            distinct.append(own)
    return distinct


def _choice(ways: Sequence[tuple[Reason, ...]]) -> Reason:
    wanted = ways[0][0].wanted
    if wanted and all(len(way) == 1 and way[0].wanted == wanted for way in ways):
        reasons = tuple(way[0] for way in ways)
        names = listed([reason.id or "" for reason in reasons], "or")
        text = f"{names} must be {' or '.join(wanted)}"
        return Reason(f"either {text}", because=reasons, is_choice=True)
    needs = [_needs(way) for way in ways]
    if len(ways) > MAX_WAYS or not all(needs):
        text = f"it needs one of {len(ways)} things"
    else:
        text = f"either {', or '.join(needs)}"
    return Reason(text, is_choice=True, ways=tuple(ways))


def _remedies(reasons: Iterable[Reason]) -> set[str]:
    return {reason.remedy for reason in reasons}


def _texts(reasons: Iterable[Reason]) -> set[str]:
    return {reason.text for reason in reasons}


def _needs(way: Sequence[Reason]) -> str:
    """What clears one way, as a clause. Empty if that cannot be said in a few plain words."""
    needs = []
    for wanted, same in groupby(way, lambda reason: reason.wanted):
        if wanted:
            names = listed([reason.id or "" for reason in same])
            needs.append(f"{names} must be {' or '.join(wanted)}")
        else:
            needs += (reason.need for reason in same)
    return " and ".join(needs) if all(needs) and len(needs) <= MAX_NEEDS else ""
