"""The events that a search tries: one at a time, and each a thing that a sheet can do.

A counted section holds one axle or train at most here. Nothing rests on that, since the simulator has
the last word on whatever is found.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

from seinhuis.program.model import changed, lost
from seinhuis.program.temporal import Lasted
from seinhuis.verify.circuit import FALSE, TRUE
from seinhuis.verify.state import Inputs, SymbolicPass, all_pulses
from seinhuis.verify.transition import SymbolicEvent


@dataclass(frozen=True)
class Move:
    """A sheet's action, or one of these: `fresh`, a report that ends a silence; `again`, a level's first
    report after a reboot; `expire`, a timer runs out; `pass`, a promise's time does."""

    action: str
    id: str = ""
    value: str = ""
    gateway: str = ""
    duration_ms: int = 0


class Moves:
    """`chosen` has a variable for each move; one that is not `allowed` does nothing."""

    def __init__(self) -> None:
        self.chosen: dict[Move, int] = {}
        self.allowed: dict[Move, int] = {}
        self._effects: dict[Hashable, list[int]] = defaultdict(list)

    def __call__(self, before: SymbolicPass, times: list[Lasted]) -> SymbolicEvent:
        self._before, self._circuit, self._site = before, before.circuit, before.site
        for gateway in self._site.gateways:
            self._add_gateway(gateway)
        self._add_requests()
        self._add_timers()
        if not self._site.gateways:
            self._add(Move("wait"), TRUE)
        waits = {
            ghost: self._add(Move("pass", str(index), duration_ms=ghost.duration_ms), TRUE)
            for index, ghost in enumerate(times)
        }
        pulses = {name: self._effect(name) for name in all_pulses(self._site)}
        return SymbolicEvent(self._inputs_after(), pulses, waits, TRUE)

    def _add(self, move: Move, allowed: int, effects: Iterable[Hashable] = ()) -> int:
        self.chosen[move], self.allowed[move] = self._circuit.variable(), allowed
        made = self._circuit.both(self.chosen[move], allowed)
        for effect in effects:
            self._effects[effect].append(made)
        return made

    def _effect(self, key: Hashable) -> int:
        return self._circuit.some(self._effects[key])

    def _add_gateway(self, gateway: str) -> None:
        circuit, site, old = self._circuit, self._site, self._before.inputs
        names = [name for name, it in site.program.inputs.items() if gateway in it.gateways]
        own = [name for name in names if site.program.inputs[name].gateways == (gateway,)]
        heard = circuit.every(old.known[name] for name in own or names)
        self._add(Move("silence", gateway, gateway=gateway), heard, [("hide", name) for name in names])
        shown = [("show", name) for name in names]
        self._add(Move("resume", gateway, gateway=gateway), -heard, shown)
        doubts = [("to", name, "disturbed") if name in site.counters else ("hide", name) for name in names]
        self._add(Move("reboot", gateway, gateway=gateway), heard, [lost(gateway), *doubts])
        for name in site.gateways[gateway]:
            for value in site.values_of(name):
                self._add_report(Move("set", name, value, gateway), heard)
                self._add_report(Move("late", name, value, gateway), -heard)
                self._add_report(Move("fresh", name, value, gateway), -heard, shown)
                if name in site.levels:
                    effects = [("to", name, value), ("show", name)]
                    self._add(Move("again", name, value, gateway), -old.known[name], effects)

    def _add_report(self, move: Move, link: int, also: Iterable[Hashable] = ()) -> None:
        circuit, site, last = self._circuit, self._site, self._before.inputs.last
        name, value, level = move.id, move.value, move.id in site.levels
        befores = {it: last[name, it] for it in site.values_of(name) if it != value} if level else {"": TRUE}
        counts = [
            (section, inward, was)
            for section, counter in site.counters.items()
            for before, was in befores.items()
            if name in counter.ends and (inward := counter.inward(name, before, value, 1))
        ]
        full = circuit.some(circuit.both(was, last[s, "occupied"]) for s, inward, was in counts if inward > 0)
        effects: list[Hashable] = [("to", name, value), *also] if level else [*also]
        effects += [changed(name)] if level and move.action != "late" else []
        made = self._add(move, circuit.both(link, circuit.some(befores.values()), -full), effects)
        for section, inward, was in counts:
            turns = {"clear": "occupied"} if inward > 0 else {"occupied": "clear", "clear": "disturbed"}
            for old, new in turns.items():
                self._effects["to", section, new].append(circuit.both(made, was, last[section, old]))

    def _add_requests(self) -> None:
        circuit, site, old = self._circuit, self._site, self._before.inputs
        for (action, target), order in site.program.orders.items():
            self._add(Move(action, target), self._before.literal(order.allowed), [order.pulse])
        for section, counter in site.counters.items():
            loops = [old.last[loop, "clear"] for loop in counter.ends if counter.kind == "loops"]
            allowed = circuit.both(old.known[section], -old.last[section, "clear"], *loops)
            self._add(Move("force-reset", section), allowed, [("to", section, "clear")])

    def _add_timers(self) -> None:
        """A sheet cannot let a long time pass and a short one not. Those of alarms decide nothing."""
        circuit, memory, timers = self._circuit, self._before.memory, self._site.program.timers
        pending = {name: circuit.both(memory[it.running], -memory[it.done]) for name, it in timers.items()}
        deciding = [name for name in timers if " mismatch time " not in name]
        for name, timer in timers.items():
            shorter = (pending[other] for other in deciding if timers[other].duration_ms < timer.duration_ms)
            allowed = circuit.both(pending[name], -circuit.some(shorter)) if name in deciding else FALSE
            self._add(Move("expire", name), allowed, [timer.pulse])

    def _inputs_after(self) -> Inputs:
        circuit, old, new = self._circuit, self._before.inputs, Inputs({}, {})
        for name, it in self._site.program.inputs.items():
            to = {value: self._effect(("to", name, value)) for value in it.values}
            stays = -circuit.some(to.values())
            for value in it.values:
                new.last[name, value] = circuit.either(to[value], circuit.both(old.last[name, value], stays))
            reported = circuit.some(old.last[name, value] for value in it.values)
            shown = circuit.both(self._effect(("show", name)), reported)
            kept = circuit.both(old.known[name], -self._effect(("hide", name)))
            new.known[name] = circuit.either(shown, kept)
        return new
