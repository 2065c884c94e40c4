"""Why trains are safe: each that is under way has a route, which keeps the track ahead of it as it was.

These are hints, read from the route table. Each is proved before it is used, so a wrong table only loses
them, and so does a guess that is not true of some site.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations, permutations, takewhile
from typing import NamedTuple

from seinhuis.equipment import Route
from seinhuis.program.temporal import Lasted
from seinhuis.program.terms import FALSE, TRUE, Is, Ref, Reported, Term, every, some
from seinhuis.track.topology import LIES, Lies
from seinhuis.verify.invariants import covered_times
from seinhuis.verify.promises.wording import off_stop, two_of
from seinhuis.verify.proof_terms import Covered
from seinhuis.verify.trains.cells import Cell, Leg
from seinhuis.verify.trains.hazards import Hazard
from seinhuis.verify.trains.runs import Kind, Move, Origin
from seinhuis.verify.trains.standing import Arrival
from seinhuis.verify.trains.traffic import SymbolicTraffic


class SafetyArgument(NamedTuple):
    nevers: list[Term]
    owners: frozenset[str] = frozenset()
    """Those that it takes to prove them, besides the ones that they speak of."""


def of_detection(traffic: SymbolicTraffic) -> Iterator[tuple[str, SafetyArgument]]:
    """A circuit that drops out is not believed. That holds however trains move, so it is proved first."""
    for name, steadied in traffic.detection.steadied.items():
        section, shown = traffic.site.equipment.sections[name], traffic.detection.shown[name]
        occupied = some(traffic.track.occupied[cell] for cell in traffic.cells.in_section[name])
        nevers = [
            occupied & section.believed_clear,
            occupied & Is(name, "clear") & ~shown,
            shown & ~occupied,
            shown & ~Reported(name, "occupied") & ~(section.doubted & ~section.held),
            *(shown & never for never in _timers_started_late(traffic, steadied, done=False)),
            shown & some(map(Ref, steadied.timers)),
        ]
        yield shown.owner, SafetyArgument(nevers, frozenset([shown.owner, name]))


def reasons(traffic: SymbolicTraffic) -> Iterator[SafetyArgument]:
    yield from (_of_cell(traffic, cell) for cell in traffic.cells.all)
    for name, parts in traffic.cells.in_section.items():
        if name and len(parts) > 1:
            yield _of_divided_section(traffic, parts)
    yield from _of_equipment(traffic)
    bits = _bits_by_owner(traffic)
    yield from _of_gaps(traffic, bits)
    for arrival in traffic.standing.arrivals.values():
        yield _of_arrival(traffic, arrival)
    for origin in traffic.runs.origins:
        yield _OriginArgument(traffic, origin, bits).argument()


def owners_for(traffic: SymbolicTraffic, hazard: Hazard) -> frozenset[str]:
    """To rule out a hazard takes more than it speaks of: the routes that hold undetected track."""
    return frozenset(route for cell in hazard.cells for route in traffic.gaps.holders.get(cell, ()))


def _bits_by_owner(traffic: SymbolicTraffic) -> dict[str, list[Term]]:
    found: dict[str, list[Term]] = defaultdict(list)
    for name, bit in traffic.site.program.bits.items():
        if bit.key.part in ("route", "signal"):
            found[bit.key.owner].append(Ref(name))
    return found


def _of_cell(traffic: SymbolicTraffic, cell: Cell) -> SafetyArgument:
    track, detection = traffic.track, traffic.detection
    occupied, crowded = track.occupied[cell], track.crowded[cell]
    nevers = [occupied & Is(name, "clear") for name in cell.watchers if name not in detection.steadied]
    nevers += [track.waiting[cell] & ~occupied, crowded & ~occupied, crowded]
    if not traffic.may_be_put(cell):
        nevers.append(track.waiting[cell])
    if cell.section:
        if cell.section in detection.shown and cell.section not in detection.steadied:
            nevers.append(detection.shown[cell.section] & ~Reported(cell.section, "occupied"))
        swept = detection.swept[cell.section]
        nevers += [swept & occupied, swept & Reported(cell.section, "occupied")]
    return SafetyArgument(nevers, frozenset([cell.owner]))


def _of_divided_section(traffic: SymbolicTraffic, parts: list[Cell]) -> SafetyArgument:
    """A section with a signal in it has one train at most, unless one has come on sight."""
    track, runs, alone = traffic.track, traffic.runs, ~_shared(traffic, parts[0])
    fronts = {cell: [origin.fronts[leg] for origin, leg in runs.fronts_on[cell]] for cell in parts}
    trains: list[Term] = [train for cell in parts for train in (track.waiting[cell], *fronts[cell])]
    nevers = [alone & two_of(trains)]
    for cell in parts:
        nevers += [alone & track.crowded[cell], *_two_from_one_signal(runs.fronts_on[cell])]
    for cell, other in permutations(parts, 2):
        stray = track.occupied[other] & ~track.tails.get((other, cell), FALSE)
        nevers.append(alone & track.train_in(cell) & stray)
    return SafetyArgument(nevers, frozenset(move.origin.owner for cell in parts for move in runs.into[cell]))


def _two_from_one_signal(fronts: list[tuple[Origin, Leg]]) -> Iterator[Term]:
    for (one, leg), (other, other_leg) in combinations(fronts, 2):
        if one.way == other.way:
            yield one.fronts[leg] & other.fronts[other_leg]


def _shared(traffic: SymbolicTraffic, cell: Cell) -> Term:
    """The site knows that a second train may be in this cell's section, before a signal that falls late."""
    leaving = (move for part in traffic.cells.with_section(cell) for move in traffic.runs.out_of[part])
    signals = (move.origin.signal for move in leaving if move.source is None and move.origin.signal)
    return some(dict.fromkeys(signal.shared_berth for signal in signals))


