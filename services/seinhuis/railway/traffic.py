"""Trains and their drivers. They go by what signals show, stop dead, and know nothing of the interlocking."""

import math
from collections import Counter, defaultdict, deque

from seinhuis.railway.equipment import Equipment
from seinhuis.railway.facts import Facts
from seinhuis.railway.itineraries import Itineraries
from seinhuis.railway.remarks import Remark, Tell
from seinhuis.railway.stages import Stages, TrainStage
from seinhuis.railway.track import Track
from seinhuis.railway.train import Joint, Landmark, Part, Train
from seinhuis.track.topology import Way, back

STANDS_BEYOND_MS = 15_000
"""How long a train stands where it came to rest beyond a signal at danger, before it sets back."""
_HANDLED_KEPT = 16
_REACTION_MS = 1000
_TURNING_MS = 5000
_WORTH_TELLING_MS = 1500


class Traffic:
    def __init__(
        self,
        track: Track,
        stages: Stages,
        itineraries: Itineraries,
        equipment: Equipment,
        facts: Facts,
        tell: Tell,
    ) -> None:
        self.track = track
        self.stages = stages
        self.itineraries = itineraries
        self.trains: list[Train] = []
        self.arrived = 0
        self.on: defaultdict[int | str, Counter[Train]] = defaultdict(Counter)
        """The trains that are really on each piece, by its index, and in each thing that covers one."""
        self.left_ms: dict[str, int] = {}
        self.barred: set[str] = set()
        """Sections that the dispatcher keeps trains out of."""
        self.unregulated = False
        """Drivers take whatever way a signal is cleared for, as they do for a visitor."""
        self.handled: deque[TrainStage] = deque(maxlen=_HANDLED_KEPT)
        """Where a train was put on the track, lifted off it, or ordered past a signal."""
        self._equipment = equipment
        self._facts = facts
        self._tell = tell

    def add(self, text: str, speed: float, stage: TrainStage, itinerary: list[TrainStage]) -> Train:
        train = Train(text, speed, stage, self._length_m(stage.ways[0]))
        train.ahead = itinerary
        self.trains.append(train)
        if stage not in self.stages.entries:
            self.handled.append(stage)
        self._enter(train, train.way)
        return train

    def remove(self, train: Train) -> None:
        self.trains.remove(train)
        for joint in train.joints:
            self._cross(joint, None)
        for way in train.ways:
            self._leave(train, way)

    def stage_set_from(self, berth: Way) -> TrainStage | None:
        """The stage that a driver in this berth would be sent along, as the signal and the points are."""
        equipment = self._equipment
        return next(
            (
                it
                for it in self.stages.after.get(berth, ())
                if not (it.signal and equipment.shows_stop(it.signal)) and equipment.lie_so(it.lies)
            ),
            None,
        )

    def run(self, elapsed_ms: int) -> None:
        for train in list(self.trains):
            before_m = train.front_m
            if train.halted_until_ms <= self._facts.now_ms:
                move = self._set_back if train.setting_back else self._drive
                move(train, train.speed * elapsed_ms / 1000)
            before_ms = train.stood_ms
            train.stood_ms = before_ms + elapsed_ms if train.front_m == before_m else 0
            if before_ms < _WORTH_TELLING_MS <= train.stood_ms and self.in_berth(train):
                for signal in self.stages.signals_after(train.way)[:1]:
                    self._tell(Remark(f"the train {train.text} waits at {signal}"))

    def in_berth(self, train: Train) -> bool:
        """Its front is at the very end of its stage."""
        return train.front_m == train.end_m and train.index == len(train.stage.ways) - 1

    # Forwards

    def _drive(self, train: Train, distance_m: float) -> None:
        reach_m = train.front_m + distance_m
        while True:
            rest_m = train.stage_m + (train.overrun_m or 0) if train.past_danger else math.inf
            reach_m = min(reach_m, rest_m)
            if train.coming and train.coming[0].at_m <= min(reach_m, train.end_m):
                self._pass(train, train.coming.pop(0))
            elif train.end_m > reach_m:
                train.front_m = reach_m
                if reach_m == rest_m:
                    self._come_to_rest(train)
                return
            else:
                train.front_m = train.end_m
                if not self._go_on(train):
                    if train.astray:
                        self._come_to_rest(train)
                    return

    def _come_to_rest(self, train: Train) -> None:
        train.setting_back, train.halted_until_ms = True, self._facts.now_ms + STANDS_BEYOND_MS

    def _go_on(self, train: Train) -> bool:
        """From the end of a way. Says whether the train has more track ahead of its front."""
        rear = train.way
        if train.index + 1 < len(train.stage.ways):
            if not self._may_enter(train, train.stage.ways[train.index + 1], train.on_sight):
                return False
            train.index += 1
        elif train.stage.leaves:
            self.remove(train)
            self.arrived += 1
            self._tell(Remark(f"the train {train.text} has left", headline=not self.track.plan.bridges))
            return False
        elif not self._next_stage(train):
            return False
        counted = any(it.name in self.track.site.heads for it in self.track.spots.get(train.way, ()))
        joint = Joint(train.end_m, rear, train.way, self._lies(rear, train.way))
        train.reach(joint, self._length_m(train.way), counted)
        return True

    def _may_enter(self, train: Train, way: Way, on_sight: bool) -> bool:
        section = self.track.plan.section(way)
        if not self.barred.isdisjoint(self.track.covers[way]):
            return False
        if on_sight and not self._equipment.lie_so(self._lies(train.way, way)):
            return False
        seen = self.on[way >> 1] if section is None else self.on[section] if on_sight else ()
        return all(other is train for other in seen)

    def _next_stage(self, train: Train) -> bool:
        stage = self._stage_for(train)
        if stage is None:
            return False
        if stage.signal is None:
            self._turn(train, stage)
            return False
        against = self._equipment.shows_stop(stage.signal)
        if not against and train.stood_ms and self._facts.steady_ms(stage.signal) < _REACTION_MS:
            return False
        on_sight = against or self._equipment.calls_for_caution(stage.signal)
        if not self._may_enter(train, stage.ways[0], on_sight):
            return False
        if not against:
            train.overrun_m = None
        elif train.overrun_m is None:
            self.handled.append(stage)
        else:
            train.past_danger = True
            self._tell(Remark(f"the train {train.text} passes {stage.signal} at danger", headline=True))
        if not train.past_danger:  # else it comes back, and carries on as it meant to
            self._take(train, stage)
        train.rear_stage, train.stage, train.index, train.stage_m = train.stage, stage, 0, train.end_m
        train.on_sight, train.passed = on_sight, []
        train.ordered_past = train.ordered_past if against else None
        return True

    def _stage_for(self, train: Train) -> TrainStage | None:
        stage, due = self.stage_set_from(train.way), train.ahead[0] if train.ahead else None
        if stage is None and train.overrun_m is not None:
            onward = self.stages.after[train.way]
            return next((it for it in onward if self._equipment.lie_so(it.lies)), onward[0])
        if self.unregulated and stage:
            taken = stage.signal is None and any(set(self.on[it]) - {train} for it in stage.places)
            return None if taken else stage
        if not (due and train.granted):
            return None
        equipment = self._equipment
        cleared = (
            due.signal is None or due.signal == train.ordered_past or not equipment.shows_stop(due.signal)
        )
        return due if cleared and equipment.lie_so(due.lies) else None

    def _take(self, train: Train, stage: TrainStage) -> None:
        if train.ahead and train.ahead[0] is stage:
            del train.ahead[0]
            train.granted = max(0, train.granted - 1)
        else:
            train.ahead, train.granted = self.itineraries.starting(stage.ways[-1]), 0
        self.itineraries.note_run(stage)

    def _turn(self, train: Train, stage: TrainStage) -> None:
        before = train.way
        self._take(train, stage)
        train.begin(stage, self._length_m(before))
        train.halted_until_ms = self._facts.now_ms + _TURNING_MS
        self._enter(train, back(before))
        self._leave(train, before)
        self._tell(Remark(f"the train {train.text} turns round"))

    def _pass(self, train: Train, mark: Landmark) -> None:
        joint = mark.joint
        train.passed.append(mark)
        if mark.part is Part.FRONT:
            train.joints.append(joint)
            crossed = [it for it in self.track.plan.piece(joint.way).bridges if train not in self.on[it]]
            self._cross(joint, "forwards")
            self._enter(train, joint.way)
            if crossed and not train.astray:
                self._tell(Remark(f"the train {train.text} crosses the bridge", headline=True))
        elif mark.part is Part.AXLE:
            self._count(joint, forwards=True)
        else:
            train.joints.remove(joint)
            self._leave(train, joint.rear)
            self._cross(joint, None)

    # Backwards, to the signal that it passed last

    def set_back(self, train: Train) -> None:
        """A train that has passed its signal lawfully returns, to run the same stage again."""
        train.ahead.insert(0, train.stage)
        train.granted += 1
        train.setting_back = True

    def _set_back(self, train: Train, distance_m: float) -> None:
        train.front_m = max(train.stage_m, train.front_m - distance_m)
        home = train.front_m == train.stage_m
        while train.passed and (home or train.passed[-1].at_m > train.front_m):
            self._undo(train, train.passed.pop())
        if home:
            self._tell(Remark(f"the train {train.text} has set back behind {train.stage.signal}"))
            train.stage, train.index = train.rear_stage, len(train.rear_stage.ways) - 1
            train.stage_m = train.front_m - train.stage.length_m
            train.setting_back, train.past_danger, train.overrun_m = False, False, None

    def _undo(self, train: Train, mark: Landmark) -> None:
        joint = mark.joint
        train.coming.insert(0, mark)
        if mark.part is Part.TAIL:
            train.joints.insert(0, joint)
            self._cross(joint, "backwards")
            self._enter(train, joint.rear)
        elif mark.part is Part.AXLE:
            self._count(joint, forwards=False)
        else:
            train.joints.remove(joint)
            train.coming = [it for it in train.coming if it.joint is not joint]
            train.index, train.end_m = train.index - 1, joint.at_m
            self._leave(train, joint.way)
            self._cross(joint, None)

    # What the detectors make of it

    def _enter(self, train: Train, way: Way) -> None:
        self.on[way >> 1][train] += 1
        for name in self.track.covers[way]:
            self.on[name][train] += 1
            self._equipment.detect(name, "up")

    def _leave(self, train: Train, way: Way) -> None:
        places: list[int | str] = [way >> 1, *self.track.covers[way]]
        for place in places:
            trains = self.on[place]
            trains[train] -= 1
            if not trains[train]:
                del trains[train]
            if not trains and isinstance(place, str):
                self.left_ms[place] = self._facts.now_ms
                self._equipment.detect(place, None)

    def _cross(self, joint: Joint, moving: str | None) -> None:
        for spot in self.track.spots.get(joint.way, ()):
            seen = spot.reversed() if moving == "backwards" else spot
            self._equipment.detect(spot.name, seen.direction if moving else None)

    def _count(self, joint: Joint, forwards: bool) -> None:
        for spot in self.track.spots[joint.way]:
            if spot.name in self.track.site.heads:
                self._equipment.count(*(spot if forwards else spot.reversed()))

    def _lies(self, rear: Way, way: Way) -> dict[str, str]:
        return next(it.lies for it in self.track.plan.steps(rear) if it.way == way)

    def _length_m(self, way: Way) -> int:
        return self.stages.lengths_m[way >> 1]
