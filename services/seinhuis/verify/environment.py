"""The events that a proof allows: all that the service can be told, and more.

An event is at most one of these:

- a report gives one level another value. It may be late, so that it asks for nothing. The level, and the
  sections that are counted from it, may become known or unknown, and those sections may take any value;
- any inputs become known or unknown, and counted sections take any value. So a lost link, a count, a reset
  and a restart need no case of their own;
- the same, with the pulse of a lost gateway, whose levels are then unknown, or with any other pulse;
- a running timer runs out, however briefly it has run;
- a request is given that is allowed.

The inputs after the event are a function of those before it and of free variables.
"""

from seinhuis.program.model import changed, lost
from seinhuis.verify.circuit import FALSE
from seinhuis.verify.logic import Inputs, SymbolicPass

EVENT = "event"


class SymbolicEvent:
    def __init__(self, before: SymbolicPass) -> None:
        circuit, site, old = before.circuit, before.logic.site, before.inputs
        program = site.program
        self.gives = {
            (name, value): circuit.variable(group=("count", name) if it.counted else EVENT)
            for name, it in program.inputs.items()
            for value in it.values
        }
        self.known = {name: circuit.variable() for name in program.inputs}
        """What each input is afterwards, if this event can change that."""
        self.fresh = {name: circuit.variable() for name in site.levels}
        self.links = circuit.variable(group=EVENT)

        needs = {
            it.pulse: circuit.both(before.memory[it.running], -before.memory[it.done])
            for it in program.timers.values()
        }
        for order in program.orders.values():
            needs[order.pulse] = circuit.either(needs.get(order.pulse, FALSE), before.literal(order.allowed))
        requests = set(map(changed, site.levels))
        others = [*map(lost, site.gateways), *site.one_pass.pulses]
        loose = list(dict.fromkeys(it for it in others if it not in needs and it not in requests))
        self.asks = {name: circuit.variable(group=EVENT) for name in (*needs, *loose)}
        self.pulses = {name: circuit.both(self.asks[name], need) for name, need in needs.items()}
        # Other pulses come under `links`, so that no input has to read them all.
        for name in loose:
            circuit.groups[self.asks[name]] = "other pulses"
            self.pulses[name] = circuit.both(self.asks[name], self.links)

        self.reports = {
            name: circuit.some(self.gives[name, value] for value in program.inputs[name].values)
            for name in site.levels
        }
        self.inputs = Inputs({}, {})
        for name, it in program.inputs.items():
            feeders = [*site.counters[name].ends, *site.counters[name].inner] if it.counted else [name]
            touched = circuit.either(self.links, *(self.reports.get(feeder, FALSE) for feeder in feeders))
            given = [self.gives[name, value] for value in it.values]
            given = [circuit.both(touched, literal) for literal in given] if it.counted else given
            had = [old.last[name, value] for value in it.values]
            stays = -circuit.some(given)
            for value, gives, was in zip(it.values, given, had, strict=True):
                self.inputs.last[name, value] = circuit.either(gives, circuit.both(was, stays))
            heard = circuit.both(self.known[name], circuit.either(-stays, *had))
            if not it.counted:
                heard = circuit.both(heard, -self.pulses[lost(it.gateways[0])])
                moved = circuit.some(circuit.both(new, -was) for new, was in zip(given, had, strict=True))
                self.pulses[changed(name)] = circuit.both(self.fresh[name], moved, circuit.some(had))
            self.inputs.known[name] = circuit.choose(touched, heard, old.known[name])