def _of_equipment(traffic: SymbolicTraffic) -> Iterator[SafetyArgument]:
    equipment, site = traffic.equipment, traffic.site
    for (_, ahead), tail in traffic.track.tails.items():
        yield SafetyArgument([tail & ~traffic.track.occupied[ahead]])
    timed = list(map(equipment.warned, traffic.cells.topology.crossings))
    for name in site.equipment.points:
        for lie in LIES:
            timed.append(lying := equipment.lying({name: lie}))
            yield SafetyArgument([lying & ~Is(name, lie)])
    yield from (SafetyArgument([never]) for never in covered_times(site, timed))
    for name, approach in traffic.invitations.loops.items():
        nevers = [approach.inside & Is(section, "clear") for section in approach.sections]
        yield SafetyArgument([*nevers, approach.inside & ~traffic.track.waits_at(name)])


def _of_gaps(traffic: SymbolicTraffic, bits: dict[str, list[Term]]) -> Iterator[SafetyArgument]:
    """Whatever is on undetected track has a route that holds it, or reaches into a section."""
    track = traffic.track
    for cell, holders in traffic.gaps.holders.items():
        tails = [tail for (behind, _), tail in track.tails.items() if behind is cell]
        occupied, held = track.occupied[cell], some(holders.values())
        nevers = [
            occupied & ~held,
            occupied & ~track.train_in(cell) & ~some(tails),
            track.train_in(cell) & ~held,
        ]
        nevers += [two_of(list(holders.values())), *(tail & ~occupied for tail in tails)]
        nevers += [occupied & bit for route in holders for bit in bits[route]]  # guesses, such as `has left`
        nevers.append(occupied & ~track.begun)
        nevers += [bit & tail for bit in holders.values() for tail in tails]
        origins = {move.origin.owner for move in traffic.runs.into[cell]}
        yield SafetyArgument(nevers, frozenset([*holders, *origins]))
    for clock in traffic.gaps.drawing_up:
        yield SafetyArgument([clock.term & never for never in _timers_started_late(traffic, clock)])


