"""Where trains start, and every step that they can take from there. This is only the shape of the traffic."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto

from seinhuis.equipment import Route, Signal, Site
from seinhuis.program.model import fact
from seinhuis.program.terms import FALSE, Is, Term, some
from seinhuis.track.exposure import edge_name
from seinhuis.track.topology import Lies, Way
from seinhuis.verify.promises.wording import RouteIndex
from seinhuis.verify.proof_terms import Choice, Kept
from seinhuis.verify.trains.cells import Cell, Cells, Leg


class Kind(Enum):
    SIGNAL = auto()
    """It passes a signal that it has seen off stop."""
    EDGE = auto()
    """It comes in over an edge. Once it is in, it gives way to nothing."""
    OVERRUN = auto()
    """It fails to stop at a signal, and stops within the overlap."""
    YARD = auto()
    """It comes from a yard, and keeps clear of signalled trains at every step."""
    DRAWING_UP = auto()
    """It has stood in a berth, and moves one cell towards the signal if that is free."""


@dataclass(eq=False)
class Origin:
    """A place where trains start a run, and the way in which they do."""

    kind: Kind
    way: Way
    """The first way of the run."""
    owner: str
    train: str
    """What a counterexample calls one of its trains."""
    on_sight: bool = False
    rear: Cell | None = None
    """Where its trains wait. None if they come from outside the plan."""
    signal: Signal | None = None
    aspect: Term = FALSE
    """The signal is told an aspect that starts such a run."""
    routes: list[Route] = field(default_factory=list)
    """The routes from its signal. For an overrun, those whose overlap it is."""
    overlap: tuple[str, ...] = ()
    feeders: list[tuple["Move", Leg]] = field(default_factory=list)
    """For an overrun: the moves that bring a train up to its signal at speed."""
    moves: list["Move"] = field(default_factory=list)
    """The first is the one that starts the run."""
    fronts: dict[Leg, Kept] = field(default_factory=dict)
    """The front of one of its trains is on this leg, and may go on."""
    arrivals: dict[Leg, list["Move"]] = field(default_factory=lambda: defaultdict(list))
    ready: Kept = field(init=False)
    """For a signal or an overrun: a train may start the run now."""

    def __post_init__(self) -> None:
        self.ready = Kept(f"{self.train} may start", self.owner, [])

    @property
    def gives_way(self) -> bool:
        return self.kind in (Kind.YARD, Kind.DRAWING_UP)

    @property
    def signalled_on_sight(self) -> bool:
        return self.kind is Kind.SIGNAL and self.on_sight


@dataclass(eq=False)
class Move:
    """A front goes from `source`, or from its origin, into a cell by one of these legs."""

    origin: Origin
    source: Leg | None
    legs: list[Leg]
    choice: Choice
    made: Term = FALSE

    @property
    def cell(self) -> Cell:
        return self.legs[0].cell

    @property
    def way(self) -> Way:
        return self.legs[0].entering

    @property
    def behind(self) -> Cell | None:
        return self.source.cell if self.source else self.origin.rear


class Runs:
    def __init__(self, site: Site, cells: Cells) -> None:
        self._site, self._cells, self._index = site, cells, RouteIndex(site)
        self.slots = list(filter(self._is_slot, cells.signals))
        self.origins: list[Origin] = []
        self.into: dict[Cell, list[Move]] = defaultdict(list)
        self.out_of: dict[Cell, list[Move]] = defaultdict(list)
        self.fronts_on: dict[Cell, list[tuple[Origin, Leg]]] = defaultdict(list)
        self.at_signal: dict[str, list[Origin]] = defaultdict(list)
        """The origins of the trains that pass each signal with authority."""
        self.ending_at: dict[str, list[tuple[Move, Leg]]] = defaultdict(list)
        """The moves that bring a train up to each signal."""
        self._names: dict[str, int] = defaultdict(int)
        for origins in (self._at_signals, self._overruns, self._from_outside, self._drawing_up):
            for origin in list(origins()):
                self._add(origin)

    def goes_on(self, origin: Origin, leg: Leg) -> bool:
        """Whether a train from this origin runs on from this leg into the next cell."""
        if leg.onward is None or origin.kind is Kind.DRAWING_UP:
            return False
        if leg.signal:
            return self.runs_past(origin, leg.signal)
        if origin.kind is Kind.OVERRUN:
            return self._cells.at(leg.onward).section in (*origin.overlap, None, leg.cell.section)
        return not self.ends_early(origin, leg)

    def runs_past(self, origin: Origin, signal: str) -> bool:
        """A train disregards a shunt signal that the routes from its own signal run past."""
        if origin.kind is not Kind.SIGNAL or any(route.exit == signal for route in origin.routes):
            return False
        return any(signal in route.presets for route in origin.routes)

    def along(self, origin: Origin, lies: Lies) -> list[Leg]:
        """The legs that a train takes with the points so, for as long as those lies say."""
        run: list[Leg] = []
        way: Way | None = origin.way
        while way is not None:
            fitting = [leg for leg in self._cells.legs(way) if leg.lies.items() <= lies.items()]
            if not fitting or fitting[0] in run:
                break
            run.append(fitting[0])
            way = run[-1].onward if run[-1] in origin.fronts else None
        return run

    def stretches_along(self, origin: Origin, route: Route) -> dict[Leg, str | None]:
        """For each leg of a route's track, the stretch by which the route holds it, if it does."""
        following = dict(zip([None, *route.stretches], route.stretches, strict=False))
        found: dict[Leg, str | None] = {}
        last_section: str | None = None
        for leg in self.along(origin, route.running):
            if leg.cell.section in route.holds:
                found[leg] = last_section = leg.cell.section
            else:
                gap = None if leg.cell.section else following.get(last_section)
                found[leg] = None if gap in route.holds else gap
        return found

    def first_gap(self, origin: Origin, route: Route) -> list[Leg]:
        """The undetected track with which a route begins, if it does."""
        if route.stretches[0] in route.holds:
            return []
        return [
            leg
            for leg, stretch in self.stretches_along(origin, route).items()
            if stretch == route.stretches[0]
        ]

    def ends_early(self, origin: Origin, leg: Leg) -> bool:
        """Whether every route on sight over this leg ends in it, though no signal stands there."""
        section = leg.cell.section
        if not origin.signalled_on_sight or section is None or leg.onward is None or leg.signal:
            return False
        over = [route for route in origin.routes if section in route.sections]
        return bool(over) and all(route.on_sight and route.to == section for route in over)

    def _is_slot(self, name: str) -> bool:
        """A signal of the neighbour, which this site can only hold at stop: it sees nothing there."""
        signal = self._site.equipment.signals[name]
        unseen = not self._cells.before(name).section and not self._cells.beyond(name).section
        return unseen and not signal.reports and not signal.starts_routes

    def _at_signals(self) -> Iterator[Origin]:
        definitions = self._site.program.definitions
        for name, way in self._cells.signals.items():
            if name in self.slots:
                continue
            signal, rear = self._site.equipment.signals[name], self._cells.before(name)
            given = [aspect for aspect in signal.aspects[1:] if definitions[fact(name, aspect)].term != FALSE]
            for on_sight in (False, True) if self._sends_on_sight(signal) else (False,):
                aspect = some(
                    Is(name, aspect) for aspect in given if (aspect in signal.sight_aspects) == on_sight
                )
                if aspect != FALSE:
                    owner, train = f"trains past {name}", f"the train from {name}"
                    routes = self._index.from_signal[name]
                    yield Origin(Kind.SIGNAL, way, owner, train, on_sight, rear, signal, aspect, routes)

    def _sends_on_sight(self, signal: Signal) -> bool:
        """Other than by a forced route, which the model leaves out."""
        routes = self._index.from_signal[signal.name]
        if not routes or signal.preset or signal.shared_berth != FALSE:
            return True
        return any(route.set_on_sight != FALSE for route in routes)

    def _overruns(self) -> Iterator[Origin]:
        found: dict[tuple[str, tuple[str, ...]], Origin] = {}
        for name, arrivals in self.ending_at.items():
            for move, leg in arrivals:
                for overlap, routes in self._overlaps(move.origin, name).items():
                    if (name, overlap) not in found:
                        found[name, overlap] = self._overrun(name, overlap)
                    origin = found[name, overlap]
                    origin.feeders.append((move, leg))
                    origin.routes += [route for route in routes if route not in origin.routes]
        yield from found.values()

    def _overrun(self, name: str, overlap: tuple[str, ...]) -> Origin:
        owner, train = f"trains overrunning {name}", f"the train that overran {name}"
        way, rear, signal = (
            self._cells.signals[name],
            self._cells.before(name),
            self._site.equipment.signals[name],
        )
        return Origin(Kind.OVERRUN, way, owner, train, rear=rear, signal=signal, overlap=overlap)

    def _overlaps(self, origin: Origin, exit: str) -> dict[tuple[str, ...], list[Route]]:
        """The overlaps that the site keeps for a train from this origin, each with the routes that do."""
        found: dict[tuple[str, ...], list[Route]] = {}
        if origin.on_sight or origin.signal is None:
            return found
        following = self._site.equipment.signals[exit]
        if origin.signal.kind == following.kind == "block" and following.overlap:
            found[tuple(following.overlap)] = []
        for route in origin.routes:
            if route.exit == exit and route.overlap and not route.on_sight:
                found.setdefault(tuple(route.overlap), []).append(route)
        return found

    def _from_outside(self) -> Iterator[Origin]:
        topology = self._cells.topology
        for node in topology.nodes:
            way = node.ways[0]
            if node.yard and not node.no_entry:
                train = f"the move from the yard at {self._cells.at(way).name}"
                yield Origin(Kind.YARD, way, f"yard {way}", train, on_sight=True)
            elif node.kind == "edge" and not node.no_entry:
                yield Origin(Kind.EDGE, way, f"edge {way}", f"the train from {edge_name(topology, way)}")

    def _drawing_up(self) -> Iterator[Origin]:
        for name in self._cells.signals:
            for leg in self._cells.berth_before(name)[:-1]:
                assert leg.onward is not None, "a berth is of one piece"
                yield Origin(
                    Kind.DRAWING_UP, leg.onward, f"trains drawing up to {name}", "a train", True, leg.cell
                )

    def _add(self, origin: Origin) -> None:
        self.origins.append(origin)
        if origin.kind is Kind.SIGNAL and origin.signal:
            self.at_signal[origin.signal.name].append(origin)
        sources: list[tuple[Leg | None, Way]] = [(None, origin.way)]
        for source, way in sources:
            if not (legs := self._cells.legs(way)):
                continue
            move = self._add_move(origin, source, legs)
            for leg in legs:
                origin.arrivals[leg].append(move)
                if leg.signal and not self.runs_past(origin, leg.signal):
                    self.ending_at[leg.signal].append((move, leg))
                if leg.onward is not None and leg not in origin.fronts and self.goes_on(origin, leg):
                    origin.fronts[leg] = Kept(f"{origin.train} is in {leg.cell.name}", origin.owner, [])
                    self.fronts_on[leg.cell].append((origin, leg))
                    sources.append((leg, leg.onward))

    def _add_move(self, origin: Origin, source: Leg | None, legs: list[Leg]) -> Move:
        """The name of its choice is the note in a counterexample. What follows a # only tells two apart."""
        note = _note(origin, source, legs[0].cell)
        self._names[note] += 1
        move = Move(origin, source, legs, Choice(f"{note}#{self._names[note]}"))
        origin.moves.append(move)
        self.into[move.cell].append(move)
        if move.behind:
            self.out_of[move.behind].append(move)
        return move


def _note(origin: Origin, source: Leg | None, cell: Cell) -> str:
    if source:
        return f"{origin.train} runs from {source.cell.name} into {cell.name}"
    if origin.signal and origin.kind is Kind.OVERRUN:
        return f"a train fails to stop at {origin.signal.name} and runs into {cell.name}"
    if origin.signal:
        return f"a train {'on sight ' if origin.on_sight else ''}passes {origin.signal.name} into {cell.name}"
    if origin.rear:
        return f"a train draws up from {origin.rear.name} into {cell.name}"
    whence = "from the yard" if origin.kind is Kind.YARD else "over the edge"
    return f"a train comes in {whence} into {cell.name}"
