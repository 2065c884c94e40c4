"""Moves the trains over the track, and keeps each one's itinerary in step with where it really is."""

from collections import deque
from collections.abc import Callable

from seinhuis.equipment import Signal
from seinhuis.railway.body import VEHICLE_M, Body, Joint
from seinhuis.railway.driver import Driver
from seinhuis.railway.hardware import Hardware
from seinhuis.railway.itineraries import Itineraries
from seinhuis.railway.logbook import Logbook
from seinhuis.railway.occupancy import Occupancy
from seinhuis.railway.stages import Stages, TrainStage
from seinhuis.railway.track import OPEN_LINE_M, Track
from seinhuis.railway.train import MOST_VEHICLES, Announcement, Stock, Train, deceleration_for
from seinhuis.track.topology import Step, Way, back, piece_of

STANDS_BEYOND_MS = 15_000
"""How long a train stands where it came to rest beyond a signal at danger, before it sets back."""
_APPEARS_M = OPEN_LINE_M - 60
"""Where a train's front appears on the open line. It can still stop at the edge."""
_IRREGULAR_KEPT = 16
_TURNING_MS = 5000
_COUPLING_MS = 3000
_AT_A_PRESET_MS = 20_000
_WORTH_TELLING_MS = 1500
_JUST_FALLEN_MS = 3000
_LEASE_MARGIN_S = 5
_TOUCHING_M = 0.01


