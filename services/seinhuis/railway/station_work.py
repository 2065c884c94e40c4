"""What the dispatcher does beside setting routes: names trains, reports arrivals and joins trains up."""

from collections.abc import Mapping
from itertools import count
from weakref import WeakKeyDictionary

from seinhuis.railway.desk import DispatchersDesk
from seinhuis.railway.dispatcher import Dispatcher
from seinhuis.railway.logbook import Logbook
from seinhuis.railway.regulator import LIFT_MS, Regulator
from seinhuis.railway.stages import TrainStage
from seinhuis.railway.traffic import Traffic
from seinhuis.railway.train import MOST_VEHICLES, Train
from seinhuis.track.topology import piece_of

JOINING_GAP_MS = 120_000
"""Between two trains that are called on to another."""
DWELL_MS = 45_000
_BEFORE_REPORTING_MS = 2000


class StationWork:
    def __init__(
        self,
        traffic: Traffic,
        regulator: Regulator,
        dispatcher: Dispatcher,
        desk: DispatchersDesk,
        logbook: Logbook,
    ) -> None:
        self.numbers = count(101)
        self._traffic = traffic
        self._regulator = regulator
        self._dispatcher = dispatcher
        self._desk = desk
        self._logbook = logbook
        self._routes = traffic.track.site.equipment.routes
        self._run_over: dict[str, TrainStage] = {}
        """The routes with undetected track that a train has entered since they were set."""
        self._last_seen_on = WeakKeyDictionary[Train, TrainStage]()
        self._passed_ms: dict[str, int] = {}
        self._joining_ms = 0
        onward = [stage for stages in traffic.stages.after.values() for stage in stages]
        self._calling_on_berths = {stage.ways[-1] for stage in onward if stage.calls_on and not stage.leaves}

    def name_trains(self, panel: Mapping[str, str]) -> None:
        """Each gets a number as soon as the panel shows it. A visitor's trains do too."""
        for train in self._traffic.trains:
            section = self._traffic.track.plan.section(train.body.way)
            if train.number is None and section and panel.get(section) == "occupied":
                number = str(next(self.numbers))
                if self._desk.ask("name-train", section, value=number):
                    train.number = number

    def look(self) -> None:
        active = self._dispatcher.active
        self._run_over = {name: stage for name, stage in self._run_over.items() if name in active}
        for train in self._traffic.trains:
            name = train.stage.route
            is_new = self._last_seen_on.get(train) is not train.stage
            self._last_seen_on[train] = train.stage
            if is_new and name in active and self._dispatcher.needs_word_of_arrival(self._routes[name]):
                self._run_over[name] = train.stage

    def act(self, panel: Mapping[str, str]) -> None:
        self._report_arrivals()
        self._clear_disturbed_sections(panel)
        if self._logbook.now_ms >= self._joining_ms:
            self._call_a_train_on()

    def _clear_disturbed_sections(self, panel: Mapping[str, str]) -> None:
        """A count cannot be reset under a train, and some signals wait for the count before them."""
        for train in list(self._traffic.trains):
            section = self._traffic.track.plan.section(train.body.way)
            if (
                section
                and panel.get(section) == "disturbed"
                and train.stood_ms > 2 * LIFT_MS
                and train.in_berth
            ):
                self._traffic.lift(train, "keeps its section from being reset")

    def _report_arrivals(self) -> None:
        """Nothing shows that a train has left undetected track, so the dispatcher looks and says so."""
        now_ms = self._logbook.now_ms
        passed = [name for name, stage in self._run_over.items() if self._is_clear_up_to_its_berth(stage)]
        self._passed_ms = {name: self._passed_ms.get(name, now_ms) for name in passed}
        for name, since_ms in self._passed_ms.items():
            if now_ms - since_ms >= _BEFORE_REPORTING_MS and self._desk.ask("train-arrived", name):
                self._logbook.remark(f"the dispatcher reports that the train of {name} has arrived")

    def _is_clear_up_to_its_berth(self, stage: TrainStage) -> bool:
        joints = [joint for train in self._traffic.trains for joint in train.body.joints]
        at_the_signal = any(joint.way == stage.ways[0] for joint in joints)
        return not at_the_signal and not any(self._traffic.on[piece_of(way)] for way in stage.ways[:-1])

    def _call_a_train_on(self) -> None:
        for train in self._traffic.trains:
            if train.granted or train.astray or train.joins or train.shunting_from:
                continue
            for stage in self._traffic.stages.after.get(train.stage.ways[-1], ()):
                if stage.calls_on and (standing := self._to_be_joined(stage, train)):
                    train.ahead, train.granted, train.joins = [stage], 1, standing
                    self._joining_ms = self._logbook.now_ms + JOINING_GAP_MS
                    self._logbook.remark(f"the train {train.name} is called on to the train {standing.name}")
                    return
            self._let_it_dwell(train)

    def _let_it_dwell(self, train: Train) -> None:
        """Once, as it runs into a track to which trains can be called on."""
        if train.stage.ways[-1] in self._calling_on_berths and not train.dwells_until_ms:
            train.dwells_until_ms = self._logbook.now_ms + DWELL_MS

    def _to_be_joined(self, stage: TrainStage, train: Train) -> Train | None:
        """A train that has come to the end of this stage, and has room behind it."""
        claimants = self._regulator.claimants(stage.places, but=train)
        if len(claimants) != 1:
            return None
        other = claimants[0]
        is_busy = other.granted or other.astray or other.joins or other.shunting_from
        is_there = other.body.ways == [stage.ways[-1]] and not is_busy
        return other if is_there and train.body.vehicles + other.body.vehicles <= MOST_VEHICLES else None
