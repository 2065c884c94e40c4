"""The field's hardware: what each input really is, and how signals and points follow their commands."""

from collections import ChainMap
from collections.abc import Mapping

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.program.model import feedback
from seinhuis.protocol.messages import FieldEvent
from seinhuis.railway import keys
from seinhuis.railway.facts import Facts
from seinhuis.sitefile.parts.aspects import sight_aspects
from seinhuis.sitefile.parts.lock_box import box_ids
from seinhuis.sitefile.site import Site

THROW_MS = 2500
PUSH_MS = 500
SPRUNG = frozenset(["pressed", "pulled", "turned"])
"""A button or key in one of these positions springs back."""


def wiring(site: Site) -> dict[str, dict[str, str]]:
    """For each gateway, the outputs that it drives, with their safe values."""
    owners = {name: site.levels.get(feedback(name)) for name in site.safe_outputs}
    for box in site.file.lock_boxes.values():
        owners |= dict.fromkeys((box_ids(box).lock, box_ids(box).lamp), box.gateway)
    for name, bridge in site.file.bridges.items():
        owners |= dict.fromkeys((f"{name}.drive", f"{name}.lock"), bridge.gateway)
    wired: dict[str, dict[str, str]] = {gateway: {} for gateway in site.gateways}
    for name, safe in site.safe_outputs.items() if wired else ():
        wired[owners[name] or list(wired)[-1]][name] = safe
    return wired


