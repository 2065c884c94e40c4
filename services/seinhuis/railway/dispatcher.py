"""The dispatcher sets a route for each stage that the regulator grants, and clears up what is of no use.

Nothing here follows a script. Each look at the panel starts whichever errand fits what is to be seen, one
at a time for each signal. That is how the dispatcher recovers from whatever a visitor or a fault has left.
"""

from collections.abc import Mapping

from seinhuis.railway.desk import LAPSED_MS, DispatchersDesk
from seinhuis.railway.equipment import Equipment
from seinhuis.railway.errand import Errand, Steps, moving
from seinhuis.railway.facts import Facts
from seinhuis.railway.regulator import Regulator
from seinhuis.railway.remarks import Remark, Tell
from seinhuis.railway.route_setter import RouteSetter
from seinhuis.railway.stages import TrainStage
from seinhuis.railway.traffic import Traffic
from seinhuis.railway.train import Train

ACTIVE = ("set", "in-use", "cancelling")
CANCEL_MS = 10_000
"""A route that has been of no use for so long is cancelled."""
RELEASE_MS = 45_000
"""It is released if it is still there so long after its cancel time."""
CLEARING_MS = 100_000
"""How long a signal gets to clear: crossings and staff may have to be warned first."""
_ATTEMPT_MS = 30_000
ORDER_MS = 300_000
"""After so long at an automatic signal with nothing ahead, a driver is ordered to pass it."""


