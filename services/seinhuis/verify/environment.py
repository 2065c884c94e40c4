"""The events that a proof allows: all that the service can be told, and more.

An event is at most one of these:

- a report gives one level another value. It may be late, so that it asks for nothing. The level, and the
  sections that are counted from it, may become known or unknown, and those sections may take any value.
  The track circuits that it powers may become known or unknown too;
- any inputs become known or unknown, and counted sections take any value. So a lost link, a count, a reset
  and a restart need no case of their own;
- the same, with the pulse of a lost gateway, whose levels are then unknown, or with any other pulse;
- a running timer runs out, however briefly it has run;
- a request is given that is allowed.

The inputs after the event are a function of those before it and of free variables.
"""

from seinhuis.program.model import changed, lost
from seinhuis.verify.circuit import FALSE, TRUE
from seinhuis.verify.logic import Inputs, SymbolicPass

EVENT = "event"


class SymbolicEvent:
    """Variables in the group `EVENT` exclude each other, so an event is at most one kind of thing."""

    def __init__(self, before: SymbolicPass) -> None:
        self._before, self._circuit, self._site = before, before.circuit, before.logic.site
        circuit, site = self._circuit, self._site
        self.gives = {
            (name, value): circuit.variable(group=("count", name) if declared.counted else EVENT)
            for name, declared in site.program.inputs.items()
            for value in declared.values
        }
        """The event gives this input this value."""
        self.known = {name: circuit.variable() for name in site.program.inputs}
        """Whether each input is known afterwards, if this event can change that."""
        self.fresh = {name: circuit.variable() for name in site.levels}
        """A report of this level is not late, so it may be a request."""
        self.links = circuit.variable(group=EVENT)
        """The event may make any input known or unknown, and give any count."""
        self.asks: dict[str, int] = {}
        """The event tries to give this pulse."""
        self.pulses: dict[str, int] = {}
        """The pulse is given."""
        self._add_pulses()
        self.reports = {name: circuit.some(self._given(name)) for name in site.levels}
        self.inputs = Inputs({}, {})
        for name, declared in site.program.inputs.items():
            if declared.counted:
                self._add_count(name)
            else:
                self._add_level(name)

    def _add_pulses(self) -> None:
        circuit, site, needs = self._circuit, self._site, self._needs()
        for name, need in needs.items():
            self.asks[name] = circuit.variable(group=EVENT)
            self.pulses[name] = circuit.both(self.asks[name], need)
        requests = set(map(changed, site.levels))
        # All other pulses come together with `links`, so that no input has to read each of them.
        for name in (*map(lost, site.gateways), *site.one_pass.pulses):
            if name not in self.asks and name not in requests:
                self.asks[name] = circuit.variable(group="other pulses")
                self.pulses[name] = circuit.both(self.asks[name], self.links)

    def _needs(self) -> dict[str, int]:
        """What must hold before the event for the pulse of a timer or a request to be given."""
        circuit, before, program = self._circuit, self._before, self._site.program
        needs = {}
        for timer in program.timers.values():
            needs[timer.pulse] = circuit.both(before.memory[timer.running], -before.memory[timer.done])
        for order in program.orders.values():
            needs[order.pulse] = circuit.either(needs.get(order.pulse, FALSE), before.literal(order.allowed))
        return needs

    def _given(self, name: str) -> list[int]:
        return [self.gives[name, value] for value in self._site.program.inputs[name].values]

    def _had(self, name: str) -> list[int]:
        return [self._before.inputs.last[name, value] for value in self._site.program.inputs[name].values]

    def _add_count(self, name: str) -> None:
        circuit, counter = self._circuit, self._site.counters[name]
        feeders = (self.reports.get(feeder, FALSE) for feeder in (*counter.ends, *counter.inner))
        touched = circuit.either(self.links, *feeders)
        given = [circuit.both(touched, literal) for literal in self._given(name)]
        self._set_input(name, given, touched, may_be_known=TRUE)

    def _add_level(self, name: str) -> None:
        circuit, given, had = self._circuit, self._given(name), self._had(name)
        power = self._site.program.inputs[name].power
        touched = circuit.either(self.links, self.reports[name], self.reports[power] if power else FALSE)
        self._set_input(name, given, touched, may_be_known=-self.pulses[lost(self._site.levels[name])])
        moved = circuit.some(circuit.both(new, -was) for new, was in zip(given, had, strict=True))
        self.pulses[changed(name)] = circuit.both(self.fresh[name], moved, circuit.some(had))

    def _set_input(self, name: str, given: list[int], touched: int, may_be_known: int) -> None:
        """It keeps its value unless it is given one, and can be known only if it has one."""
        circuit, had = self._circuit, self._had(name)
        stays = -circuit.some(given)
        for value, gives, was in zip(self._site.program.inputs[name].values, given, had, strict=True):
            self.inputs.last[name, value] = circuit.either(gives, circuit.both(was, stays))
        known = circuit.both(self.known[name], circuit.either(-stays, *had), may_be_known)
        self.inputs.known[name] = circuit.choose(touched, known, self._before.inputs.known[name])
