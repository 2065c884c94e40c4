"""The ways in and out of a section, each with the term that says whether the points join it."""

from dataclasses import dataclass

from seinhuis.program.model import feedback
from seinhuis.program.terms import Prev, Reported, Term, every
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.parts.siting import signals_into
from seinhuis.track.topology import Neighbour, Topology, back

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


def sides_of(builder: Builder, section: str) -> list[Side]:
    topology = builder.topology
    if topology is None or section not in topology.sections:
        return []
    return [
        Side(
            None if it.undetected or it.section == section else it.section,
            it.section is None and topology.ahead(it.entering).kind == "edge",
            every(~term for term in _against(builder, topology, it)),
            it.block,
            signals_into(topology, it.leaving),
        )
        for it in topology.neighbours(section)
    ]


def _against(builder: Builder, topology: Topology, neighbour: Neighbour) -> list[Term]:
    against: list[Term] = []
    for name, lie in neighbour.lies.items():
        reports = feedback(name) in builder.program.inputs
        against.append(Reported(feedback(name), _OTHER[lie]) if reports else Prev(f"{name}/{_OTHER[lie]}"))
    way, section = back(neighbour.leaving), topology.section(neighbour.leaving)
    for _ in topology.sections[section or ""]:  # hand points that are locked lie plus
        node, steps = topology.ahead(way), topology.steps(way)
        if node.kind == "hand-points" and node.ways[2] == back(way) and "locked" in builder.values(node.name):
            against.append(Reported(node.name, "locked"))
        if len(steps) != 1 or topology.section(way := steps[0].way) != section:
            break
    return against
