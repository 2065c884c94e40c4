"""What a train that comes in over an edge can run into before any signal can stop it."""

from collections.abc import Collection
from dataclasses import dataclass

from seinhuis.common.errors import listed
from seinhuis.track.topology import Topology, Visit, Way, back

REMEDY = "add a signal, or mark that edge no-entry or as a yard"


@dataclass(frozen=True)
class Exposure:
    entry: Way
    edge: str
    """The id of the first section or block from that edge, or else a few words."""
    places: list[str]
    """Points, diamonds, bridges and platforms, the nearest first."""

    @property
    def advice(self) -> str:
        return f"nothing stops a train from {self.edge} before {listed(self.places, most=12)}: {REMEDY}"


def exposures(topology: Topology, stopping: Collection[str]) -> list[Exposure]:
    """One for each edge that lacks a signal. `stopping` are the signals that can stop a train."""
    guarded = {way for name, way in topology.signals.items() if name in stopping}
    found = []
    for entry in topology.entries:
        if topology.ahead(back(entry)).yard:
            continue
        visits = list(topology.explore([entry], within=lambda way: way not in guarded))
        places = [place for visit in visits for place in _places(topology, visit, guarded)]
        if places:
            found.append(Exposure(entry, edge_name(topology, entry), list(dict.fromkeys(places))))
    return found


def edge_name(topology: Topology, entry: Way) -> str:
    """An edge is called after the track that begins there."""
    if own := topology.section(entry) or topology.block(back(entry)):
        return own
    for visit in topology.explore([entry]):
        if signals := topology.signals_at(visit.way):
            return f"the edge before {signals[0]}"
        if section := topology.section(visit.way):
            return f"the edge beside {section}"
    return "the edge"


def _places(topology: Topology, visit: Visit, guarded: set[Way]) -> list[str]:
    places = list(topology.piece(visit.way).bridges)
    section, node = topology.section(visit.way), topology.ahead(visit.way)
    if section and _is_platform(topology, visit, guarded):
        places.append(section)
    if node.kind in ("points", "hand-points"):
        places.append(node.name)
    elif node.kind == "diamond":
        places.append(f"the diamond in {section}" if section else "a diamond")
    return places


def _is_platform(topology: Topology, visit: Visit, guarded: set[Way]) -> bool:
    """The train has just passed the back of a signal, at which another may wait, and a signal faces it."""
    if visit.previous is None or back(visit.previous.way) not in guarded:
        return False
    plain = topology.explore([visit.way], until=lambda way: topology.ahead(way).kind != "joint")
    return any(further.way in guarded for further in plain)
