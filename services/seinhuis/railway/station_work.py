"""What the dispatcher does beside setting routes: names trains, reports arrivals and joins trains up."""

from collections.abc import Mapping
from itertools import count

from seinhuis.equipment import Route
from seinhuis.railway.desk import DispatchersDesk
from seinhuis.railway.dispatcher import Dispatcher
from seinhuis.railway.logbook import Logbook
from seinhuis.railway.regulator import Regulator
from seinhuis.railway.stages import TrainStage
from seinhuis.railway.traffic import Traffic
from seinhuis.railway.train import MOST_VEHICLES, Train
from seinhuis.track.topology import piece_of

JOINING_GAP_MS = 120_000
"""Between two trains that are called on to another."""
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
        self._passed_ms: dict[str, int] = {}
        self._joining_ms = 0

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
            if name in active and not train.on_last_way and _has_undetected_track(self._routes[name]):
                self._run_over[name] = train.stage

    def act(self) -> None:
        self._report_arrivals()
        if self._logbook.now_ms >= self._joining_ms:
            self._call_a_train_on()

    def _report_arrivals(self) -> None:
        """Nothing shows that a train has left undetected track, so the dispatcher looks and says so."""
        now_ms = self._logbook.now_ms
        passed = [name for name, stage in self._run_over.items() if self._is_clear_up_to_its_berth(stage)]
        self._passed_ms = {name: self._passed_ms.get(name, now_ms) for name in passed}
        for name, since_ms in self._passed_ms.items():
            if now_ms - since_ms >= _BEFORE_REPORTING_MS and self._desk.ask("train-arrived", name):
                self._logbook.remark(f"the dispatcher reports that the train of {name} has arrived")

    def _is_clear_up_to_its_berth(self, stage: TrainStage) -> bool:
        return not any(self._traffic.on[piece_of(way)] for way in stage.ways[:-1])

    def _call_a_train_on(self) -> None:
        for train in self._traffic.trains:
            waits = train.on_last_way and not (train.granted or train.astray or train.joins)
            for stage in self._traffic.stages.after.get(train.body.way, ()) if waits else ():
                if stage.calls_on and (standing := self._to_be_joined(stage, train)):
                    train.ahead, train.granted, train.joins = [stage], 1, standing
                    self._joining_ms = self._logbook.now_ms + JOINING_GAP_MS
                    self._logbook.remark(f"the train {train.name} is called on to the train {standing.name}")
                    return

    def _to_be_joined(self, stage: TrainStage, train: Train) -> Train | None:
        """A train that has come to the end of this stage, and has room behind it."""
        claimants = self._regulator.claimants(stage.places, but=train)
        if len(claimants) != 1:
            return None
        other = claimants[0]
        is_there = other.body.ways == [stage.ways[-1]] and not (other.granted or other.astray or other.joins)
        return other if is_there and train.body.vehicles + other.body.vehicles <= MOST_VEHICLES else None


def _has_undetected_track(route: Route) -> bool:
    return len(route.stretches) > len(route.holds)
