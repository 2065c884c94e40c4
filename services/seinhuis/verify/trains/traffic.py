"""How any number of trains may move, as ghosts beside the site's own state.

Theory of operation
-------------------
Trains are not counted or named. Each cell remembers only what is on it: see `TrackState`. A train that is
under way also has a *front*, which remembers where its run began (its `Origin`) and which leg of which cell
it is on. In each event one front may move into the next cell, by the leg that the points lie for. It needs
nothing else: that is what the promises test. A run ends at the next signal, a buffer stop or the edge.

The rest of a train is not followed. A cell with no front may be vacated at any time or never, so trains have
any length and may leave wagons behind. Only on undetected track does the order matter: a tail there keeps the
cell ahead of it occupied. Before the first train moves, trains may be put on the track.

A run begins in one of five ways, which `Kind` lists. What each has to wait for is all that makes the model's
trains polite, so each such wait is an assumption that `verify.assumptions` prints:

    past a signal    the driver is invited, by `Invitations`
    over an edge     all track up to the first signal is free, by `Headings`
    an overrun       the train has not yet stood, by `Standing`
    from a yard      each next cell is free, by `Headings`
    drawing up       the same

`rules` holds what is assumed of every event: `Detection` ties the site's inputs to the trains, and no route
is released by force before a train.
"""

from collections import defaultdict

from seinhuis.equipment import Site
from seinhuis.program.temporal import Before, HadLasted
from seinhuis.program.terms import FALSE, TRUE, Pulse, Term, every, some
from seinhuis.track.topology import Topology
from seinhuis.verify.promises.working import points_forced
from seinhuis.verify.proof_terms import Choice, SharedTerm
from seinhuis.verify.trains.cells import Cell, Leg
from seinhuis.verify.trains.detection import Detection
from seinhuis.verify.trains.gaps import Gaps
from seinhuis.verify.trains.heading import Headings
from seinhuis.verify.trains.runs import Kind, Move, Origin
from seinhuis.verify.trains.signals import Invitations
from seinhuis.verify.trains.standing import Standing
from seinhuis.verify.trains.state import TrackState


