"""What must never happen to a train, not even for a moment. Only the track and the trains tell."""

from itertools import combinations

from faults.simulation.failure import Accident
from faults.simulation.truth import given_out
from seinhuis.protocol.messages import LEASE_MS
from seinhuis.track.topology import back, piece_of

_OVERLAPPING_M = 0.1


class AccidentWatch:
    """A train that has passed a signal at danger by its driver's error is beyond what a site can protect."""

    def __init__(self, run):
        self.forced = set()
        """Bridges whose key was forced, perhaps with a train too near to stop."""
        self._run = run
        self._railway = run.railway
        self._track = run.railway.track
        self._ways = {}
        self._ran_in_since_ms = {}
        self._swinging = {}
        """For each train, the points that have been moving since before it passed its last signal."""
        self._lies = dict(run.railway.hardware.lies)

    def look(self):
        trains = [train for train in self._railway.traffic.trains if not train.astray]
        out = given_out(self._railway) - self.forced
        self._check_points_that_move()
        self._check_spans()
        for train in trains:
            ways = train.body.ways
            self._check_under(train, ways, out)
            if train in self._ways and ways[-1] not in self._ways[train] and train.speed:
                self._check_entry(train, ways[-1], self._ways[train])
            self._check_overlap(train)
        self._ways = {train: train.body.ways for train in trains}
        self._check_collisions(trains)

    def _check_points_that_move(self):
        hardware, on = self._railway.hardware, self._railway.traffic.on
        if hardware.lies != self._lies:
            for name, sections in self._track.plan.points.items():
                if hardware.lies[name] == "moving" != self._lies[name]:
                    there = [train for section in sections for train in on[section] if not train.astray]
                    _forbid(there, f"{name} move while a train is in their section")
            self._lies = dict(hardware.lies)
            self._swinging = {train: names & self._moving() for train, names in self._swinging.items()}

    def _moving(self):
        return {name for name, lie in self._railway.hardware.lies.items() if lie == "moving"}

    def _check_spans(self):
        levels, outputs = self._railway.hardware.levels, self._railway.hardware.outputs
        for name, bridge in self._railway.site.equipment.bridges.items():
            if bridge.road and levels[name] != "closed":
                _forbid(
                    levels[bridge.road.barriers_feedback] != "down",
                    f"{name} is off its seat with the road open",
                )
            if bridge.ships_lights and levels[name] == "moving" and outputs[bridge.drive] == "lower":
                stopped_ms = self._railway.logbook.steady_ms(bridge.reporting[bridge.ships_lights])
                too_soon = bridge.clearance_time and stopped_ms < bridge.clearance_time.duration_ms
                _forbid(outputs[bridge.ships_lights] != "stop" or too_soon, f"{name} comes down on a ship")

    def _check_under(self, train, ways, out):
        hardware = self._railway.hardware
        for joint in train.body.joints:
            if not hardware.lie_so(joint.lies):
                raise Accident(f"{', '.join(joint.lies)} lie wrong under the train {train.name}")
        for way in ways if out else ():
            for bridge in out.intersection(self._track.plan.piece(way).bridges):
                raise Accident(f"the train {train.name} is on {bridge} while that is open or its key is out")

    def _check_entry(self, train, way, before):
        plan = self._track.plan
        section = plan.section(way)
        if section and section not in map(plan.section, before) and not (train.on_sight or train.has_stood):
            others = [
                other
                for other in self._railway.traffic.occupancy.others_on(section, train)
                if not other.astray
            ]
            _forbid(others, f"the train {train.name} runs at speed into {section}, where another is")
        if way in self._track.stop_signals:
            self._note_signal_passed(train, self._track.stop_signals[way])
        for crossing in plan.piece(way).crossings:
            self._check_warned(train, crossing)

    def _check_warned(self, train, name):
        """Behind a route's signal. Elsewhere the time depends on how long the approach is."""
        railway, run = self._railway, self._run
        equipment = railway.site.equipment
        if name not in equipment.crossings or not train.last_signal:
            return
        if equipment.signals[train.last_signal].starts_routes:
            active = railway.hardware.outputs[name] == "active"
            late_ms = 0 if run.calm_from_ms < run.now_ms - 60_000 else 2 * LEASE_MS
            warned_ms = railway.logbook.steady_ms(name) + late_ms if active else 0
            short = warned_ms < equipment.crossings[name].warning_time.duration_ms
            _forbid(short, f"the train {train.name} reaches {name} before that has warned for its time")

    def _note_signal_passed(self, train, signal):
        self._ran_in_since_ms.pop(train, None)
        cleared = not self._railway.hardware.shows_stop(signal.name)
        if signal.starts_routes and cleared and not train.on_sight and self._run.is_calm:
            self._ran_in_since_ms[train] = self._run.now_ms
            self._swinging[train] = self._moving()

    def _check_overlap(self, train):
        """A train that runs in under a main aspect may fail to stop at a signal that has an overlap."""
        since_ms = self._ran_in_since_ms.get(train)
        signal = self._track.signal_after(train.body.way) if since_ms and not train.has_stood else None
        if signal and signal.overlap and self._run.now_ms - since_ms < 1000 * signal.overlap_s:
            plan, hardware = self._track.plan, self._railway.hardware
            first = plan.signals[signal.name]
            steps = self._track.run_from(first, hardware.lies)
            for step in steps if hardware.shows_stop(signal.name) else ():
                if plan.section(step.way) != plan.section(first) or self._still_swing(step.lies, train):
                    break
                if not hardware.lie_so(step.lies) and hardware.jammed.isdisjoint(step.lies):
                    raise Accident(f"{', '.join(step.lies)} lie wrong in the overlap of {signal.name}")
                self._check_nobody_is_sent_over(step.way, signal, train)

    def _still_swing(self, lies, train):
        """A throw that began before the train passed its signal must end before the train has to brake."""
        is_far = train.body.end_m - train.body.front_m > train.braking_m
        return is_far and not self._swinging[train].isdisjoint(lies)

    def _check_nobody_is_sent_over(self, way, signal, train):
        hardware, section = self._railway.hardware, self._track.plan.section(way)
        for first, other in self._track.stop_signals.items():
            if (
                other.starts_routes
                and not hardware.shows_stop(other.name)
                and other.name not in hardware.jammed
            ):
                ways = [step.way for step in self._track.run_from(first, hardware.lies)]
                if way in ways or back(way) in ways:
                    raise Accident(
                        f"{other.name} leads over {section}, the overlap of {signal.name},"
                        f" while the train {train.name} runs in"
                    )

    def _check_collisions(self, trains):
        for one, other in combinations(trains, 2):
            pieces = set(map(piece_of, self._ways[other]))
            for way in self._ways[one]:
                if piece_of(way) in pieces:
                    (low_m, high_m), (other_low_m, other_high_m) = (
                        train.body.stretch_on(way) for train in (one, other)
                    )
                    shared_m = min(high_m, other_high_m) - max(low_m, other_low_m)
                    _forbid(shared_m > _OVERLAPPING_M, f"the trains {one.name} and {other.name} collide")
            if self._diamonds_under(one) & self._diamonds_under(other):
                raise Accident(f"the trains {one.name} and {other.name} collide on a diamond")

    def _diamonds_under(self, train):
        nodes = (self._track.plan.ahead(joint.rear) for joint in train.body.joints)
        return {node.ways for node in nodes if node.kind == "diamond"}


def _forbid(happens, text):
    if happens:
        raise Accident(text)