class Traffic:
    def __init__(
        self, track: Track, stages: Stages, itineraries: Itineraries, hardware: Hardware, logbook: Logbook
    ) -> None:
        self.track = track
        self.stages = stages
        self.itineraries = itineraries
        self.occupancy = Occupancy(track, hardware, logbook)
        self.on = self.occupancy.on
        self.driver = Driver(track, self.occupancy, hardware, logbook, self._is_due)
        self.barred = self.driver.barred
        self.trains: list[Train] = []
        self.expected: list[Train] = []
        """Trains that are still at another site. A place is kept for them here."""
        self.arrived = 0
        self.unregulated = False
        """Drivers take whatever way a signal is cleared for, as they do for a visitor."""
        self.irregular: deque[TrainStage] = deque(maxlen=_IRREGULAR_KEPT)
        """Where a train was put on the track, was lifted off it, or passed a signal that had been at stop."""
        self.on_lifting: Callable[[Train], None] = lambda train: None
        self.on_leaving: Callable[[Train], None] = lambda train: None
        self.hardware = hardware
        self._logbook = logbook
        routes = track.site.equipment.routes.values()
        self._cancel_s = min((route.cancel_time.seconds for route in routes), default=120)

    def add(self, name: str, stock: Stock, stage: TrainStage) -> Train:
        """At the beginning of the stage: running if that is the open line, and else standing."""
        train = self._new_train(name, stock, stage)
        if not train.speed:
            self.irregular.append(stage)
        self.trains.append(train)
        self.occupancy.enter(train, train.body.way)
        return train

    def expect(self, name: str, stage: TrainStage) -> Train:
        self.expected.append(self._new_train(name, Stock(), stage))
        return self.expected[-1]

    def _new_train(self, name: str, stock: Stock, stage: TrainStage) -> Train:
        way = stage.ways[0]
        coming_in = self.track.plan.ahead(back(way)).kind == "edge"
        front_m = _APPEARS_M if coming_in else stock.vehicles * VEHICLE_M
        body = Body(stock.vehicles, way, self.track.length_m(way), front_m)
        deceleration = deceleration_for(stock.top_speed, self._cancel_s)
        return Train(
            name,
            body,
            stage,
            self.itineraries,
            stock.top_speed,
            deceleration,
            stock.top_speed if coming_in else 0,
        )

    def lift(self, train: Train, why: str) -> None:
        self.on_lifting(train)
        self._remove(train)
        self.irregular.append(self.stages.under(train.body.ways))
        self._logbook.remark(f"the train {train.name} {why}, and is lifted off the track")

    def set_back(self, train: Train) -> None:
        """A train that stands beyond a signal returns behind it. After a lawful passage it tries again."""
        if not train.past_danger:
            train.ahead.insert(0, train.stage)
            train.granted += 1
        train.body.reverse()
        train.speed, train.stage_m = 0, -train.stage_m
        train.setting_back, train.trail = True, [back(way) for way in train.trail]

    def turn(self, train: Train, stage: TrainStage) -> None:
        """A train that stands changes ends, and begins this stage, on which it stands."""
        self._follow_itinerary(train, stage)
        self._change_ends(train, stage)
        self._logbook.remark(f"the train {train.name} turns round")

    def shunt(self, train: Train, ways: list[Way]) -> None:
        """A train that stands changes ends, and runs on sight to the end of these ways."""
        self._change_ends(train, self.stages.under(ways))
        train.on_sight = True

    def resume(self, train: Train, stage: TrainStage) -> None:
        """After shunting, it stands at the end of this stage again."""
        self._begin(train, stage)
        train.shunting_from, train.on_sight = None, False

    def _change_ends(self, train: Train, stage: TrainStage) -> None:
        self.occupancy.reverse(train)
        self._begin(train, stage)
        train.halted_until_ms = self._logbook.now_ms + _TURNING_MS
        train.last_signal = train.announced = train.braking_for = None
        train.on_sight, train.has_stood, train.trail = False, True, []

    def _begin(self, train: Train, stage: TrainStage) -> None:
        train.stage = train.rear_stage = stage
        train.index = stage.ways.index(train.body.way)
        train.stage_m = train.body.end_m - sum(map(self.track.length_m, stage.ways[: train.index + 1]))

    def can_turn(self, train: Train, stage: TrainStage) -> bool:
        """Whether it stands wholly on the stage that it would begin, so behind that stage's signal."""
        return train.stood_ms > 0 and all(back(way) in stage.ways for way in train.body.ways)

    def set_unregulated(self, unregulated: bool) -> None:
        """Grants that were made before no longer fit where the trains are."""
        self.unregulated = unregulated
        for train in self.trains:
            train.granted, train.joins = int(train.setting_back and not train.past_danger), None

    def run(self, elapsed_ms: int) -> None:
        for train in list(self.trains):
            before_m = train.body.front_m
            self._advance(train, self.driver.next_position_m(train, elapsed_ms / 1000))
            if train.body.front_m != before_m:
                train.stood_ms = 0
            elif train in self.trains and elapsed_ms:
                self._stand(train, elapsed_ms)

    def _remove(self, train: Train) -> None:
        self.trains.remove(train)
        self.occupancy.lift(train)
        for other in self.trains:
            if other.joins is train:
                other.joins = None

    # Running

    def _advance(self, train: Train, to_m: float) -> None:
        """Its front, each axle and its tail pass each joint in their true order."""
        body = train.body
        while True:
            clearing_m = body.next_clearing_m()
            count_m, head = body.next_count()
            if head and count_m <= min(to_m, clearing_m, body.end_m):
                self.occupancy.axle_passes(head)
            elif clearing_m <= min(to_m, body.end_m):
                self.occupancy.tail_passes(train, body.clear_joint())
            elif to_m <= body.end_m:
                body.front_m = to_m
                return
            elif step := self.driver.next_step(train, body.way):
                body.front_m = body.end_m
                self._enter(train, step)
            else:
                self._leave_the_site(train)
                return

    def _enter(self, train: Train, step: Step) -> None:
        track = self.track
        bridges = [name for name in track.plan.piece(step.way).bridges if train not in self.on[name]]
        joint = train.body.enter(step.way, track.length_m(step.way), step.lies, track.has_head(step.way))
        self.occupancy.front_passes(train, joint)
        if train.setting_back:
            return
        if signal := track.stop_signals.get(step.way):
            self._pass_signal(train, signal)
        train.trail.append(step.way)
        self._read_announcements(train, step.way)
        self._keep_to_stage(train, joint)
        if signal and self._passed_long_at_stop(train, signal):
            self.irregular.append(train.stage)
        if bridges and not train.astray:
            self._logbook.remark(f"the train {train.name} crosses the bridge", headline=True)

    def _pass_signal(self, train: Train, signal: Signal) -> None:
        train.on_sight = self.driver.goes_on_sight_past(train, signal)
        train.last_signal, train.trail = signal.name, train.body.ways[:-1]
        train.has_stood, train.braking_for, train.announced = False, None, None
        train.cautioned_by = None
        if not self.hardware.shows_stop(signal.name):
            train.overrun_m = train.ordered_past = None
        elif train.overrun_m is not None:
            train.past_danger = True
            self._logbook.remark(f"the train {train.name} passes {signal.name} at danger", headline=True)
        elif train.ordered_past != signal.name:
            self._logbook.remark(
                f"the train {train.name} is too near to stop at {signal.name}", headline=True
            )

    def _passed_long_at_stop(self, train: Train, signal: Signal) -> bool:
        long_at_stop = self._logbook.steady_ms(signal.name) > _JUST_FALLEN_MS
        return self.hardware.shows_stop(signal.name) and long_at_stop and not train.past_danger

    def _read_announcements(self, train: Train, way: Way) -> None:
        """A distant signal at proceed says that the next is off stop, and so does one that can show caution.

        A driver relies on that for a route's signal, for as long as the site's cancel time allows.
        """
        for name in self.track.plan.signals_at(way):
            signal = self.track.site.equipment.signals[name]
            if (signal.kind == "distant" or signal.caution) and self.hardware.shows[name] == signal.proceed:
                following = self.track.signal_after(self.track.run_from(way, self.hardware.lies)[-1].way)
                if following and following.starts_routes and not (following.preset or train.on_sight):
                    until_ms = self._logbook.now_ms + round(1000 * (self._cancel_s - _LEASE_MARGIN_S))
                    train.announced = Announcement(following.name, until_ms)

    def _leave_the_site(self, train: Train) -> None:
        train.body.front_m = train.body.end_m
        self._remove(train)
        self.arrived += 1
        self._logbook.remark(f"the train {train.name} has left", headline=not self.track.plan.bridges)
        self.on_leaving(train)

    # The itinerary

    def _keep_to_stage(self, train: Train, joint: Joint) -> None:
        ways = train.stage.ways
        if train.index + 1 < len(ways) and ways[train.index + 1] == joint.way:
            train.index += 1
            return
        stage = self._stage_into(train, joint)
        if not train.past_danger:  # else it comes back, and carries on as it meant to
            self._follow_itinerary(train, stage)
        train.rear_stage, train.stage, train.index, train.stage_m = train.stage, stage, 0, joint.at_m

    def _stage_into(self, train: Train, joint: Joint) -> TrainStage:
        """The stage that the points lie for: the one that was meant, or another, or one that nobody knows."""
        for stage in [*train.ahead[:1], *self.stages.after.get(joint.rear, ())]:
            if stage.ways[0] == joint.way and self.hardware.lie_so(stage.lies):
                return stage
        return self.stages.as_the_points_lie(joint.way, self.hardware.lies)

    def _follow_itinerary(self, train: Train, stage: TrainStage) -> None:
        if train.ahead and train.ahead[0] is stage:
            del train.ahead[0]
            train.granted = max(0, train.granted - 1)
        else:
            train.ahead, train.granted = train.itineraries.starting(stage.ways[-1]), 0
        train.itineraries.note_run(stage)

    def _is_due(self, train: Train) -> bool:
        if train.shunting_from:
            return False
        if self.unregulated:
            return bool(self.stages.after.get(train.stage.ways[-1]))
        return bool(train.granted and train.ahead[0].signal and self.hardware.lie_so(train.ahead[0].lies))

    # Standing

    def _stand(self, train: Train, elapsed_ms: int) -> None:
        stood_before_ms = train.stood_ms
        train.stood_ms += elapsed_ms
        train.speed, train.announced, train.has_stood = 0, None, True
        if train.halted_until_ms > self._logbook.now_ms:
            return
        if train.astray:
            self._end_the_error(train)
        elif stood_before_ms < _WORTH_TELLING_MS <= train.stood_ms:
            if train.at_signal and (signal := self.track.signal_after(train.body.way)):
                self._logbook.remark(f"the train {train.name} waits at {signal.name}")
        elif turn := self._turn_due(train):
            self.turn(train, turn)
        elif train.stood_ms > _COUPLING_MS:
            self._end_the_stage_at_a_preset_signal(train)
            self._couple_up(train)

    def _end_the_stage_at_a_preset_signal(self, train: Train) -> None:
        """One that was to be passed stays at stop, so the train needs a route from there."""
        body = train.body
        signal = self.track.signal_after(body.way) if body.front_m == body.end_m else None
        stranded = train.stood_ms > _AT_A_PRESET_MS and body.way != train.stage.ways[-1]
        if signal and stranded and self.hardware.shows_stop(signal.name):
            train.stage = self.stages.under(train.stage.ways[: train.index + 1])
            train.ahead, train.granted = train.itineraries.starting(body.way), 0

    def _end_the_error(self, train: Train) -> None:
        if not train.setting_back:
            self.set_back(train)
            train.halted_until_ms = self._logbook.now_ms + STANDS_BEYOND_MS
        elif train.body.tail_m >= train.stage_m - _TOUCHING_M:
            train.body.reverse()
            self._logbook.remark(f"the train {train.name} has set back behind {train.last_signal}")
            train.stage, train.index = train.rear_stage, len(train.rear_stage.ways) - 1
            train.stage_m = train.body.end_m - train.stage.length_m
            train.setting_back = train.past_danger = train.on_sight = False
            train.overrun_m = train.last_signal = None
            train.trail = []

    def _turn_due(self, train: Train) -> TrainStage | None:
        if not train.in_berth:
            return None
        due = train.ahead[:1] if train.granted else []
        for stage in self.stages.after.get(train.body.way, []) if self.unregulated else due:
            if stage.signal is None and self.can_turn(train, stage) and self._is_free(train, stage):
                return stage
        return None

    def _is_free(self, train: Train, stage: TrainStage) -> bool:
        return not any(self.occupancy.others_on(place, train) for place in stage.places)

    def _couple_up(self, train: Train) -> None:
        """A train that was called on to another, and has drawn up to it, becomes part of it."""
        body = train.body
        front_m = body.stretch_on(body.way)[1]
        for other in self.occupancy.others_on(piece_of(body.way), train) if train.on_sight else ():
            touching = abs(other.body.stretch_on(body.way)[0] - front_m) < _TOUCHING_M
            fits = body.vehicles + other.body.vehicles <= MOST_VEHICLES
            if touching and fits and other.in_berth and not other.astray:
                self.occupancy.couple(other, train)
                self.trains.remove(train)
                self.arrived += 1
                self._logbook.remark(f"the train {train.name} is coupled to the train {other.name}")
                return
