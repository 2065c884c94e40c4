"""Which figures of the diagram a route's train runs over. The page lights them, and takes clicks on them."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from seinhuis.equipment import Route, Site
from seinhuis.track.figures import Figure
from seinhuis.track.topology import Topology, Way, agree, piece_of


class Leg(NamedTuple):
    figure: int
    """Its index among the site's figures."""
    forwards: bool
    """The train passes the figure's places in their order."""
    stretch: str | None = None
    """The stretch of the route that it lies in; None if the route does not hold it."""


class Courses:
    def __init__(self, site: Site) -> None:
        self._topology = site.topology
        self._figures = site.figures
        self._of_piece: dict[int, list[int]] = defaultdict(list)
        self._of_section: dict[str, list[int]] = defaultdict(list)
        self._signals = {figure.subject: figure for figure in site.figures if figure.kind == "signal"}
        for index, figure in enumerate(site.figures):
            if figure.kind == "track":
                self._of_section[figure.subject].append(index)
                if figure.way is not None:
                    self._of_piece[piece_of(figure.way)].append(index)

    def of(self, route: Route) -> list[Leg]:
        """From its signal to its end. Every section that it holds is in it, if that section is drawn."""
        if self._topology and self._of_piece and route.signal in self._topology.signals:
            ways = _ways_of(route, self._topology)
            if set(route.holds) <= set(map(self._topology.section, ways)):
                return [
                    Leg(index, self._figures[index].way == way, stretch)
                    for way, stretch in zip(ways, _stretches(route, ways, self._topology), strict=True)
                    for index in self._of_piece[piece_of(way)]
                ]
        return self._by_sections(route)

    def _by_sections(self, route: Route) -> list[Leg]:
        """For a diagram that is drawn by hand, and need not join up: each piece follows the nearest."""
        signal = self._signals.get(route.signal)
        place = signal.places[0] if signal else (0, 0)
        course = []
        for section in route.sections:
            left = [i for i in self._of_section[section] if agree(self._figures[i].lies, route.running)]
            while left:
                ends = [Leg(index, forwards) for index in left for forwards in (True, False)]
                distances = [math.dist(place, self._places(leg)[0]) for leg in ends]
                nearest = ends[distances.index(min(distances))]
                course.append(nearest._replace(stretch=section if section in route.held else None))
                left.remove(nearest.figure)
                place = self._places(nearest)[-1]
        return course

    def _places(self, leg: Leg) -> list[tuple[float, float]]:
        figure: Figure = self._figures[leg.figure]
        return figure.places if leg.forwards else figure.places[::-1]


def _stretches(route: Route, ways: list[Way], topology: Topology) -> Iterator[str | None]:
    """For each way: its section, or the undetected stretch after the last one, if the route holds that."""
    following = dict(zip([None, *route.stretches], route.stretches, strict=False))
    last = None
    for section in map(topology.section, ways):
        if section in route.held:
            last = section
            yield section
        elif section is None and following.get(last) not in route.holds:
            yield following.get(last)
        else:
            last = section if last else None  # a signal may stand within a section that is not held
            yield None


def _ways_of(route: Route, topology: Topology) -> list[Way]:
    """As far as its exit signal; without one, for as long as the track is the route's own or undetected."""
    ways = list(topology.walk(topology.signals[route.signal], route.running))
    for step, way in enumerate(ways[1:], 1):
        if route.exit in topology.signals_at(way):
            return ways[:step]
    own = {None, topology.section(ways[0]), *route.sections}
    for step, way in enumerate(ways):
        if topology.section(way) not in own:
            return ways[:step]
    return ways
