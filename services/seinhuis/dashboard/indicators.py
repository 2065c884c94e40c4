"""Where the diagram shows what a plan has no word for: a bridge's lights, a ground frame, a line's state."""

from collections.abc import Iterator
from typing import NamedTuple

from seinhuis.equipment import Bridge, GroundFrame, Line, Site
from seinhuis.track.figures import Figure
from seinhuis.track.topology import Way, back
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
    places = _drawn(site, inwards) if inwards is not None else None
    return Edge(places[0], 1 if places[0][0] >= places[1][0] else -1) if places else None


def _drawn(site: Site, way: Way) -> list[Spot] | None:
    """The places that a train on this way passes, in order."""
    for figure in site.figures:
        if figure.kind == "track" and figure.way in (way, back(way)):
            return figure.places if figure.way == way else figure.places[::-1]
    return None


def _first_branch(site: Site, frame: GroundFrame) -> list[Spot] | None:
    """The places of the minus leg of its first hand points."""
    for node in site.topology.nodes if site.topology else ():
        if node.kind == "hand-points" and node.name in frame.points:
            return _drawn(site, node.ways[2])
    return None


def frame_indicators(site: Site) -> Iterator[Figure]:
    """A ground frame's lock and key stand at its first points, on the side away from their branch."""
    placed = {figure.subject for figure in site.figures}
    for frame in site.equipment.ground_frames.values():
        if branch := _first_branch(site, frame):
            x, y = branch[0]
            down, side = (-2.2, "above") if branch[-1][1] > y else (2.2, "below")
            for name, across in ((frame.lock, 0), (frame.key, 2.5)):
                if name not in placed:
                    yield Figure("indicator", name, [(x + across, y + down)], [side], {})


def _is_edge_of(name: str, line: Line) -> bool:
    return name.casefold() == line.edge.casefold()


def line_indicators(site: Site) -> Iterator[Figure]:
    placed = {figure.subject for figure in site.figures if figure.kind == "indicator"}
    for name, line in site.equipment.lines.items():
        if name not in placed and (edge := edge_of(site, line)):
            x, y = edge.place
            yield Figure("indicator", name, [(x + edge.outwards * _BEYOND_THE_EDGE, y)], ["below"], {})
