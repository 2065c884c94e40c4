"""Where a line to another site meets the plan: its edge, the sections there, and the signals both ways."""

from dataclasses import dataclass

from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.parts import siting
from seinhuis.sitefile.tables import Line, SiteFile
from seinhuis.track.topology import Node, Topology, Way, back


@dataclass(frozen=True)
class LineEnd:
    entry: Way
    """The way on which a train from the line comes in over the edge."""
    edge_sections: list[str]
    """The last sections that a train leaves as it goes onto the line."""
    entry_sections: list[str]
    """Those between the edge and the home signals. Empty if trains only leave here."""
    home_signals: list[str]
    """The first signals that can stop a train from the line."""


def read(builder: Builder, line: Line, file: SiteFile) -> LineEnd:
    topology = siting.planned(builder, "a line to another site")
    edge = _edge(builder, topology, line)
    entry = edge.ways[0]
    _check_starting_signals(builder, topology, file, entry)
    edge_sections = _sections(
        topology, [visit.way for visit in topology.explore([entry], until=topology.section)]
    )
    if not edge_sections:
        raise builder.error("needs a section before its edge, to see trains leave and arrive", "edge")
    if edge.no_entry:
        return LineEnd(entry, edge_sections, [], [])
    return LineEnd(entry, edge_sections, *_way_in(builder, topology, file, entry))


def _edge(builder: Builder, topology: Topology, line: Line) -> Node:
    edges = [node for node in topology.nodes if node.kind == "edge" and node.name]
    if not edges:
        raise builder.error(f"the plan has no named edge: end a track with edge:{line.edge}", "edge")
    builder.one_of(line.edge, [edge.name for edge in edges], "edge", "edge")
    edge, *others = [edge for edge in edges if edge.name == line.edge]
    if others:
        cause = f"the plan has {1 + len(others)} edges called {line.edge!r}"
        raise builder.error(f"{cause}: give each a name of its own, and a line of its own", "edge")
    return edge


def _sections(topology: Topology, ways: list[Way]) -> list[str]:
    return list(dict.fromkeys(filter(None, map(topology.section, ways))))


def _check_starting_signals(builder: Builder, topology: Topology, file: SiteFile, entry: Way) -> None:
    """Only a route can ask for the line."""

    def outward(way: Way) -> list[str]:
        return siting.stop_signals_at(topology, file, back(way))

    for visit in topology.explore([entry], until=outward):
        for name in outward(visit.way):
            if not file.signals[name].starts_routes:
                raise builder.error(f"{name} leads onto it, so it must be a signal with routes", "edge")


def _way_in(builder: Builder, topology: Topology, file: SiteFile, entry: Way) -> tuple[list[str], list[str]]:
    def inward(way: Way) -> list[str]:
        return siting.stop_signals_at(topology, file, way)

    ways = [visit.way for visit in topology.explore([entry], until=inward)]
    home_signals = [name for way in ways for name in inward(way)]
    sections = _sections(topology, [way for way in ways if not inward(way)])
    if not home_signals or not sections:
        cause = "a train from the line needs a section to wait in, and then a signal that faces it"
        raise builder.error(f"{cause}; if trains only leave here, write no-entry next to the edge", "edge")
    return sections, home_signals
