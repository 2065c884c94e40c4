"""Where the diagram shows what a plan has no word for: a bridge's lights and barriers, and a line's state."""

from collections.abc import Iterator
from typing import NamedTuple

from seinhuis.equipment import Bridge, Line, Site
from seinhuis.track.figures import Figure
from seinhuis.track.topology import back
from seinhuis.track.words import Spot

_BEYOND_THE_EDGE = 2.0


class BridgePart(NamedTuple):
    name: str
    look: str
    caption: str
    offset: tuple[float, float]
    """From the top of the bridge if it is negative, and else from its bottom."""


def bridge_parts(bridge: Bridge) -> Iterator[BridgePart]:
    if bridge.ships_lights:
        yield BridgePart(bridge.ships_lights, "ships-lights", "ships", (0, 3.5))
    if bridge.road:
        yield BridgePart(bridge.road.lights, "road-lights", "road", (-1.5, -2.5))
        yield BridgePart(bridge.road.barriers, "barriers", "barriers", (1.5, -2.5))


def bridge_indicators(site: Site) -> Iterator[Figure]:
    """Ships' lights and the road stand at their bridge, unless the site file puts them elsewhere."""
    placed = {figure.subject for figure in site.figures}
    for bridge in site.equipment.bridges.values():
        decks = [
            figure for figure in site.figures if (figure.kind, figure.subject) == ("bridge", bridge.name)
        ]
        if not decks:
            continue
        middle = (decks[0].places[0][0] + decks[0].places[1][0]) / 2
        heights = sorted(deck.places[0][1] for deck in decks)
        for name, _, _, (across, down) in bridge_parts(bridge):
            height, side = (heights[0], "above") if down < 0 else (heights[-1], "below")
            if name not in placed:
                yield Figure("indicator", name, [(middle + across, height + down)], [side], {})


class Edge(NamedTuple):
    place: Spot
    outwards: int
    """1 if trains leave to the right, and -1 if to the left."""


def edge_of(site: Site, line: Line) -> Edge | None:
    """Where the line begins on the diagram; None on one that is drawn by hand."""
    nodes = site.topology.nodes if site.topology else ()
    inwards = next(
        (node.ways[0] for node in nodes if node.kind == "edge" and _is_edge_of(node.name, line)), None
    )
    if inwards is None:
        return None
    for figure in site.figures:
        if figure.kind == "track" and figure.way in (inwards, back(inwards)):
            end, before = figure.places[:2] if figure.way == inwards else figure.places[:-3:-1]
            return Edge(end, 1 if end[0] >= before[0] else -1)
    return None


def _is_edge_of(name: str, line: Line) -> bool:
    return name.casefold() == line.edge.casefold()


def line_indicators(site: Site) -> Iterator[Figure]:
    placed = {figure.subject for figure in site.figures if figure.kind == "indicator"}
    for name, line in site.equipment.lines.items():
        if name not in placed and (edge := edge_of(site, line)):
            x, y = edge.place
            yield Figure("indicator", name, [(x + edge.outwards * _BEYOND_THE_EDGE, y)], ["below"], {})
