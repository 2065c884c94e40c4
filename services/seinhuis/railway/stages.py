"""Cuts the track into stages: the runs that a train makes from one place where it can stand to the next.

A stage begins at a signal, at an edge, or by turning round. It ends in a *berth*: before a signal, at a
buffer stop, or where a route ends with no signal. Or it ends out on the open line. Only lawful runs are
stages: none crosses points or a bridge unless a signal leads over them.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from seinhuis.railway.track import Track
from seinhuis.sitefile.parts.aspects import aspects
from seinhuis.track.topology import Way, back

BERTH_M = 100
"""Longer than a train, which so stands on one piece, and long enough to lose a link and notice."""
PLAIN_M = 50
AT_POINTS_M = 25
_MOST_FROM_A_SIGNAL = 64

Places = frozenset[int | str]
_Run = tuple[tuple[Way, ...], dict[str, str]]


@dataclass(frozen=True, eq=False)
class TrainStage:
    ways: tuple[Way, ...]
    lies: dict[str, str]
    places: Places
    berth: Places
    """The places of a train that stands at its end. Empty if it leaves the site."""
    bridges: frozenset[str]
    length_m: int
    signal: str | None = None
    route: str | None = None

    @property
    def leaves(self) -> bool:
        return not self.berth


class Stages:
    def __init__(self, track: Track) -> None:
        self._track, self._plan, self._site = track, track.plan, track.site
        self._routes: dict[str, list[str]] = {}
        for name, row in self._site.rows.items():
            self._routes.setdefault(row.route.signal, []).append(name)
        tables = self._site.file.signals
        self.slots = {
            name
            for name, it in tables.items()
            if it.proceed and not it.reports and aspects(it).proceed == "allowed"
        }
        """Each only allows a neighbour's signal to clear, so no train goes by it alone."""
        signalled = [it for signal in self._plan.signals for it in self._from_signal(signal)]
        self._berths = {ways[-1] >> 1 for (ways, _), _, _ in signalled}
        self._berths |= {self._plan.rear(signal) >> 1 for signal in self._plan.signals}
        self._berths |= {way >> 1 for way in self._plan.entries}
        self.lengths_m = [self._length_m(index) for index in range(len(self._plan.pieces))]

        self.of_signal: dict[str, list[TrainStage]] = {}
        self.after: dict[Way, list[TrainStage]] = {}
        """What a train can do next from the end of this way."""
        for run, signal, route in signalled:
            stage = self._stage(run, signal, route)
            self.of_signal.setdefault(signal, []).append(stage)
            if signal not in self.slots and not self._blocked_by_its_own_train(signal, route):
                self.after.setdefault(self._plan.rear(signal), []).append(stage)
        for end in dict.fromkeys(ways[-1] for (ways, _), _, _ in signalled):
            if end not in self.after and self._plan.ahead(end).kind != "edge":  # it can only turn round
                self.after[end] = self._unsignalled(back(end))
        edges = [way for way in self._plan.entries if not self._plan.ahead(back(way)).no_entry]
        self.entries = [it for way in edges for it in self._unsignalled(way, entering=True)]

    def signals_after(self, way: Way) -> list[str]:
        """The signals at which a train must stop at the end of this way."""
        return [it for step in self._plan.steps(way) for it in self._stop_signals(step.way)]

    def standing(self, berth: Way) -> TrainStage:
        """For a train that is put down there."""
        return self._stage(((berth,), {}), None, None)

    def turning(self, berth: Way) -> list[TrainStage]:
        """The stage, if there is one, by which a train turns round within its section."""
        return [
            it for it in self._unsignalled(back(berth)) if len(set(map(self._plan.section, it.ways))) == 1
        ]

    def reached_from(self, first: list[TrainStage]) -> set[Way]:
        """The berths that a train can get to."""
        todo, reached = list(first), set()
        while todo:
            if (berth := todo.pop().ways[-1]) not in reached:
                reached.add(berth)
                todo += self.after.get(berth, ())
        return reached

    def _blocked_by_its_own_train(self, signal: str, route: str | None) -> bool:
        """Such a route needs the section clear in which a train waits for it."""
        row, rear = self._site.rows.get(route or ""), self._plan.sides(signal)[0]
        return bool(row and rear and rear in row.route.holds and row.is_checked(rear))

    def _stop_signals(self, way: Way) -> list[str]:
        return [it for it in self._plan.signals_at(way) if not self._site.file.signals[it].distant_for]

    def _from_signal(self, signal: str) -> Iterator[tuple[_Run, str, str | None]]:
        first = self._plan.signals[signal]
        if signal not in self._stop_signals(first):
            return
        for name in self._routes.get(signal, ()):
            row = self._site.rows[name]
            if run := self._along_route(first, row.points, [*row.route.holds, row.route.to]):
                yield run, signal, name
        table = self._site.file.signals[signal]
        if signal not in self._routes and (table.proceed or table.on_sight or table.automatic):
            yield from ((run, signal, None) for run in self._every_run(first))

    def _along_route(self, first: Way, set_so: Mapping[str, str], tracks: list[str | None]) -> _Run | None:
        ways, lies = [first], [dict[str, str]()]
        while not self._ends(ways[-1]):
            fitting = [it for it in self._track.onward(ways[-1]) if it[1].items() <= set_so.items()]
            if (
                not fitting or fitting[0][0] in ways
            ):  # past the route's end: the train halts on its last track
                while ways and self._plan.section(ways[-1]) != (tracks[-1] or tracks[-2]):
                    del ways[-1], lies[-1]
                break
            ways.append(fitting[0][0])
            lies.append(fitting[0][1])
        return (tuple(ways), {name: lie for it in lies for name, lie in it.items()}) if ways else None

    def _every_run(self, first: Way) -> list[_Run]:
        found: list[_Run] = []
        todo: list[_Run] = [((first,), {})]
        while todo and len(found) < _MOST_FROM_A_SIGNAL:
            ways, lies = todo.pop()
            if self._ends(ways[-1]):
                found.append((ways, lies))
                continue
            for way, more in self._track.onward(ways[-1]):
                if way not in ways and all(lies.get(name, lie) == lie for name, lie in more.items()):
                    todo.append(((*ways, way), lies | more))
        return found

    def _unsignalled(self, first: Way, entering: bool = False) -> list[TrainStage]:
        """Up to the first signal, if nothing on the way needs one."""
        ways = [first]
        while not self._ends(ways[-1]):
            onward = self._track.onward(ways[-1])
            if len(onward) != 1 or onward[0][1] or onward[0][0] in ways:
                return []
            ways.append(onward[0][0])
        stage = self._stage((tuple(ways), {}), None, None)
        against = [it for way in ways for it in self._stop_signals(back(way))]
        tables = [self._site.file.signals[it] for it in against if it not in self.slots]
        one_way = entering and any(it.proceed or it.automatic for it in tables)
        return [stage] if self.signals_after(ways[-1]) and not stage.bridges and not one_way else []

    def _ends(self, way: Way) -> bool:
        return not self._plan.steps(way) or bool(self.signals_after(way))

    def _stage(self, run: _Run, signal: str | None, route: str | None) -> TrainStage:
        (ways, lies), track = run, self._track
        return TrainStage(
            ways,
            lies,
            places=frozenset().union(*map(track.places, ways)),
            berth=frozenset() if self._plan.ahead(ways[-1]).kind == "edge" else track.places(ways[-1]),
            bridges=frozenset(it for way in ways for it in self._plan.piece(way).bridges),
            length_m=sum(self.lengths_m[way >> 1] for way in ways),
            signal=signal,
            route=route,
        )

    def _length_m(self, index: int) -> int:
        if index in self._berths:
            return BERTH_M
        plain = all(len(self._plan.ahead(way).ways) <= 2 for way in (2 * index, 2 * index + 1))
        return PLAIN_M if plain else AT_POINTS_M
