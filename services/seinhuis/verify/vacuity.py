"""Finds a promise that could never fail, whatever the logic did.

The outputs and latches are set free: each may have any of its values before an event, and any after it. If
`never` cannot hold even then, the promise says nothing about the site.
"""

from seinhuis.equipment import Site
from seinhuis.program.model import changed, fact
from seinhuis.program.schedule import named
from seinhuis.program.temporal import Before, Lasted
from seinhuis.program.terms import FALSE as NEVER
from seinhuis.program.terms import Is, Known, Pulse, Reported, Term
from seinhuis.verify.circuit import FALSE, Circuit
from seinhuis.verify.deadline import Deadline
from seinhuis.verify.logic import encode
from seinhuis.verify.window import Window


def can_fail(site: Site, never: Term, deadline: Deadline) -> bool:
    anything = _AnyLogic(site)
    wanted = anything.literal(never, 0)
    window = Window(anything.circuit, frozenset(), deadline)
    return window.possible(*window.load([wanted, *anything.rules()]))


class _AnyLogic:
    """Terms are read so many events ago."""

    def __init__(self, site: Site) -> None:
        self.circuit, self._site, self._program = Circuit(), site, site.program
        self._leaves: dict[tuple[Term, int], int] = {}
        self._values: dict[tuple[str, int], dict[str, int]] = {}

    def literal(self, term: Term, ago: int) -> int:
        return encode(self.circuit, term, lambda leaf: self._leaf(leaf, ago))

    def rules(self) -> list[int]:
        """In one event one level changes at most, and that is the one that makes a request."""
        circuit, rules = self.circuit, []
        for name in (level for level in self._site.levels if (level, 0) in self._values or self._asks(level)):
            now, then = self._value(name, 0), self._value(name, 1)
            moved = circuit.some(circuit.differs(now[value], then[value]) for value in now)
            rules.append(circuit.either(-moved, circuit.variable(group="moved")))
            rules.append(circuit.either(moved, -self._leaves.get((Pulse(changed(name)), 0), FALSE)))
        return rules

    def _asks(self, name: str) -> bool:
        return (Pulse(changed(name)), 0) in self._leaves

    def _leaf(self, term: Term, ago: int) -> int:
        if (term, ago) not in self._leaves:
            self._leaves[term, ago] = self._free(term, ago)
        return self._leaves[term, ago]

    def _free(self, term: Term, ago: int) -> int:
        circuit, program = self.circuit, self._program
        if isinstance(term, Is) and term.id in program.shown and term.value in program.shown[term.id].values:
            return self._value(term.id, ago)[term.value]
        if (name := named(program, term)) is not None:
            definition, bit = program.definitions[name], program.bits.get(name)
            # A named condition means what it says, as does the memory of a report. The rest is logic.
            said = name in self._site.equipment.conditions or (bit and bit.key.part == "input")
            return self.literal(definition.term, ago) if said else circuit.variable()
        match term:
            case Is(name, value):
                return circuit.both(self._leaf(Known(name), ago), self._value(name, ago)[value])
            case Known(name):
                return circuit.both(circuit.variable(), circuit.some(self._value(name, ago).values()))
            case Reported(name, value):
                return self._value(name, ago)[value]
            case Before(inner):
                return self.literal(inner, ago + 1)
            case Lasted(inner):
                return circuit.both(
                    circuit.variable(), self.literal(inner, ago), self.literal(inner, ago + 1)
                )
        return circuit.variable()

    def _value(self, name: str, ago: int) -> dict[str, int]:
        """An input may have no value yet. An output has one, but a signal no aspect that it was not given."""
        if (name, ago) not in self._values:
            circuit, program = self.circuit, self._program
            shown = program.shown.get(name)
            values = shown.values[1:] if shown else program.inputs[name].values
            found = {value: circuit.variable(group=(name, ago)) for value in values}
            if shown:
                extra = shown.values[2:] if shown.kind == "signal" else ()
                found |= {
                    aspect: FALSE for aspect in extra if program.definitions[fact(name, aspect)].term == NEVER
                }
                found[shown.values[0]] = -circuit.some(found.values())
            self._values[name, ago] = found
        return self._values[name, ago]
