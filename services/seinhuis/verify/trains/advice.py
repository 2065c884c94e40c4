"""What to change, in a signaller's words, for the first line of a counterexample."""

from collections.abc import Sequence
from typing import assert_never

from seinhuis.common.errors import listed
from seinhuis.track.exposure import REMEDY, exposures
from seinhuis.verify.trains.hazards import Hazard
from seinhuis.verify.trains.runs import Kind, Move
from seinhuis.verify.trains.traffic import SymbolicTraffic


def advice(traffic: SymbolicTraffic, hazard: Hazard, chosen: Sequence[str]) -> str:
    """`chosen` names all that happened unseen in the counterexample, in order."""
    by_choice = {move.choice.name: move for origin in traffic.runs.origins for move in origin.moves}
    moves = [by_choice[name] for name in chosen if name in by_choice]
    here = [move for move in moves if move.cell in hazard.cells]
    if unsignalled := _unsignalled(traffic, here):
        return unsignalled
    if not here:
        return f"nothing holds {hazard.name} for a train that stands in {hazard.cells[0].name}: add that"
    last = here[-1]
    if last.origin.kind is Kind.OVERRUN and last.origin.signal:
        signal = last.origin.signal.name
        return (
            f"the overlap of {signal} is not kept for a train that fails to stop there:"
            f" keep other trains and bridges out of {listed(last.origin.overlap)}, or shorten the overlap"
        )
    match hazard.kind:
        case "collision":
            return _of_collision(traffic, hazard, last)
        case "points moved":
            return f"{hazard.name} can move under a train in {last.cell.name}: give them that section"
        case "run through":
            return f"{hazard.name} are not held for {last.origin.train}: give it a route that holds them"
        case "ground frame":
            return f"the key of {hazard.name} can be free before {last.origin.train}: put a signal there"
        case "bridge":
            return _of_bridge(traffic, hazard, last)
        case "crossing":
            return _of_crossing(hazard, last)
        case _:
            assert_never(hazard.kind)


def _unsignalled(traffic: SymbolicTraffic, moves: list[Move]) -> str | None:
    """One of the trains has come this far from an edge that lacks a signal."""
    entries = {move.origin.way for move in moves if move.origin.kind is Kind.EDGE}
    found = exposures(traffic.cells.topology, traffic.cells.signals)
    return next((exposure.advice for exposure in found if exposure.entry in entries), None)


def _of_collision(traffic: SymbolicTraffic, hazard: Hazard, last: Move) -> str:
    origin = last.origin
    if origin.signal is None:
        return f"nothing stops {origin.train} before {hazard.name}: {REMEDY}"
    signal = origin.signal.name
    if origin.on_sight:
        return (
            f"{signal} sends a move on sight into {hazard.name} against a train that may still be running in:"
            " hold it at stop until that train has stood"
        )
    if origin.rear and last.cell.section and origin.rear.section == last.cell.section:
        return (
            f"nothing tells whether a train in {last.cell.section} has passed {signal}, so another may"
            " follow it at speed: put a section boundary at that signal"
        )
    if not last.cell.watchers:
        return (
            f"{signal} lets a train at speed onto {hazard.name}, which has no detection: give that a section"
        )
    guard = "route" if origin.routes else "condition"
    return (
        f"{signal} can let a train into {hazard.name} while another is in it or bound for it:"
        f" make its {guard} need that track clear, and hold off opposing trains"
    )


def _of_bridge(traffic: SymbolicTraffic, hazard: Hazard, last: Move) -> str:
    origin = last.origin
    if origin.signal is None or origin.rear is None:
        return f"nothing stops {origin.train} before {hazard.name}: {REMEDY}"
    loops = traffic.invitations.loops.get(origin.signal.name)
    before = loops.sections if loops else origin.rear.watchers[:1]
    sections = listed([*before, *hazard.cells[0].watchers[:1]]) or "its track"
    return (
        f"{hazard.name} can be unlocked before {origin.train}, which cannot stop at once: let that signal"
        f" clear only while the bridge is secured, and permit its release only with {sections} clear"
    )


def _of_crossing(hazard: Hazard, last: Move) -> str:
    if not last.cell.watchers:
        return (
            f"{hazard.name} can be idle under a train, since its track has no detection: give that a section"
        )
    return (
        f"{hazard.name} does not warn in time for {last.origin.train}: make it warn for the track before it,"
        " and let the signal wait for that"
    )
