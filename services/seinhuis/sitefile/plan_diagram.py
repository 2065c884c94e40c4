"""A site's diagram, from its plan and its `[layout]`; and the track that a `[layout]` alone shows."""

from seinhuis.common.toml import Document
from seinhuis.program.model import Program
from seinhuis.sitefile.layout import Layout, read_figures
from seinhuis.sitefile.plan import block_inputs
from seinhuis.sitefile.tables import SiteFile
from seinhuis.track.figures import Figure
from seinhuis.track.topology import Topology
from seinhuis.track.tracing import traced


def diagram(file: SiteFile, program: Program, document: Document) -> tuple[list[Figure], list[str]]:
    """The figures, and warnings of what could not be drawn."""
    return read_figures(file.layout or Layout(), program, document)


def layout_topology(file: SiteFile, figures: list[Figure]) -> Topology | None:
    """None unless the tracks join up, with every route drawn in one piece."""
    topology = traced(figures, block_inputs(file) | set(file.loop_sections))
    if topology is None or not set(file.points) <= set(topology.points):
        return None
    island = topology.islands
    for route in file.routes.values():
        if route.signal not in topology.signals or not set(route.holds) <= set(topology.sections):
            return None
        drawn = [name for name in (*route.holds, route.to) if name in topology.sections]
        home = island[topology.signals[route.signal] >> 1]
        if any(home not in (island[piece] for piece in topology.sections[name]) for name in drawn):
            return None
    return topology
