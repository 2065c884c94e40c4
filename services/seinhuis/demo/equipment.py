"""The field's hardware: what each input really is, and what may be moved by hand."""

import re
from collections.abc import Mapping

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.demo.facts import Facts
from seinhuis.protocol.messages import FieldEvent
from seinhuis.sitefile.parts.lock_box import box_ids
from seinhuis.sitefile.site import Site
from seinhuis.sitefile.tables import LockBox

THROW_MS = 2500

_ONE_CLAUSE = re.compile(r"\s*(\S+) is (\S+)\s*(\[.*\])?\s*")


def wiring(site: Site) -> dict[str, dict[str, str]]:
    """For each gateway, the outputs that it drives, with their safe values."""
    owners = {name: site.levels.get(f"{name}.shown") for name in site.safe_outputs}
    for box in site.file.lock_boxes.values():
        owners |= dict.fromkeys((box_ids(box).lock, box_ids(box).lamp), box.gateway)
    wired: dict[str, dict[str, str]] = {gateway: {} for gateway in site.gateways}
    for name, safe in site.safe_outputs.items() if wired else ():
        wired[owners[name] or list(wired)[-1]][name] = safe
    return wired


class Equipment:
    """Starts at rest. Every change of an input is added to `events`, in order."""

    def __init__(self, site: Site, facts: Facts, locks: Mapping[str, str]) -> None:
        self.site = site
        self.rest = {name: site.values_of(name)[0] for name in site.levels}
        self.levels = dict(self.rest)
        self.outputs = dict(site.safe_outputs)
        self.events: list[FieldEvent] = []
        self.bridges = [box_ids(box).bridge for box in site.file.lock_boxes.values()]
        self.knobs = [box_ids(box).knob for box in site.file.lock_boxes.values()]
        self._facts = facts
        self._locks = locks
        self._signals = {name: shown for name in site.file.signals if (shown := f"{name}.shown") in self.rest}
        self._points = {name: f"{name}.shown" for name in site.file.points}
        self._throws: dict[str, tuple[str, int]] = {}
        self._under_trains: set[str] = set()
        self._by_hand: dict[str, str] = {}
        facts.note_all(self.levels | self.outputs)

    def follow(self, outputs: Mapping[str, str]) -> None:
        """Signals show their command at once. Points take a while, and finish a throw once begun."""
        self.outputs.update(outputs)
        self._facts.note_all(outputs)
        for name, shown in self._signals.items():
            self._report(shown, self.outputs[name])
        for name, shown in self._points.items():
            if name in self._throws:
                if self._throws[name][1] <= self._facts.now_ms:
                    self._report(shown, self._throws.pop(name)[0])
            elif self.outputs[name] not in ("hold", self.levels[shown]):
                self._throws[name] = (self.outputs[name], self._facts.now_ms + THROW_MS)
                self._report(shown, "moving")

    def at_stop(self, signal: str) -> bool:
        return self.outputs[signal] == self.site.safe_outputs[signal]

    def lie_so(self, lies: Mapping[str, str]) -> bool:
        return all(self.levels[self._points[name]] == lie for name, lie in lies.items())

    def detect(self, name: str, direction: str | None) -> None:
        """A train running in this direction is on a stretch, or with None the last one has left it."""
        if name not in self.levels or name in self.bridges:
            return
        if direction is None:
            self._under_trains.discard(name)
            self._report(name, self._by_hand.get(name, self.rest[name]))
        else:
            self._under_trains.add(name)
            values = self.site.values_of(name)
            self._report(name, direction if direction in values else values[1])

    def count(self, head: str, direction: str) -> None:
        self.events.append(FieldEvent(head, direction, 1))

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
            self._by_hand[name] = value
            self._report(name, value)

    def ways_back(self) -> list[tuple[str, str]]:
        """The moves that put back all that hands have moved, in an order that the keys allow."""
        first = []
        for box in self.site.file.lock_boxes.values():
            ids = box_ids(box)
            first += [ids.bridge, *box.control_keys, ids.key, ids.knob]
        for name in self._under_trains:
            self._by_hand.pop(name, None)
        moved = [name for name in dict.fromkeys([*first, *self._by_hand]) if name in self._by_hand]
        return [(name, self.rest[name]) for name in moved if self.levels[name] != self.rest[name]]

    def _report(self, name: str, value: str) -> None:
        if self.levels[name] != value:
            self.levels[name] = value
            self._facts.note(name, value)
            self.events.append(FieldEvent(name, value))

    def _hindrance(self, name: str, value: str) -> str | None:
        if name in self._under_trains:
            return f"a train is on {name}"
        if name in self._signals.values() or name in self._points.values():
            return f"{name.removesuffix('.shown')} follows its commands, and cannot be moved by hand"
        if name in self._locks and value != self.rest[name] and self.outputs[self._locks[name]] == "locked":
            return f"{self._locks[name]} is locked, and holds {name}"
        for box in self.site.file.lock_boxes.values():
            if why := self._held_by(box, name, value):
                return why
        return None

    def _held_by(self, box: LockBox, name: str, value: str) -> str | None:
        """Lock, knob, key, control keys, bridge: each frees the next, and is then trapped by it."""
        ids, levels = box_ids(box), self.levels
        key_in, is_open = levels[ids.key] == "in", levels[ids.bridge] == "open"
        in_use = [key for key in box.control_keys if levels[key] == "in"]
        if (
            name == ids.knob
            and value == "full"
            and (levels[name], self.outputs[ids.lock]) != ("25", "released")
        ):
            return f"the lock holds {name}: turn it to 25, and wait for the green lamp"
        if name == ids.knob and not key_in:
            return f"{name} cannot turn back while {ids.key} is out"
        if (name, value) == (ids.key, "out") and levels[ids.knob] != "full":
            return f"{name} is trapped in its box until {ids.knob} is at full"
        if name in box.control_keys and value == "in" and key_in:
            return f"{name} hangs on {ids.key}, which is still in its box"
        if is_open and ((name, value) == (ids.key, "in") or name in in_use):
            return f"{name} is trapped while {ids.bridge} is open"
        if (name, value) == (ids.key, "in") and in_use:
            return f"{name} hangs on {in_use[0]}, which is still in"
        if (name, value) == (ids.bridge, "open") and not self._worked_remotely(box):
            if key_in:
                return f"{name} cannot move while {ids.key} is in its box"
            if box.control_keys and not in_use:
                return f"{name} cannot move until {box.control_keys[0]} is in"
        return None

    def _worked_remotely(self, box: LockBox) -> bool:
        """A remote control that is more than one value to look at is left to the visitor's word."""
        if not box.remote_control:
            return False
        clause = _ONE_CLAUSE.fullmatch(str(box.remote_control))
        return not clause or self._facts.values.get(clause[1], clause[2]) in clause[2].split("|")
