"""Holds a Rocrail plan's own routes against the track that its tiles give."""

from dataclasses import dataclass
from itertools import pairwise
from xml.etree.ElementTree import Element

from seinhuis.common.errors import BadInput
from seinhuis.importers.railway import MINUS, PLUS, TIP, ImportedRailway, Port, run_from
from seinhuis.importers.rocrail_switches import RocrailWiring
from seinhuis.importers.rocrail_tiles import BACK, FRONT
from seinhuis.importers.xmlfile import value
from seinhuis.track.topology import Lies

MAX_ROUTES = 5000
_SIDES = {"true": [FRONT], "false": [BACK]}
_LEGS = {PLUS: "plus", MINUS: "minus"}


@dataclass
class AnswerKey:
    railway: ImportedRailway
    wiring: RocrailWiring
    exits: dict[tuple[str, str], Port]
    """By block and side: where its trains leave."""
    entries: dict[tuple[str, str], Port]
    """By block and side: where trains run onto its own tile."""

    def check(self, root: Element) -> None:
        """Those that the track gives are recorded by their signals, to be looked for in the site."""
        routes = root.findall("stlist/st")
        if len(routes) > MAX_ROUTES:
            raise BadInput(f"it has more than {MAX_ROUTES} routes")
        for route in routes:
            name = value(route, "id") or f"{value(route, 'bka')} to {value(route, 'bkb')}"
            if (signals := self._signals_along(route)) is None:
                self.railway.note("the track does not give this route of the plan", name)
                continue
            for start, end in pairwise(signals):
                if start:
                    self.railway.pairs.append((start, end))
                    self.railway.pair_names[start, end] = name

    def _signals_along(self, route: Element) -> list[str | None] | None:
        """Up to the first signal within or after its destination, or to None for the end of the track."""
        lies, goals = self._lies(route), self._ports(self.entries, route, "bkb")
        for start in self._ports(self.exits, route, "bka"):
            way = run_from(start, lies)
            arrival = next((index for index, port in enumerate(way) if port in goals), None)
            if arrival is not None and self._is_set(way[:arrival], lies):
                signals = [port.place.signals.get(port.number) for port in way]
                last = next(filter(None, [*signals[arrival:], _ending_signal(way)]), None)
                return [*filter(None, signals[:arrival]), last]
        return None

    def _ports(self, ports: dict[tuple[str, str], Port], route: Element, key: str) -> list[Port]:
        """Old plans do not say by which side a route leaves or enters."""
        sides = _SIDES.get(value(route, f"{key}side").lower(), [FRONT, BACK])
        return [ports[end] for side in sides if (end := (value(route, key), side)) in ports]

    def _lies(self, route: Element) -> Lies:
        lies: Lies = {}
        for command in route.findall("swcmd"):
            lies |= self.wiring.commands.get(value(command, "id"), {}).get(value(command, "cmd").lower(), {})
        return lies

    def _is_set(self, way: list[Port], lies: Lies) -> bool:
        """Whether the route's commands set all the points on this way, also those that it trails."""
        for port in way:
            place, came = port.place.beyond(port.number)
            if place.kind != "points":
                continue
            lie = lies.get(place.name, "plus" if place.name in self.railway.hand else "")
            if not lie or (came != TIP and _LEGS[came] != lie):
                return False
        return True


def _ending_signal(way: list[Port]) -> str | None:
    """A way that stops because it has come round a ring ends at the signal where it began."""
    place, came = way[-1].place.beyond(way[-1].number)
    return place.signals.get(came ^ 1)