class Dispatcher:
    def __init__(
        self,
        equipment: Equipment,
        traffic: Traffic,
        regulator: Regulator,
        setter: RouteSetter,
        desk: DispatchersDesk,
        facts: Facts,
        tell: Tell,
    ) -> None:
        self.hasty = False
        """Asks for a route while another train is still in its way, which the interlocking must refuse."""
        self._regulator = regulator
        self._site = site = equipment.site
        self._equipment = equipment
        self._traffic = traffic
        self._setter = setter
        self._desk = desk
        self._facts = facts
        self._tell = tell
        self._errands: dict[str, Errand] = {}
        self._active: dict[str, str] = {}
        self._asked_ms: dict[str, int] = {}
        self._cleared: set[str] = set()
        self._useless_ms: dict[str, int] = {}
        self.through = {
            name: it for name, row in site.rows.items() if row.route.through and (it := setter.lever(name))
        }
        """The routes that a button can ask for again and again, with those buttons."""
        self._strange = False
        for name in site.rows:
            facts.note(name, "idle")

    @property
    def switched_out(self) -> bool:
        return any(self._equipment.levels[it] == "up" for it in self.through.values())

    def leading_into(self, stage: TrainStage) -> str | None:
        """A route that is set over or into the track of this stage."""
        rows = self._site.rows
        return next(
            (
                it
                for it in self._active
                if not stage.places.isdisjoint([*rows[it].route.holds, rows[it].route.to])
            ),
            None,
        )

    def sees_another_at_work(self) -> bool:
        """Whether somebody else has set a route since this was last asked."""
        strange, self._strange = self._strange, False
        return strange

    def drop_everything(self) -> None:
        self._errands.clear()
        self._useless_ms.clear()

    def look(self, panel: Mapping[str, str]) -> None:
        rows, now_ms = self._site.rows, self._facts.now_ms
        active = {name: state for name in rows if (state := panel.get(name, "")) in ACTIVE}
        for name in active.keys() - self._active.keys():
            self._facts.note(name, "set")
            if now_ms - self._asked_ms.get(name, -2 * LAPSED_MS) > LAPSED_MS and name not in self.through:
                self._strange = True
        for name in self._active.keys() - active.keys():
            self._facts.note(name, "idle")
            self._cleared.discard(name)
            self._useless_ms.pop(name, None)
        self._cleared |= {it for it in active if not self._at_stop(rows[it].route.signal, panel)}
        self._active = active

    def act(self, panel: Mapping[str, str], night: bool, ship: bool) -> None:
        granted = [(stage, it) for it in self._traffic.trains for stage in it.ahead[: it.granted]]
        wanted = {stage.route for stage, _ in granted}
        for route in self._active:
            self._watch(route, route in wanted, panel)
        for stage, train in granted:
            if stage.route:
                if stage.route not in self._active and self._worth_asking(stage, train):
                    self._set(stage.route, train)
            elif stage.signal and stage is train.ahead[0] and self._at_stop(stage.signal, panel):
                self._help(stage, train, ship)
        in_use = {stage.signal for stage, _ in granted} | {it.stage.signal for it in self._traffic.trains}
        in_use |= {self._site.rows[it].route.signal for it in self._active}
        for signal in [it for it in self._setter.moved if it not in in_use]:
            self._start(signal, self._setter.put_back(signal))
        self._change_shift(night)
        now_ms = self._facts.now_ms
        self._errands = {name: it for name, it in self._errands.items() if it.go_on(now_ms)}

    def _start(self, subject: str, steps: Steps) -> None:
        self._errands.setdefault(subject, Errand(steps))

    def _at_stop(self, signal: str, panel: Mapping[str, str]) -> bool:
        stop = self._site.safe_outputs[signal]
        return panel.get(signal, stop) == stop

    def _standing(self, route: str) -> bool:
        """Its signal's button is up, and asks by itself."""
        lever = self._setter.lever(route)
        return lever in self.through.values() and self._equipment.levels[lever or ""] == "up"

    def _worth_asking(self, stage: TrainStage, train: Train) -> bool:
        return self.hasty or not self._regulator.claimant(stage.places, but=train)

    def _set(self, route: str, train: Train) -> None:
        rows = self._site.rows
        signal = rows[route].route.signal
        if self._standing(route):
            return
        if signal in self._setter.moved and any(rows[it].route.signal == signal for it in self._active):
            return  # its switch still stands for another route
        if self._facts.now_ms - self._asked_ms.get(route, -LAPSED_MS) >= LAPSED_MS:
            self._tell(Remark(f"the dispatcher sets {route} for the train {train.text}"))
        self._asked_ms[route] = self._facts.now_ms
        self._start(signal, self._setter.set(route))

    def _help(self, stage: TrainStage, train: Train, ship: bool) -> None:
        assert stage.signal
        if train.way == train.stage.ways[-1]:
            self._start(stage.signal, self._setter.clear(stage, train.stood_ms // _ATTEMPT_MS))
        if train.stood_ms < ORDER_MS or train.ordered_past == stage.signal:
            return
        shut = not (stage.bridges and ship) and all(
            it == "closed" for it in map(self._equipment.levels.get, stage.bridges)
        )
        if shut and all(set(self._traffic.on[it]) <= {train} for it in stage.places):
            train.ordered_past = stage.signal
            self._tell(Remark(f"the dispatcher orders the train {train.text} past {stage.signal}, on sight"))

    def _watch(self, route: str, wanted: bool, panel: Mapping[str, str]) -> None:
        row, now_ms, state = self._site.rows[route], self._facts.now_ms, self._active[route]
        signal = row.route.signal
        if state == "set" and (wanted or self._standing(route)):
            overdue = route in self._cleared or self._facts.steady_ms(route) > CLEARING_MS
            useless = overdue and self._at_stop(signal, panel) and not self._standing(route)
        else:
            useless = not any(self._traffic.on[it] for it in row.route.holds)
        if not useless:
            self._useless_ms.pop(route, None)
            return
        useless_ms = now_ms - self._useless_ms.setdefault(route, now_ms)
        if useless_ms > CANCEL_MS + row.cancel_s * 1000 + RELEASE_MS and self._equipment.shows_stop(signal):
            self._desk.ask("release-route", route, "it is stuck")
        elif useless_ms > CANCEL_MS and state != "cancelling" and self._may_cancel(route):
            self._tell(Remark(f"the dispatcher cancels {route}, which no train can use"))
            self._start(signal, self._setter.cancel(route))

    def _may_cancel(self, route: str) -> bool:
        """Not while another route of its signal is set, which the same switch would cancel too."""
        rows = self._site.rows
        signal = rows[route].route.signal
        others = [it for it, state in self._active.items() if state == "set" and it != route]
        shared = self._setter.lever(route) and any(rows[it].route.signal == signal for it in others)
        return not (shared or signal in self._errands or self._standing(route))

    def _change_shift(self, night: bool) -> None:
        """At night the through routes work themselves, once the last train that needs another has gone."""
        levels, rows = self._equipment.levels, self._site.rows
        if "shift" in self._errands or not self.through:
            return
        needed = {stage.route for it in self._traffic.trains for stage in it.ahead} | set(self._active)
        if (
            night
            and needed <= {None, *self.through}
            and any(levels[it] != "up" for it in self.through.values())
        ):
            lies = {name: lie for route in self.through for name, lie in rows[route].points.items()}
            self._start("shift", self._switch_out(lies))
        elif not night and self.switched_out:
            self._tell(Remark("the dispatcher switches the post in"))
            self._start("shift", moving(self._equipment, [(it, "normal") for it in self.through.values()]))

    def _switch_out(self, lies: Mapping[str, str]) -> Steps:
        yield from self._setter.throw(lies)
        self._tell(Remark("the dispatcher switches the post out for the night"))
        for route, button in self.through.items():
            self._setter.moved.pop(self._site.rows[route].route.signal, None)
            yield from moving(self._equipment, [(button, "up")])
