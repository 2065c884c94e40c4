"""How a route is asked for and taken back: at the site's own panel if it has one, and else by request."""

from collections import Counter
from collections.abc import Mapping

from seinhuis.common.errors import BadInput
from seinhuis.program.terms import TRUE, Is, every
from seinhuis.railway.desk import DispatchersDesk
from seinhuis.railway.equipment import THROW_MS, Equipment
from seinhuis.railway.errand import Steps, moving, putting_back, waiting
from seinhuis.railway.levers import Levers
from seinhuis.railway.stages import TrainStage

_ANSWER_MS = 2000


class RouteSetter:
    def __init__(self, equipment: Equipment, levers: Levers, desk: DispatchersDesk) -> None:
        self.moved: dict[str, list[str]] = {}
        """For each signal, the switches that were moved for it and are yet to be put back."""
        self._site = equipment.site
        self._equipment = equipment
        self._levers = levers
        self._desk = desk
        self._failed_throws: Counter[str] = Counter()

    def lever(self, route: str) -> str | None:
        """The switch or button of its signal, if it has one."""
        signal = self._site.file.signals[self._site.rows[route].route.signal]
        lever = signal.switch or signal.button
        return lever if lever in self._site.levels else None

    def set(self, route: str) -> Steps:
        """Only a change of a switch asks, so those of an earlier try are put back first."""
        row = self._site.rows[route]
        yield from self.put_back(row.route.signal)
        yield from self.throw(row.points)
        needs = [row.to_set, Is(route, "permitted") if row.route.permission else TRUE]
        if self.lever(route):
            request = row.requests.sight if row.route.on_sight else row.requests.plain or row.requests.sight
            needs.insert(0, request or TRUE)
        methods = self._levers.methods(every(needs))
        asking = [it for it in methods if any(move.name == row.requests.by for move in it)]
        for method in (asking or methods)[:1]:
            self.moved[row.route.signal] = [move.name for move in method]
            yield from moving(self._equipment, method)
        if not asking:
            self._desk.ask("set-route", route)
        yield _ANSWER_MS

    def cancel(self, route: str) -> Steps:
        lever = self.lever(route)
        yield from self.put_back(self._site.rows[route].route.signal)
        if lever is None:
            self._desk.ask("cancel-route", route)
        elif "pulled" in self._site.values_of(lever):
            yield from moving(self._equipment, [(lever, "pulled")])
        yield _ANSWER_MS

    def clear(self, stage: TrainStage, attempt: int) -> Steps:
        """An automatic signal may need something of a hand too, such as barriers that are closed."""
        assert stage.signal
        yield from self.throw(stage.lies)
        proceed = self._site.program.shown[stage.signal].values[1]
        methods = self._levers.methods(Is(stage.signal, proceed)) or [()]
        method = methods[attempt % len(methods)]
        if (names := [move.name for move in method]) != self.moved.get(stage.signal, []):
            yield from self.put_back(stage.signal)
            self.moved[stage.signal] = names
        yield from moving(self._equipment, method)
        yield _ANSWER_MS

    def put_back(self, signal: str) -> Steps:
        yield from putting_back(self._equipment, reversed(self.moved.get(signal, [])))
        self.moved.pop(signal, None)

    def throw(self, lies: Mapping[str, str]) -> Steps:
        """Those points that have a switch. If they do not come over, the errand ends."""
        equipment, points = self._equipment, self._site.file.points
        switched = {name: lie for name, lie in lies.items() if points[name].switch}
        for name, lie in switched.items():
            if equipment.outputs[name] != lie and (switch := points[name].switch):
                yield from self._free(name)
                yield from moving(equipment, [(switch, "minus" if lie == "plus" else "plus"), (switch, lie)])
        yield from waiting(lambda: equipment.lie_so(switched), 2 * THROW_MS)
        for name, lie in switched.items():
            self._failed_throws[name] = 0 if equipment.lies[name] == lie else self._failed_throws[name] + 1
        if not equipment.lie_so(switched):
            raise BadInput("the points do not come over")

    def _free(self, points: str) -> Steps:
        """After a throw that failed: any one button that frees the points, as after a power cut."""
        buttons = [
            it for it in self._levers.methods(Is(points, "free")) if [m.value for m in it] == ["pressed"]
        ]
        if buttons and (failed := self._failed_throws[points]):
            yield from moving(self._equipment, buttons[failed % len(buttons)])
