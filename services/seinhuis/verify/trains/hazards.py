"""What must never happen to a train."""

from collections.abc import Iterator
from dataclasses import dataclass

from seinhuis.program.temporal import Before
from seinhuis.program.terms import FALSE, Term, every, some
from seinhuis.track.topology import LIES
from seinhuis.verify.promises.wording import moving
from seinhuis.verify.trains.cells import Cell
from seinhuis.verify.trains.traffic import FrontMove, SymbolicTraffic


@dataclass(frozen=True)
class Hazard:
    text: str
    never: Term
    expected: list[tuple[str, str]]
    """Ids and values, for the last row of a counterexample. It takes the first that does not hold."""


def hazards(traffic: SymbolicTraffic) -> Iterator[Hazard]:
    cells = traffic.cells.all
    for cell in cells:
        at_speed = some(it.made for it in traffic.into[cell] if not it.origin.on_sight)
        if at_speed != FALSE and not cell.outside:
            yield Hazard(
                f"No trains collide in {cell.name}", at_speed & Before(traffic.occupied[cell]), _clear([cell])
            )
    for kind, state in (("points", _points), ("bridges", _bridge), ("crossings", _crossing)):
        found: dict[str, list[Cell]] = {}
        for cell in cells:
            for name in getattr(cell, kind):
                found.setdefault(name, []).append(cell)
        for name, its_cells in found.items():
            yield from state(traffic, name, its_cells)


def _clear(cells: list[Cell]) -> list[tuple[str, str]]:
    return [(name, "clear") for cell in cells for name in (cell.section, *cell.blocks) if name]


def _points(traffic: SymbolicTraffic, name: str, cells: list[Cell]) -> Iterator[Hazard]:
    table, lying = traffic.site.equipment.points.get(name), traffic.equipment.lying
    if table is None:
        return
    under = some(traffic.occupied[cell] for cell in cells)
    yield Hazard(f"{name} do not move under a train", moving(table) & under, [(name, it) for it in LIES])

    def lost(move: FrontMove) -> Term:
        return move.made & every(~Before(lying(leg.lies)) for leg in move.legs)

    over = [it for cell in cells for it in traffic.into[cell] if any(name in leg.lies for leg in it.legs)]
    wrong = some(lost(it) & _blamed(traffic, it, name) for it in over)
    yield Hazard(f"No train runs through {name}, or onto them while they move", wrong, _clear(cells))


def _blamed(traffic: SymbolicTraffic, move: FrontMove, name: str) -> Term:
    """Of the points on some leg that a train cannot take, these are among the ones that lie wrong."""
    return some(
        ~Before(traffic.equipment.lying({name: it.lies[name]})) for it in move.legs if name in it.lies
    )


def _bridge(traffic: SymbolicTraffic, name: str, cells: list[Cell]) -> Iterator[Hazard]:
    secured = traffic.equipment.secured(name)
    if traffic.equipment.is_locked(name):
        expected = [*((lock, "locked") for lock in traffic.equipment.locks(name)), *_clear(cells)]
        on_it = some(traffic.occupied[cell] for cell in cells)
        yield Hazard(f"No train is on {name} unless it is secured", on_it & ~secured, expected)


def _crossing(traffic: SymbolicTraffic, name: str, cells: list[Cell]) -> Iterator[Hazard]:
    if not traffic.equipment.is_worked(name):
        return
    warning = traffic.equipment.warning(name)
    early = []
    for move in (it for cell in cells for it in traffic.into[cell]):
        if move.origin.fallen:  # a route's signal waits for the warning time
            early.append(move.made & ~Before(traffic.equipment.warned(name)))
        elif move.origin.signal or (move.source and move.source.cell.section):
            early.append(move.made & ~Before(warning))
    on_it = some(traffic.occupied[cell] for cell in cells if cell.section)
    never = some(early) | (on_it & ~warning)
    yield Hazard(
        f"No train is on {name} unless it has warned", never, [(name, warning.value), *_clear(cells)]
    )
