"""Finishes the ends of a railway's track."""

from itertools import islice, product

from seinhuis.importers.railway import UNKNOWN, ImportedRailway, Place, onwards

# Both lengths are in units of our diagram.
_STUB = 2.0
_TOUCHING = 0.5
_OWN_TRACK = 8
"""So many places along its own track do not count as touching an end."""


def finish_ends(railway: ImportedRailway) -> None:
    railway.places = [place for place in railway.places if place.rails]
    _mark_breaks(railway)
    for place in list(railway.places):
        if place.kind == "joint" and len(place.rails) == 1 and (place.signals or place.crossing):
            _extend(railway, place)


def _mark_breaks(railway: ImportedRailway) -> None:
    """An end that touches other track looks joined to its author, so it is no edge to send a train over."""
    cells: dict[tuple[int, int], list[Place]] = {}
    for place in railway.places:
        if place.spot is not None:
            at = place.spot * railway.scale / _TOUCHING
            cells.setdefault((round(at.real), round(at.imag)), []).append(place)
    for cell, places in cells.items():
        for place in filter(_is_open_end, places):
            if _touches_other_track(place, cell, cells):
                place.name = UNKNOWN
                where = place.rails[min(place.rails)].section or "track with no section"
                railway.note("assumed a break where an end touches track that it is not joined to", where)


def _is_open_end(place: Place) -> bool:
    return len(place.rails) == 1 and not place.buffer and not place.name


def _touches_other_track(
    end: Place, cell: tuple[int, int], cells: dict[tuple[int, int], list[Place]]
) -> bool:
    own = {end, *(port.place for port in islice(onwards(end, min(end.rails)), _OWN_TRACK))}
    around = ((cell[0] + dx, cell[1] + dy) for dx, dy in product((-1, 0, 1), repeat=2))
    return any(place not in own for near in around for place in cells.get(near, ()))


def _extend(railway: ImportedRailway, place: Place) -> None:
    """What stands at the very end gets a little track beyond it."""
    [(port, rail)] = place.rails.items()
    spot, inner = place.spot, place.beyond(port).place.spot
    if spot is not None and inner is not None:
        spot += ((spot - inner) / abs(spot - inner) if spot != inner else 1) * _STUB / railway.scale
    end = railway.joint(spot)
    end.buffer, end.name, place.buffer, place.name = place.buffer, place.name, False, ""
    railway.lay((place, port ^ 1), (end, 0), rail.section if end.buffer or place.crossing else None)
