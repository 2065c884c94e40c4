"""The events that a search tries: one at a time, and each a thing that a sheet can do.

The moves set the free variables of the proof's own event. A counted section holds one axle or train at most
here, and devices that obey all follow at once. Nothing rests on either, since the simulator has the last
word on whatever is found.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

from seinhuis.equipment import Points, Signal
from seinhuis.program.model import lost
from seinhuis.program.terms import Is, some
from seinhuis.track.topology import LIES
from seinhuis.verify.circuit import FALSE, TRUE
from seinhuis.verify.transition import TransitionRelation


@dataclass(frozen=True)
class Move:
    """A sheet's action, or one of these: `again`, a level's first report after a reboot; `expire`, a timer
    runs out; `pass`, a promise's time does; `choose`, something happens that is `Choice(id)`."""

    action: str
    id: str = ""
    value: str = ""
    duration_ms: int = 0


def devices(step: TransitionRelation) -> dict[str, str]:
    """The outputs whose simulated equipment reports what it is told, by the input that it reports."""
    equipment = step.site.equipment
    obeying: list[Signal | Points] = [*equipment.signals.values(), *equipment.points.values()]
    return {device.feedback: device.name for device in obeying if device.reports}


class Moves:
    """`chosen` has a variable for each move; `made` says that it is also allowed."""

    def __init__(self, step: TransitionRelation) -> None:
        self._step, self._circuit, self._site, self._old = step, step.circuit, step.site, step.before.inputs
        self.chosen: dict[int, Move] = {}
        self.made: dict[int, int] = {}
        self.sets: dict[int, int] = {step.event.links: TRUE}
        """The literal that stands for each variable of the event. The others are false."""
        self.obeying = step.circuit.variable()
        self.faults = step.circuit.variable()
        """Both are fixed for a whole search: whether devices follow, and whether links can fail."""
        self.heard = {gateway: step.circuit.variable() for gateway in step.site.gateways}
        self.next: dict[int, int] = {}
        """The registers of a search, besides those of the proof."""
        self._effects: dict[Hashable, list[int]] = defaultdict(list)
        self._devices = devices(step)
        for gateway in self._site.gateways:
            self._add_gateway(gateway)
        self._add_requests()
        self._add_timers()
        self._set_inputs()
        self.trains_may_move = -step.circuit.both(self.obeying, self._points_are_moving())
        """Simulated points obey at once, so with those no train can meet points that are moving."""

    def _points_are_moving(self) -> int:
        reporting = [points for points in self._site.equipment.points.values() if points.reports]
        moving = some(
            Is(points.name, lie) & ~Is(points.feedback, lie) for points in reporting for lie in LIES
        )
        return self._step.before.literal(moving)

    def catch_up(self) -> None:
        """Adds the moves of ghosts that have been made since."""
        for ghost, waits in self._step.waits.items():
            if waits not in self.sets:
                self.sets[waits] = self._add(Move("pass", duration_ms=ghost.duration_ms), TRUE)

    def _add(self, move: Move, allowed: int, effects: Iterable[Hashable] = ()) -> int:
        self.chosen[variable := self._circuit.variable()] = move
        self.made[variable] = made = self._circuit.both(variable, allowed)
        for effect in effects:
            self._effects[effect].append(made)
        return made

    def _effect(self, *keys: Hashable) -> int:
        return self._circuit.some(made for key in keys for made in self._effects.get(key, ()))

    def _add_gateway(self, gateway: str) -> None:
        circuit, site, heard = self._circuit, self._site, self.heard[gateway]
        failing = circuit.both(heard, self.faults)
        silenced = self._add(Move("silence", gateway), failing)
        resumed = self._add(Move("resume", gateway), -heard, [("show", gateway)])
        self.next[heard] = circuit.either(resumed, circuit.both(heard, -silenced))
        rebooted = self._add(Move("reboot", gateway), failing, [("doubt", gateway)])
        self.sets[self._step.event.asks[lost(gateway)]] = rebooted
        for name in site.gateways[gateway]:
            link = circuit.both(heard, -self.obeying) if name in self._devices else heard
            known = self._old.known.get(name, TRUE)
            for value in site.values_of(name):
                self._add_report(Move("set", name, value), circuit.both(link, known))
                self._add_report(Move("late", name, value), circuit.both(-heard, self.faults))
                if name in site.levels:
                    effects = [("to", name, value), ("again", name)]
                    self._add(Move("again", name, value), circuit.both(heard, -known, self.faults), effects)

    def _add_report(self, move: Move, link: int) -> None:
        circuit, site, last = self._circuit, self._site, self._old.last
        name, value, level = move.id, move.value, move.id in site.levels
        fed = [(section, counter) for section, counter in site.counters.items() if name in counter.ends]
        befores = (
            {before: last[name, before] for before in site.values_of(name) if before != value}
            if level
            else {"": TRUE}
        )
        counts = [
            (section, inward, was)
            for section, counter in fed
            for before, was in befores.items()
            if (inward := counter.inward(name, before, value, 1))
        ]
        full = circuit.some(circuit.both(was, last[s, "occupied"]) for s, inward, was in counts if inward > 0)
        effects: list[Hashable] = [("to", name, value)] if level else []
        effects += [("fresh", name)] if move.action == "set" else []
        made = self._add(move, circuit.both(link, -last[name, value] if level else TRUE, -full), effects)
        for section, inward, was in counts:
            turns = {"clear": "occupied"} if inward > 0 else {"occupied": "clear", "clear": "disturbed"}
            for old, new in turns.items():
                self._effects["to", section, new].append(circuit.both(made, was, last[section, old]))

    def _add_requests(self) -> None:
        circuit, site, old, asks = self._circuit, self._site, self._old, self._step.event.asks
        for (action, target), order in site.program.orders.items():
            name, _, value = target.partition(" ")
            made = self._add(Move(action, name, value), TRUE)
            self.sets[asks[order.pulse]] = circuit.either(self.sets.get(asks[order.pulse], FALSE), made)
        for section, counter in site.counters.items():
            loops = [old.last[loop, "clear"] for loop in counter.ends if counter.kind == "loops"]
            allowed = circuit.both(old.known[section], -old.last[section, "clear"], self.faults, *loops)
            self._add(Move("force-reset", section), allowed, [("to", section, "clear")])

    def _add_timers(self) -> None:
        """A sheet cannot let a long time pass and a short one not. Those of alarms decide nothing."""
        circuit, step, timers = self._circuit, self._step, self._site.program.timers
        shorter = FALSE
        for duration_ms in sorted({timer.duration_ms for timer in timers.values()}):
            pending = []
            for name, timer in timers.items():
                if timer.duration_ms == duration_ms:
                    self.sets[step.event.asks[timer.pulse]] = self._add(Move("expire", name), -shorter)
                    if timer.done in step.logic.deciding:
                        memory = step.before.memory
                        pending.append(circuit.both(memory[timer.running], -memory[timer.done]))
            shorter = circuit.either(shorter, *pending)

    def _set_inputs(self) -> None:
        circuit, event = self._circuit, self._step.event
        for name, declared in self._site.program.inputs.items():
            doubted = self._effect(*(("doubt", gateway) for gateway in declared.gateways))
            heard = circuit.every(self.next[self.heard[gateway]] for gateway in declared.gateways)
            for value in declared.values:
                given = self._effect(("to", name, value))
                if declared.counted and value == "disturbed":
                    given = circuit.either(given, doubted)
                device = self._devices.get(name)
                if device and value in self._site.program.shown[device].values:
                    told = self._step.before.literal(Is(device, value))
                    given = circuit.either(given, circuit.both(self.obeying, heard, told))
                self.sets[event.gives[name, value]] = given
            shown = self._effect(("again", name), *(("show", gateway) for gateway in declared.gateways))
            self.sets[event.known[name]] = circuit.both(heard, circuit.either(self._old.known[name], shown))
            if not declared.counted:
                self.sets[event.fresh[name]] = self._effect(("fresh", name))
