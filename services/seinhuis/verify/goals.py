"""What must be possible, and how the easy goals are reached: one after another in one run of the simulator.

Without goals, a site that does nothing would keep every promise. Most take a request or two from rest. After
each, the run is brought back to rest as an operator would. Whatever it passes on its way has been reached, so
it does not matter if that fails.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from seinhuis.equipment import Route, Site
from seinhuis.program.terms import Is, Ref, Term, leaves, some
from seinhuis.simulation.sheet import Row
from seinhuis.verify.deadline import Deadline
from seinhuis.verify.inquiry import Hunt, Question, Searcher
from seinhuis.verify.monitor import LeafValues
from seinhuis.verify.promises.claims import without_routes
from seinhuis.verify.promises.wording import RouteIndex, off_stop
from seinhuis.verify.trace_validator import script
from seinhuis.verify.traced_simulation import TracedSimulation
from seinhuis.verify.trains.traffic import SymbolicTraffic
from seinhuis.verify.verdicts import GOAL

_SEARCHES = (4, 8)
"""The most events in a search among a goal's own equipment, and in one that takes in the neighbours too."""
_LONGEST_WAIT_MS = 300_000
_OTHER_WAY = {"up": "down", "down": "up"}


def goals(site: Site, traffic: SymbolicTraffic | None) -> list[Question]:
    """In the best order to try them: the later ones are passed on the way to the earlier."""
    found = list(_passages(traffic)) if traffic else []
    for name, route in site.equipment.routes.items():
        asking = _asking(site, route)
        found.append(
            Question(f"{name} can be set", GOAL, Is(name, "set") & ~route.forced, goal=True, first_try=asking)
        )
    routeless = set(without_routes(site))
    for name, signal in site.equipment.signals.items():
        if name not in routeless:
            found.append(Question(f"{name} can clear", GOAL, off_stop(signal), goal=True))
    for name, shown in site.program.shown.items():
        if shown.kind == "lock":
            found.append(Question(f"{name} can be released", GOAL, Is(name, "released"), goal=True))
    return found


def _passages(traffic: SymbolicTraffic) -> Iterator[Question]:
    """A signal clears while the detection before it shows a train. The promises keep that train safe."""
    site, index = traffic.site, RouteIndex(traffic.site)
    for name in traffic.runs.at_signal:
        loops = traffic.invitations.loops.get(name)
        watchers = [*traffic.cells.before(name).watchers, *(loops.sections if loops else ())]
        passable = off_stop(site.equipment.signals[name])
        for watcher in watchers:
            passable &= some(Is(watcher, value) for value in _values_under_train(site, watcher))
        comes = [
            Row(0, 0, "set", level, _values_under_train(site, level)[0])
            for level in watchers
            if level in site.levels
        ]
        hindrance = _hindrance(name, watchers)
        for route in index.from_signal[name]:
            asking = [*comes, *_asking(site, route)]
            text, reached = (
                f"A train can get through {route.name}",
                route.state("set") & passable & ~route.forced,
            )
            yield Question(text, GOAL, reached, goal=True, first_try=asking, hindrance=hindrance)
        if watchers and not index.from_signal[name]:
            yield Question(
                f"A train can pass {name}", GOAL, passable, goal=True, first_try=comes, hindrance=hindrance
            )


def _asking(site: Site, route: Route) -> list[Row]:
    """What a signaller does to get a route's signal off: its switched points, the request, and a wait."""
    switches = [(site.equipment.points[name].switch, lie) for name, lie in route.points.items()]
    moves = [*switches, (route.asked_by, route.position or ("down" if route.on_sight else "pressed"))]
    rows = [
        Row(0, 0, "set", name, value)
        for name, value in moves
        if name in site.levels and value in site.values_of(name)
    ]
    if route.ordered:
        rows.append(Row(0, 0, "set-route", route.name))
    return [*rows, Row(0, 0, "wait")]


def _values_under_train(site: Site, name: str) -> list[str]:
    return [value for value in site.program.inputs[name].values if value not in ("clear", "disturbed")]


def _hindrance(signal: str, watchers: list[str]) -> str:
    if not watchers:
        return ""
    return (
        f"{signal} does not clear while a train waits at it in {watchers[0]}. If it needs that track clear,"
        " put a section boundary at the signal, or another signal before its route comes round"
    )


