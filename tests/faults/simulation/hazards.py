"""Holds the outputs in force at the devices against where the trains really are.

What lies ahead of a signal is found by following the rails as the points lie. No route is read here.
"""

from faults.simulation.failure import require
from faults.simulation.truth import given_out, really_in, within_reach
from seinhuis.protocol.messages import LEASE_MS
from seinhuis.track.topology import back, piece_of

STALE_MS = 3 * LEASE_MS
"""A report is fresh for 3 s, keeps its gateway heard for 3 s, and the last commands then hold for 3 s."""
PROMPT_MS = 1000
"""While no link is troubled, a danger takes a few steps of the simulation to be heeded."""

_VECHT = "bridge-section-1 bridge-section-2"
ONLY_WHILE_EMPTY = {
    "rensel": {"lock": "approach-winschoten approach-nieuweschans bridge-section"},
    "harinxma": {"lock": "from-grouw from-leeuwarden route-leeuwarden"},
    "hoendiep": {"lock": "west bridge-section east", "control-current": "bridge-section"},
    "weesp": {"lock-1": _VECHT, "lock-2": _VECHT, "bells-1": _VECHT, "lamp-526": "approach-526"},
    "rmo": {"crossings": "crossing", "ahob-1d": "approach-1d"},
}
"""What local rules ask beyond the plan: outputs that are at their safe value while a train is here."""


class Ahead:
    """The track from a signal to the next, as the points lie. A main route runs past a preset signal."""

    def __init__(self, track, signal, lies):
        plan = track.plan
        steps = _steps_from(track, signal, lies)
        needed = {name: lie for step in steps for name, lie in step.lies.items()}
        self.ways = [step.way for step in steps]
        self.is_set = needed.items() <= lies.items()
        self.hand_points = needed.keys() & track.hand_points
        self.bridges = _bridges_on(plan, self.ways)
        names = dict.fromkeys([*map(plan.section, self.ways), *map(plan.block, self.ways)])
        self.detectors = [name for name in names if name not in (None, plan.sides(signal.name)[0])]
        """Not the section in which the signal's own train waits."""
        diamonds = [node.ways for node in map(plan.ahead, self.ways) if node.kind == "diamond"]
        self.rails = {*map(piece_of, self.ways), *diamonds}

    def crosses(self, other):
        """The two use the same rails, and are not parts of one move."""
        one_move = self.ways[0] in other.ways or other.ways[0] in self.ways
        return bool(self.rails & other.rails) and not one_move


def _steps_from(track, signal, lies):
    steps = track.run_from(track.plan.signals[signal.name], lies)
    while not signal.shunt and (following := track.signal_after(steps[-1].way)) and following.preset:
        steps += track.run_from(track.plan.signals[following.name], lies)
    return steps


def _bridges_on(plan, ways):
    return {bridge for way in ways for bridge in plan.piece(way).bridges}


