"""Reaches the easy goals, one after another in a single run of the simulator.

Most take a request or two from rest. After each, the run is brought back to rest as an operator would.
Whatever it passes on its way has been reached, so it does not matter if that fails.
"""

from collections.abc import Iterator, Sequence

from seinhuis.program.terms import Is, leaves
from seinhuis.simulation.sheet import Row
from seinhuis.verify.deadline import Deadline
from seinhuis.verify.inquiry import Hunt, Question, Searcher
from seinhuis.verify.monitor import LeafValues
from seinhuis.verify.trace_validator import script
from seinhuis.verify.traced_simulation import TracedSimulation

_EVENTS = 8
_RINGS = 2


def reach(goals: Sequence[Question], searcher: Searcher, deadline: Deadline) -> Iterator[Question]:
    """Yields each goal that it has decided."""
    step, trial = searcher.step, TracedSimulation(searcher.step.site)
    rest = dict(trial.simulation.site_state.values)
    waiting = {it: [leaf for leaf in leaves(it.term) if isinstance(leaf, Is)] for it in goals if it.term}

    def look() -> Iterator[Question]:
        values = trial.simulation.site_state.values
        for goal in [
            it for it, read in waiting.items() if values[read[0].id] != rest[read[0].id] or it is aim
        ]:
            if goal.term and LeafValues({it: values[it.id] == it.value for it in waiting[goal]}).holds(
                goal.term
            ):
                del waiting[goal]
                goal.decide("proved")
                yield goal

    for aim in goals:
        yield from look()
        owners = step.circuit.owners_of([aim.target])
        for ring in range(_RINGS):
            if aim not in waiting:
                break
            hunt = Hunt(searcher, aim.target, owners)
            for start, events in hunt.ways([_EVENTS if ring else _EVENTS // 2], deadline):
                rows = []
                for line in script(trial, start, events, recorded=False, restarts=False):
                    trial.play(line.row)
                    rows.append(line.row)
                    yield from look()
                _undo(trial, rows, rest)
                if aim not in waiting:
                    break
                trial = TracedSimulation(step.site)
            owners |= hunt.searches[0].beyond


def _undo(trial: TracedSimulation, rows: list[Row], rest: dict[str, str]) -> None:
    simulation = trial.simulation
    for row in reversed(rows):
        if row.action == "set" and row.id in rest:
            trial.play(Row(0, simulation.now_ms, "set", row.id, rest[row.id]))
        elif row.action == "set-route":
            trial.play(Row(0, simulation.now_ms, "cancel-route", row.id))
    longest_s = max((route.cancel_time.seconds for route in trial.site.equipment.routes.values()), default=0)
    trial.play(Row(0, simulation.now_ms + round(1000 * longest_s) + 1000, "wait"))
