"""The events that a proof allows: all that the service can be told, and more.

In one event any inputs may become known or unknown, counted sections may take any value, and one level
may get a new report, heard or not. So a lost link, a late report, a reset and a restart need no case of
their own. A running timer may run out at any moment.
"""

from seinhuis.logic.program import changed, lost
from seinhuis.logic.promises.ghosts import Lasted
from seinhuis.verify.state import Inputs, Pass, all_pulses
from seinhuis.verify.step import Event


def anything(before: Pass, times: list[Lasted]) -> Event:
    circuit, site, old = before.circuit, before.site, before.inputs
    new = Inputs({key: circuit.variable() for key in old.last}, {n: circuit.variable() for n in old.known})
    pulses = {name: circuit.variable() for name in all_pulses(site)}
    rules = [circuit.at_most_one(pulses.values())]

    def only_if(pulse: str, *needs: int) -> None:
        rules.append(circuit.either(-pulses[pulse], circuit.every(needs)))

    moved = {}
    for name, it in site.program.inputs.items():
        pairs = [(old.last[name, value], new.last[name, value]) for value in it.values]
        moved[name] = circuit.some(circuit.both(-was, now) for was, now in pairs)
        had, has = (circuit.some(side) for side in zip(*pairs, strict=True))
        rules.append(circuit.at_most_one(now for _, now in pairs))
        rules.append(circuit.either(has, circuit.both(-had, -new.known[name])))
        if not it.counted:
            only_if(changed(name), had, moved[name])
    reports = [moved[name] for name in site.levels]
    rules.append(circuit.at_most_one(reports))
    for gateway, names in site.gateways.items():
        only_if(lost(gateway), -circuit.some(reports), *(-new.known[n] for n in names if n in site.levels))

    still = circuit.every(circuit.both(-moved[n], circuit.same(old.known[n], new.known[n])) for n in moved)
    for timer in site.program.timers.values():
        only_if(timer.pulse, still, before.memory[timer.running], -before.memory[timer.done])
    for order in site.program.orders.values():
        only_if(order.pulse, still, before.literal(order.allowed))
    return Event(new, pulses, {ghost: circuit.variable() for ghost in times}, circuit.every(rules))
