"""The ways in and out of a section, each with the term that says whether the points join it."""

from dataclasses import dataclass

from seinhuis.program.model import feedback
from seinhuis.program.terms import Prev, Reported, Term, every
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.parts.siting import signals_into
from seinhuis.track.topology import Neighbour, Topology, Way, back

_OTHER = {"plus": "minus", "minus": "plus"}


@dataclass(frozen=True)
class Side:
    section: str | None
    """None if a train leaves detection here: over the edge, or onto track that has none."""
    edge: bool
    """The track leads out of the site, with no section on the way."""
    joined: Term
    """No points are reported to lie against it."""
    block: str | None
    signals: list[str]
    """Those that a train passes to come in this way."""
    signals_out: list[str]
    """Those that a train passes to leave this way."""


def sides_of(builder: Builder, section: str) -> list[Side]:
    topology = builder.topology
    if topology is None or section not in topology.sections:
        return []
    return [_side(builder, topology, section, neighbour) for neighbour in topology.neighbours(section)]


def _side(builder: Builder, topology: Topology, section: str, neighbour: Neighbour) -> Side:
    # A train can stand on track without detection however the points at its far end lie.
    lies = topology.lies_over(neighbour.leaving) if neighbour.undetected else neighbour.lies
    against = [_lie_against(builder, name, lie) for name, lie in lies.items()]
    against += _locked_against(builder, topology, neighbour.leaving)
    return Side(
        section=None if neighbour.undetected or neighbour.section == section else neighbour.section,
        edge=neighbour.section is None and topology.ahead(neighbour.entering).kind == "edge",
        joined=every(~term for term in against),
        block=neighbour.block,
        signals=signals_into(topology, neighbour.leaving),
        signals_out=list(neighbour.signals),
    )


def _lie_against(builder: Builder, points: str, lie: str) -> Term:
    if feedback(points) in builder.program.inputs:
        return Reported(feedback(points), _OTHER[lie])
    return Prev(f"{points}/{_OTHER[lie]}")


def _locked_against(builder: Builder, topology: Topology, leaving: Way) -> list[Term]:
    """Hand points that are locked lie plus, so no train gets from them to an exit on their minus leg."""
    section, against = topology.section(leaving), list[Term]()
    frames = builder.equipment.ground_frames.values()
    visits = topology.explore(
        [back(leaving)], within=lambda way: topology.section(way) == section, steps=topology.only_step
    )
    for visit in visits:
        node = topology.ahead(visit.way)
        if node.kind == "hand-points" and node.ways[2] == back(visit.way):
            if "locked" in builder.values(node.name):
                against.append(Reported(node.name, "locked"))
            against += [Reported(frame.key, "in") for frame in frames if node.name in frame.points]
    return against
