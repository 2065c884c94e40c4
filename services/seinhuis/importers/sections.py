"""Gives sections to the track of a railML network that has none.

Such a file describes a real railway, and often leaves its detection out. So each section that is made here
is marked as assumed. A model railway is taken as it is built instead: see `as_built`.
"""

from collections import Counter
from string import ascii_lowercase

from seinhuis.importers.ends import finish_ends
from seinhuis.importers.railway import ImportedRailway, Place, Rail, onwards, places_of


def finish_with_sections(railway: ImportedRailway) -> None:
    finish_ends(railway)
    for rails in list(railway.stretches(lambda place: _is_boundary(place) or _needs_boundary(place))):
        if rails[0].section is None and not _only_leads_out(rails):
            name = railway.names.new("section", _name_for(rails))
            _assume(railway, rails, name)
            railway.note("assumed a section, which needs a detector, where the file has none", name)
    _part_at_signals(railway)


def _part_at_signals(railway: ImportedRailway) -> None:
    """Gives a boundary to each signal that could never clear for a train in front of it.

    To move the signal to the nearest boundary would be simpler, but a train runs up to where it really
    stands, over track that its route would then not have checked.
    """
    cuts = [place for place in railway.places if any(is_shut_in(place, port) for port in place.signals)]
    made: Counter[str] = Counter()
    for parts in _parts_by_section(railway, set(cuts)).values():
        parts.remove(max(parts, key=_weight))
        for rails in parts:
            _name_part(railway, rails, made)
    for place in cuts:
        if len(place.sections) == 1:  # a loop leads round it, within the section
            rear = min(place.signals) ^ 1
            railway.cut(place.rails[rear])
            _name_part(railway, [place.rails[rear]], made)


def _parts_by_section(railway: ImportedRailway, cuts: set[Place]) -> dict[str, list[list[Rail]]]:
    parts: dict[str, list[list[Rail]]] = {}
    for rails in railway.stretches(lambda place: place in cuts or len(place.sections) > 1):
        if rails[0].section and cuts.intersection(places_of(rails)):
            parts.setdefault(rails[0].section, []).append(rails)
    return parts


def _name_part(railway: ImportedRailway, rails: list[Rail], made: Counter[str]) -> None:
    """`made` counts the parts that each section has lost."""
    section, names = rails[0].section or "", railway.names
    made[section] += 1
    letter = ascii_lowercase[min(made[section], 25)]
    name = names.new("section", f"{section}-{letter}")
    names.originals[name] = names.originals[section] and f"{names.originals[section]} {letter}"
    _assume(railway, rails, name)
    railway.note("assumed a boundary at a signal, and a detector for this part of its section", name)


def _weight(rails: list[Rail]) -> tuple[int, int]:
    """The part with the most points keeps the section's name."""
    return sum(place.kind != "joint" for place in places_of(rails)), len(rails)


def _is_boundary(place: Place) -> bool:
    return place.parts or len(place.sections) > 1


def _is_plain(place: Place) -> bool:
    return place.kind == "joint" and not place.crossing


def _needs_boundary(place: Place) -> bool:
    """A signal does, unless only plain track lies between it and the next."""
    for port in place.signals:
        for ahead, arrival in onwards(place, port):
            if not _is_plain(ahead) or len(ahead.rails) == 1 or arrival ^ 1 in ahead.signals:
                return True
            if _is_boundary(ahead):
                break
    return False


def is_shut_in(place: Place, port: int) -> bool:
    """Whether the routes of this signal need the section in which their train waits."""
    if len(place.rails) < 2 or len(place.sections) > 1 or None in place.sections:
        return False
    for ahead, arrival in onwards(place, port):
        if not _is_plain(ahead) or arrival ^ 1 in ahead.signals:
            return True
        if len(ahead.rails) == 1:
            return not ahead.buffer
        if len(ahead.sections) > 1:
            break
    return False


def _only_leads_out(rails: list[Rail]) -> bool:
    """Plain track to the edge, which needs no section unless a signal leads straight onto it."""
    places = places_of(rails)
    edges = [place for place in places if len(place.rails) == 1 and not place.buffer]
    entered = any(port in place.signals for rail in rails for place, port in rail.ends)
    return all(map(_is_plain, places)) and len(edges) == 1 and not entered


def _name_for(rails: list[Rail]) -> str:
    """After its points, or else the signal that it leads to, or else the one that leads onto it."""
    names = [
        f"at-{place.name.removeprefix('points-')}" for place in places_of(rails) if place.kind == "points"
    ]
    for word, turn in (("to", 1), ("past", 0)):
        signals = (place.signals.get(port ^ turn) for rail in rails for place, port in rail.ends)
        names += [f"{word}-{signal.removeprefix('signal-')}" for signal in filter(None, signals)]
    return names[0] if names else "track"


def _assume(railway: ImportedRailway, rails: list[Rail], name: str) -> None:
    railway.assumed.add(name)
    for rail in rails:
        rail.section = name
