"""A post whose buttons have through routes is switched out at night. Those routes then work themselves."""

from collections.abc import Collection

from seinhuis.equipment import Route
from seinhuis.railway.hardware import Hardware
from seinhuis.railway.logbook import Logbook
from seinhuis.railway.route_setter import RouteSetter
from seinhuis.railway.tasks import Steps, moving


class NightShift:
    def __init__(self, hardware: Hardware, setter: RouteSetter, logbook: Logbook) -> None:
        self._hardware = hardware
        self._setter = setter
        self._logbook = logbook
        self.buttons = {
            route.name: button
            for route in hardware.equipment.routes.values()
            if route.through and (button := setter.switch_of(route))
        }
        """The routes that a button can ask for again and again, with those buttons."""

    @property
    def switched_out(self) -> bool:
        return any(self._hardware.levels[button] == "up" for button in self.buttons.values())

    def asks_by_itself(self, route: Route) -> bool:
        """Its signal's button is up."""
        button = self._setter.switch_of(route)
        return (
            button is not None and button in self.buttons.values() and self._hardware.levels[button] == "up"
        )

    def change(self, night: bool, needed: Collection[str]) -> Steps | None:
        """What is to be done now. The post stays in until no train needs any other route."""
        levels = self._hardware.levels
        if night:
            only_through = all(route in self.buttons for route in needed)
            some_down = any(levels[button] != "up" for button in self.buttons.values())
            return self._switch_out() if only_through and some_down else None
        return self._switch_in() if self.switched_out else None

    def _switch_in(self) -> Steps:
        self._logbook.remark("the dispatcher switches the post in")
        yield from moving(self._hardware, [(button, "normal") for button in self.buttons.values()])

    def _switch_out(self) -> Steps:
        routes = [self._hardware.equipment.routes[name] for name in self.buttons]
        yield from self._setter.throw({name: lie for route in routes for name, lie in route.points.items()})
        self._logbook.remark("the dispatcher switches the post out for the night")
        for route in routes:
            self._setter.moved.pop(route.signal, None)
            yield from moving(self._hardware, [(self.buttons[route.name], "up")])
