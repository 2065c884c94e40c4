"""What must never happen to a train."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from seinhuis.program.temporal import Before
from seinhuis.program.terms import FALSE, Term, every, some
from seinhuis.track.topology import LIES
from seinhuis.verify.promises.wording import moving
from seinhuis.verify.proof_terms import SharedTerm
from seinhuis.verify.trains.cells import Cell
from seinhuis.verify.trains.runs import Kind, Move
from seinhuis.verify.trains.traffic import SymbolicTraffic

HazardKind = Literal["collision", "points moved", "run through", "ground frame", "bridge", "crossing"]


@dataclass(frozen=True)
class Hazard:
    kind: HazardKind
    name: str
    """Of the cell, the points, the bridge or the crossing."""
    cells: list[Cell]
    text: str
    never: Term
    expected: list[tuple[str, str]]
    """Ids and values, for the last row of a counterexample. It takes the first that does not hold."""


def hazards(traffic: SymbolicTraffic) -> Iterator[Hazard]:
    for cell in traffic.cells.all:
        if not cell.outside and (never := _collision(traffic, cell)) != FALSE:
            yield Hazard(
                "collision",
                cell.name,
                [cell],
                f"No trains collide in {cell.name}",
                never,
                _kept_out(traffic, [cell]),
            )
    for name, cells in _cells_by_name(traffic, lambda cell: cell.points).items():
        yield from _points(traffic, name, cells)
    for name, cells in _cells_by_name(traffic, lambda cell: cell.hand_points).items():
        yield from _hand_points(traffic, name, cells)
    for name, cells in _cells_by_name(traffic, lambda cell: cell.bridges).items():
        yield from _bridge(traffic, name, cells)
    for name, cells in _cells_by_name(traffic, lambda cell: cell.crossings).items():
        yield from _crossing(traffic, name, cells)


def _cells_by_name(traffic: SymbolicTraffic, names: Callable[[Cell], list[str]]) -> dict[str, list[Cell]]:
    found: dict[str, list[Cell]] = {}
    for cell in traffic.cells.all:
        for name in names(cell):
            found.setdefault(name, []).append(cell)
    return found


def _moves_into(traffic: SymbolicTraffic, cells: list[Cell]) -> list[Move]:
    return [move for cell in cells for move in traffic.runs.into[cell]]


def _occupied(traffic: SymbolicTraffic, cells: list[Cell]) -> Term:
    return some(traffic.track.occupied[cell] for cell in cells)


def _clear(cells: list[Cell]) -> list[tuple[str, str]]:
    return [(name, "clear") for cell in cells for name in cell.watchers]


def _kept_out(traffic: SymbolicTraffic, cells: list[Cell]) -> list[tuple[str, str]]:
    """What would show that no train has entered. Undetected track has only what let the train in."""
    moves = _moves_into(traffic, cells)
    signals = [(move.origin.signal.name, move.origin.signal.stop) for move in moves if move.origin.signal]
    routes = [(route.name, "idle") for move in moves for route in move.origin.routes]
    behind = _clear([move.behind for move in moves if move.behind])
    return list(dict.fromkeys([*_clear(cells), *signals, *routes, *behind]))


def _collision(traffic: SymbolicTraffic, cell: Cell) -> Term:
    """A train on sight stops short of what stands or runs the same way, but not of what comes towards it."""
    moves = traffic.runs.into[cell]
    at_speed = some(move.made for move in moves if not move.origin.on_sight)
    ways = [at_speed & Before(traffic.track.occupied[cell])]
    for move in moves:
        if move.origin.signalled_on_sight and (oncoming := traffic.standing.oncoming(move.legs[0])) != FALSE:
            ways.append(move.made & Before(SharedTerm(oncoming)))
    return some(ways)


def _points(traffic: SymbolicTraffic, name: str, cells: list[Cell]) -> Iterator[Hazard]:
    if name not in traffic.site.equipment.points:
        return
    never = moving(traffic.site.equipment.points[name]) & _occupied(traffic, cells)
    text = f"{name} do not move under a train"
    yield Hazard("points moved", name, cells, text, never, [(name, lie) for lie in LIES])
    never = some(_runs_through(traffic, move, name) for move in _moves_into(traffic, cells))
    text = f"No train runs through {name}, or onto them while they move"
    yield Hazard("run through", name, cells, text, never, _kept_out(traffic, cells))


def _runs_through(traffic: SymbolicTraffic, move: Move, name: str) -> Term:
    """The train can take no leg, and these points are among those that lie wrong for one."""
    lying = traffic.track.lying_for(move)
    wrong = some(~Before(lying({name: leg.lies[name]})) for leg in move.legs if name in leg.lies)
    return move.made & wrong & every(~Before(lying(leg.lies)) for leg in move.legs)


def _hand_points(traffic: SymbolicTraffic, name: str, cells: list[Cell]) -> Iterator[Hazard]:
    """They lie plus for signalled trains, so one that comes by their minus leg runs through them."""
    never = some(
        traffic.track.takes(move, leg)
        for move in _moves_into(traffic, cells)
        for leg in move.legs
        if leg.hand_points == name and not move.origin.on_sight
    )
    if never != FALSE:
        yield Hazard(
            "run through", name, cells, f"No train runs through {name}", never, _kept_out(traffic, cells)
        )
    if traffic.equipment.is_locked(name):
        comes = some(move.made for move in _moves_into(traffic, cells) if not move.origin.gives_way)
        expected = [*((lock, "locked") for lock in traffic.equipment.locks(name)), *_kept_out(traffic, cells)]
        text = f"No train runs onto {name} while their key is free"
        yield Hazard(
            "ground frame", name, cells, text, comes & ~Before(traffic.equipment.secured(name)), expected
        )


def _bridge(traffic: SymbolicTraffic, name: str, cells: list[Cell]) -> Iterator[Hazard]:
    equipment = traffic.equipment
    if equipment.is_locked(name):
        expected = [*((lock, "locked") for lock in equipment.locks(name)), *_clear(cells)]
        never = _occupied(traffic, cells) & ~equipment.secured(name)
        yield Hazard("bridge", name, cells, f"No train is on {name} unless it is secured", never, expected)


def _crossing(traffic: SymbolicTraffic, name: str, cells: list[Cell]) -> Iterator[Hazard]:
    equipment = traffic.equipment
    if not equipment.is_worked(name):
        return
    warning = equipment.warning(name)
    ways = [_occupied(traffic, cells) & ~warning]
    for move in _moves_into(traffic, cells):
        if waits_for_warning(move):
            ways.append(move.made & ~Before(equipment.warned(name)))
        elif is_announced(move):
            ways.append(move.made & ~Before(warning))
    text = f"No train is on {name} unless it has warned"
    yield Hazard("crossing", name, cells, text, some(ways), [(name, warning.value), *_clear(cells)])


def waits_for_warning(move: Move) -> bool:
    """A route's signal waits for a crossing's warning time. Any other train works the crossing itself."""
    return move.origin.kind is Kind.SIGNAL and bool(move.origin.routes)


def is_announced(move: Move) -> bool:
    """The site can know of this move before it is made, so a crossing must be warning by then."""
    if move.origin.kind is Kind.OVERRUN:
        return False
    return move.origin.kind is Kind.SIGNAL or bool(move.source and move.source.cell.section)
