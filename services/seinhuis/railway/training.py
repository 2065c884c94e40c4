"""What a trainer must know and the site cannot show: where trains are, and which faults raise no alarm."""

from typing import NamedTuple, assert_never

from seinhuis.railway.faults import Faults, Kind
from seinhuis.railway.hardware import Hardware
from seinhuis.railway.traffic import Traffic
from seinhuis.railway.train import Train


class Position(NamedTuple):
    name: str
    sections: list[str]
    """Those that the train is really on, with its front last. Empty on track with no detection."""
    signal: str | None
    """The next one that can stop it."""
    passed: str | None
    waiting: bool
    """It stands at that next signal."""


class Training:
    def __init__(self, hardware: Hardware, traffic: Traffic, faults: Faults) -> None:
        self._hardware = hardware
        self._traffic = traffic
        self._faults = faults
        self._site = hardware.site
        self._plan = traffic.track.plan

    def positions(self) -> list[Position]:
        return [self._position(train) for train in self._traffic.trains]

    def unseen(self) -> dict[str, dict[str, str]]:
        """For each fault that would raise no alarm if it were caused now, a sentence that says why."""
        found = {
            kind: {name: why for name in names if (why := self._why_unseen(kind, name))}
            for kind, names in self._faults.offered.items()
        }
        return {kind: sentences for kind, sentences in found.items() if sentences}

    def _position(self, train: Train) -> Position:
        track, ways = self._traffic.track, train.body.ways
        sections = list(dict.fromkeys(filter(None, map(self._plan.section, ways))))
        signal = track.signal_after(track.run_from(ways[-1], self._hardware.lies)[-1].way)
        ahead = signal.name if signal and not train.setting_back else None
        waiting = bool(ahead) and train.at_signal and train.stood_ms > 0
        return Position(train.number or train.name, sections, ahead, train.last_signal, waiting)

    def _why_unseen(self, kind: Kind, name: str) -> str | None:
        match kind:
            case "jam":
                reports = name in self._site.equipment.feedback
                return None if reports else f"No detector can see this: nothing reports back from {name}."
            case "drop-shunt":
                return self._dropout_unseen(name)
            case "fail-circuit":
                return self._false_occupation_unseen(name)
            case "cut-power":
                return "No alarm comes: the site is told, and shows its track circuits as unknown."
            case "throw-by-hand":
                return self._hand_throw_unseen(name)
            case "miscount":
                return self._false_axle_unseen(name)
            case "force-key":
                return self._forcing_unseen(name)
            case "pass-at-danger":
                return self._passing_unseen(name)
            case _:
                assert_never(kind)

    def _has_alarm(self, kind: str, place: str) -> bool:
        return f"alarm.{kind}.{place}" in self._site.program.alarms

    def _dropout_unseen(self, circuit: str) -> str | None:
        if not self._has_alarm("train-vanished", circuit):
            return f"No detector can see this: {circuit} has no neighbour that would miss the train."
        assert self._site.topology, "that alarm comes from the plan"
        for neighbour in self._site.topology.neighbours(circuit):
            if neighbour.undetected or neighbour.section is None or neighbour.section in self._site.counters:
                return f"No alarm may come: a train can leave {circuit} for track that no circuit watches."
            if self._traffic.on[neighbour.section]:
                return f"No alarm may come now: its train seems to have moved on into {neighbour.section}."
        return None

    def _false_occupation_unseen(self, circuit: str) -> str:
        return f"No detector can tell this from a train: {circuit} shows occupied, perhaps with no alarm."

    def _hand_throw_unseen(self, points: str) -> str:
        if points in self._site.equipment.feedback:
            return "No alarm comes unless a route holds them: the site follows free points."
        return f"No detector can see this: nothing reports back from {points}."

    def _false_axle_unseen(self, head: str) -> str | None:
        """A section knows that it is wrong only when more axles go out than came in."""
        counting = {name: counter for name, counter in self._site.counters.items() if head in counter.ends}
        for name, counter in counting.items():
            if counter.inward(head, None, "up", 1) < 0 and not self._traffic.on[name]:
                return None
        sections = " and ".join(counting)
        return (
            f"No detector can tell this from a real axle: the count of {sections} is one out, with no alarm."
        )

    def _forcing_unseen(self, key: str) -> str | None:
        for box in self._site.equipment.lock_boxes.values():
            if box.key == key and self._hardware.levels[box.knob] == "full":
                return f"No alarm comes now: {box.knob} has given the key up."
        return None

    def _passing_unseen(self, signal: str) -> str | None:
        rear, beyond = self._plan.sides(signal)
        if beyond is None or beyond == rear or not self._has_alarm("passed-at-danger", signal):
            return f"No detector can see this: no section begins at {signal}."
        nearby = [beyond, *(neighbour.section for neighbour in self._plan.neighbours(beyond))]
        for section in nearby:
            if section and section != rear and self._traffic.on[section]:
                return f"No alarm may come now: the train in {section} could account for what is seen."
        return None
