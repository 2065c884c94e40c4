"""The plan as a train meets it: how long each piece is, what detects it there, and where it goes next.

Beyond each edge there is one more piece, the open line, on which trains appear and disappear. It has no
section, but the edge's block input covers it. Nothing here reads a route.
"""

from collections.abc import Iterator, Mapping

from msgspec.structs import replace

from seinhuis.equipment import Signal, Site
from seinhuis.railway.heads import Spot, place_spots
from seinhuis.track.topology import LIES, Node, Piece, Step, Topology, Way, back, piece_of

BERTH_M = 100
"""Before a signal or a buffer stop: longer than a train, and than the distance that it needs to brake."""
OPEN_LINE_M = 150
PLAIN_M = 50
AT_POINTS_M = 25

Places = frozenset[int | str]
"""What two trains cannot share: pieces, by their index, and sections and blocks."""


class Track:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.plan = plan = _with_open_line(site.drawn_topology or Topology((), ()))
        ways = range(2 * len(plan.pieces))
        self.spots = place_spots(site, plan)
        self.covers: list[tuple[str, ...]] = [tuple(dict.fromkeys(self._over(way))) for way in ways]
        """The sections, blocks, bridges and crossings that a train on each way is in."""
        self._cover_loop_sections()
        self.hand_points = list(dict.fromkeys(node.name for node in plan.nodes if node.kind == "hand-points"))
        signals = site.equipment.signals
        self.slots = {name for name, signal in signals.items() if _is_slot(signal)}
        """Each only allows a neighbour's signal to clear, so no train goes by it alone."""
        self.stop_signals = _stop_signals(site, plan)
        """The signal that can stop a train from entering each way."""
        self._steps = [self._steps_with_hand_points(way) for way in ways]
        self._lengths_m = [self._measure(index) for index in range(len(plan.pieces))]
        self.line_edges = _line_edges(site, plan)
        """For each line to another site, the way on which its trains come in."""
        self.outside = self._outside()
        """The undetected pieces between an edge and the first section or signal. They are the neighbour's."""

    def length_m(self, way: Way) -> int:
        return self._lengths_m[piece_of(way)]

    def places(self, way: Way) -> Places:
        plan = self.plan
        names = (plan.section(way), plan.block(way), plan.block(back(way)))
        return frozenset([piece_of(way), *filter(None, names)])

    def steps(self, way: Way) -> list[Step]:
        """As `Topology.steps`, but with how hand points must lie too."""
        return self._steps[way]

    def next_step(self, way: Way, lies: Mapping[str, str]) -> Step | None:
        """Where the rails lead, or None where they end. Points that lie wrong are run through."""
        steps = self._steps[way]
        if len(steps) == 2 and steps[1].lies.items() <= lies.items():
            return steps[1]
        return steps[0] if steps else None

    def signal_after(self, way: Way) -> Signal | None:
        """The signal at which a train may have to stop at the end of this way."""
        steps = self._steps[way]
        return self.stop_signals.get(steps[0].way) if steps else None

    def run_from(self, first: Way, lies: Mapping[str, str]) -> list[Step]:
        """From this way up to the next stop signal or the end of the track, as the points lie."""
        run, seen = [Step(first, {})], {first}
        while (step := self.next_step(run[-1].way, lies)) and step.way not in seen:
            if step.way in self.stop_signals:
                break
            run.append(step)
            seen.add(step.way)
        return run

    def has_head(self, way: Way) -> bool:
        return any(spot.name in self.site.heads for spot in self.spots.get(way, ()))

    def _steps_with_hand_points(self, way: Way) -> list[Step]:
        node, steps = self.plan.ahead(way), self.plan.steps(way)
        if node.kind != "hand-points":
            return steps
        legs = [node.ways.index(back(way)) or node.ways.index(step.way) for step in steps]
        return [Step(step.way, {node.name: LIES[leg - 1]}) for step, leg in zip(steps, legs, strict=True)]

    def _measure(self, index: int) -> int:
        ways = (2 * index, 2 * index + 1)
        ends = {self.plan.ahead(way).kind for way in ways}
        if "edge" in ends:
            return OPEN_LINE_M
        if "buffer" in ends or any(map(self.signal_after, ways)):
            return BERTH_M
        return PLAIN_M if ends == {"joint"} else AT_POINTS_M

    def _outside(self) -> set[int]:
        plan = self.plan
        edges = [node.ways[0] for node in plan.nodes if node.kind == "edge"]
        edges = [way for way in edges if way not in self.line_edges.values()]

        def is_outside(way: Way) -> bool:
            signal = self.stop_signals.get(way)
            return plan.section(way) is None and (signal is None or signal.name in self.slots)

        visits = plan.explore(edges, within=is_outside, until=lambda way: plan.ahead(way).kind != "joint")
        return {piece_of(visit.way) for visit in visits}

    def _over(self, way: Way) -> Iterator[str]:
        piece = self.plan.piece(way)
        yield from filter(None, (piece.section, self.plan.block(way), self.plan.block(back(way))))
        yield from (*piece.bridges, *piece.crossings)

    def _cover_loop_sections(self) -> None:
        for section, counter in self.site.counters.items():
            if counter.kind == "loops":
                first, last = sorted(counter.ends, key=counter.ends.__getitem__)
                self._cover_between(section, Spot(first, counter.trains), Spot(last, counter.trains))

    def _cover_between(self, section: str, first: Spot, last: Spot) -> None:
        """A loop section holds only the trains of its direction, from its entry loop to its exit loop."""
        starts = [way for way, spots in self.spots.items() if first in spots]
        for visit in self.plan.explore(starts, within=lambda way: last not in self.spots.get(way, ())):
            if section not in self.covers[visit.way]:
                self.covers[visit.way] += (section,)


def _stop_signals(site: Site, plan: Topology) -> dict[Way, Signal]:
    signals = site.equipment.signals
    return {way: signals[name] for name, way in plan.signals.items() if signals[name].kind != "distant"}


def _line_edges(site: Site, plan: Topology) -> dict[str, Way]:
    edges = {node.name: node.ways[0] for node in plan.nodes if node.kind == "edge"}
    return {name: edges[line.edge] for name, line in site.equipment.lines.items()}


def _is_slot(signal: Signal) -> bool:
    return signal.kind == "conditions" and not signal.reports and signal.proceed == "allowed"


def _with_open_line(plan: Topology) -> Topology:
    pieces, nodes = list(plan.pieces), list(plan.nodes)
    for index, node in enumerate(plan.nodes):
        if node.kind == "edge":
            inward = node.ways[0]
            # Even ways run from left to right, here too.
            ends = (index, len(nodes)) if inward & 1 else (len(nodes), index)
            arriving = 2 * len(pieces) + (inward & 1)
            pieces.append(Piece(*ends))
            nodes[index] = Node("joint", (inward, back(arriving)))
            nodes.append(replace(node, ways=(arriving,)))
    return replace(plan, pieces=tuple(pieces), nodes=tuple(nodes))