def _timers_started_late(traffic: SymbolicTraffic, clock: Lasted, done: bool = True) -> Iterator[Term]:
    """What must not be so while a clock is running: a timer for it began before it did, or has run out."""
    for name in clock.timers:
        timer = traffic.site.program.timers[name]
        yield Ref(timer.running) & ~Covered(clock, name)
        if done:
            yield Ref(timer.done)


def _of_arrival(traffic: SymbolicTraffic, arrival: Arrival) -> SafetyArgument:
    """While a train may be running in, the site takes it to be."""
    running, berth = arrival.running, arrival.berth
    moves = [move for leg in berth for move in traffic.runs.into[leg.cell] if leg in move.legs]
    sections = {leg.cell.section for leg in berth}
    routes = {
        route.name: route for move in moves for route in move.origin.routes if move.origin.kind is Kind.SIGNAL
    }
    nevers = [running & never for never in _timers_started_late(traffic, arrival.clock)]
    if kept := traffic.standing.kept_by_site(berth):
        nevers.append(running & ~some(known.running for known in kept))
    for origin in dict.fromkeys(move.origin for move in moves):
        fronts = (origin.fronts[leg] for leg in berth if leg in origin.fronts and not origin.gives_way)
        nevers += [front & ~arrival.unfinished for front in fronts]
    owners = {*routes, *filter(None, sections), *(move.origin.owner for move in moves)}
    owners.update(cell.owner for move in moves for cell in filter(None, (move.behind, move.cell)))
    return SafetyArgument(nevers, frozenset(owners))


@dataclass(frozen=True)
class _Place:
    """Where a train of some origin can be."""

    train: Term
    rest: list[Leg]
    """The leg that it is on, if any, and those ahead."""
    ahead: list[Leg]


