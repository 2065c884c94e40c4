"""Watches one term along a real run, with real times. It shares no code with the circuit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from seinhuis.program.evaluate import Evaluation
from seinhuis.program.schedule import Pass
from seinhuis.program.temporal import Before, HadLasted, Lasted, Since, all_leaves
from seinhuis.program.terms import Is, Term
from seinhuis.sitefile.site import Site


@dataclass(frozen=True)
class Moment:
    """The logic, settled after one event. `now` lacks the inputs that are unknown."""

    now: dict[str, str]
    last: dict[str, str]
    memory: frozenset[str]
    pulse: str | None
    at_ms: int = 0


class Monitor:
    def __init__(self, site: Site, term: Term) -> None:
        self._site, self.term = site, term
        self._ghosts = list(dict.fromkeys(all_leaves(term)))
        self._since_ms: dict[Term, int] = {}
        self._held: dict[Term, bool] = {}

    def see(self, moment: Moment) -> "Reading":
        reading = Reading(self._site, moment)
        for ghost in self._ghosts:
            match ghost:
                case Before(term):
                    reading.ghosts[ghost] = self._held.get(ghost, False)
                    self._held[ghost] = reading.holds(term)
                case Since(begins, ends):
                    kept = self._held.get(ghost, False) and not reading.holds(ends)
                    reading.ghosts[ghost] = self._held[ghost] = kept or reading.holds(begins)
                case Lasted(term, duration_ms):
                    over = moment.at_ms - self._since_ms.setdefault(ghost, moment.at_ms) >= duration_ms
                    reading.ghosts[HadLasted(ghost)] = over
                    reading.ghosts[ghost] = over and reading.holds(term)
                    if not reading.holds(term):
                        del self._since_ms[ghost]
        return reading


class Reading(Evaluation):
    """A settled moment's values, worked out only as they are asked for."""

    def __init__(self, site: Site, moment: Moment, supposed: Mapping[str, str] | None = None) -> None:
        super().__init__(site.program, Pass({}, (), ()), moment.now, moment.last, moment.memory, moment.pulse)
        self._site, self._moment, self._supposed = site, moment, supposed or {}
        self.ghosts: dict[Term, bool] = {}
        self.values = _Lazy(lambda name: self.holds(site.one_pass.steps[name]))
        self.values.update((name, name in moment.memory) for name in site.one_pass.memory)

    def holds(self, term: Term) -> bool:
        if isinstance(term, Before | Since | Lasted | HadLasted):
            return self.ghosts[term]
        if isinstance(term, Is) and term.id in self._supposed:
            return self._supposed[term.id] == term.value
        return super().holds(term)

    def supposing(self, values: Mapping[str, str]) -> "Reading":
        """The same moment, had some ids shown other values."""
        reading = Reading(self._site, self._moment, values)
        reading.ghosts = self.ghosts
        return reading


class _Lazy(dict[str, bool]):
    def __init__(self, work_out: Callable[[str], bool]) -> None:
        self._work_out = work_out

    def __missing__(self, name: str) -> bool:
        self[name] = self._work_out(name)
        return self[name]
