"""Ways to a wanted result. Each has been tried on a copy of the logic, so none is offered that fails.

The trial takes signals and points to obey at once, and a gateway that is heard again to have nothing new.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from copy import copy
from functools import lru_cache
from heapq import heappop, heappush
from itertools import count

from seinhuis.equipment import Site
from seinhuis.interlocking.state import SiteState
from seinhuis.program.model import changed, feedback
from seinhuis.program.network import Network
from seinhuis.program.propagation import Propagation, Unsettled
from seinhuis.program.terms import Term
from seinhuis.projections.why.needs import Means, Needs, WayStep, cost, in_order

MAX_WAYS = 3
MAX_EXTRA_COST = 4
"""A way that asks this much more than the best one is not worth telling."""
MAX_ROUNDS = 30
MAX_STEPS = 24


@lru_cache(maxsize=16)
def _latest(network: Network) -> list[Propagation]:
    """Holds the logic of the last question about each of the last few sites, once there has been one."""
    return []


@lru_cache(maxsize=16)
def _means(network: Network) -> Means:
    return Means(network.program)


def _logic_in(site: Site, site_state: SiteState) -> Propagation:
    """The logic, as it stands in this state. It is moved on from the last question's, which is near it.

    What is kept is never changed, so several threads may ask at once.
    """
    memory, latest = site_state.memory, _latest(site.network)
    if latest:
        logic = latest[0].fork()
        logic.move_to(site_state.values, memory.last_values, memory.true_bits)
    else:
        logic = site.start(site_state.values, memory.last_values, memory.true_bits)
    with suppress(Unsettled):  # only older history, read under today's rules, is not settled already
        logic.settle()
        latest[:] = [logic]
    return logic


class Trial:
    """A site to try things on. `done` has the steps so far; in each wait, `value` is its milliseconds."""

    def __init__(self, site: Site, site_state: SiteState, clock_ms: int) -> None:
        self.program = site.program
        memory = site_state.memory
        self.logic = _logic_in(site, site_state)
        self.now_ms = clock_ms
        self.deadlines = dict(memory.deadlines)
        self.silent = {name for name in site.gateways if name not in memory.heard}
        self.stale = set(memory.stale)
        self.far_words = {name for line in site.equipment.lines.values() for name in line.inputs}
        """What another site says is nothing that anybody here can bring about."""
        self.done: list[WayStep] = []
        self.alarming = False
        """Whether a step has raised a high alarm, as forcing a key would."""

    def after(self, steps: Iterable[WayStep]) -> "Trial":
        twin = copy(self)
        twin.logic, twin.deadlines, twin.done = self.logic.fork(), dict(self.deadlines), list(self.done)
        twin.silent, twin.stale = set(self.silent), set(self.stale)
        for step in steps:
            twin._take(step)
        return twin

    def holds(self, goal: Term) -> bool:
        return self.logic.view().holds(goal)

    def _take(self, step: WayStep) -> None:
        if step.kind == "hear":
            self._hear(step)
        elif step.kind == "wait":
            self._wait(step.id)
        elif step.kind == "order":
            order = self.program.orders[step.value, step.id]
            if self.holds(order.allowed):
                self.done.append(step)
                self._settle(order.pulse)
        elif step.value and self._heard(step.id) and step.id not in self.far_words:
            if step.kind == "ask" and (step.id in self.stale or self.logic.last[step.id] == step.value):
                other = next(value for value in self.program.inputs[step.id].values if value != step.value)
                self._take(WayStep("set", step.id, other))
            if self.logic.now.get(step.id) != step.value:
                self.done.append(step)
                self._report(step.id, step.value)

    def _heard(self, name: str) -> bool:
        return self.silent.isdisjoint(self.program.inputs[name].gateways)

    def _hear(self, step: WayStep) -> None:
        if step.id in self.silent:
            self.done.append(step)
            self.silent.remove(step.id)
            for name in self.program.inputs:
                self.logic.give(name, None, name not in self.stale and self._heard(name))
            self._settle()
            for name in self.program.shown:
                if step.id in getattr(self.program.inputs.get(feedback(name)), "gateways", ()):
                    self._obey(name)

    def _wait(self, timer: str) -> None:
        if timer in self.deadlines:
            until_ms = max(self.deadlines[timer], self.now_ms)
            self.done.append(WayStep("wait", timer, str(until_ms - self.now_ms)))
            while due := [(at_ms, name) for name, at_ms in self.deadlines.items() if at_ms <= until_ms]:
                at_ms, name = min(due)
                self.now_ms = max(self.now_ms, at_ms)
                del self.deadlines[name]
                self._settle(self.program.timers[name].pulse)
            self.now_ms = until_ms

    def _report(self, name: str, value: str) -> None:
        asks = name not in self.stale and self.logic.last.get(name) != value
        self.stale.discard(name)
        self.logic.give(name, value, True)
        self._settle(changed(name) if asks else None)

    def _settle(self, pulse: str | None = None) -> None:
        settled = self.logic.settle(pulse)
        for name, starts in settled.timers.items():
            if starts:
                self.deadlines[name] = self.now_ms + self.program.timers[name].duration_ms
            else:
                self.deadlines.pop(name, None)
        for name, value in settled.shown:
            if name in self.program.alarms:
                self.alarming |= bool(value) and self.program.alarms[name].priority == "high"
            elif feedback(name) in self.program.inputs:
                self._obey(name)

    def _obey(self, name: str) -> None:
        shown, told = feedback(name), self.logic.view().value_of(name)
        can = told in self.program.inputs[shown].values and self._heard(shown)
        if can and self.logic.now.get(shown) != told:
            self._report(shown, told)


def ways(start: Trial, goal: Term) -> list[Trial]:
    """The few cheapest that were found, each as the trial that took it. There may be none."""
    try:
        found = [] if start.holds(goal) else [_shortened(start, way, goal) for way in _search(start, goal)]
    except (Unsettled, RecursionError):
        return []
    kept: list[Trial] = []
    for way in sorted(found, key=lambda way: (cost(way.done), _oddness(way))):
        if not any(_outdoes(other.done, way.done) for other in kept):
            kept.append(way)
    return [way for way in kept if cost(way.done) <= cost(kept[0].done) + MAX_EXTRA_COST][:MAX_WAYS]


def _search(start: Trial, goal: Term) -> list[Trial]:
    """Cheapest first. From where a guess falls short, it guesses again."""
    found: list[Trial] = []
    turns, seen = count(), set()
    waiting = [(0, next(turns), start)]
    for _ in range(MAX_ROUNDS):
        if not waiting or (found and waiting[0][0] >= min(cost(way.done) for way in found) + MAX_EXTRA_COST):
            break
        _, _, trial = heappop(waiting)
        for guess in Needs(trial.logic.view(), _means(trial.logic.network), trial.silent).guesses(goal):
            tried = trial.after(in_order(guess, trial.logic.last))
            state = frozenset(tried.logic.true), frozenset(tried.logic.now.items())
            if tried.alarming or len(tried.done) > MAX_STEPS or state in seen:
                continue
            seen.add(state)
            if tried.holds(goal):
                found.append(tried)
            else:
                heappush(waiting, (cost(tried.done), next(turns), tried))
    return found


def _shortened(start: Trial, way: Trial, goal: Term) -> Trial:
    """Without the steps that it can do without."""
    at = 0
    while at < len(way.done):
        shorter = start.after([*way.done[:at], *way.done[at + 1 :]])
        if len(shorter.done) < len(way.done) and shorter.holds(goal) and not shorter.alarming:
            way = shorter
        else:
            at += 1
    return way


def _oddness(way: Trial) -> int:
    """A switch's ordinary positions are written first."""
    inputs = way.program.inputs
    return sum(inputs[step.id].values.index(step.value) for step in way.done if step.kind in ("set", "ask"))


def _outdoes(better: Sequence[WayStep], worse: Sequence[WayStep]) -> bool:
    """It asks nothing more, or less of the same things."""
    one, other = ({(step.id, step.value) for step in way if step.kind != "wait"} for way in (better, worse))
    return one <= other or (dict(one).keys() <= dict(other).keys() and cost(better) < cost(worse))
