"""How a route is asked for and taken back: at the site's own panel if it has one, and else by request."""

from collections import Counter
from collections.abc import Mapping

from seinhuis.common.errors import BadInput
from seinhuis.equipment import Route
from seinhuis.program.terms import FALSE, TRUE, Is, Term, every
from seinhuis.railway.controls import Controls
from seinhuis.railway.desk import DispatchersDesk
from seinhuis.railway.hardware import THROW_MS, Hardware
from seinhuis.railway.stages import TrainStage
from seinhuis.railway.tasks import Steps, moving, putting_back, waiting

_ANSWER_MS = 2000


class RouteSetter:
    def __init__(self, hardware: Hardware, controls: Controls, desk: DispatchersDesk) -> None:
        self.moved: dict[str, list[str]] = {}
        """For each signal, the switches that were moved for it and are yet to be put back."""
        self._equipment = hardware.equipment
        self._hardware = hardware
        self._controls = controls
        self._desk = desk
        self._failed_throws: Counter[str] = Counter()

    def switch_of(self, route: Route) -> str | None:
        """The switch or button of its signal, if it has one in the field."""
        signal = self._equipment.signals[route.signal]
        switch = signal.switch or signal.button
        return switch if switch in self._hardware.levels else None

    def set(self, route: Route) -> Steps:
        """Only a change of a switch asks, so those of an earlier try are put back first."""
        yield from self.put_back(route.signal)
        yield from self.throw(route.points)
        methods = self._controls.methods(self._needs(route))
        asking = [method for method in methods if any(move.name == route.asked_by for move in method)]
        for method in (asking or methods)[:1]:
            self.moved[route.signal] = [move.name for move in method]
            yield from moving(self._hardware, method)
        if not asking:
            self._desk.ask("set-route", route.name)
        yield _ANSWER_MS

    def cancel(self, route: Route) -> Steps:
        switch = self.switch_of(route)
        yield from self.put_back(route.signal)
        if switch is None:
            self._desk.ask("cancel-route", route.name)
        elif "pulled" in self._hardware.site.values_of(switch):
            yield from moving(self._hardware, [(switch, "pulled")])
        yield _ANSWER_MS

    def clear(self, stage: TrainStage, attempt: int) -> Steps:
        """An automatic signal may need something of a hand too, such as barriers that are closed."""
        assert stage.signal
        yield from self.throw(stage.lies)
        proceed = self._equipment.signals[stage.signal].proceed
        methods = self._controls.methods(Is(stage.signal, proceed)) or [()]
        method = methods[attempt % len(methods)]
        if (names := [move.name for move in method]) != self.moved.get(stage.signal, []):
            yield from self.put_back(stage.signal)
            self.moved[stage.signal] = names
        yield from moving(self._hardware, method)
        yield _ANSWER_MS

    def put_back(self, signal: str) -> Steps:
        yield from putting_back(self._hardware, reversed(self.moved.get(signal, [])))
        self.moved.pop(signal, None)

    def throw(self, lies: Mapping[str, str]) -> Steps:
        """Those points that have a switch. If they do not come over, the task ends."""
        hardware, switched = self._hardware, {}
        for name, lie in lies.items():
            points = self._equipment.points.get(name)  # hand points have no record
            if points and points.switch:
                switched[name] = lie
                yield from self._throw_by_switch(name, points.switch, lie)
        yield from waiting(lambda: hardware.lie_so(switched), 2 * THROW_MS)
        for name, lie in switched.items():
            self._failed_throws[name] = 0 if hardware.lies[name] == lie else self._failed_throws[name] + 1
        if not hardware.lie_so(switched):
            raise BadInput("the points do not come over")

    def _needs(self, route: Route) -> Term:
        request = TRUE
        if self.switch_of(route):
            request = route.sight_request if route.on_sight or route.request == FALSE else route.request
        permitted = TRUE if route.permission is None else Is(route.name, "permitted")
        return every([TRUE if request == FALSE else request, route.to_set, permitted])

    def _throw_by_switch(self, points: str, switch: str, lie: str) -> Steps:
        hardware = self._hardware
        if hardware.outputs[points] != lie:
            yield from self._free(points)
            yield from moving(hardware, [(switch, "minus" if lie == "plus" else "plus"), (switch, lie)])

    def _free(self, points: str) -> Steps:
        """After a throw that failed: any one button that frees the points, as after a power cut."""
        methods = self._controls.methods(Is(points, "free"))
        buttons = [method for method in methods if [move.value for move in method] == ["pressed"]]
        if buttons and (failed := self._failed_throws[points]):
            yield from moving(self._hardware, buttons[failed % len(buttons)])
