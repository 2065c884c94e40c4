"""The dispatcher sets a route for each stage that the regulator grants, and clears up what is of no use.

Nothing here follows a script. Each look at the panel starts whichever task fits what is to be seen, one
at a time for each signal. That is how the dispatcher recovers from whatever a visitor or a fault has left.
"""

from collections.abc import Mapping

from seinhuis.equipment import Route
from seinhuis.railway.desk import LAPSED_MS, DispatchersDesk
from seinhuis.railway.failed_circuits import FailedCircuits
from seinhuis.railway.hardware import Hardware
from seinhuis.railway.logbook import Logbook
from seinhuis.railway.night_shift import NightShift
from seinhuis.railway.regulator import Regulator
from seinhuis.railway.route_setter import RouteSetter
from seinhuis.railway.stages import TrainStage
from seinhuis.railway.tasks import Steps, Task
from seinhuis.railway.traffic import Traffic
from seinhuis.railway.train import Train

ACTIVE = ("set", "in-use", "cancelling")
CANCEL_MS = 10_000
"""A route that has been of no use for so long is cancelled."""
RELEASE_MS = 45_000
"""It is released if it is still there so long after its cancel time."""
CLEARING_MS = 100_000
"""How long a signal gets to clear: crossings and staff may have to be warned first."""
ORDER_MS = 300_000
"""After so long at an automatic signal with nothing ahead, a driver is ordered to pass it."""
_ATTEMPT_MS = 30_000
_SHIFT = "the change of shift"