class _OriginArgument:
    def __init__(self, traffic: SymbolicTraffic, origin: Origin, bits: dict[str, list[Term]]) -> None:
        self.traffic, self.track, self.origin, self.bits = traffic, traffic.track, origin, bits
        self.owners = {origin.owner}

    def argument(self) -> SafetyArgument:
        origin, track = self.origin, self.track
        nevers = [front & ~track.occupied[leg.cell] for leg, front in origin.fronts.items()]
        nevers += [front & ~track.begun for front in origin.fronts.values()]
        self._note_cells(leg.cell for leg in origin.fronts)
        if origin.kind is Kind.OVERRUN:
            nevers += self._of_overrun()
        elif origin.kind is Kind.EDGE:
            nevers += self._by_itself()
        elif origin.signal:
            nevers += [
                origin.ready & ~track.begun,
                origin.ready & ~self.traffic.invitations.near[origin.signal.name],
            ]
            nevers.append(origin.ready & self.traffic.invitations.taken_by_another(origin))
            nevers += self._by_routes() if origin.routes else [*self._by_itself(), *self._of_signal()]
        return SafetyArgument(nevers, frozenset(self.owners))

    def _note_cells(self, cells: Iterable[Cell]) -> None:
        self.owners.update(cell.owner for cell in cells)

    def _run(self, origin: Origin, lies: Lies) -> list[Leg]:
        """The legs that a train takes with the points so."""
        run = self.traffic.runs.along(origin, lies)
        self._note_cells(leg.cell for leg in run)
        return run

    def _places(self, run: list[Leg]) -> list[_Place]:
        fronts = self.origin.fronts
        places = [_Place(self.origin.ready, run, run)] if self.origin.signal else []
        return places + [
            _Place(fronts[leg], run[at:], run[at + 1 :]) for at, leg in enumerate(run) if leg in fronts
        ]

    def _kept(self, place: _Place, must_be_empty: Collection[str] | None = None) -> Iterator[Term]:
        """What has to stay true of the track ahead of a train: of all of it, and of the next cell alone."""
        equipment, found = self.traffic.equipment, []
        warning: Callable[[str], Term] = equipment.warned if self.origin.routes else equipment.warning
        for legs in (place.ahead, place.ahead[:1]):
            cells = [leg.cell for leg in legs]
            found += [
                self._empty(
                    place, [cell for cell in cells if must_be_empty is None or cell.section in must_be_empty]
                ),
                every(equipment.lying(leg.lies) for leg in legs),
                *self._secured(cells),
                every(
                    warning(name) for cell in cells for name in cell.crossings if equipment.is_worked(name)
                ),
            ]
        if self.origin.signalled_on_sight:
            found += [~self.traffic.standing.oncoming(leg) for leg in place.ahead]
            found += [
                ~arrival.running for leg in place.ahead for arrival in self.traffic.standing.against(leg)
            ]
        return (place.train & ~kept for kept in dict.fromkeys(found) if kept != TRUE)

    def _secured(self, cells: list[Cell]) -> list[Term]:
        """The bridges and ground frames there are secured, and no bridge is taken for its machinery."""
        names, bridges = (
            [name for cell in cells for name in (*cell.bridges, *cell.hand_points)],
            self.traffic.site.equipment.bridges,
        )
        untaken = every(~bridges[name].taken for name in names if name in bridges)
        return [every(map(self.traffic.equipment.secured, names)), untaken]

    def _empty(self, place: _Place, cells: list[Cell]) -> Term:
        """These cells are, with the rest of their sections unless the train is in that already."""
        own = place.rest[0].cell if len(place.rest) > len(place.ahead) else self.origin.rear
        whole = [
            part
            for cell in cells
            for part in (
                [cell] if own and own.section == cell.section else self.traffic.cells.with_section(cell)
            )
        ]
        return every(~self.track.occupied[cell] for cell in dict.fromkeys(whole) if not cell.outside)

    def _by_itself(self) -> Iterator[Term]:
        """A train with no route has only the track, and the direction of a single line."""
        site, run = self.traffic.site, self._run(self.origin, {})
        sections = {leg.cell.section for leg in run}
        lines = [
            line for line in site.equipment.single_lines.values() if sections.intersection(line.sections)
        ]
        for place in self._places(run):
            if not (place.rest and place.rest[0].cell.outside and self.origin.kind is Kind.EDGE):
                yield from self._kept(place, () if self.origin.on_sight else None)
            yield from (place.train & ~taken for line in lines for taken in line.taken.values())
            yield from self._before_overlap(place, run, None)

    def _of_signal(self) -> Iterator[Term]:
        """For a signal with no routes."""
        origin = self.origin
        assert origin.signal
        if origin.signal.starts_routes:  # it is only ever cleared for a route that runs past it
            yield from (origin.ready, *origin.fronts.values())
        if (fallen := self.traffic.invitations.fallen.get(origin.signal.name)) is None:
            yield origin.ready & ~origin.aspect
            return
        yield from (origin.ready & never for never in _timers_started_late(self.traffic, fallen))
        for name, bit in self.traffic.site.program.bits.items():
            if bit.key.owner == origin.signal.name or bit.key.of == origin.signal.name:
                yield origin.ready & ~Ref(name)

    def _by_routes(self) -> Iterator[Term]:
        origin = self.origin
        serving: dict[Term, list[Term]] = {train: [] for train in (origin.ready, *origin.fronts.values())}
        for route in origin.routes:
            fits = self._fits(route)
            self.owners.update([route.name, *route.holds[:1]])
            if fits == FALSE:
                continue
            run, stretches = (
                self._run(origin, route.running),
                self.traffic.runs.stretches_along(origin, route),
            )
            for place in self._places(run):
                held = self._held_from(route, place, stretches)
                serving[place.train].append(fits & every(held) if held else TRUE)
                yield from (every(held[:1]) & never for never in self._on_route(route, place, run))
            yield from self._before_presets(route)
            yield from self._behind_unseen_train(route, run)
        yield from (train & ~some(routes) for train, routes in serving.items())

    def _fits(self, route: Route) -> Term:
        """The route is set for the kind of aspect under which this origin's trains start."""
        assert self.origin.signal
        if not self.origin.on_sight:
            return ~route.set_on_sight
        return route.set_on_sight if self.origin.signal.shared_berth == FALSE else TRUE

    def _joining(self, place: _Place) -> Iterator[Term]:
        """If a train on sight will find its berth occupied, the site knows that this is shared."""
        if place.ahead and (shared := _shared(self.traffic, place.ahead[-1].cell)) != FALSE:
            berth = [leg.cell for leg in place.ahead if leg.cell.plain]
            yield place.train & ~shared & ~self._empty(place, berth)

    def _behind_unseen_train(self, route: Route, run: list[Leg]) -> Iterator[Term]:
        """A signal may stay off behind a train on undetected track, but only while its tail is shown."""
        origin = self.origin
        assert origin.rear and origin.signal
        if route.stretches[0] in route.holds or origin.rear.section is None:
            return
        self.owners.add(origin.rear.section)
        passed = some(
            self.track.occupied[leg.cell] for leg in takewhile(lambda leg: not leg.cell.section, run)
        )
        may_clear = route.holds_first & ~route.entered & ~route.cancelled & ~route.spent
        may_clear &= ~origin.signal.shared_berth
        is_off = off_stop(origin.signal)
        yield (
            origin.ready
            & self.track.waiting[origin.rear]
            & ~self.traffic.detection.shown[origin.rear.section]
        )
        yield may_clear & origin.ready & ~is_off
        yield may_clear & passed & ~is_off
        yield may_clear & passed & self.traffic.invitations.near[origin.signal.name]
        yield may_clear & passed & ~Is(origin.rear.section, "occupied")
        for train in (origin.ready, passed):  # guesses, such as that a cancel waits for the signaller's word
            yield from (train & route.holds_first & ~route.entered & ~bit for bit in self.bits[route.name])

    def _before_presets(self, route: Route) -> Iterator[Term]:
        """No other train is before a shunt signal that a route clears for its own."""
        runs = self.traffic.runs
        for signal, stretch in route.presets.items():
            cells = [leg.cell for leg in self.traffic.cells.berth_before(signal)] or [
                self.traffic.cells.before(signal)
            ]
            others = [
                (origin, leg)
                for cell in cells
                for origin, leg in runs.fronts_on[cell]
                if origin is not self.origin
            ]
            self.owners.update(other.name for origin, _ in others for other in origin.routes)
            self.owners.update(filter(None, (cell.section for cell in cells)))
            trains = [
                *(self.track.waiting[cell] for cell in cells),
                *(origin.fronts[leg] for origin, leg in others),
            ]
            yield route.held[stretch] & some(trains)

    def _held_from(self, route: Route, place: _Place, stretches: dict[Leg, str | None]) -> list[Term]:
        """The bits by which a route holds the track from this place on."""
        first = next(filter(None, map(stretches.get, place.rest)), None)
        onward = [] if first is None else route.stretches[route.stretches.index(first) :]
        return [route.held[stretch] for stretch in onward]

    def _on_route(self, route: Route, place: _Place, run: list[Leg]) -> Iterator[Term]:
        yield from self._kept(
            place, list(filter(route.is_checked, route.holds)) if self.origin.on_sight else None
        )
        if place.train is self.origin.ready or self.traffic.is_unseen(self.origin, place.rest[0]):
            yield from (place.train & never for never in self._could_release(route))
        yield from self._before_overlap(place, run, route)
        if self.origin.on_sight:
            yield from self._joining(place)
        if route.stretches != route.holds or route.stand_time or any(leg.cell.hand_points for leg in run):
            yield from self._guesses(place, route)

    def _guesses(self, place: _Place, route: Route) -> Iterator[Term]:
        """The route has not seen its train further on than it is, whichever of its bits would say so."""
        yield from (place.train & bit for bit in self.bits[route.name] if bit != route.holds_overlap)
        if route.overlap_time and place.train is not self.origin.ready:
            yield from (place.train & ~bit for bit in self.bits[route.name])
        ahead = [leg.cell.section for leg in place.ahead if leg.cell.section]
        yield from (place.train & ~self._untouched([section]) for section in ahead)

    def _could_release(self, route: Route) -> Iterator[Term]:
        """What would let a route go before a train that has not reached its first section."""
        yield route.entered | ~self._untouched(route.stretches[:1])
        if route.approach:
            yield ~route.approached
        fallen, name = self.traffic.invitations.fallen[route.signal], route.cancel_time.timer
        timer = self.traffic.site.program.timers[name]
        yield Ref(timer.done) | (Ref(timer.running) & ~Covered(fallen, name))

    def _untouched(self, names: Iterable[str]) -> Term:
        """Nothing has been in these sections since they were believed clear."""
        swept, sections = self.traffic.detection.swept, self.traffic.site.equipment.sections
        known = [name for name in names if name in swept]
        self.owners.update(known)
        return every(swept[name] & ~sections[name].doubted for name in known)

    def _before_overlap(self, place: _Place, run: list[Leg], route: Route | None) -> Iterator[Term]:
        """A train that is on its way to a signal with an overlap finds that kept for it."""
        for overrun in self.traffic.standing.braking:
            fed = any(move.origin is self.origin and leg in run for move, leg in overrun.feeders)
            if not fed or (route and route not in overrun.routes):
                continue
            yield from (place.train & ~kept for kept in self._overlap_kept(overrun, route))
            if route:
                yield place.train & ~route.holds_overlap
                yield from self._guesses(place, route)

    def _overlap_kept(self, overrun: Origin, route: Route | None) -> list[Term]:
        cells = list(dict.fromkeys(leg.cell for leg in overrun.arrivals))
        self._note_cells(cells)
        self.owners.update(overrun.overlap)
        found = [every(~self.track.occupied[cell] for cell in cells if not cell.outside)]
        found += self._secured(cells)
        found.append(self._untouched(overrun.overlap[:1]))
        found += [self._has_path(overrun, move) for move in overrun.moves[:1]]
        return [kept for kept in found if kept != TRUE]

    def _has_path(self, overrun: Origin, move: Move) -> Term:
        """The points are told to lie for a whole way through the overlap."""
        later = overrun.moves[overrun.moves.index(move) + 1 :]
        onward = {
            following.source: self._has_path(overrun, following)
            for following in later
            if following.source in move.legs
        }
        return some(self.traffic.equipment.told(leg.lies) & onward.get(leg, TRUE) for leg in move.legs)

    def _of_overrun(self) -> Iterator[Term]:
        origin, clock = self.origin, self.traffic.standing.braking[self.origin]
        assert origin.rear and origin.signal
        self.owners.update(route.name for route in origin.routes)
        self.owners.update(move.origin.owner for move, _ in origin.feeders)
        self.owners.update(
            route.name for other in self.traffic.runs.at_signal[origin.signal.name] for route in other.routes
        )
        self.owners.update(filter(None, [origin.rear.section]))
        yield origin.ready & ~self.track.waiting[origin.rear]
        yield origin.ready & ~self.track.begun
        yield from (origin.ready & ~kept for kept in self._overlap_kept(origin, None))
        if not origin.routes:
            yield from (origin.ready & never for never in _timers_started_late(self.traffic, clock))
        for route in origin.routes:  # guesses, such as that it knows that it may have been used
            in_use = origin.ready & route.active
            yield from (in_use & ~bit for bit in self.bits[route.name])
        for train in (origin.ready, *origin.fronts.values()):
            ways = []
            for route in origin.routes:
                ways.append(route.holds_overlap & ~some(_timers_of(self.traffic, clock, route)))
            if ways:
                yield train & ~some(ways)
                yield train & ~some(route.holds_overlap for route in origin.routes)


def _timers_of(traffic: SymbolicTraffic, clock: Lasted, route: Route) -> Iterator[Term]:
    if route.overlap_time and route.overlap_time.timer in clock.timers:
        timer = traffic.site.program.timers[route.overlap_time.timer]
        yield Ref(timer.done) | (Ref(timer.running) & ~Covered(clock, route.overlap_time.timer))