class Equipment:
    """Starts at rest. Every change of an input is added to `events`, in order."""

    def __init__(self, site: Site, facts: Facts) -> None:
        self.site = site
        self.rest = {name: site.values_of(name)[0] for name in site.levels}
        self.levels = dict(self.rest)
        self.outputs = dict(site.safe_outputs)
        """As they are in force at the devices."""
        self.values: Mapping[str, str] = ChainMap(self.levels, self.outputs)
        self.shows = {name: self.outputs[name] for name in site.file.signals}
        self.lies = {name: self.rest.get(feedback(name), "plus") for name in site.file.points}
        self.jammed: set[str] = set()
        """Signals that keep their aspect, and points that do not move."""
        self.blind: set[str] = set()
        """Track circuits that see no train."""
        self.on_screen: dict[str, str] = {}
        """The controls that the staff have clicked, for which a request is yet to be made."""
        self.events: list[FieldEvent] = []
        self.bridges = list(dict.fromkeys(box_ids(box).bridge for box in site.file.lock_boxes.values()))
        """Those with a lock box, which a hand opens."""
        self._facts = facts
        self._undetecting = {*self.bridges, *(site.drawn_topology.bridges if site.drawn_topology else ())}
        self._followed: Mapping[str, str] = {}
        self._throws: dict[str, tuple[str, int]] = {}
        self._sprung: dict[str, int] = {}
        self._under_trains: dict[str, str] = {}
        self._by_hand: dict[str, str] = {}
        for name, value in (self.levels | self.shows).items():
            facts.note(name, value)

    def follow(self, outputs: Mapping[str, str]) -> None:
        """Signals show their command at once. Points take a while, and finish a throw once begun."""
        now_ms = self._facts.now_ms
        for name, (lie, done_ms) in list(self._throws.items()):
            if done_ms <= now_ms and name not in self.jammed:
                del self._throws[name]
                self._lay(name, lie)
                self._obey(name)
        for name, back_ms in list(self._sprung.items()):
            if back_ms <= now_ms:
                self.put(name, self.rest[name])
        if outputs != self._followed:
            self._followed = dict(outputs)
            for name, value in outputs.items():
                if self.outputs[name] != value:
                    self.outputs[name] = value
                    self._obey(name)

    def jam(self, name: str, jammed: bool) -> None:
        self.jammed.add(name) if jammed else self.jammed.discard(name)
        self._obey(name)

    def shows_stop(self, signal: str) -> bool:
        return self.shows[signal] == self.site.safe_outputs[signal]

    def calls_for_caution(self, signal: str) -> bool:
        """Whether a driver goes on sight. One is told to at a signal that is known to be stuck."""
        return signal in self.jammed or self.means_on_sight(signal, self.shows[signal])

    def means_on_sight(self, signal: str, aspect: str) -> bool:
        return aspect in sight_aspects(self.site.file.signals[signal])

    def lie_so(self, lies: Mapping[str, str]) -> bool:
        return lies.items() <= self.lies.items()

    def detect(self, name: str, direction: str | None) -> None:
        """A train running in this direction is on a detector, or with None the last one has left it."""
        if name not in self.levels or name in self._undetecting:
            return
        if direction is None:
            self._under_trains.pop(name, None)
        else:
            values = self.site.values_of(name)
            self._under_trains[name] = direction if direction in values else values[1]
        self._sense(name)

    def set_blind(self, circuit: str, blind: bool) -> None:
        self.blind.add(circuit) if blind else self.blind.discard(circuit)
        self._sense(circuit)

    def count(self, head: str, direction: str) -> None:
        self.events.append(FieldEvent(head, direction, 1))

    def at_rest(self, name: str) -> str:
        return self.rest.get(name) or self.site.safe_outputs[name]

    def work(self, name: str, value: str) -> None:
        """The staff move an input, or a control that exists on the screen only."""
        if name in self.site.file.desk.controls:
            self.on_screen[name] = value
        else:
            self.move(name, value)

    def move(self, name: str, value: str) -> None:
        """By hand. Raises BadInput, and moves nothing, if the hardware would not let it."""
        site = self.site
        if name not in site.levels and name not in site.heads:
            raise BadInput(f"{site.id} has no input {quoted(name)}{hint(name, [*site.levels, *site.heads])}")
        if value not in site.values_of(name):
            raise BadInput(f"{name} has no value {quoted(value)}{hint(value, site.values_of(name))}")
        if name in site.heads:
            self.count(name, value)
        elif value != self.levels[name]:
            if why := self._hindrance(name, value):
                raise BadInput(why)
            self.put(name, value)

    def put(self, name: str, value: str) -> None:
        """Moves an input whatever holds it."""
        self._by_hand[name] = value
        self._sprung.pop(name, None)
        if value in SPRUNG and value != self.rest[name]:
            self._sprung[name] = self._facts.now_ms + PUSH_MS
        self._sense(name)

    def ways_back(self) -> list[tuple[str, str]]:
        """The moves that put back all that hands have moved, in an order that the keys allow."""
        first = list(self.bridges)
        for box in self.site.file.lock_boxes.values():
            first += [*box.control_keys, box_ids(box).key, box_ids(box).knob]
        for name in self._under_trains:
            self._by_hand.pop(name, None)
        moved = [name for name in dict.fromkeys([*first, *self._by_hand]) if name in self._by_hand]
        return [(name, self.rest[name]) for name in moved if self.levels[name] != self.rest[name]]

    def report(self, name: str, value: str) -> None:
        if self.levels.get(name, value) != value:
            self.levels[name] = value
            self._facts.note(name, value)
            self.events.append(FieldEvent(name, value))

    def _sense(self, name: str) -> None:
        train = None if name in self.blind else self._under_trains.get(name)
        self.report(name, train or self._by_hand.get(name, self.rest[name]))

    def _obey(self, name: str) -> None:
        command = self.outputs[name]
        if name in self.jammed:
            return
        if name in self.shows:
            self.shows[name] = command
            self._facts.note(name, command)
            self.report(feedback(name), command)
        elif name in self.lies and name not in self._throws and command not in ("hold", self.lies[name]):
            # Points that do not report are trusted to be over within their stated time.
            throw_ms = THROW_MS if feedback(name) in self.levels else 1
            self._throws[name] = (command, self._facts.now_ms + throw_ms)
            self._lay(name, "moving")

    def _lay(self, points: str, lie: str) -> None:
        self.lies[points] = lie
        self.report(feedback(points), lie)

    def _hindrance(self, name: str, value: str) -> str | None:
        if name in self._under_trains:
            return f"a train is on {name}"
        if name.endswith(".shown") and (device := name.removesuffix(".shown")) in self.outputs:
            return f"{device} follows its commands, and cannot be moved by hand"
        if name in self.site.file.bridges or name.removesuffix(".barriers") in self.site.file.crossings:
            return f"{name} is worked by its own machinery"
        return keys.hindrance(self.site, self.values, name, value)