class HazardWatch:
    def __init__(self, run):
        self.longest_ms = 0
        """The age of the oldest danger that an output has not yet heeded."""
        self.unseen = set()
        """Sections that have been blind for longer than the site bridges. No site can heed a train there."""
        self._run = run
        self._railway = railway = run.railway
        self._track, equipment = railway.track, railway.site.equipment
        self._guards = {
            name: text.split() for name, text in ONLY_WHILE_EMPTY.get(railway.site.id, {}).items()
        }
        self._locks = [(box.lock, box.bridge) for box in equipment.lock_boxes.values()]
        self._locks += [(bridge.lock, bridge.name) for bridge in equipment.bridges.values()]
        self._signals = self._track.stop_signals.values()
        self._ahead_by_lies = {}
        self._since_ms = {}
        self._seen = None

    def look(self, now_ms, changed):
        """`changed` says whether any input has."""
        railway = self._railway
        outputs, safe = railway.hardware.outputs, railway.site.safe_outputs
        trains = [
            (train.body.way, len(train.body.joints), train.has_stood) for train in railway.traffic.trains
        ]
        seen = trains, dict(outputs), set(self.unseen), dict(railway.hardware.lies)
        if changed or seen != self._seen:
            self._seen = seen
            self._since_ms = {danger: self._since_ms.get(danger, now_ms) for danger in self._dangers()}
        for (name, why), since_ms in self._since_ms.items():
            if outputs[name] != safe[name]:
                self.longest_ms = max(self.longest_ms, now_ms - since_ms)
                require(self.longest_ms <= STALE_MS, f"{name} is {outputs[name]}, though for over 9 s {why}")
                late = now_ms - max(since_ms, self._run.calm_from_ms) > PROMPT_MS
                require(not late, f"{name} is {outputs[name]} with all links sound, though {why}")

    def _dangers(self):
        """Each output that ought to be at its safe value now, with why."""
        hardware = self._railway.hardware
        taken = {
            name for name, trains in self._railway.traffic.on.items() if trains and self._shows_a_train(name)
        }
        ahead = self._ahead()
        off_stop = [signal for signal in self._signals if not hardware.shows_stop(signal.name)]
        yield from self._dangers_at_crossings(taken)
        yield from self._dangers_to_ships_and_the_road()
        yield from self._dangers_to_locks(ahead, off_stop, taken)
        yield from self._dangers_to_frames(ahead, off_stop)
        out = given_out(self._railway)
        for signal in self._signals:
            for why in self._dangers_beyond(signal, ahead, off_stop, taken, out):
                yield signal.name, why

    def _ahead(self):
        lies = self._railway.hardware.lies
        key = tuple(lies.values())
        if key not in self._ahead_by_lies:
            self._ahead_by_lies[key] = {
                signal.name: Ahead(self._track, signal, lies) for signal in self._signals
            }
        return self._ahead_by_lies[key]

    def _dangers_at_crossings(self, taken):
        plan = self._track.plan
        for name, sections in self._guards.items():
            yield from ((name, f"a train is on {section}") for section in sections if section in taken)
        for crossing, pieces in plan.crossings.items():
            if crossing in self._railway.hardware.outputs and any(
                plan.pieces[at].section in taken for at in pieces
            ):
                yield crossing, "a train is at the crossing"

    def _dangers_to_ships_and_the_road(self):
        levels = self._railway.hardware.levels
        for bridge in self._railway.site.equipment.bridges.values():
            if bridge.ships_lights and levels[bridge.name] != "open":
                yield bridge.ships_lights, f"{bridge.name} is not open"
            if bridge.road and levels[bridge.name] != "closed":
                yield bridge.road.lights, f"{bridge.name} is not closed"

    def _bridges_within_reach(self, taken):
        """Of the trains that are detected."""
        plan, reached = self._track.plan, set()
        for train in self._railway.traffic.trains:
            if not train.astray and not taken.isdisjoint(map(plan.section, train.body.ways)):
                reached |= _bridges_on(plan, within_reach(self._railway, train))
        return reached

    def _dangers_to_locks(self, ahead, off_stop, taken):
        reached = self._bridges_within_reach(taken) if self._locks else ()
        for lock, bridge in self._locks:
            if bridge in reached:
                yield lock, f"a train is on {bridge}, or can no longer be stopped before it"
            for signal in off_stop:
                if signal.reports and ahead[signal.name].is_set and bridge in ahead[signal.name].bridges:
                    yield lock, f"{signal.name} shows a way on to {bridge}"

    def _dangers_beyond(self, signal, ahead, off_stop, taken, out):
        own = ahead[signal.name]
        if not own.is_set:
            yield "the points beyond it lie wrong"
        yield from (f"{bridge} is open or its key is out" for bridge in sorted(own.bridges & out))
        yield from self._frames_given_out(own)
        if signal.name in self._track.slots:
            return  # the neighbour's signal answers for the track
        if self._railway.hardware.outputs[signal.name] in signal.sight_aspects:
            yield from self._trains_running_towards(own, taken)
        else:
            yield from (f"a train is on {name}" for name in own.detectors if name in taken)
        yield from self._conflicts(signal, ahead, off_stop)

    def _conflicts(self, signal, ahead, off_stop):
        """Signals that follow a site's own conditions may both be off, as at the two ends of a bridge."""
        for other in off_stop:
            if "conditions" not in (signal.kind, other.kind) and ahead[signal.name].crosses(
                ahead[other.name]
            ):
                yield f"{other.name} shows a way over the same track"

    def _frames_given_out(self, ahead):
        for frame in self._railway.site.equipment.ground_frames.values():
            if self._railway.hardware.levels[frame.key] == "out" and ahead.hand_points.intersection(
                frame.points
            ):
                yield f"the key of {frame.name} is out"

    def _dangers_to_frames(self, ahead, off_stop):
        """A train that has stood is the shunter's to look after."""
        plan = self._track.plan
        running = [train for train in self._railway.traffic.trains if not (train.has_stood or train.astray)]
        for frame in self._railway.site.equipment.ground_frames.values():
            for signal in off_stop:
                if ahead[signal.name].hand_points.intersection(frame.points):
                    yield frame.lock, f"{signal.name} shows a way over its points"
            for train in running:
                if any(
                    plan.ahead(way).name in frame.points for way in within_reach(self._railway, train)[:-1]
                ):
                    yield frame.lock, f"the train {train.name} runs towards its points"

    def _trains_running_towards(self, ahead, taken):
        """No move on sight may meet a train that runs in at speed."""
        for way in ahead.ways:
            for train in self._railway.traffic.on[piece_of(way)]:
                running = not (train.has_stood or train.on_sight or train.astray)
                if running and train.body.way == back(way) and self._track.plan.section(way) in taken:
                    yield f"the train {train.name} runs towards it"

    def _shows_a_train(self, name):
        """A count that is out by one axle misses the last."""
        return name not in self.unseen and really_in(self._railway, name) > self._run.audit.miscounted[name]
