"""The events that a proof allows: all that the service can be told, and more.

In one event any inputs may become known or unknown, and counted sections may take any value; or one level
may get another value, heard or not. So a lost link, a late report, a reset and a restart need no case of
their own. A running timer may run out at any moment.
"""

from seinhuis.program.model import changed, lost
from seinhuis.program.temporal import Lasted
from seinhuis.verify.state import Inputs, SymbolicPass, all_pulses
from seinhuis.verify.transition import SymbolicEvent


def anything(before: SymbolicPass, times: list[Lasted]) -> SymbolicEvent:
    circuit, site, old = before.circuit, before.site, before.inputs
    new = Inputs({key: circuit.variable() for key in old.last}, {n: circuit.variable() for n in old.known})
    pulses = {name: circuit.variable() for name in all_pulses(site)}
    rules = [circuit.at_most_one(pulses.values())]

    def only_if(pulse: str, *needs: int) -> None:
        rules.append(circuit.either(-pulses[pulse], circuit.every(needs)))

    moved, changes, same = {}, {}, {}
    for name, it in site.program.inputs.items():
        pairs = [(old.last[name, value], new.last[name, value]) for value in it.values]
        had, has = (circuit.some(side) for side in zip(*pairs, strict=True))
        rules.append(circuit.at_most_one(now for _, now in pairs))
        rules.append(circuit.either(has, circuit.both(-had, -new.known[name])))
        moved[name] = circuit.some(circuit.both(-was, now) for was, now in pairs)
        changes[name] = circuit.both(had, moved[name])
        same[name] = circuit.both(-moved[name], circuit.same(old.known[name], new.known[name]))
    for name in site.levels:
        only_if(changed(name), changes[name])
        fed = [section for section, counter in site.counters.items() if name in counter.ends]
        alone = circuit.every(same[other] for other in same if other != name and other not in fed)
        rules.append(circuit.either(-changes[name], alone))
    for gateway, names in site.gateways.items():
        forgotten = [-new.known[name] for name in names if name in site.levels]
        only_if(lost(gateway), *forgotten, *(-moved[name] for name in site.levels))

    still = circuit.every(same.values())
    for timer in site.program.timers.values():
        only_if(timer.pulse, still, before.memory[timer.running], -before.memory[timer.done])
    for order in site.program.orders.values():
        only_if(order.pulse, still, before.literal(order.allowed))
    return SymbolicEvent(new, pulses, {ghost: circuit.variable() for ghost in times}, circuit.every(rules))
