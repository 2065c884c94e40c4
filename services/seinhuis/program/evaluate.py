"""One pass, interpreted term by term. Slow and plain: it defines what a program means."""

from collections.abc import Collection, Mapping

from seinhuis.program.model import UNKNOWN, Program
from seinhuis.program.schedule import Pass, named
from seinhuis.program.terms import And, Cited, Is, Known, Not, Or, Prev, Pulse, Ref, Reported, Term


class Valuation:
    """What holds in one pass.

    `now` has each input's value or "unknown", `last` its last reported value if any, `memory` the names
    that were true in the pass before, and `values` the steps of this pass.
    """

    def __init__(
        self,
        program: Program,
        now: Mapping[str, str],
        last: Mapping[str, str],
        memory: Collection[str],
        pulse: str | None = None,
    ) -> None:
        self.program = program
        self.now = now
        self.last = last
        self.memory = memory
        self.pulse = pulse
        self.values: dict[str, bool] = {}

    def holds(self, term: Term) -> bool:
        if type(term) is Ref:
            return self.values[term.name]
        if type(term) is Is and (definition := named(self.program, term)) is not None:
            return self.values[definition]
        match term:
            case And(terms):
                return all(map(self.holds, terms))
            case Or(terms):
                return any(map(self.holds, terms))
            case Not(inner):
                return not self.holds(inner)
            case Cited(inner):
                return self.holds(inner)
            case Is(name, value):
                return self.now.get(name) == value
            case Known(name):
                return self.now.get(name, UNKNOWN) != UNKNOWN
            case Reported(name, value):
                return self.last.get(name) == value
            case Prev(name):
                return name in self.memory
            case Pulse(name):
                return name == self.pulse
        raise TypeError(term)

    def value_of(self, name: str) -> str:
        """An input, section, route or output."""
        if name in self.program.inputs:
            return self.now.get(name, UNKNOWN)
        return next(value for value in self.program.shown[name].values if self.holds(Is(name, value)))


class Evaluation(Valuation):
    """Works out every step of a pass, in order."""

    def __init__(
        self,
        program: Program,
        one_pass: Pass,
        now: Mapping[str, str],
        last: Mapping[str, str],
        memory: Collection[str],
        pulse: str | None = None,
    ) -> None:
        super().__init__(program, now, last, memory, pulse)
        for name, term in one_pass.steps.items():
            self.values[name] = self.holds(term)
