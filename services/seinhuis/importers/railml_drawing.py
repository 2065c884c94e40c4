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
        drawn = {
            value(it, "refersToElement"): [at for at in map(spot, it.findall("coordinate")) if at is not None]
            for it in ([] if drawing is None else drawing)
        }
        shapes = {}
        for name, element in elements.items():
            shape = _spread(drawn.get(name, []))
            for it in [] if shape else element.iterfind("*/intrinsicCoordinate"):
                own = map(spot, it.findall("geometricCoordinate"))
                at = next(iter(own if drawing is None else drawn.get(value(it, "id"), [])), None)
                if (
                    at is not None
                    and (position := number(it, "intrinsicCoord")) is not None
                    and 0 <= position <= 1
                ):
                    shape.append((position, at))
            if {0, 1} <= {position for position, _ in shape}:
                shapes[name] = sorted(shape, key=lambda it: it[0])
        if len(shapes) == len(elements):
            return shapes
    return {}


def _spread(spots: list[complex]) -> Shape:
    lengths = [0.0]
    for one, other in pairwise(spots):
        lengths.append(lengths[-1] + abs(other - one))
    return (
        [(length / lengths[-1], it) for length, it in zip(lengths, spots, strict=True)] if lengths[-1] else []
    )


def scale_for(shapes: list[Shape]) -> float:
    """Such that tracks lie a row apart."""
    steps = [(one, other) for shape in shapes for (_, one), (_, other) in pairwise(shape) if one != other]
    level = {round(one.imag, 6) for one, other in steps if abs((other - one).imag) < abs(other - one) / 100}
    gaps = [high - low for low, high in pairwise(sorted(level))]
    typical = median_low([abs(other - one) for one, other in steps] or [1])
    gaps = [it for it in gaps if it > typical / 100]
    return _ROW / median_low(gaps) if gaps else 4 * _ROW / typical
