"""What is assumed of undetected track that a route holds. Only people can know that a train has left it."""

from collections.abc import Iterator

from seinhuis.equipment import Route
from seinhuis.program.temporal import Before, HadLasted, Lasted
from seinhuis.program.terms import FALSE, Pulse, Term, some
from seinhuis.verify.promises.wording import has_lasted
from seinhuis.verify.trains.cells import Cell
from seinhuis.verify.trains.runs import Kind, Origin
from seinhuis.verify.trains.state import TrackState


class Gaps:
    def __init__(self, track: TrackState) -> None:
        self._track = track
        self.rules: list[tuple[str, Term]] = []
        """What holds after every event, each with its owner."""
        self.holders: dict[Cell, dict[str, Term]] = {}
        """For each undetected cell that routes hold, the bit of each route that does."""
        self.drawing_up: list[Lasted] = []
        """A train has stood beyond undetected points for the overlap time, with its tail still on them."""
        self.drawn_up_in: list[str] = []
        """The track in which such trains stand."""
        self.cancelled_unseen: list[str] = []
        """The signals past which no train is taken to be when a cancel ends."""
        for origin in track.runs.origins:
            for route in origin.routes if origin.kind is Kind.SIGNAL else ():
                if route.stretches != route.holds:
                    self._add_route(origin, route)

    def _add_route(self, origin: Origin, route: Route) -> None:
        gaps = self._cells_by_gap(origin, route)
        for gap, cells in gaps.items():
            for cell in cells:
                self.holders.setdefault(cell, {})[route.name] = route.held[gap]
        nevers = [self._said_too_soon(origin, route, gaps), self._given_up_under_a_train(route, gaps)]
        released = Pulse(self._track.site.program.timers[route.release_time.timer].pulse)
        nevers += [released & Before(route.held[gap] & self._occupied(cells)) for gap, cells in gaps.items()]
        self.rules += [(origin.owner, ~never) for never in nevers]
        self.rules += self._tails_drawn_clear(origin, route)

    def _cells_by_gap(self, origin: Origin, route: Route) -> dict[str, list[Cell]]:
        """Without the berth at its end, where its train stays when it has arrived."""
        found: dict[str, list[Cell]] = {gap: [] for gap in route.stretches if gap not in route.holds}
        for leg, stretch in self._track.runs.stretches_along(origin, route).items():
            if stretch in found and not (leg.cell.plain and leg not in origin.fronts):
                found[stretch].append(leg.cell)
        return found

    def _occupied(self, cells: list[Cell]) -> Term:
        return some(self._track.occupied[cell] for cell in cells)

    def _said_too_soon(self, origin: Origin, route: Route, gaps: dict[str, list[Cell]]) -> Term:
        """`train-arrived` is about the gap that the route holds furthest in rear, or after a cancel, all."""
        order = self._track.site.program.orders.get(("train-arrived", route.name))
        if order is None:
            return FALSE
        wrong, rear_held = [origin.ready & route.holds_first], FALSE
        for stretch, held in route.held.items():
            is_meant = ~rear_held | route.state("cancelling")
            wrong.append(held & is_meant & self._occupied(gaps.get(stretch, [])))
            rear_held = held
        return Pulse(order.pulse) & Before(some(wrong))

    def _given_up_under_a_train(self, route: Route, gaps: dict[str, list[Cell]]) -> Term:
        """A train is past the signal on undetected track, and the site does not show the route in use.

        For a junction with a section before the signal, nothing is assumed of a cancel.
        """
        cells = gaps.get(route.stretches[0], [])
        on_it = self._occupied(cells)
        if on_it == FALSE:
            return FALSE
        unused = Before(route.state("set") | route.state("cancelling"))
        asked_again = Pulse(f"set-route {route.name}") if route.ordered else FALSE
        if self._track.cells.before(route.signal).section and not all(cell.plain for cell in cells):
            return unused & asked_again & on_it
        self.cancelled_unseen.append(route.signal)
        return unused & (~route.active | asked_again) & on_it

    def _tails_drawn_clear(self, origin: Origin, route: Route) -> Iterator[tuple[str, Term]]:
        if route.draw_up_time is None:
            return
        for leg in self._track.runs.along(origin, route.running):
            ahead = None if leg.onward is None else self._track.cells.at(leg.onward)
            if ahead and ahead.watchers and not leg.cell.section and (leg.cell, ahead) in self._track.tails:
                tail = self._track.tails[leg.cell, ahead]
                self.drawing_up.append(stood := has_lasted(tail, route.draw_up_time))
                self.drawn_up_in.append(ahead.name)
                yield tail.owner, ~(tail & HadLasted(stood))
