"""Watches terms along a real run, with real times. It shares no code with the circuit."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TypeVar

from seinhuis.equipment import Site
from seinhuis.program.evaluate import Valuation
from seinhuis.program.temporal import Before, HadLasted, Lasted, Since
from seinhuis.program.terms import And, Cited, Not, Or, Term
from seinhuis.verify.proof_terms import GHOSTS, Choice, Covered, Kept, SharedTerm, parts

Key = TypeVar("Key")


class Moment(Valuation):
    """The logic, settled after one event. A step is worked out the plain way, when it is asked for."""

    def __init__(
        self,
        site: Site,
        now: Mapping[str, str],
        last: Mapping[str, str],
        memory: Collection[str],
        pulse: str | None,
    ) -> None:
        super().__init__(site.program, now, last, memory, pulse)
        self._site = site
        settled = Valuation(site.program, now, last, memory)
        steps, kept = site.one_pass.steps, _as_set(site.one_pass.memory)
        self.values = settled.values = _Lazy(
            lambda name: name in memory if name in kept else settled.holds(steps[name])
        )

    def copy(self) -> "Moment":
        """One that stays as it is when the site goes on."""
        return Moment(self._site, dict(self.now), dict(self.last), frozenset(self.memory), self.pulse)


@dataclass
class LeafValues:
    """The value of each leaf at one moment."""

    leaves: dict[Term, bool] = field(default_factory=dict)

    def holds(self, term: Term) -> bool:
        match term:
            case And(terms):
                return all(map(self.holds, terms))
            case Or(terms):
                return any(map(self.holds, terms))
            case Not(inner):
                return not self.holds(inner)
            case Cited(inner):
                return self.holds(inner)
        return self.leaves[term]


class Outset(LeafValues):
    """Reads any term at a moment that has no history."""

    def __init__(self, moment: Moment) -> None:
        super().__init__(_Lazy(self._leaf))
        self.moment = moment

    def _leaf(self, term: Term) -> bool:
        match term:
            case SharedTerm(inner) | Since(inner):
                return self.holds(inner)
            case Covered(lasted, timer):
                return (
                    self.holds(lasted.term)
                    and self.moment.program.timers[timer].running in self.moment.memory
                )
        return not isinstance(term, GHOSTS) and self.moment.holds(term)


class Monitor:
    def __init__(self, *terms: Term) -> None:
        found = parts(*terms)
        self._plain = [leaf for leaf in found if not isinstance(leaf, GHOSTS)]
        self._ghosts = [leaf for leaf in found if isinstance(leaf, GHOSTS)]
        self._since_ms: dict[Term, int] = {}
        self._held: dict[Term, bool] = {}

    def look(self, moment: Moment) -> dict[Term, bool]:
        """All that it needs of a moment. `see` takes that, once the time is known."""
        return {leaf: moment.holds(leaf) for leaf in self._plain}

    def see(self, looked: dict[Term, bool], at_ms: int = 0, chosen: Collection[str] = ()) -> LeafValues:
        reading = LeafValues(values := dict(looked))
        for ghost in self._ghosts:
            match ghost:
                case SharedTerm(term):
                    values[ghost] = reading.holds(term)
                case Choice(name):
                    values[ghost] = name in chosen
                case Kept():
                    values[ghost] = reading.holds(ghost.becomes[0])
                case Before():
                    values[ghost] = self._held.get(ghost, False)
                case Since(begins, ends):
                    kept = self._held.get(ghost, False) and not reading.holds(ends)
                    values[ghost] = self._held[ghost] = kept or reading.holds(begins)
                case Lasted():
                    self._see_time(ghost, reading, at_ms)
        self._held |= {
            ghost: reading.holds(ghost.term) for ghost in self._ghosts if isinstance(ghost, Before)
        }
        return reading

    def _see_time(self, ghost: Lasted, reading: LeafValues, at_ms: int) -> None:
        holds, anew = reading.holds(ghost.term), reading.holds(ghost.anew)
        over = at_ms - self._since_ms.setdefault(ghost, at_ms) >= ghost.duration_ms
        reading.leaves[HadLasted(ghost)] = over
        reading.leaves[ghost] = over and holds and not anew
        if not holds:
            del self._since_ms[ghost]
        elif anew:
            self._since_ms[ghost] = at_ms


@lru_cache(maxsize=4)
def _as_set(names: tuple[str, ...]) -> frozenset[str]:
    return frozenset(names)


class _Lazy(dict[Key, bool]):
    def __init__(self, work_out: Callable[[Key], bool]) -> None:
        self._work_out = work_out

    def __missing__(self, name: Key) -> bool:
        self[name] = self._work_out(name)
        return self[name]
