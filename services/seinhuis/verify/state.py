"""A site's inputs and memory as literals, and the pass over them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from seinhuis.program.model import changed, lost
from seinhuis.program.schedule import named
from seinhuis.program.terms import And, Cited, Is, Known, Not, Or, Prev, Pulse, Reported, Term
from seinhuis.sitefile.site import Site
from seinhuis.verify.circuit import FALSE, Circuit


@dataclass(frozen=True)
class Inputs:
    """Each input's last reported value, if any, and whether that is known to hold."""

    last: dict[tuple[str, str], int]
    known: dict[str, int]


def all_pulses(site: Site) -> list[str]:
    """Also those that the logic ignores: a promise may not."""
    program = site.program
    timers = [timer.pulse for timer in program.timers.values()]
    orders = [order.pulse for order in program.orders.values()]
    return [*map(changed, site.levels), *map(lost, site.gateways), *timers, *orders]


class SymbolicPass:
    """One pass. With `settled`, it reads `memory` as its own result, and `stable` says whether that is so."""

    def __init__(
        self,
        circuit: Circuit,
        site: Site,
        inputs: Inputs,
        memory: Mapping[str, int],
        pulses: Mapping[str, int],
        settled: bool = False,
    ) -> None:
        self.circuit, self.site, self.inputs, self.memory, self.pulses = circuit, site, inputs, memory, pulses
        self.values: dict[str, int] = {}
        unchanged = []
        for name, term in site.one_pass.steps.items():
            self.values[name] = self.literal(term)
            if settled and name in memory:
                unchanged.append(circuit.same(self.values[name], memory[name]))
                self.values[name] = memory[name]
        self.stable = circuit.every(unchanged)

    def literal(self, term: Term, ghost: Callable[[Term], int | None] | None = None) -> int:
        """`ghost` has the first word on each leaf."""
        match term:
            case And(terms):
                return self.circuit.every([self.literal(it, ghost) for it in terms])
            case Or(terms):
                return self.circuit.some([self.literal(it, ghost) for it in terms])
            case Not(inner):
                return -self.literal(inner, ghost)
            case Cited(inner):
                return self.literal(inner, ghost)
        if ghost and (literal := ghost(term)) is not None:
            return literal
        if (definition := named(self.site.program, term)) is not None:
            return self.values[definition]
        match term:
            case Is(name, value):
                return self.circuit.both(self.inputs.known[name], self.inputs.last[name, value])
            case Known(name):
                return self.inputs.known[name]
            case Reported(name, value):
                return self.inputs.last[name, value]
            case Prev(name):
                return self.memory[name]
            case Pulse(name):
                return self.pulses.get(name, FALSE)
        raise TypeError(term)
