"""A topology from a diagram that was drawn by hand, so that a site with no plan can be checked too.

Tracks join where they have a place in common. A drawing that leaves room for doubt gives no topology:
a wrong one would find fault with a route table that is right.
"""

import math
from collections.abc import Collection
from itertools import combinations, pairwise
from typing import NamedTuple

from seinhuis.track.figures import Figure
from seinhuis.track.topology import Node, Piece, Topology, Way, back
from seinhuis.track.words import Spot

NEAR = 1.0
"""A free end this close to other track was probably meant to join it."""
_ON = 0.05


class _Segment(NamedTuple):
    start: Spot
    end: Spot
    figure: Figure


class _Doubt(Exception):
    pass


def traced(figures: list[Figure], blocks: Collection[str]) -> Topology | None:
    """None unless the tracks join up."""
    try:
        return _Tracer(figures, blocks).topology()
    except _Doubt:
        return None


class _Tracer:
    def __init__(self, figures: list[Figure], blocks: Collection[str]) -> None:
        self.figures, self.blocks = figures, blocks
        self.points = {figure.places[0]: figure.subject for figure in figures if figure.kind == "points"}
        cuts = {figure.places[0] for figure in figures if figure.kind in ("signal", "points")}
        tracks = [figure for figure in figures if figure.kind == "track"]
        whole = [_Segment(start, end, track) for track in tracks for start, end in pairwise(track.places)]
        self.segments = [part for segment in whole for part in _cut(segment, cuts)]
        self.buffers = {track.places[-1] for track in tracks if "buffer" in track.words}
        self.leaving: dict[Spot, list[Way]] = {}
        for index, segment in enumerate(self.segments):
            self.leaving.setdefault(segment.start, []).append(2 * index)
            self.leaving.setdefault(segment.end, []).append(2 * index + 1)

    def topology(self) -> Topology:
        if not self.segments:
            raise _Doubt
        signals = [figure for figure in self.figures if figure.kind == "signal"]
        for signal in signals:
            self._lengthen(signal.places[0])
        numbers = {spot: number for number, spot in enumerate(self.leaving)}
        pieces = tuple(self._piece(segment, numbers) for segment in self.segments)
        nodes = tuple(self._node(spot, ways) for spot, ways in self.leaving.items())
        if {node.name for node in nodes if node.kind == "points"} < set(self.points.values()):
            raise _Doubt
        edges = [node.ways[0] for node in nodes if node.kind == "edge"]
        if any(self._face(one, other) for one, other in combinations(edges, 2)):
            raise _Doubt
        ways = {signal.subject: self._signal_way(signal) for signal in signals}
        return Topology(pieces, nodes, ways, self._blocks(Topology(pieces, nodes)))

    def _face(self, one: Way, other: Way) -> bool:
        """Whether the free ends at which these ways begin point at each other, across a gap."""
        (x1, y1), (x2, y2) = self._start(one), self._start(other)
        across = math.hypot(x2 - x1, y2 - y1)
        heading = (x2 - x1) / across, (y2 - y1) / across
        return (
            math.dist(self._direction(other), heading) < _ON
            and math.dist(self._direction(back(one)), heading) < _ON
        )

    def _lengthen(self, spot: Spot) -> None:
        """A signal at the end of the drawing gets track on its other side."""
        ways = self.leaving.get(spot, [])
        if len(ways) == 1:
            dx, dy = self._direction(ways[0])
            end = (spot[0] - dx * _ON * 2, spot[1] - dy * _ON * 2)
            ways.append(2 * len(self.segments))
            self.leaving[end] = [back(ways[-1])]
            self.segments.append(_Segment(spot, end, Figure("track", "", [], [], {})))

    def _piece(self, segment: _Segment, numbers: dict[Spot, int]) -> Piece:
        def on_it(kind: str) -> tuple[str, ...]:
            return tuple(
                figure.subject for figure in self.figures if figure.kind == kind and _carries(segment, figure)
            )

        subject = segment.figure.subject
        section = subject if subject and subject not in self.blocks else None
        return Piece(
            numbers[segment.start], numbers[segment.end], section, on_it("bridge"), on_it("crossing")
        )

    def _node(self, spot: Spot, ways: list[Way]) -> Node:
        if len(ways) == 1:
            own = self.segments[ways[0] >> 1]
            others = (other for other in self.segments if not {own.start, own.end} & {other.start, other.end})
            if spot not in self.buffers and any(_distance(spot, other) <= NEAR for other in others):
                raise _Doubt
            return Node("buffer" if spot in self.buffers else "edge", (ways[0],))
        if len(ways) == 2:
            return Node("joint", tuple(ways))
        if len(ways) == 3:
            return self._points(spot, ways)
        if len(ways) > 4 or spot in self.points:
            raise _Doubt
        first, second, third, fourth = sorted(ways, key=lambda way: math.atan2(*self._direction(way)))
        return Node("diamond", (first, third, second, fourth))

    def _points(self, spot: Spot, ways: list[Way]) -> Node:
        lies = [self.segments[way >> 1].figure.lies for way in ways]
        names = {name for leg in lies for name in leg if len({other.get(name) for other in lies}) == 3}
        name = self.points.get(spot) or (names.pop() if len(names) == 1 else "")
        legs = {leg.get(name): way for leg, way in zip(lies, ways, strict=True)}
        if len(legs) < 3:
            raise _Doubt
        return Node("points", (legs[None], legs["plus"], legs["minus"]), name)

    def _signal_way(self, signal: Figure) -> Way:
        ways = self.leaving.get(signal.places[0], [])
        sign = 1 if "right" in signal.words else -1
        onward = [way for way in ways if self._direction(way)[0] * sign > 0]
        if len(ways) != 2 or len(onward) != 1:
            raise _Doubt
        return onward[0]

    def _blocks(self, topology: Topology) -> dict[str, tuple[Way, ...]]:
        """A block that is drawn as track begins wherever other track leads into it."""
        found: dict[str, tuple[Way, ...]] = {}
        for way in range(2 * len(self.segments)):
            name = self.segments[way >> 1].figure.subject
            if name in self.blocks and any(topology.section(step.way) for step in topology.steps(back(way))):
                found[name] = (*found.get(name, ()), way)
        return found

    def _start(self, way: Way) -> Spot:
        segment = self.segments[way >> 1]
        return segment.end if way & 1 else segment.start

    def _direction(self, way: Way) -> Spot:
        start, end = self._start(way), self._start(back(way))
        length = math.dist(start, end)
        return (end[0] - start[0]) / length, (end[1] - start[1]) / length


def _cut(segment: _Segment, cuts: set[Spot]) -> list[_Segment]:
    inner = [cut for cut in cuts if cut not in segment[:2] and _distance(cut, segment) < _ON]
    spots = [segment.start, *sorted(inner, key=lambda cut: math.dist(cut, segment.start)), segment.end]
    return [_Segment(start, end, segment.figure) for start, end in pairwise(spots)]


def _carries(segment: _Segment, figure: Figure) -> bool:
    (x1, y1), (x2, y2) = figure.places[0], figure.places[-1]
    return _distance(((x1 + x2) / 2, (y1 + y2) / 2), segment) < _ON


def _distance(spot: Spot, segment: _Segment) -> float:
    (x, y), (x1, y1), (x2, y2) = spot, segment.start, segment.end
    share = ((x - x1) * (x2 - x1) + (y - y1) * (y2 - y1)) / ((x2 - x1) ** 2 + (y2 - y1) ** 2)
    share = min(1.0, max(0.0, share))
    return math.hypot(x - x1 - share * (x2 - x1), y - y1 - share * (y2 - y1))
