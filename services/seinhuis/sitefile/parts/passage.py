"""Follows a train through its route, and says which sections it is done with.

A section is *visited* once it is occupied, if the one before it was visited or is released. It is freed
when it and the next have been visited, it is clear, and all in rear of it are freed.

A train that sets back must release nothing. So when the foremost visited section clears while the train
is still, or again, in the section behind, that visit is forgotten.

For the last section, "the next" is the track ahead: the destination, or else what lies beyond the exit
signal. If that turns occupied, the train has arrived. If it was occupied already, or has no detection,
the train has arrived only when the last section clears with no sign that it went backwards.

Undetected track that the route holds takes its place among the sections. `undetected` has its rules.
"""

from seinhuis.program.keys import record
from seinhuis.program.model import Stage
from seinhuis.program.terms import FALSE, TRUE, Prev, Reported, Term, every, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.parts import override, siting
from seinhuis.sitefile.parts.conflicts import Claims, Need
from seinhuis.sitefile.parts.route_table import RouteRow
from seinhuis.sitefile.parts.undetected import UndetectedTrack, filled_values
from seinhuis.sitefile.tables import SiteFile


class Passage:
    def __init__(self, builder: Builder, row: RouteRow, claims: Claims, file: SiteFile) -> None:
        self.builder, self.row, self.claims = builder, row, claims
        self.stretches, self.gaps = row.stretches, row.course.gaps
        self.held: list[Term] = [Prev(row.holding(stretch)) for stretch in self.stretches]
        self.rear_held = [FALSE, *self.held[:-1]]
        self.undetected = UndetectedTrack(builder, row, claims, file)
        self.ahead = row.route.to or siting.sides(builder, row.route.exit)[1]
        """What shows that the train has gone through, if anything does."""
        if row.course.runs_out_of_sight:
            self.ahead = None

    @property
    def enters(self) -> Term:
        """The first section that it still holds is occupied, or a train has come onto undetected track."""
        each = zip(self.stretches, self.held, self.rear_held, strict=True)
        seen = some(
            held & ~rear & self._shows_train(name) for name, held, rear in each if name not in self.gaps
        )
        return seen | self.undetected.enters() | self._enters_overridden()

    def _shows_train(self, section: str) -> Term:
        return self._occupied(section) & ~override.was_overridden(self.builder, self.row, section)

    def _enters_overridden(self) -> Term:
        """Its first section cannot show the train. So that has left the one before, or shows further on."""
        builder, row, first = self.builder, self.row, self.stretches[0]
        if (overridden := override.was_overridden(builder, row, first)) == FALSE:
            return FALSE
        further = [name for name in row.sections if name != first]
        signs = [builder.turns(name, value) for name in further for value in filled_values(builder, name)]
        if row.course.rear:
            signs.append(builder.leaves(row.course.rear, "occupied"))
        counted = (name for name in row.route.holds if builder.program.inputs[name].counted)
        signs += [builder.leaves(name, "disturbed") for name in counted]  # the train has swept it
        return self.held[0] & overridden & some(signs)

    def vacated(self, visited: list[Term]) -> Term:
        """No train is on any track that it still holds."""
        each = []
        for name, held, seen in zip(self.stretches, self.held, visited, strict=False):
            empty = (
                ~seen | self.undetected.left(name) if name in self.gaps else self.builder.has(name, "clear")
            )
            each.append(~held | empty)
        return every(each)

    def visits(self, inside: Term) -> list[Term]:
        """Whether the train has been in each stretch, and last whether it has arrived."""
        visited: list[Term] = []
        for index, stretch in enumerate(self.stretches):
            in_rear = visited[-1] if visited else FALSE
            reaches = self.undetected.visit if stretch in self.gaps else self._visit
            visited.append(self._step(f"in {stretch}", inside & reaches(index, in_rear)))
        arrives = self.undetected.arrived if self.stretches[-1] in self.gaps else self._arrived
        says = ("its train has not passed through", "its train has passed through")
        return [*visited, self._step("arrived", arrives(visited[-1]), says)]

    def frees(self, visited: list[Term], allowed: Term) -> list[Term]:
        frees: list[Term] = []
        for index, stretch in enumerate(self.stretches):
            rear_free = ~self.rear_held[index] | frees[-1] if frees else TRUE
            if stretch in self.gaps:
                passed = self.undetected.define_left(index, visited, self._passed(index + 1, visited))
            else:
                passed = self._passed(index, visited)
            frees.append(self._step(f"frees {stretch}", passed & rear_free & allowed))
        return frees

    def _passed(self, index: int, visited: list[Term]) -> Term:
        """The train has run through the section with this index, if there is one."""
        if index == len(self.stretches):
            return FALSE
        return visited[index] & visited[index + 1] & self.builder.has(self.stretches[index], "clear")

    def _visit(self, index: int, in_rear: Term) -> Term:
        builder, section = self.builder, self.stretches[index]
        came = Reported(section, "occupied") & (~self.rear_held[index] | in_rear)
        if not self.row.is_checked(section):  # what stood there before the train came is not the train
            rear = self.stretches[index - 1]
            rear_left = ~self.rear_held[index] if rear in self.gaps else builder.reported(rear, "clear")
            came &= builder.turns(section, "occupied") | rear_left
        sets_back = builder.reported(section, "clear") & ~self._further_on(index) & self._behind(index)
        return (self._was_visited(section) & ~sets_back) | came

    def _further_on(self, index: int) -> Term:
        """The train has been beyond the section with this index."""
        if index + 1 == len(self.stretches):
            into_block = self.ahead and "occupied" not in self.builder.values(self.ahead)
            # A block may be blocked for another cause.
            return self._was_visited("its end") & (self.rear_held[index] if into_block else TRUE)
        following = self.stretches[index + 1]
        if following in self.gaps or not self.row.is_checked(following):
            return self._was_visited(following)
        return self._was_visited(following) | self._occupied(following)  # one count can take it out and in

    def _behind(self, index: int) -> Term:
        """The train is in the section behind this one, or something that no other route accounts for."""
        if index == 0:  # only where no later section can tell
            rear = siting.sides(self.builder, self.row.route.signal)[0]
            told = len(self.stretches) == 1 and self.ahead and rear and rear != self.ahead
            return self._went_back_into(rear) & ~self._turned_back() if told and rear else FALSE
        rear = self.stretches[index - 1]
        if rear in self.gaps:
            return FALSE if self._can_go_on_unseen(index) else self.rear_held[index]
        unclaimed = ~self.claims.was_claimed(self.builder, Need(rear, "held"))
        return self._still_in(rear, self.stretches[index]) & (self.rear_held[index] | unclaimed)

    def _went_back_into(self, rear: str) -> Term:
        """For a route of one section. By the end of a steady time, another train may be at the signal."""
        builder, section, name = self.builder, self.stretches[0], f"{self.row.name}/went back"
        if not self._has_steady_time(section):
            return self._still_in(rear, section)
        as_it_cleared = builder.last_report(section, "occupied") & Reported(rear, "occupied")
        went_back = self.held[0] & Reported(section, "clear") & (as_it_cleared | Prev(name))
        return builder.define(name, went_back, Stage.ROUTES, bit=record("route", self.row.name, "went-back"))

    def _still_in(self, rear: str, section: str) -> Term:
        """A train that has gone on may leave the circuit behind still steadying, so that goes by its report.

        This happens behind a count, which is believed at once, and when reports come late and all together.
        """
        if self._has_steady_time(rear) and section == self.stretches[-1]:
            return Reported(rear, "occupied")
        return self._occupied(rear)

    def _has_steady_time(self, section: str) -> bool:
        return self.builder.equipment.sections[section].steady is not None

    def _can_go_on_unseen(self, index: int) -> bool:
        if index + 1 < len(self.stretches):
            return self.stretches[index + 1] in self.gaps
        course = self.row.course
        return self.ahead is None and (course.runs_out_of_sight or not course.is_dead_end)

    def _arrived(self, in_last: Term) -> Term:
        builder, last, ahead = self.builder, self.stretches[-1], self.ahead
        left, kept = builder.reported(last, "clear"), self._was_visited("its end")
        if ahead is None:
            return in_last & left
        filled = filled_values(builder, ahead)
        enters = some(builder.turns(ahead, value) for value in filled)
        there = some(Reported(ahead, value) for value in filled)
        if builder.equipment.sections[last].steady:
            # The last section is believed clear some seconds late, when a fast train is further on.
            there = some(builder.reported(ahead, value) for value in filled)
        if self._is_counted_out(filled):
            there = TRUE  # a count does not flicker, and a train that went back would be seen
        comes_back = builder.reported(ahead, "clear") & ~(
            Reported(last, "clear") if self._has_steady_time(last) else left
        )
        if builder.equipment.sections[last].steady and builder.doubt(ahead) == FALSE:
            comes_back &= Reported(last, "occupied")
        return in_last & (enters | (kept & ~comes_back) | (left & (there | self._turned_back())))

    def _is_counted_out(self, filled: list[str]) -> bool:
        is_counted = self.builder.program.inputs[self.stretches[-1]].counted
        return is_counted and (len(self.stretches) > 1 or "occupied" not in filled)

    def _turned_back(self) -> Term:
        """The route ends in its last section, and the train has left that by a signal for the other way."""
        topology, route = self.builder.topology, self.row.route
        if route.to or topology is None or self.stretches[-1] not in topology.sections:
            return FALSE
        leaving = (signal for side in topology.neighbours(self.stretches[-1]) for signal in side.signals[:1])
        others = dict.fromkeys(
            name for name in leaving if name != route.exit and name in self.claims.from_signal
        )
        return some(self.claims.was_set_from(self.builder, name, entered=True) for name in others)

    def _occupied(self, section: str) -> Term:
        return self.builder.reported(section, "occupied")

    def _was_visited(self, stretch: str) -> Term:
        return Prev(f"{self.row.name}/visited {stretch}")

    def _step(self, name: str, term: Term, says: tuple[str, str] | None = None) -> Term:
        because = (TRUE, TRUE) if says else None
        return self.builder.define(f"{self.row.name}/{name}", term, Stage.ROUTES, says=says, because=because)
