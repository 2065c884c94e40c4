"""Which figures of the diagram a route's train runs over. The page lights them, and takes clicks on them."""

import math
from collections import defaultdict
from typing import NamedTuple

from seinhuis.equipment import Route, Site
from seinhuis.track.figures import Figure
from seinhuis.track.topology import Topology, Way, agree, piece_of


class Stretch(NamedTuple):
    figure: int
    """Its index among the site's figures."""
    forwards: bool
    """The train passes the figure's places in their order."""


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

    def of(self, route: Route) -> list[Stretch]:
        """From its signal to its end. Every section that it holds is in it, if that section is drawn."""
        if self._topology and self._of_piece and route.signal in self._topology.signals:
            ways = _ways_of(route, self._topology)
            if set(route.holds) <= set(map(self._topology.section, ways)):
                return [
                    Stretch(index, self._figures[index].way == way)
                    for way in ways
                    for index in self._of_piece[piece_of(way)]
                ]
        return self._by_sections(route)

    def _by_sections(self, route: Route) -> list[Stretch]:
        """For a diagram that is drawn by hand, and need not join up: each piece follows the nearest."""
        signal = self._signals.get(route.signal)
        place = signal.places[0] if signal else (0, 0)
        course = []
        for section in route.sections:
            left = [i for i in self._of_section[section] if agree(self._figures[i].lies, route.running)]
            while left:
                ends = [Stretch(index, forwards) for index in left for forwards in (True, False)]
                distances = [math.dist(place, self._places(stretch)[0]) for stretch in ends]
                nearest = ends[distances.index(min(distances))]
                course.append(nearest)
                left.remove(nearest.figure)
                place = self._places(nearest)[-1]
        return course

    def _places(self, stretch: Stretch) -> list[tuple[float, float]]:
        figure: Figure = self._figures[stretch.figure]
        return figure.places if stretch.forwards else figure.places[::-1]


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
