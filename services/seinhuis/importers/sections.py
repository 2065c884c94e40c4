"""Finishes a railway: its ends, and sections for the track that has none."""

from collections import Counter
from itertools import islice, product
from string import ascii_lowercase

from seinhuis.importers.railway import TIP, UNKNOWN, ImportedRailway, Place, Rail, onwards, places_of

_STUB = 2.0
_TOUCHING = 0.5


def finish(railway: ImportedRailway) -> None:
    railway.places = [place for place in railway.places if place.rails]
    _mark_breaks(railway)
    for place in list(railway.places):
        if place.kind == "joint" and len(place.rails) == 1 and (place.signals or place.crossing):
            _extend(railway, place)
    for rails in list(railway.stretches(lambda it: _is_boundary(it) or _needs_boundary(it))):
        if rails[0].section is None and not _only_leads_out(rails):
            name = railway.names.new("section", _name_for(rails))
            _assume(railway, rails, name)
            railway.note("assumed a section, which needs a detector, where the file has none", name)
    _part_at_signals(railway)
    for corners in railway.scissors:
        _share_a_section(railway, corners)


def _share_a_section(railway: ImportedRailway, corners: list[Place]) -> None:
    """A train on either diagonal of a double crossover must work the section of its middle.

    So where the diagonals have no block in common, the two along one straight become one section.
    """
    a, b, c, d = (it.rails[TIP].section or "" for it in corners)
    wires = railway.wiring.sections if railway.wiring else {}
    if {a, c} & {b, d} or not {a, b, c, d} <= wires.keys():
        return
    for rail in railway.rails():
        rail.section = a if rail.section == b else rail.section
    wires[a] = wires[a] + wires.pop(b)
    railway.note("made one section of two blocks in a double crossover", f"{b} is in {a}")


def _mark_breaks(railway: ImportedRailway) -> None:
    """An end that touches other track looks joined to its author, so it is no edge to send a train over."""
    cells: dict[tuple[int, int], list[Place]] = {}
    for place in railway.places:
        if place.spot is not None:
            at = place.spot * railway.scale / _TOUCHING
            cells.setdefault((round(at.real), round(at.imag)), []).append(place)
    for (x, y), places in cells.items():
        for place in places:
            if len(place.rails) > 1 or place.buffer or place.name:
                continue
            own = {place, *(it.place for it in islice(onwards(place, min(place.rails)), 8))}
            near = (it for dx, dy in product((-1, 0, 1), repeat=2) for it in cells.get((x + dx, y + dy), ()))
            if any(it not in own for it in near):
                place.name = UNKNOWN
                where = place.rails[min(place.rails)].section or "track with no section"
                railway.note("assumed a break where an end touches track that it is not joined to", where)


def _part_at_signals(railway: ImportedRailway) -> None:
    """Gives a boundary to each signal that could never clear for a train in front of it.

    To move the signal to the nearest boundary would be simpler, but a train runs up to where it really
    stands, over track that its route would then not have checked.
    """
    cuts = {place for place in railway.places if any(_shut_in(place, port) for port in place.signals)}
    parts: dict[str, list[list[Rail]]] = {}
    for rails in railway.stretches(lambda it: it in cuts or len(it.sections) > 1):
        if rails[0].section and cuts.intersection(places_of(rails)):
            parts.setdefault(rails[0].section, []).append(rails)
    made: Counter[str] = Counter()

    def part(section: str, rails: list[Rail]) -> None:
        made[section] += 1
        letter, names = ascii_lowercase[min(made[section], 25)], railway.names
        name = names.new("section", f"{section}-{letter}")
        names.originals[name] = names.originals[section] and f"{names.originals[section]} {letter}"
        _assume(railway, rails, name)
        railway.note("assumed a boundary at a signal, and a detector for this part of its section", name)

    for section, found in parts.items():
        found.remove(max(found, key=_weight))
        for rails in found:
            part(section, rails)
    for place in list(railway.places):
        if place in cuts and len(place.sections) == 1:  # a loop leads round it, within the section
            rear = min(place.signals) ^ 1
            railway.cut(place.rails[rear])
            part(place.rails[rear].section or "", [place.rails[rear]])


def _weight(rails: list[Rail]) -> tuple[int, int]:
    """The part with the most points keeps the section's name."""
    return sum(it.kind != "joint" for it in places_of(rails)), len(rails)


def _is_boundary(place: Place) -> bool:
    return place.parts or len(place.sections) > 1


def _needs_boundary(place: Place) -> bool:
    """A signal does, unless only plain track lies between it and the next."""
    for port in place.signals:
        for ahead, arrival in onwards(place, port):
            if (
                ahead.kind != "joint"
                or ahead.crossing
                or len(ahead.rails) == 1
                or arrival ^ 1 in ahead.signals
            ):
                return True
            if _is_boundary(ahead):
                break
    return False


def _shut_in(place: Place, port: int) -> bool:
    """Whether the routes of this signal need the section in which their train waits."""
    if len(place.rails) < 2 or len(place.sections) > 1 or None in place.sections:
        return False
    for ahead, arrival in onwards(place, port):
        if ahead.kind != "joint" or ahead.crossing:
            return True
        if len(ahead.sections) > 1 or len(ahead.rails) == 1:
            return arrival ^ 1 in ahead.signals or (len(ahead.rails) == 1 and not ahead.buffer)
        if arrival ^ 1 in ahead.signals:
            return True
    return False


def _extend(railway: ImportedRailway, place: Place) -> None:
    """What stands at the very end gets a little track beyond it."""
    [(port, rail)] = place.rails.items()
    spot, inner = place.spot, place.beyond(port).place.spot
    if spot is not None and inner is not None:
        spot += ((spot - inner) / abs(spot - inner) if spot != inner else 1) * _STUB / railway.scale
    end = railway.joint(spot)
    end.buffer, end.name, place.buffer, place.name = place.buffer, place.name, False, ""
    railway.lay((place, port ^ 1), (end, 0), rail.section if end.buffer or place.crossing else None)


def _only_leads_out(rails: list[Rail]) -> bool:
    """Plain track to the edge, which needs no section unless a signal leads straight onto it."""
    places = places_of(rails)
    edges = [it for it in places if len(it.rails) == 1 and not it.buffer]
    plain = all(it.kind == "joint" and not it.crossing for it in places)
    entered = any(port in place.signals for rail in rails for place, port in rail.ends)
    return plain and len(edges) == 1 and not entered


def _name_for(rails: list[Rail]) -> str:
    places = places_of(rails)
    ends = [end for rail in rails for end in rail.ends]
    names = [
        *(f"at-{it.name.removeprefix('points-')}" for it in places if it.kind == "points"),
        *(f"to-{it.signals[n ^ 1].removeprefix('signal-')}" for it, n in ends if n ^ 1 in it.signals),
        *(f"past-{it.signals[n].removeprefix('signal-')}" for it, n in ends if n in it.signals),
    ]
    return names[0] if names else "track"


def _assume(railway: ImportedRailway, rails: list[Rail], name: str) -> None:
    railway.assumed.add(name)
    for rail in rails:
        rail.section = name
