"""Where the counting heads and loops stand on the track."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from seinhuis.equipment import Site
from seinhuis.program.counting import HIGH, LOW
from seinhuis.track.topology import Topology, Way, back, both_ways

_OPPOSITE = {"up": "down", "down": "up"}


class Spot(NamedTuple):
    """A head, loop or other input at a joint, and the direction in which a train passes it."""

    name: str
    direction: str

    def reversed(self) -> "Spot":
        return Spot(self.name, _OPPOSITE[self.direction])


def place_spots(site: Site, plan: Topology) -> dict[Way, list[Spot]]:
    """What a train passes as it enters each way."""
    placer = _Placer(site, plan)
    for name, way in plan.detectors.items():
        if name in site.heads or name in site.levels:
            placer.place(Spot(name, "up"), way)
    for section, counter in site.counters.items():
        if counter.kind == "axles":
            placer.place_heads_of(section)
    return placer.spots


class _Placer:
    def __init__(self, site: Site, plan: Topology) -> None:
        self.spots: dict[Way, list[Spot]] = {}
        self._plan = plan
        self._counters = site.counters
        self._placed: set[str] = set()
        self._sections_counted = Counter(head for rule in site.counters.values() for head in rule.ends)

    def place(self, spot: Spot, way: Way) -> None:
        self._placed.add(spot.name)
        self.spots.setdefault(way, []).append(spot)
        for step in self._plan.steps(back(way)):
            self.spots.setdefault(step.way, []).append(spot.reversed())

    def place_heads_of(self, section: str) -> None:
        """A plan need not say where a head is: it stands at a boundary of the sections that it counts."""
        ends = self._counters[section].ends
        for way in self._ways_into(section):
            has_one = any(spot.name in ends for spot in self.spots.get(way, ()))
            if not has_one and (head := self._head_for(section, way)):
                self.place(Spot(head, "up" if ends[head] == LOW else "down"), way)

    def _head_for(self, section: str, way: Way) -> str | None:
        """The head that the section shares with its neighbour there, or else one that is its own."""
        ends = self._counters[section].ends
        unplaced = [head for head in ends if head not in self._placed]
        neighbour = self._plan.section(self._plan.steps(back(way))[0].way)
        for head in unplaced:
            if neighbour in self._counters and head in self._counters[neighbour].ends:
                return head
        own = [head for head in unplaced if self._sections_counted[head] == 1]
        this_end = HIGH if way & 1 else LOW  # odd ways run from right to left
        return min(own, key=lambda head: ends[head] != this_end, default=None)

    def _ways_into(self, section: str) -> Iterator[Way]:
        for way in both_ways(self._plan.sections.get(section, ())):
            if any(self._plan.section(step.way) != section for step in self._plan.steps(back(way))):
                yield way
