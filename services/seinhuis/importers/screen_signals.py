"""Signals that exist on the screen only, for a layout that has none.

A route runs from signal to signal, so each place where a train can stand needs one at each end: a block
with no points, a siding, and any long piece of plain track. We call such a place a berth.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby

from seinhuis.importers.railway import UNKNOWN, ImportedRailway, Place, Port, Rail, onwards, turning_leg

_SHORTEST_BERTH = 16
"""In units of our diagram, where a turnout is about 8 long."""
_SHORTEST_BLOCK = 6
_LONGEST_CROSSOVER = 30


def add_screen_signal(railway: ImportedRailway, way: Port, berth: str, onward: complex) -> None:
    """It is named after its berth, and the direction in which its trains run through that."""
    if abs(onward.imag) > abs(onward.real):
        direction = "S" if onward.imag > 0 else "N"
    else:
        direction = "W" if onward.real < 0 else "E"
    name = railway.names.new("signal", f"{berth[:40]} {direction}")
    railway.names.originals[name] = f"{berth} {direction}"
    way.place.signals[way.number] = name
    railway.screen_only.add(name)


def add_screen_signals(railway: ImportedRailway) -> None:
    for way, berth, onward in list(unsignalled_exits(railway)):
        add_screen_signal(railway, way, berth, onward)


def unsignalled_exits(railway: ImportedRailway) -> Iterator[tuple[Port, str, complex]]:
    """Each way out of a berth that has no signal, with the berth's name and the direction of its trains."""
    junctions = [place for place in railway.places if place.kind != "joint"]
    with_junctions = {None, *(section for place in junctions for section in place.sections)}
    nameless = Counter[str]()
    for piece in _pieces(railway):
        is_block = _rail(piece[0]).section not in with_junctions
        if _is_berth(railway, piece, is_block):
            name = _berth_name(railway, piece, is_block, nameless)
            for way in _exits(railway, piece):
                if not _has_signal(piece, way):
                    yield way, name, _direction(piece, way)


def _pieces(railway: ImportedRailway) -> Iterator[list[Port]]:
    """The plain track between junctions, boundaries and ends, other than that of a crossover."""
    for run in _plain_runs(railway):
        if _is_crossover(railway, run):
            continue
        for _, ways in groupby(run, key=lambda way: _rail(way).section):
            yield list(ways)


def _is_crossover(railway: ImportedRailway, run: list[Port]) -> bool:
    between_legs = all(
        place.kind == "points" and port == turning_leg(place) for place, port in _far_ends(run)
    )
    return between_legs and _length(railway, run) < _LONGEST_CROSSOVER


def _length(railway: ImportedRailway, piece: list[Port]) -> float:
    return railway.scale * sum(_rail(way).length for way in piece)


def _rail(way: Port) -> Rail:
    return way.place.rails[way.number]


def _plain_runs(railway: ImportedRailway) -> Iterator[list[Port]]:
    """Each run of track between junctions and ends, as the ports by which a train leaves on its way."""
    seen: set[Rail] = set()
    # A ring with no junction is entered at a boundary, so that no berth is cut in two.
    for place in sorted(railway.places, key=lambda place: (_is_within_a_run(place), -len(place.sections))):
        for port in place.rails:
            if place.rails[port] not in seen:
                arrivals = list(onwards(place, port))[:-1]
                run = [Port(place, port), *(Port(joint, came ^ 1) for joint, came in arrivals)]
                seen.update(map(_rail, run))
                yield run


def _is_within_a_run(place: Place) -> bool:
    return place.kind == "joint" and len(place.rails) == 2


def _far_ends(piece: list[Port]) -> tuple[Port, Port]:
    """Where a train arrives that runs to each end of a piece of track."""
    return piece[0], piece[-1].place.beyond(piece[-1].number)


def _is_berth(railway: ImportedRailway, piece: list[Port], is_block: bool) -> bool:
    ends = [end.place for end in _far_ends(piece) if len(end.place.rails) == 1]
    if any(end.name != UNKNOWN for end in ends):
        return True
    if is_block and railway.is_detected(_rail(piece[0]).section):
        return True
    return _length(railway, piece) >= (_SHORTEST_BLOCK if is_block else _SHORTEST_BERTH)


def _exits(railway: ImportedRailway, piece: list[Port]) -> Iterator[Port]:
    """Where a train waits to leave a berth. Within a section that has points too, it would block them."""
    is_detected = railway.is_detected(_rail(piece[0]).section)
    for place, came in _far_ends(piece):
        if _is_within_a_run(place):
            yield Port(place, came ^ 1)
        elif place.kind != "joint" and not is_detected and len(piece) > 1:
            yield place.beyond(came)


def _runs_forwards(piece: list[Port], way: Port) -> bool:
    end, came = _far_ends(piece)[1]
    return way in piece or way == (end, came ^ 1)


def _direction(piece: list[Port], way: Port) -> complex:
    start, end = (port.place.spot or 0j for port in _far_ends(piece))
    return end - start if _runs_forwards(piece, way) else start - end


def _has_signal(piece: list[Port], way: Port) -> bool:
    """Whether one already stands in the berth, or at its end, for the trains that leave this way."""
    if _runs_forwards(piece, way):
        ways = [*piece[1:], way]
    else:
        ways = [Port(place, port ^ 1) for place, port in piece]
    return any(port in place.signals for place, port in ways)


def _berth_name(railway: ImportedRailway, piece: list[Port], is_block: bool, nameless: Counter[str]) -> str:
    section = _rail(piece[0]).section
    name = (railway.names.originals[section] or section) if section else "Track"
    if is_block:
        return name
    nameless[name] += 1
    return f"{name} {nameless[name]}"