class Dispatcher:
    def __init__(
        self,
        hardware: Hardware,
        traffic: Traffic,
        regulator: Regulator,
        setter: RouteSetter,
        desk: DispatchersDesk,
        logbook: Logbook,
    ) -> None:
        self.hasty = False
        """Asks for a route while another train is still in its way, which the interlocking must refuse."""
        self.night_shift = NightShift(hardware, setter, logbook)
        self.failed_circuits = FailedCircuits(traffic, desk, logbook)
        self.active: dict[str, str] = {}
        """The state of each route that the panel does not show as idle."""
        self._routes = hardware.equipment.routes
        self._hardware = hardware
        self._traffic = traffic
        self._regulator = regulator
        self._setter = setter
        self._desk = desk
        self._logbook = logbook
        self._panel: Mapping[str, str] = {}
        self._tasks: dict[str, Task] = {}
        self._asked_ms: dict[str, int] = {}
        self._has_cleared: set[str] = set()
        self._useless_ms: dict[str, int] = {}
        self._set_by_another = False
        for name in self._routes:
            logbook.note(name, "idle")

    def leading_into(self, stage: TrainStage) -> str | None:
        """A route that is set over or into the track of this stage, or was asked for and may yet be."""
        for name in [*self.active, *filter(self._was_asked_for, self._asked_ms)]:
            if not stage.places.isdisjoint(self._routes[name].sections):
                return name
            others = self._traffic.stages.of_signal.get(self._routes[name].signal, ())
            if any(other.route == name and not stage.places.isdisjoint(other.places) for other in others):
                return name
        return None

    def sees_another_at_work(self) -> bool:
        """Whether somebody else has set a route since this was last asked."""
        seen, self._set_by_another = self._set_by_another, False
        return seen

    def stand_aside(self) -> None:
        self._tasks.clear()
        self._useless_ms.clear()

    def look(self, panel: Mapping[str, str]) -> None:
        self._panel = panel
        active = {name: state for name in self._routes if (state := panel.get(name, "")) in ACTIVE}
        for name in active.keys() - self.active.keys():
            self._logbook.note(name, "set")
            self._hardware.repeat_commands(self._routes[name])
            if not self._was_asked_for(name) and name not in self.night_shift.buttons:
                self._set_by_another = True
        for name in self.active.keys() - active.keys():
            self._logbook.note(name, "idle")
            self._has_cleared.discard(name)
            self.failed_circuits.forced.discard(name)
            self._useless_ms.pop(name, None)
        self._has_cleared |= {name for name in active if not self._at_stop(self._routes[name].signal)}
        self.active = active

    def act(self, night: bool, ship: bool) -> None:
        granted = [(stage, train) for train in self._traffic.trains for stage in train.ahead[: train.granted]]
        wanted = {stage.route for stage, _ in granted}
        for name in self.active:
            self._clear_up(self._routes[name], name in wanted)
        for stage, train in granted:
            self._serve(stage, train, ship)
        self._clear_preset_signals_again()
        self._put_switches_back([stage for stage, _ in granted])
        self._change_shift(night)
        now_ms = self._logbook.now_ms
        self._tasks = {subject: task for subject, task in self._tasks.items() if task.resume(now_ms)}

    def _start(self, subject: str, steps: Steps) -> None:
        self._tasks.setdefault(subject, Task(steps))

    def _at_stop(self, signal: str) -> bool:
        stop = self._hardware.site.safe_outputs[signal]
        return self._panel.get(signal, stop) == stop

    def _was_asked_for(self, route: str) -> bool:
        return route in self._asked_ms and self._logbook.now_ms - self._asked_ms[route] <= LAPSED_MS

    # Giving a train its way

    def _serve(self, stage: TrainStage, train: Train, ship: bool) -> None:
        if stage.route:
            self._serve_by_route(self._routes[stage.route], stage, train)
        elif stage.signal and stage is train.ahead[0] and self._at_stop(stage.signal):
            if train.on_last_way:
                self._start(stage.signal, self._setter.clear(stage, train.stood_ms // _ATTEMPT_MS))
            self._order_past_if_overdue(stage, train, ship)

    def _serve_by_route(self, route: Route, stage: TrainStage, train: Train) -> None:
        if self._works_round_a_failure(stage, train):
            self._asked_ms[route.name] = self._logbook.now_ms
        elif self._needs_asking(route.name) and (self.hasty or not self._must_wait(stage, train)):
            self.set_route(route, f"for the train {train.name}")

    def _works_round_a_failure(self, stage: TrainStage, train: Train) -> bool:
        assert stage.route
        if stage.route in self.active or stage is not train.ahead[0] or self._must_wait(stage, train):
            return False
        return self.failed_circuits.work_round(self._routes[stage.route], self._panel)

    def needs_word_of_arrival(self, route: Route) -> bool:
        """No detector shows when its train has gone: it has undetected track, or a failed circuit."""
        return len(route.stretches) > len(route.holds) or route.name in self.failed_circuits.forced

    def _must_wait(self, stage: TrainStage, train: Train) -> bool:
        """Whether it is too early to ask for its route.

        A train's routes are set in order. And another train that waits before the signal must go first,
        or it would be taken for this one as it leaves.
        """
        assert stage.signal
        traffic = self._traffic
        rear = traffic.track.plan.sides(stage.signal)[0]
        another_waits = rear is not None and any(traffic.on[rear]) and train not in traffic.on[rear]
        earlier = train.ahead[: train.ahead.index(stage)]
        out_of_turn = any(before.route and before.route not in self.active for before in earlier)
        return another_waits or out_of_turn or self._regulator.is_obstructed(stage, train)

    def _needs_asking(self, name: str) -> bool:
        """It is not set; or its signal has fallen back, and can be asked for again from the desk."""
        route = self._routes[name]
        fell_back = name in self._has_cleared and self._at_stop(route.signal)
        return name not in self.active or (self.active[name] == "set" and fell_back and not route.switch)

    def set_route(self, route: Route, purpose: str) -> None:
        if self.night_shift.asks_by_itself(route):
            return
        if self._setter.moved.get(route.signal) and route.signal in self._signals_with_a_route():
            return  # its switch still stands for another route
        if not self._was_asked_for(route.name):
            self._logbook.remark(f"the dispatcher sets {route.name} {purpose}")
        self._asked_ms[route.name] = self._logbook.now_ms
        self._start(route.signal, self._setter.set(route))

    def _clear_preset_signals_again(self) -> None:
        """One that has fallen before its train clears when the route past it is asked for again."""
        for train in self._traffic.trains:
            name = train.stage.route
            if name and self.active.get(name) == "in-use" and self._is_held_within(self._routes[name], train):
                self._desk.ask("set-route", name)

    def _is_held_within(self, route: Route, train: Train) -> bool:
        """The train stands before a preset signal of this route, which is at stop."""
        signal = self._traffic.track.signal_after(train.body.way)
        if signal is None or signal.name not in route.presets:
            return False
        return train.stood_ms > 0 and not train.astray and self._at_stop(signal.name)

    def _order_past_if_overdue(self, stage: TrainStage, train: Train, ship: bool) -> None:
        if train.stood_ms < ORDER_MS or train.ordered_past == stage.signal:
            return
        closed = all(self._hardware.levels.get(bridge) == "closed" for bridge in stage.bridges)
        occupied = any(self._traffic.occupancy.others_on(place, train) for place in stage.places)
        if closed and not occupied and not (ship and stage.bridges):
            train.ordered_past = stage.signal
            self._logbook.remark(
                f"the dispatcher orders the train {train.name} past {stage.signal}, on sight"
            )

    def _signals_with_a_route(self) -> set[str]:
        return {self._routes[name].signal for name in self.active}

    # Clearing up

    def cancel_route(self, route: Route, why: str) -> None:
        self._logbook.remark(f"the dispatcher cancels {route.name}, {why}")
        self._start(route.signal, self._setter.cancel(route))

    def _put_switches_back(self, granted: list[TrainStage]) -> None:
        stages = [*granted, *(train.stage for train in self._traffic.trains)]
        in_use = self._signals_with_a_route().union(stage.signal for stage in stages if stage.signal)
        for signal in [signal for signal in self._setter.moved if signal not in in_use]:
            self._start(signal, self._setter.put_back(signal))

    def _clear_up(self, route: Route, wanted: bool) -> None:
        if not self._is_useless(route, wanted):
            self._useless_ms.pop(route.name, None)
            return
        now_ms = self._logbook.now_ms
        useless_ms = now_ms - self._useless_ms.setdefault(route.name, now_ms)
        if useless_ms > CANCEL_MS and self._waits_for_word(route):
            self._desk.ask("train-arrived", route.name)  # it only seemed to have a train
        stuck = useless_ms > CANCEL_MS + route.cancel_time.duration_ms + RELEASE_MS
        if stuck and self._hardware.shows_stop(route.signal):
            self._desk.ask("release-route", route.name, "it is stuck")
        elif useless_ms > CANCEL_MS and self.active[route.name] != "cancelling" and self._may_cancel(route):
            self.cancel_route(route, "which no train can use")

    def _waits_for_word(self, route: Route) -> bool:
        """It is in use, or its cancel has outlasted its time, and no detector will end that."""
        state = self.active[route.name]
        is_overdue = self._logbook.steady_ms(route.name) > route.cancel_time.duration_ms + CANCEL_MS
        awaits = state == "in-use" or (state == "cancelling" and is_overdue)
        return awaits and self.needs_word_of_arrival(route) and not self._trains_on(route)

    def _is_useless(self, route: Route, wanted: bool) -> bool:
        asks_by_itself = self.night_shift.asks_by_itself(route)
        if self.active[route.name] != "set" or not (wanted or asks_by_itself):
            return not self._has_a_train(route)
        overdue = route.name in self._has_cleared or self._logbook.steady_ms(route.name) > CLEARING_MS
        return overdue and self._at_stop(route.signal) and not asks_by_itself

    def _has_a_train(self, route: Route) -> bool:
        """One that is left at a preset signal does not count: it needs this route gone, to get its own."""
        running = (train.stage.route for train in self._traffic.trains if not train.on_last_way)
        using = (train for train in self._trains_on(route) if not self._is_held_within(route, train))
        return route.name in running or any(using)

    def _trains_on(self, route: Route) -> list[Train]:
        return [train for section in route.holds for train in self._traffic.on[section]]

    def _may_cancel(self, route: Route) -> bool:
        """Not while another route of its signal is set, which the same switch would cancel too."""
        others = [name for name, state in self.active.items() if state == "set" and name != route.name]
        shared = self._setter.switch_of(route) and any(
            self._routes[name].signal == route.signal for name in others
        )
        return not (shared or route.signal in self._tasks or self.night_shift.asks_by_itself(route))

    def _change_shift(self, night: bool) -> None:
        if self.night_shift.buttons and _SHIFT not in self._tasks:
            needed = {stage.route for train in self._traffic.trains for stage in train.ahead if stage.route}
            if steps := self.night_shift.change(night, needed | set(self.active)):
                self._start(_SHIFT, steps)
