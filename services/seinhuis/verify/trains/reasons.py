"""Why trains are safe: each that is under way has a route, which keeps the track ahead of it as it was.

These are hints, read from the route table. Each is proved before it is used, so a wrong table loses them.
"""

from collections.abc import Iterator
from typing import NamedTuple

from seinhuis.equipment import Route
from seinhuis.program.terms import FALSE, TRUE, Is, Ref, Reported, Term, every, some
from seinhuis.track.topology import LIES
from seinhuis.verify.invariants import covered_times
from seinhuis.verify.proof_terms import Covered
from seinhuis.verify.trains.cells import Leg
from seinhuis.verify.trains.traffic import Origin, SymbolicTraffic, owner_of


class SafetyArgument(NamedTuple):
    nevers: list[Term]
    owners: frozenset[str]
    """Those that it takes to prove them, besides the ones that they speak of."""


def reasons(traffic: SymbolicTraffic) -> Iterator[SafetyArgument]:
    yield from _of_track(traffic)
    for origin in traffic.origins:
        rows = traffic.rows[origin.signal] if origin.signal else []
        runs = {row.name: _run(traffic, origin, row.running) for row in rows}
        plain = _run(traffic, origin, {}) if origin.signal and not rows else []
        cells = [leg.cell for run in (*runs.values(), plain) for leg in run]
        owners = {origin.owner, *map(owner_of, cells), *runs, *(row.holds[0] for row in rows)}
        nevers = [
            front & ~(traffic.occupied[leg.cell] & traffic.begun) for leg, front in origin.fronts.items()
        ]
        owners.update(owner_of(leg.cell) for leg in origin.fronts)
        if origin.signal:
            nevers.append(origin.invited & ~(traffic.begun & origin.near))
            nevers += _by_routes(traffic, origin, rows, runs) if rows else _by_itself(traffic, origin, plain)
        yield SafetyArgument(nevers, frozenset(owners))


def _of_track(traffic: SymbolicTraffic) -> Iterator[SafetyArgument]:
    equipment, site, nobody = traffic.equipment, traffic.site, frozenset[str]()
    for cell, occupied in traffic.occupied.items():
        nevers = [occupied & Is(it, "clear") for it in (cell.section, *cell.blocks) if it]
        nevers += [
            traffic.waiting[cell] & ~occupied,
            traffic.crowded[cell] & ~occupied,
            traffic.crowded[cell],
        ]
        if swept := traffic.swept.get(cell.section or ""):
            nevers += [swept & occupied, swept & Reported(cell.section or "", "occupied")]
        yield SafetyArgument(nevers, frozenset([owner_of(cell)]))
    for (_, ahead), tail in traffic.tails.items():
        yield SafetyArgument([tail & ~traffic.occupied[ahead]], nobody)
    lying = {(name, lie): equipment.lying({name: lie}) for name in site.equipment.points for lie in LIES}
    yield from (SafetyArgument([term & ~Is(*told)], nobody) for told, term in lying.items())
    timed = [*lying.values(), *map(equipment.warned, traffic.cells.topology.crossings)]
    yield from (SafetyArgument([it], nobody) for it in covered_times(site, timed))


def _run(traffic: SymbolicTraffic, origin: Origin, lies: dict[str, str]) -> list[Leg]:
    """The legs that a train takes with the points so."""
    run: list[Leg] = []
    way: int | None = origin.way
    while way is not None:
        leg = next((it for it in traffic.cells.legs(way) if it.lies.items() <= lies.items()), None)
        if leg is None or leg in run:
            break
        run.append(leg)
        way = leg.onward if leg in origin.fronts else None
    return run


def _kept(traffic: SymbolicTraffic, origin: Origin, ahead: list[Leg], held: list[str]) -> list[Term]:
    """What has to stay true of the track ahead of a train: of all of it, and of the next cell by itself."""
    equipment, found = traffic.equipment, []
    for legs in (ahead, ahead[:1]):
        cells = [leg.cell for leg in legs]
        empty = (it for it in cells if not it.outside and (not origin.on_sight or it.section in held))
        found += [
            every(~traffic.occupied[it] for it in empty),
            every(equipment.lying(leg.lies) for leg in legs),
            every(equipment.secured(it) or TRUE for cell in cells for it in cell.bridges),
            every(equipment.warned(it) for cell in cells for it in cell.crossings if origin.fallen),
        ]
    return list(dict.fromkeys(found))


def _by_routes(
    traffic: SymbolicTraffic, origin: Origin, rows: list[Route], runs: dict[str, list[Leg]]
) -> Iterator[Term]:
    serving: dict[Term, list[Term]] = {it: [] for it in (origin.invited, *origin.fronts.values())}
    for row in rows:
        run, holds = runs[row.name], row.holds
        checked = list(filter(row.is_checked, holds))
        fits = row.set_on_sight if origin.on_sight else ~row.set_on_sight
        if fits == FALSE:
            continue
        places: list[tuple[Term, list[Leg], list[Leg]]] = [(origin.invited, run, run)]
        places += [
            (origin.fronts[it], run[at:], run[at + 1 :]) for at, it in enumerate(run) if it in origin.fronts
        ]
        for train, rest, ahead in places:
            held = next((it.cell.section for it in rest if it.cell.section in holds), None)
            mine = row.held[held] if held else TRUE
            serving[train].append(
                fits & every(map(row.held.__getitem__, holds[holds.index(held) :])) if held else TRUE
            )
            yield from (train & mine & ~it for it in _kept(traffic, origin, ahead, checked) if it != TRUE)
        yield from (origin.invited & row.held[holds[0]] & it for it in _could_release(traffic, origin, row))
    yield from (train & ~some(routes) for train, routes in serving.items())


def _could_release(traffic: SymbolicTraffic, origin: Origin, row: Route) -> Iterator[Term]:
    """What would let a route go before a train that may still pass its signal."""
    program, first = traffic.site.program, row.holds[0]
    yield row.entered | (~traffic.swept[first] if first in traffic.swept else FALSE)
    if row.approach:
        yield ~row.approached
    if origin.fallen and (name := row.cancel_time.timer):
        timer = program.timers[name]
        yield Ref(timer.done) | (Ref(timer.running) & ~Covered(origin.fallen, name))


def _by_itself(traffic: SymbolicTraffic, origin: Origin, run: list[Leg]) -> Iterator[Term]:
    """A signal with no routes has only what it asks of the track, and the direction of a single line."""
    site = traffic.site
    places = [(origin.invited, run)]
    places += [(origin.fronts[it], run[at + 1 :]) for at, it in enumerate(run) if it in origin.fronts]
    sections = {leg.cell.section for leg in run}
    lines = [name for name, it in site.equipment.single_lines.items() if sections & set(it.sections)]
    for train, ahead in places:
        yield from (train & ~it for it in _kept(traffic, origin, ahead, []) if it != TRUE)
        yield from (train & ~Is(line, way) for line in lines for way in site.program.shown[line].values[1:])
    if origin.signal:
        yield origin.invited & Is(origin.signal, site.program.shown[origin.signal].values[0])
