"""The field's hardware: what each input really is, and how signals and points follow their commands."""

from collections import ChainMap
from collections.abc import Mapping

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.equipment import GroundFrame, Route
from seinhuis.protocol.messages import FieldEvent
from seinhuis.railway import keys
from seinhuis.railway.logbook import Logbook
from seinhuis.railway.track import Track
from seinhuis.railway.wiring import inputs_worked_by_machines

THROW_MS = 2500
PUSH_MS = 500
SPRUNG = frozenset(["pressed", "pulled", "turned"])
"""A button or key in one of these positions springs back."""


class Hardware:
    """Starts at rest. Every change of an input is added to `events`, in order."""

    def __init__(self, track: Track, logbook: Logbook) -> None:
        self.site = site = track.site
        self.equipment = equipment = site.equipment
        self.rest = {name: site.values_of(name)[0] for name in site.levels}
        self.levels = dict(self.rest)
        self.outputs = dict(site.safe_outputs)
        """As they are in force at the devices."""
        self.values: Mapping[str, str] = ChainMap(self.levels, self.outputs)
        self.shows = {name: self.outputs[name] for name in equipment.signals}
        self.lies = dict.fromkeys([*equipment.points, *track.hand_points], "plus")
        self.jammed: set[str] = set()
        """Signals that keep their aspect, and points that do not move."""
        self.blind: set[str] = set()
        """Track circuits that see no train."""
        self.on_screen: dict[str, str] = {}
        """The controls that the staff have clicked, for which a request is yet to be made."""
        self.events: list[FieldEvent] = []
        self.keyed_spans = list(dict.fromkeys(box.bridge for box in equipment.lock_boxes.values()))
        """The bridges with a lock box, which a hand opens."""
        self._track = track
        self._logbook = logbook
        self._feedback = equipment.feedback
        self._of_machines = inputs_worked_by_machines(equipment)
        self._spans = {*equipment.spans, *track.plan.bridges}
        self._followed: Mapping[str, str] = {}
        self._throws: dict[str, tuple[str, int]] = {}
        self._sprung: dict[str, int] = {}
        self._under_trains: dict[str, str] = {}
        self._by_hand: dict[str, str] = {}
        for name, value in (self.levels | self.outputs).items():
            logbook.note(name, value)

    # Signals and points

    def follow(self, outputs: Mapping[str, str]) -> None:
        """Signals show their command at once. Points take a while, and finish a throw once begun."""
        now_ms = self._logbook.now_ms
        for name, (lie, done_ms) in list(self._throws.items()):
            if done_ms <= now_ms and name not in self.jammed:
                del self._throws[name]
                self.lay(name, lie)
                self._obey(name)
        for name, back_ms in list(self._sprung.items()):
            if back_ms <= now_ms:
                self.put(name, self.rest[name])
        if outputs != self._followed:
            self._followed = dict(outputs)
            self._take_commands(outputs)

    def jam(self, name: str, jammed: bool) -> None:
        if jammed:
            self.jammed.add(name)
        else:
            self.jammed.discard(name)
        self._obey(name)

    def lay(self, points: str, lie: str) -> None:
        """Their motor stays off until it gets a new command."""
        self.lies[points] = lie
        self._report_back(points, lie)

    def repeat_commands(self, route: Route) -> None:
        """As the adapter does when a route is set, since a hand may have moved its points."""
        for lies in (route.points, route.overlap_points, *route.overlap_paths):
            for name in lies:
                if self._under_trains.keys().isdisjoint(self.equipment.points[name].sections):
                    self._obey(name)

    def shows_stop(self, signal: str) -> bool:
        return self.shows[signal] == self.site.safe_outputs[signal]

    def calls_for_caution(self, signal: str) -> bool:
        """Whether a driver goes on sight. One is told to at a signal that is known to be stuck."""
        return signal in self.jammed or self.shows[signal] in self.equipment.signals[signal].sight_aspects

    def lie_so(self, lies: Mapping[str, str]) -> bool:
        return lies.items() <= self.lies.items()

    def _take_commands(self, outputs: Mapping[str, str]) -> None:
        for name, value in outputs.items():
            if self.outputs[name] != value:
                self.outputs[name] = value
                if name not in self.shows:
                    self._logbook.note(name, value)
                self._obey(name)

    def _obey(self, name: str) -> None:
        command = self.outputs[name]
        if name in self.jammed:
            return
        if name in self.shows:
            self.shows[name] = command
            self._logbook.note(name, command)
            self._report_back(name, command)
        elif name in self.lies and name not in self._throws and command not in ("hold", self.lies[name]):
            self._throws[name] = (command, self._logbook.now_ms + self._throw_ms(name))
            self.lay(name, "moving")

    def _throw_ms(self, points: str) -> int:
        """Points that do not report are over well within their stated time."""
        stated = self.equipment.points[points].throw_times.values()
        return min([THROW_MS, *(delay.duration_ms // 4 for delay in stated)])

    def _report_back(self, device: str, value: str) -> None:
        if device in self._feedback:
            self.report(self._feedback[device], value)

    # Detectors

    def detect(self, name: str, direction: str | None) -> None:
        """A train running in this direction is on a detector, or with None the last one has left it."""
        if name not in self.levels or name in self._spans:
            return
        if direction is None:
            self._under_trains.pop(name, None)
        else:
            values = self.site.values_of(name)
            self._under_trains[name] = direction if direction in values else values[1]
        self._sense(name)

    def set_blind(self, circuits: set[str]) -> None:
        changed, self.blind = self.blind ^ circuits, circuits
        for circuit in sorted(changed):
            self._sense(circuit)

    def count(self, head: str, direction: str) -> None:
        self.events.append(FieldEvent(head, direction, 1))

    def report(self, name: str, value: str) -> None:
        if self.levels[name] != value:
            self.levels[name] = value
            self._logbook.note(name, value)
            self.events.append(FieldEvent(name, value))

    def _sense(self, name: str) -> None:
        train = None if name in self.blind else self._under_trains.get(name)
        self.report(name, train or self._by_hand.get(name, self.rest[name]))

    # Hands

    def at_rest(self, name: str) -> str:
        return self.rest.get(name) or self.site.safe_outputs[name]

    def work(self, name: str, value: str) -> None:
        """The staff move an input, or a control that exists on the screen only."""
        if name in self.equipment.controls:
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
            self._sprung[name] = self._logbook.now_ms + PUSH_MS
        self._sense(name)

    def ways_back(self) -> list[tuple[str, str]]:
        """The moves that put back all that hands have moved, in an order that the keys allow."""
        first = list(self.keyed_spans)
        for box in self.equipment.lock_boxes.values():
            first += [*box.control_keys, box.key, box.knob]
        for name in self._under_trains:
            self._by_hand.pop(name, None)
        moved = [name for name in dict.fromkeys([*first, *self._by_hand]) if name in self._by_hand]
        in_use = {frame.key for frame in self.equipment.ground_frames.values() if not self._lies_plus(frame)}
        return [
            (name, self.rest[name])
            for name in moved
            if self.levels[name] != self.rest[name] and name not in in_use
        ]

    def _lies_plus(self, frame: GroundFrame) -> bool:
        return all(self.lies[points] == "plus" for points in frame.points)

    def _hindrance(self, name: str, value: str) -> str | None:
        if name in self._under_trains:
            return f"a train is on {name}"
        if name in self._of_machines:
            return f"{self._of_machines[name]} follows its commands, and cannot be moved by hand"
        for frame in self.equipment.ground_frames.values():
            if name == frame.key:
                return keys.held_by_a_frame(frame, self.values, self.lies, value)
        if name in self._track.hand_points and value != self.rest[name]:
            return keys.held_by_a_lock(self.equipment, self.values, name)
        return keys.held_by_a_box(self.equipment, self.values, name, value)
