"""When a train may pass a signal. It cannot stop at once, so it may do so after the signal has fallen.

A driver is *invited* from when the signal is off stop with the train *near*, until the train has passed it or
the signal has been back at stop for its cancel time. What is near is worked out from the track:

- for a route signal: the section before it, the rest of a berth between two opposing signals, and all
  track back to its distant signal or to a signal whose caution announces it;
- for any other signal: the section before it, or a loop section that covers that track. With neither, the
  site cannot know of a train, and the signal is taken to stop every train at once.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from seinhuis.equipment import Signal
from seinhuis.program.counting import HIGH, LOW
from seinhuis.program.temporal import Before, HadLasted, Lasted
from seinhuis.program.terms import FALSE, TRUE, Is, Term, some
from seinhuis.track.topology import Node, Visit, Way, back
from seinhuis.verify.proof_terms import Choice, Kept, SharedTerm
from seinhuis.verify.trains.runs import Kind, Origin
from seinhuis.verify.trains.state import TrackState


@dataclass(frozen=True)
class LoopApproach:
    """Undetected track before a signal, which sections that are counted by loops cover."""

    sections: list[str]
    inside: Kept
    """The train before the signal has run over their first loops."""


class Invitations:
    def __init__(self, track: TrackState) -> None:
        self._track, self._cells, self._runs = track, track.cells, track.runs
        self.loops: dict[str, LoopApproach] = {}
        self.near: dict[str, Term] = {}
        self.fallen: dict[str, Lasted] = {}
        """For each signal that a train can pass at stop: it has been at stop for its cancel time."""
        for name, origins in self._runs.at_signal.items():
            self._add_signal(track.site.equipment.signals[name], origins[0])

    def may_pass(self, origin: Origin) -> Term:
        """Read before the move."""
        assert origin.signal
        name = origin.signal.name
        inside = self.loops[name].inside if name in self.loops else TRUE
        return origin.ready & self._track.waits_at(name) & inside

    def define(self, origin: Origin) -> None:
        """Once the moves are made."""
        assert origin.kind is Kind.SIGNAL and origin.signal
        name, still = origin.signal.name, FALSE
        if fallen := self.fallen.get(name):
            passed = self._track.passes(name)
            still = Before(origin.ready) & ~passed & ~HadLasted(fallen)
        sees_it_off = origin.aspect & self._track.begun & ~self.taken_by_another(origin)
        origin.ready.becomes.append(self.near[name] & (sees_it_off | still))

    def taken_by_another(self, origin: Origin) -> Term:
        """A route signal that stays off behind a train is not for a driver on sight who sees that train."""
        assert origin.signal
        beyond = self._cells.beyond(origin.signal.name)
        if not origin.on_sight or not origin.routes:
            return FALSE
        if self._cells.is_within_section(origin.signal.name):
            return some(
                other.fronts[leg] for other, leg in self._runs.fronts_on[beyond] if other.way == origin.way
            )
        return some(
            route.holds_first & self._track.occupied[leg.cell]
            for route in origin.routes
            for leg in self._runs.first_gap(origin, route)
            if leg in origin.fronts or not leg.cell.plain
        )

    def _add_signal(self, signal: Signal, origin: Origin) -> None:
        name, rear = signal.name, self._cells.before(signal.name)
        if not rear.section and (sections := self._loop_sections(name)):
            self._add_loops(name, sections, origin.owner)
        if origin.routes:
            near = some([*self._in_berth(name), *self._announced(name)])
            timers = [route.cancel_time.timer for route in origin.routes]
        else:
            near = self.loops[name].inside if name in self.loops else self._track.waits_at(name)
            timers = self._track.equipment.timers_of_no_route(signal.cancel_s)
        self.near[name] = SharedTerm(near)
        if origin.routes or rear.section or name in self.loops:
            self.fallen[name] = Lasted(Is(name, signal.stop), round(1000 * signal.cancel_s), tuple(timers))

    def _in_berth(self, name: str) -> Iterator[Term]:
        yield self._track.waits_at(name)
        berth = self._cells.berth_before(name)
        for leg in berth[:-1] if berth and self._cells.is_behind_signal(berth[0]) else ():
            yield self._track.waiting[leg.cell]
            for origin, front in self._runs.fronts_on[leg.cell]:
                if front is leg and not self._runs.runs_past(origin, name):
                    yield origin.fronts[leg]

    def _announced(self, name: str) -> Iterator[Term]:
        """Trains further back whose drivers can know that the signal is off stop."""
        ways = self._announcing_ways(name)
        for cell in dict.fromkeys(map(self._cells.at, ways)):
            for origin, leg in self._runs.fronts_on[cell]:
                if leg.leaving in ways and not origin.on_sight and not self._runs.runs_past(origin, name):
                    yield origin.fronts[leg]
        for way in ways:
            for earlier in self._cells.topology.signals_at(way):
                yield from self._at_earlier_signal(earlier, name)

    def _at_earlier_signal(self, earlier: str, name: str) -> Iterator[Term]:
        for origin in self._runs.at_signal.get(earlier, ()):
            if not origin.on_sight and earlier != name and not self._runs.runs_past(origin, name):
                yield self._track.waits_at(earlier) & (origin.aspect | Before(origin.ready))

    def _announcing_ways(self, name: str) -> dict[Way, None]:
        """The ways towards a signal from each signal that announces it, and the way just before a distant."""
        topology, signals = self._cells.topology, self._track.site.equipment.signals
        distants = {other for other, signal in signals.items() if signal.distant_for == name}

        def standing_at(way: Way) -> list[Signal]:
            return [signals[other] for other in topology.signals_at(back(way)) if other in signals]

        def ends_search(way: Way) -> bool:
            return any(not signal.distant_for and not signal.preset for signal in standing_at(way))

        found: dict[Way, None] = {}
        start = [back(topology.rear(name))]
        for visit in topology.explore(start, until=ends_search):
            if any(signal.caution and not signal.distant_for for signal in standing_at(visit.way)):
                found |= _towards(visit)
        for visit in topology.explore(start) if distants else ():
            for distant in distants.intersection(topology.signals_at(back(visit.way))):
                found |= _towards(visit) | {topology.rear(distant): None}
        return found

    def _loop_sections(self, name: str) -> list[str]:
        """Those that begin on the one track before a signal, and end beyond it."""
        counters = self._track.site.counters.items()
        by_loops = {section: counter for section, counter in counters if counter.kind == "loops"}
        if not by_loops:
            return []
        topology = self._cells.topology
        behind = self._loops_along(back(topology.rear(name)))
        beyond = self._loops_along(topology.signals[name]) | self._loops_at(
            {topology.ahead(topology.rear(name))}
        )
        return [
            section
            for section, counter in by_loops.items()
            if all(loop in {LOW: behind, HIGH: beyond}[end] for loop, end in counter.ends.items())
        ]

    def _loops_along(self, way: Way) -> set[str]:
        topology = self._cells.topology
        return self._loops_at(
            {topology.ahead(visit.way) for visit in topology.explore([way], steps=topology.only_step)}
        )

    def _loops_at(self, nodes: set[Node]) -> set[str]:
        topology = self._cells.topology
        return {name for name, way in topology.detectors.items() if topology.ahead(back(way)) in nodes}

    def _add_loops(self, name: str, sections: list[str], owner: str) -> None:
        inside, waits = Kept(f"a train is in {sections[0]}", owner, []), self._track.waits_at(name)
        enters = Choice(f"the train before {name} runs into {sections[0]}") & Before(waits)
        inside.becomes.append((enters | Before(inside)) & waits)
        self.loops[name] = LoopApproach(sections, inside)


def _towards(visit: Visit) -> dict[Way, None]:
    """The ways of a walk in rear of a signal, turned towards that signal."""
    return dict.fromkeys(map(back, visit.trail))
