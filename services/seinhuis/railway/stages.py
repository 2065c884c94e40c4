"""The dispatcher's map: the runs that a train can be sent on, from one place where it can stand to the next.

A stage begins at a signal, at an edge, or by turning round. It ends in a *berth*: before a signal, at a
buffer stop, or where a route ends with no signal. Or it ends out on the open line. Only lawful runs are
stages: none crosses points or a bridge unless a signal leads over them.

Stages say where trains are meant to go. Where they do go is decided by the points alone.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from seinhuis.equipment import Route, Signal
from seinhuis.railway.track import Places, Track
from seinhuis.track.topology import Lies, Step, Way, agree, back

_MOST_FROM_A_SIGNAL = 64


@dataclass(frozen=True, eq=False)
class TrainStage:
    ways: tuple[Way, ...]
    lies: Lies
    places: Places
    berth: Places
    """The places of a train that stands at its end. Empty if it leaves the site."""
    bridges: frozenset[str]
    length_m: int
    signal: str | None = None
    route: str | None = None
    frees_its_route: bool = True
    """False if a train that waits at its end keeps the route, and so all that the route holds."""
    calls_on: bool = False
    """Its route is for joining a train that stands at its end."""

    @property
    def leaves(self) -> bool:
        return not self.berth


class Stages:
    def __init__(self, track: Track) -> None:
        self._track = track
        self._plan = track.plan
        self._routes_from: dict[str, list[Route]] = {}
        for route in track.site.equipment.routes.values():
            self._routes_from.setdefault(route.signal, []).append(route)
        self._hand_points = dict.fromkeys(track.hand_points, "plus")
        self.of_signal = {
            signal.name: stages
            for way, signal in track.stop_signals.items()
            if (stages := list(self._from_signal(signal, way)))
        }
        self.after: dict[Way, list[TrainStage]] = {}
        """What a train can do next from the end of this way."""
        self._add_departures()
        self._add_turns()
        from_edges = [stage for way in self._plan.entries for stage in self._unsignalled(way)]
        self.entries = [stage for stage in from_edges if not self._runs_against_the_traffic(stage)]

    def under(self, ways: Sequence[Way]) -> TrainStage:
        """For a train that stands on these ways, or is put down there."""
        return self._stage([Step(way, {}) for way in ways])

    def as_the_points_lie(self, first: Way, lies: Mapping[str, str]) -> TrainStage:
        """For a train that goes where nobody meant it to."""
        signal = self._track.stop_signals.get(first)
        return self._stage(self._track.run_from(first, lies), signal.name if signal else None)

    def turning(self, berth: Way) -> list[TrainStage]:
        """The stage, if there is one, by which a train turns round and runs up to the signal behind it."""
        return self._unsignalled(back(berth))

    def reached_from(self, first: list[TrainStage]) -> set[Way]:
        """The berths that a train can get to."""
        waiting, reached = list(first), set()
        while waiting:
            if (berth := waiting.pop().ways[-1]) not in reached:
                reached.add(berth)
                waiting += self.after.get(berth, ())
        return reached

    def _add_departures(self) -> None:
        for signal, stages in self.of_signal.items():
            usable = [stage for stage in stages if not self._blocked_by_its_own_train(stage)]
            if usable and signal not in self._track.slots:
                self.after[self._plan.rear(signal)] = usable

    def _add_turns(self) -> None:
        """Where no signal leads on, a train can only turn round."""
        for stages in self.of_signal.values():
            for stage in stages:
                if stage.ways[-1] not in self.after and not stage.leaves:
                    self.after[stage.ways[-1]] = self.turning(stage.ways[-1])

    def _blocked_by_its_own_train(self, stage: TrainStage) -> bool:
        """Such a route needs the section clear in which a train waits for it."""
        if stage.route is None:
            return False
        route = self._track.site.equipment.routes[stage.route]
        rear = self._plan.sides(route.signal)[0]
        return rear is not None and rear in route.holds and route.is_checked(rear)

    def _from_signal(self, signal: Signal, first: Way) -> Iterator[TrainStage]:
        for route in self._routes_from.get(signal.name, ()):
            if run := self._along(route, first):
                yield self._stage(run, signal.name, route)
        if signal.name not in self._routes_from and not signal.starts_routes:
            for run in self._every_run(first):
                yield self._stage(run, signal.name)

    def _along(self, route: Route, first: Way) -> list[Step]:
        """Up to the next signal. If the route does not lead so far, up to the end of its last section."""
        run, lies = [Step(first, {})], self._hand_points | route.points
        while not self._ends(run[-1].way, passing=route.presets):
            fitting = [step for step in self._track.steps(run[-1].way) if step.lies.items() <= lies.items()]
            if not fitting or any(step.way == fitting[0].way for step in run):
                while run and self._plan.section(run[-1].way) not in route.sections[-1:]:
                    del run[-1]
                break
            run.append(fitting[0])
        return run

    def _every_run(self, first: Way) -> list[list[Step]]:
        found: list[list[Step]] = []
        waiting = [([Step(first, {})], self._hand_points)]
        while waiting and len(found) < _MOST_FROM_A_SIGNAL:
            run, lies = waiting.pop()
            if self._ends(run[-1].way):
                found.append(run)
                continue
            for step in self._track.steps(run[-1].way):
                if agree(step.lies, lies) and all(step.way != earlier.way for earlier in run):
                    waiting.append(([*run, step], lies | step.lies))
        return found

    def _unsignalled(self, first: Way) -> list[TrainStage]:
        """Up to the first signal, if nothing on the way needs one."""
        stage = self._stage(self._track.run_from(first, self._hand_points))
        needs_a_signal = stage.bridges or not stage.lies.items() <= self._hand_points.items()
        return [stage] if self._track.signal_after(stage.ways[-1]) and not needs_a_signal else []

    def _runs_against_the_traffic(self, stage: TrainStage) -> bool:
        """A signal with no route sends trains the other way over this track, without asking anyone."""
        opposing = filter(None, (self._track.stop_signals.get(back(way)) for way in stage.ways))
        return any(not signal.starts_routes and signal.name not in self._track.slots for signal in opposing)

    def _ends(self, way: Way, passing: Collection[str] = ()) -> bool:
        signal = self._track.signal_after(way)
        return not self._track.steps(way) or (signal is not None and signal.name not in passing)

    def _stage(self, run: list[Step], signal: str | None = None, route: Route | None = None) -> TrainStage:
        track, ways = self._track, tuple(step.way for step in run)
        stage = TrainStage(
            ways,
            lies={name: lie for step in run for name, lie in step.lies.items()},
            places=frozenset().union(*map(track.places, ways)),
            berth=frozenset() if self._plan.ahead(ways[-1]).kind == "edge" else track.places(ways[-1]),
            bridges=frozenset(name for way in ways for name in self._plan.piece(way).bridges),
            length_m=sum(map(track.length_m, ways)),
            signal=signal,
        )
        if route is None:
            return stage
        return replace(
            stage,
            places=stage.places.union(route.sections, route.overlap),
            route=route.name,
            frees_its_route=route.to is not None or route.exit is None,
            calls_on=route.calls_on,
        )
