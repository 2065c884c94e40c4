"""A site's diagram, from its plan and its `[layout]`; and the track that a `[layout]` alone shows."""

from collections.abc import Iterator

from seinhuis.common.toml import Document
from seinhuis.equipment import Diagram
from seinhuis.program.model import Program
from seinhuis.sitefile.layout import Layout, read_figures
from seinhuis.sitefile.plan import block_inputs, joined_plan, located
from seinhuis.sitefile.tables import SiteFile
from seinhuis.track.drawing import draw
from seinhuis.track.figures import Figure
from seinhuis.track.topology import Topology
from seinhuis.track.tracing import traced
from seinhuis.track.words import PlanError


def diagram(file: SiteFile, program: Program, document: Document) -> tuple[Diagram, list[str]]:
    """The diagram, and warnings of what could not be drawn."""
    figures, warnings = _figures(file, program, document)
    layout = file.layout or Layout()
    track = None if file.plan else layout_topology(file, figures)
    return Diagram(figures, track, layout.names, layout.panels, layout.english), warnings


def _figures(file: SiteFile, program: Program, document: Document) -> tuple[list[Figure], list[str]]:
    """What the layout draws replaces the plan's figure. If it draws the sections, it is the whole diagram."""
    figures, warnings = read_figures(file.layout or Layout(), program, document)
    if file.plan is None or any(figure.kind == "track" and figure.subject for figure in figures):
        return figures, warnings
    try:
        drawn, flaws = draw(joined_plan(file))
    except PlanError as error:  # a plan from a store, which a later release reads more strictly
        drawn, flaws = [], [error]
    drawn += _loop_spans(file, drawn)
    moved = {(figure.kind, figure.subject) for figure in figures if figure.subject}
    ids = {*program.inputs, *program.shown}
    # A head holds no value, so it is not drawn.
    drawn = [figure for figure in drawn if figure.kind != "indicator" or figure.subject in ids]
    warnings += [str(located(document, file.plan, flaw)) for flaw in flaws]
    return [figure for figure in drawn if (figure.kind, figure.subject) not in moved] + figures, warnings


def _loop_spans(file: SiteFile, drawn: list[Figure]) -> Iterator[Figure]:
    """A section that counts one direction is a bar between its loops, to the right of its trains."""
    loops = {figure.subject: figure.places[0] for figure in drawn if figure.kind == "indicator"}
    for name, section in file.loop_sections.items():
        if section.entry in loops and section.exit in loops:
            (start, y), (end, _) = loops[section.entry], loops[section.exit]
            y, words = (y + 4.4, ["right", "below"]) if start < end else (y - 3.0, ["left", "above"])
            yield Figure("span", name, [(min(start, end), y), (max(start, end), y)], words, {})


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
