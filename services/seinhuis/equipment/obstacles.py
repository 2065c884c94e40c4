"""What stands in the way, in a signaller's words. Refusals and the answer of `why` both use these."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from seinhuis.equipment.records import Route
from seinhuis.equipment.site import Site
from seinhuis.program.evaluate import Valuation
from seinhuis.program.model import fact
from seinhuis.program.reasons import Reason


class Obstacle(NamedTuple):
    text: str
    id: str | None
    """The equipment that it is about, if it is about one. A device's report counts as the device."""
    source: str
    """The clause that makes it matter."""
    reason: Reason


class Obstacles:
    """Words the reasons that hold something back. `subject` is the id that is held back."""

    def __init__(self, site: Site, now: Valuation, subject: str) -> None:
        self._site, self._captions, self._now = site, site.captions, now
        self._wanted_route = site.equipment.routes.get(subject)

    def at_the_root(self, reasons: Iterable[Reason]) -> list[Obstacle]:
        """The facts at the end of each chain of reasons. Of several ways, only the nearest is followed."""
        found = {obstacle.text: obstacle for obstacle in reversed([*self._follow(reasons, "")])}
        return list(reversed(found.values()))

    def worded(self, reason: Reason, source: str = "") -> Obstacle:
        name = reason.id or ""
        about = self._equipment_of(name)
        if not self._is_a_value(reason):
            text = self._captions.in_text(reason.text, [about, reason.id, reason.text.partition(" ")[0]])
        elif name in self._site.equipment.routes:
            text = self._route_in_the_way(self._site.equipment.routes[name])
        else:
            text = self._captions.state(name, self._now.value_of)
        return Obstacle(text, about, reason.source or source, reason)

    def _follow(self, reasons: Iterable[Reason], source: str) -> Iterator[Obstacle]:
        for reason in reasons:
            clause = reason.source or source
            deeper = reason.ways[0] if reason.ways else reason.because
            is_the_obstacle = not deeper or self._says_enough(reason)
            if is_the_obstacle:
                yield self.worded(reason, source)
            if not is_the_obstacle or self._is_being_cancelled(reason):
                yield from self._follow(deeper, clause)
            elif reason.id not in self._site.equipment.routes:
                yield from self._follow((cause for cause in deeper if cause.id is None), clause)  # its times

    def _is_being_cancelled(self, reason: Reason) -> bool:
        """What holds such a route is mostly a time, and whoever waits for it wants to know how long."""
        return reason.id in self._site.equipment.routes and reason.text == fact(reason.id, "cancelling")

    def _says_enough(self, reason: Reason) -> bool:
        """A route or a switch is the obstacle itself. So is a past event that only waits to be ended."""
        if reason.id in self._site.equipment.controls:
            return True
        if reason.id in self._site.equipment.routes:
            return self._is_a_value(reason) and self._now.value_of(reason.id) not in ("idle", "permitted")
        return reason.lasting and all(cause.id is None or cause.awaits for cause in reason.because)

    def _is_a_value(self, reason: Reason) -> bool:
        name, program = reason.id or "", self._site.program
        has_a_value = name in program.inputs or name in program.shown
        return has_a_value and reason.text == fact(name, self._now.value_of(name))

    def _equipment_of(self, name: str) -> str | None:
        """`name` is an id, or a definition, which is remembered for some equipment if it is a bit."""
        program = self._site.program
        if name in program.bits:
            name = program.bits[name].key.owner
        name = self._captions.device_of(name)
        return name if name in program.inputs or name in program.shown else None

    def _route_in_the_way(self, route: Route) -> str:
        captions, wanted = self._captions, self._wanted_route
        if wanted is None or route is wanted or self._now.value_of(route.name) != "set":
            return captions.state(route.name, self._now.value_of)
        signal, destination = captions.of(route.signal), captions.destination(route)
        if route.to and route.to == wanted.to:
            return f"{signal} already has a route into {destination}"
        shared = [section for section in route.sections if section in wanted.sections]
        if route.signal == wanted.signal or not shared:
            return f"{signal} already has a route to {destination}"
        return f"{signal} already has a route to {destination}, over {captions.of(shared[0])}"