class SymbolicTraffic:
    def __init__(self, site: Site, topology: Topology) -> None:
        self.site = site
        self.track = track = TrackState(site, topology)
        self.cells, self.runs, self.equipment = track.cells, track.runs, track.equipment
        self.invitations, self._headings = Invitations(track), Headings(track)
        for origin in self.runs.origins:
            for move in origin.moves:
                move.made = SharedTerm(move.choice & self._allowed(move))
        self.standing = Standing(track)
        self._stopping: dict[Cell, list[Term]] = defaultdict(list)
        """For each cell, the ways in which a train comes to wait in it."""
        for origin in self.runs.origins:
            self._add_run(origin)
        self._tails_in: dict[Cell, list[Term]] = defaultdict(list)
        """The tails on undetected track that keep each cell occupied."""
        for (behind, ahead), tail in track.tails.items():
            if behind.section is None:
                self._tails_in[ahead].append(tail)
        for behind, ahead in track.tails:
            self._add_tail(behind, ahead)
        comes = {cell: self._add_cell(cell) for cell in self.cells.all}
        self.detection = Detection(track, comes, self.invitations.loops)
        self.rules, self.gaps = self.detection.rules, Gaps(track)
        for owner, rule in self.gaps.rules:
            self.rules[owner].append(rule)
        for origin in self.runs.origins:
            self._spare_from_release(origin)
        self._limit_overrides()

    @property
    def lawful(self) -> Term:
        return every(rule for rules in self.rules.values() for rule in rules)

    @property
    def companions(self) -> dict[str, frozenset[str]]:
        """The track that each input watches, and that the trains of each origin can be on."""
        found: dict[str, set[str]] = defaultdict(set)
        for cell in self.cells.all:
            moves = (*self.runs.into[cell], *self.runs.out_of[cell])
            for name in (*cell.watchers, *(move.origin.owner for move in moves)):
                found[name].add(cell.owner)
        for approach in self.invitations.loops.values():
            for section in approach.sections:
                found[section].add(approach.inside.owner)
        return {name: frozenset(owners) for name, owners in found.items()}

    def is_unseen(self, origin: Origin, leg: Leg) -> bool:
        """Whether a train on this leg has passed a route signal, and is still in the section before it."""
        if origin.kind is not Kind.SIGNAL or not origin.routes or origin.rear is None:
            return False
        return (
            leg.cell.section is not None
            and leg.cell.section == origin.rear.section
            and leg.entering == origin.way
        )

    def may_be_put(self, cell: Cell) -> bool:
        """Whether a train may stand in this cell when the store begins."""
        if cell.section:
            return not cell.bridges and not cell.crossings
        at_speed = (move for move in self.runs.into[cell] if move.origin.signal and not move.origin.on_sight)
        return cell.plain and not cell.blocks and not any(at_speed)

    def _allowed(self, move: Move) -> Term:
        origin, track = move.origin, self.track
        if move.source:
            ready: Term = Before(origin.fronts[move.source] & ~self._ahead_at_speed(origin, move.source))
        elif origin.kind is Kind.SIGNAL:
            ready = Before(self.invitations.may_pass(origin))
        elif origin.kind is Kind.OVERRUN:
            ready = Before(origin.ready)
        else:
            ready = track.begun & (Before(track.waiting[origin.rear]) if origin.rear else TRUE)
        return ready if origin.signal else ready & self._headings.may_move(move)

    def _ahead_at_speed(self, origin: Origin, leg: Leg) -> Term:
        """A train at speed found this cell empty, so one on sight on the same leg is behind it."""
        others = [other for other, on in self.runs.fronts_on[leg.cell] if on is leg and not other.on_sight]
        return some(other.fronts[leg] for other in others if origin.on_sight)

    def _add_run(self, origin: Origin) -> None:
        if origin.kind is Kind.SIGNAL:
            self.invitations.define(origin)
        leaving = {move.source: move.made for move in origin.moves}
        for leg, moves in origin.arrivals.items():
            arrives = some(self.track.takes(move, leg) for move in moves)
            if leg in origin.fronts:
                self._add_front(origin, leg, arrives, leaving.get(leg, FALSE))
            else:
                self._stopping[leg.cell].append(arrives)

    def _add_front(self, origin: Origin, leg: Leg, arrives: Term, leaves: Term) -> None:
        front, crowded = origin.fronts[leg], Before(self.track.crowded[leg.cell])
        # Of several trains on sight, one may go on and another stay; or all of them have gone.
        may_be_several = origin.on_sight and not self.is_unseen(origin, leg)
        gone = (leaves & ~crowded if may_be_several else leaves) | (self.track.vacating(leg.cell) & crowded)
        there = arrives | (Before(front) & ~gone)
        stood = self.standing.has_stood(origin, leg) | self._stops_to_turn_back(origin, leg)
        stood |= self._with_key(leg.cell, f"the train in {leg.cell.name} stops to shunt")
        self._stopping[leg.cell].append(there & stood)
        if origin.signal and self.is_unseen(
            origin, leg
        ):  # by then it has stopped, or reached the next section
            stood |= HadLasted(self.invitations.fallen[origin.signal.name])
        front.becomes.append(there & ~stood)

    def _stops_to_turn_back(self, origin: Origin, leg: Leg) -> Term:
        """A train may end its run early, on plain track behind a signal for the other way."""
        if origin.kind is not Kind.SIGNAL or not self.cells.is_behind_signal(leg):
            return FALSE
        if (ahead := self.cells.berth(leg)[-1].signal) and self.runs.runs_past(origin, ahead):
            return FALSE
        return Choice(f"the train in {leg.cell.name} stops to turn back", alone=False)

    def _with_key(self, cell: Cell, note: str) -> Term:
        """Something that can happen on this cell only while the key of a ground frame there is free."""
        secured = every(map(self.equipment.secured, cell.hand_points))
        return FALSE if secured == TRUE else Choice(note, alone=False) & ~Before(secured) & self.track.begun

    def _add_tail(self, behind: Cell, ahead: Cell) -> None:
        tail = self.track.tails[behind, ahead]
        over = some(move.made for move in self.runs.into[ahead] if move.behind is behind)
        if behind.section:
            tail.becomes.append(
                (over | Before(tail)) & self.track.occupied[behind] & self.track.occupied[ahead]
            )
        else:
            further_back = some(self._tails_in[behind])
            leaves = self.track.vacating(behind) & (TRUE if further_back == FALSE else ~Before(further_back))
            tail.becomes.append((over | Before(tail)) & ~leaves)

    def _add_cell(self, cell: Cell) -> Term:
        """Returns that a train enters it in this event."""
        track, moves = self.track, self.runs.into[cell]
        occupied, waiting, crowded = track.occupied[cell], track.waiting[cell], track.crowded[cell]
        put = self._put(cell) | self._with_key(cell, f"a train comes out of the siding into {cell.name}")
        comes = SharedTerm(some(move.made for move in moves) | put)
        fronts = [origin.fronts[leg] for origin, leg in self.runs.fronts_on[cell]]
        stays = SharedTerm(~track.vacating(cell) | some([*fronts, *self._tails_in[cell]]))
        stops = SharedTerm(some(self._stopping[cell]))
        occupied.becomes.append(comes | (Before(occupied) & (stays | stops)))
        starts = some(move.made for move in self.runs.out_of[cell] if move.source is None)
        waiting.becomes.append(put | stops | (Before(waiting) & ~(starts & ~Before(crowded)) & stays))
        joins = some(move.made for move in moves if move.origin.signalled_on_sight)
        crowded.becomes.append(
            FALSE if joins == FALSE else (joins & Before(occupied)) | (Before(crowded) & stays)
        )
        return comes

    def _put(self, cell: Cell) -> Term:
        """The train has stood there since the store began: alone in its section, and under no route."""
        if not self.may_be_put(cell):
            return FALSE
        others = some(self.track.occupied[part] for part in self.cells.with_section(cell) if part is not cell)
        others |= some(route for move in self.runs.into[cell] for route in self._headings.routes_over(move))
        alone = TRUE if others == FALSE else ~Before(others)
        return Choice(f"a train stands in {cell.name}") & ~self.track.begun & alone

    def _spare_from_release(self, origin: Origin) -> None:
        """No route is released by force while a train may still run on it, or into its overlap."""
        for route in origin.routes:
            sections = (None, *route.sections, *origin.overlap, origin.rear and origin.rear.section)
            on_it = (front for leg, front in origin.fronts.items() if leg.cell.section in sections)
            released = Pulse(self.site.program.timers[route.release_time.timer].pulse)
            self.rules[origin.owner].append(~(released & Before(origin.ready | some(on_it))))

    def _limit_overrides(self) -> None:
        """Points are forced only with no train on them. Forced routes are left out.

        These rules have owners of the track, since no promise of the parts may be proved from them.
        """
        for origin in self.runs.origins:
            for route in (route for route in origin.routes if route.forced != FALSE):
                self.rules[origin.owner].append(~route.forced & ~Before(route.forced))
        for cell, occupied in self.track.occupied.items():
            overridden = self.site.equipment.sections[cell.section].overridden if cell.section else FALSE
            if overridden != FALSE:
                self.rules[cell.owner].append(~overridden & ~Before(overridden))
            forced = some(
                points_forced(self.site, name) for name in cell.points if name in self.site.equipment.points
            )
            self.rules[cell.owner].append(~(forced & occupied))
