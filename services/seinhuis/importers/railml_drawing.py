"""Where a railML file draws its net elements."""

from itertools import pairwise
from statistics import median_low
from xml.etree.ElementTree import Element

from seinhuis.importers.xmlfile import number, spot, value

_ROW = 4.0

Shape = list[tuple[float, complex]]
"""Positions on an element, from 0 to 1, and where each is drawn."""


def shapes_of(root: Element, elements: dict[str, Element]) -> dict[str, Shape]:
    """From the first visualisation that draws all the track, else from the track's own coordinates."""
    for drawing in [*root.iterfind(".//infrastructureVisualizations/*"), None]:
        drawn = None if drawing is None else _projections(drawing)
        shapes = {name: _shape(element, drawn) for name, element in elements.items()}
        if all({0, 1} <= dict(shape).keys() for shape in shapes.values()):
            return shapes
    return {}


def _projections(drawing: Element) -> dict[str, list[complex]]:
    """Where a visualisation draws each thing, by its id."""
    return {value(projection, "refersToElement"): _spots(projection, "coordinate") for projection in drawing}


def _spots(parent: Element, tag: str) -> list[complex]:
    return [at for at in map(spot, parent.findall(tag)) if at is not None]


def _shape(element: Element, drawn: dict[str, list[complex]] | None) -> Shape:
    """An element is drawn as a line, or else by the places of its coordinates."""
    if drawn and (line := _spread(drawn.get(value(element, "id"), []))):
        return line
    shape = []
    for point in element.iterfind("*/intrinsicCoordinate"):
        spots = _spots(point, "geometricCoordinate") if drawn is None else drawn.get(value(point, "id"), [])
        position = number(point, "intrinsicCoord")
        if spots and position is not None and 0 <= position <= 1:
            shape.append((position, spots[0]))
    return sorted(shape, key=lambda entry: entry[0])


def _spread(spots: list[complex]) -> Shape:
    lengths = [0.0]
    for one, other in pairwise(spots):
        lengths.append(lengths[-1] + abs(other - one))
    return (
        [(length / lengths[-1], at) for length, at in zip(lengths, spots, strict=True)] if lengths[-1] else []
    )


def scale_for(shapes: list[Shape]) -> float:
    """Such that tracks lie a row apart."""
    steps = [(one, other) for shape in shapes for (_, one), (_, other) in pairwise(shape) if one != other]
    typical = median_low([abs(other - one) for one, other in steps] or [1])
    gaps = [gap for gap in _gaps_between_level_tracks(steps) if gap > typical / 100]
    return _ROW / median_low(gaps) if gaps else 4 * _ROW / typical


def _gaps_between_level_tracks(steps: list[tuple[complex, complex]]) -> list[float]:
    heights = {round(one.imag, 6) for one, other in steps if abs((other - one).imag) < abs(other - one) / 100}
    return [high - low for low, high in pairwise(sorted(heights))]
