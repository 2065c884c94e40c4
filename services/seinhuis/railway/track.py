"""The plan as a train meets it: what detects it on each way, and at each joint.

Beyond each edge there is one more piece, the open line, on which trains appear and disappear. It has no
section, but the edge's block input covers it.
"""

from collections.abc import Iterator
from typing import NamedTuple

from msgspec.structs import replace

from seinhuis.program.counting import HIGH, LOW
from seinhuis.sitefile.site import Site
from seinhuis.track.topology import Node, Piece, Topology, Way, back

_OPPOSITE = {"up": "down", "down": "up"}


class Spot(NamedTuple):
    """A head, loop or other input at a joint, and the direction in which a train passes it."""

    name: str
    direction: str

    def reversed(self) -> "Spot":
        return Spot(self.name, _OPPOSITE[self.direction])


class Track:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.plan = plan = _with_open_line(site.drawn_topology or Topology((), ()))
        self.ways = range(2 * len(plan.pieces))
        self.spots: dict[Way, list[Spot]] = {}
        """What a train passes as it enters each way."""
        for name, way in plan.detectors.items():
            if name in site.heads or name in site.levels:
                self._place(Spot(name, "up"), way)
        self._place_other_heads()
        self.covers: list[tuple[str, ...]] = [tuple(dict.fromkeys(self._over(way))) for way in self.ways]
        """The sections, blocks, bridges and crossings that a train on each way is in."""
        self._cover_loop_sections()

    def places(self, way: Way) -> frozenset[int | str]:
        """What two trains cannot share: the piece, by its index, and its section and blocks."""
        plan = self.plan
        names = (plan.section(way), plan.block(way), plan.block(back(way)))
        return frozenset([way >> 1, *filter(None, names)])

    def onward(self, way: Way) -> list[tuple[Way, dict[str, str]]]:
        """The ways that follow, with their lies. Nobody throws hand points, so they lie plus."""
        node, steps = self.plan.ahead(way), self.plan.steps(way)
        if node.kind == "hand-points":
            steps = [it for it in steps if node.ways[2] not in (it.way, back(way))]
        return [(it.way, it.lies) for it in steps]

    def _over(self, way: Way) -> Iterator[str]:
        piece = self.plan.piece(way)
        yield from filter(None, (piece.section, self.plan.block(way), self.plan.block(back(way))))
        yield from (*piece.bridges, *piece.crossings)

    def _place(self, spot: Spot, way: Way) -> None:
        self.spots.setdefault(way, []).append(spot)
        for step in self.plan.steps(back(way)):
            self.spots.setdefault(step.way, []).append(spot.reversed())

    def _place_other_heads(self) -> None:
        """A plan need not say where a head is: it stands at a boundary of the sections that it counts."""
        plan, counters = self.plan, self.site.counters
        placed = set(plan.detectors)
        for section, counter in counters.items():
            for way in self._ways_into(section) if counter.kind == "axles" else ():
                if any(spot.name in counter.ends for spot in self.spots.get(way, ())):
                    continue
                rear = counters.get(plan.section(plan.steps(back(way))[0].way) or "")
                free = [head for head in counter.ends if head not in placed]
                shared = [head for head in free if rear and head in rear.ends]
                own = [head for head in free if sum(head in it.ends for it in counters.values()) == 1]
                own.sort(key=lambda head: counter.ends[head] != (HIGH if way & 1 else LOW))
                for head in (shared or own)[:1]:
                    placed.add(head)
                    self._place(Spot(head, "up" if counter.ends[head] == LOW else "down"), way)

    def _ways_into(self, section: str) -> Iterator[Way]:
        for index in self.plan.sections.get(section, ()):
            for way in (2 * index, 2 * index + 1):
                if any(self.plan.section(it.way) != section for it in self.plan.steps(back(way))):
                    yield way

    def _cover_loop_sections(self) -> None:
        """Such a section holds only the trains of its direction, from its entry loop to its exit loop."""
        for section, counter in self.site.counters.items():
            if counter.kind != "loops":
                continue
            entry, exit_ = (
                Spot(it, counter.trains) for it in sorted(counter.ends, key=counter.ends.__getitem__)
            )
            todo, seen = [way for way, spots in self.spots.items() if entry in spots], set()
            while todo:
                way = todo.pop()
                if way not in seen and exit_ not in self.spots.get(way, ()):
                    seen.add(way)
                    self.covers[way] = tuple(dict.fromkeys([*self.covers[way], section]))
                    todo += [step.way for step in self.plan.steps(way)]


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