def reach(goals: Sequence[Question], searcher: Searcher, deadline: Deadline) -> Iterator[Question]:
    """Yields each goal that it has decided."""
    run = _Run(goals, searcher, deadline)
    for goal in goals:
        yield from run.reached(goal)
        if goal.finding is None and goal.first_try:
            yield from run.try_first(goal)
        if goal.finding is None:
            yield from run.search(goal)


class _Run:
    def __init__(self, goals: Sequence[Question], searcher: Searcher, deadline: Deadline) -> None:
        self._searcher, self._deadline, self._site = searcher, deadline, searcher.step.site
        self._begin()
        self._rest = dict(self._values)
        self._open: dict[str, list[Question]] = {}
        """The goals, under the first id that each reads. None of them is reached while that is at rest."""
        for goal in goals:
            self._open.setdefault(_comparisons(goal)[0].id, []).append(goal)

    @property
    def _values(self) -> dict[str, str]:
        return self._trial.simulation.site_state.values

    def reached(self, aim: Question) -> Iterator[Question]:
        """Decides the open goals that hold now."""
        values = self._values
        moved = [
            goal for name, goals in self._open.items() if values[name] != self._rest[name] for goal in goals
        ]
        for goal in (*moved, aim):
            if goal.finding is None and goal.term and self._holds(goal.term):
                goal.decide("proved")
                yield goal

    def _holds(self, term: Term) -> bool:
        """A goal reads ids, and the bits that say a route was forced, which does not count."""
        state, reading = self._trial.simulation.site_state, LeafValues()
        for leaf in leaves(term):
            if isinstance(leaf, Is):
                reading.leaves[leaf] = state.values[leaf.id] == leaf.value
            else:
                assert isinstance(leaf, Ref)
                reading.leaves[leaf] = leaf.name in state.memory.true_bits
        return reading.holds(term)

    def try_first(self, goal: Question) -> Iterator[Question]:
        """The run may not have come back to rest from the goals before. So a second try begins anew."""
        for _ in range(2 if self._used else 1):
            yield from self.attempt(goal, self._timed(goal.first_try))
            if goal.finding:
                return
            self._begin()

    def _timed(self, rows: list[Row]) -> Iterator[Row]:
        for row in rows:
            now_ms = self._trial.simulation.now_ms
            yield replace(row, time_ms=now_ms + self._longest_ms if row.action == "wait" else now_ms)

    def _begin(self) -> None:
        self._trial, self._used = TracedSimulation(self._site), False

    def search(self, goal: Question) -> Iterator[Question]:
        owners = self._searcher.step.circuit.owners_of([goal.target])
        for length in _SEARCHES:
            hunt = Hunt(self._searcher, goal.target, owners)
            for start, events in hunt.ways([length], self._deadline):
                lines = script(self._trial, start, events, recorded=False, restarts=False)
                yield from self.attempt(goal, (line.row for line in lines))
                if goal.finding:
                    return
                self._begin()
            owners |= hunt.searches[0].beyond

    def attempt(self, goal: Question, rows: Iterable[Row]) -> Iterator[Question]:
        self._deadline.check()
        played, self._used = [], True
        for row in rows:
            self._trial.play(row)
            played.append(row)
            yield from self.reached(goal)
            if goal.finding:
                break
        self._undo(played)

    def _undo(self, rows: list[Row]) -> None:
        for row in reversed(rows):
            if row.action == "set-route":
                self._play("cancel-route", row.id)
            elif row.action == "set" and row.id in self._site.heads:
                self._play("set", row.id, _OTHER_WAY[row.value])
            elif row.action == "set":
                self._play("set", row.id, self._rest[row.id])
        self._play("wait", after_ms=self._longest_ms + 1000)
        for row in rows:  # a train that was taken away has vanished, and may be held
            if row.id in self._site.equipment.sections and self._values[row.id] != self._rest[row.id]:
                self._play("force-reset", row.id, "asked by the proof")

    @cached_property
    def _longest_ms(self) -> int:
        """As long as a signal may wait to clear, a route to be cancelled or a section to be believed."""
        timers = self._site.program.timers.values()
        return max(
            (timer.duration_ms for timer in timers if timer.duration_ms <= _LONGEST_WAIT_MS), default=0
        )

    def _play(self, action: str, name: str = "", value: str = "", after_ms: int = 0) -> None:
        self._trial.play(Row(0, self._trial.simulation.now_ms + after_ms, action, name, value))


def _comparisons(goal: Question) -> list[Is]:
    assert goal.term is not None, "a goal is a term over outputs and inputs"
    return [leaf for leaf in leaves(goal.term) if isinstance(leaf, Is)]
