"""Follows a train through its route, and says which sections it is done with.

A section is *visited* once it is occupied, if the one before it was visited or is released. It is freed
when it and the next have been visited, it is clear, and all in rear of it are freed.

A train that sets back must release nothing. So when the foremost visited section clears while the train
is still, or again, in the section behind, that visit is forgotten.

For the last section, "the next" is the track ahead: the destination, or else what lies beyond the exit
signal. If that turns occupied, the train has arrived. If it was occupied already, or has no detection,
the train has arrived only when the last section clears with no sign that it went backwards.
"""

from seinhuis.program.model import Stage
from seinhuis.program.terms import FALSE, TRUE, Prev, Reported, Term, every, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.parts import siting
from seinhuis.sitefile.parts.conflicts import Claims, Need
from seinhuis.sitefile.parts.route_table import RouteRow


class Passage:
    def __init__(self, builder: Builder, row: RouteRow, claims: Claims) -> None:
        self.builder, self.row, self.claims = builder, row, claims
        self.sections = row.route.holds
        self.held: list[Term] = [Prev(row.holding(section)) for section in self.sections]
        self.rear_held = [FALSE, *self.held[:-1]]
        self.ahead = row.route.to or siting.sides(builder, row.route.exit)[1]

    @property
    def enters(self) -> Term:
        """The first section that it still holds is occupied."""
        each = zip(self.sections, self.held, self.rear_held, strict=True)
        return some(held & ~rear & self._occupied(section) for section, held, rear in each)

    @property
    def vacated(self) -> Term:
        each = zip(self.sections, self.held, strict=True)
        return every(~held | self.builder.has(section, "clear") for section, held in each)

    def visits(self, inside: Term) -> list[Term]:
        """Whether the train has been in each section, and last whether it has arrived."""
        builder, visited = self.builder, list[Term]()
        for index, section in enumerate(self.sections):
            came = Reported(section, "occupied") & (
                ~self.rear_held[index] | (visited[-1] if visited else FALSE)
            )
            if not self.row.is_checked(section):  # what stood there before the train came is not the train
                came &= builder.turns(section, "occupied") | builder.reported(
                    self.sections[index - 1], "clear"
                )
            following = self._was_visited([*self.sections, "end"][index + 1])
            if (ahead := self.sections[index + 1 : index + 2]) and self.row.is_checked(ahead[0]):
                following |= self._occupied(ahead[0])  # one count can take a short train out and in
            elif not ahead and self.ahead and "occupied" not in builder.values(self.ahead):
                following &= self.rear_held[index]  # a block may be blocked for another cause
            sets_back = builder.reported(section, "clear") & ~following & self._behind(index)
            stays = self._was_visited(section) & ~sets_back
            visited.append(self._step(f"in {section}", inside & (stays | came)))
        says = ("its train has not passed through", "its train has passed through")
        return [*visited, self._step("arrived", self._arrived(visited[-1]), says)]

    def frees(self, visited: list[Term], allowed: Term) -> list[Term]:
        frees: list[Term] = []
        for index, section in enumerate(self.sections):
            rear_free = ~self.rear_held[index] | frees[-1] if frees else TRUE
            passed = visited[index] & visited[index + 1] & self.builder.has(section, "clear")
            frees.append(self._step(f"frees {section}", passed & rear_free & allowed))
        return frees

    def _behind(self, index: int) -> Term:
        """The train is in the section behind this one, or something that no other route accounts for."""
        if index == 0:  # only where no later section can tell
            rear = siting.sides(self.builder, self.row.route.signal)[0]
            told = len(self.sections) == 1 and self.ahead and rear and rear != self.ahead
            return self._occupied(rear) & ~self._turned_back() if told and rear else FALSE
        rear = self.sections[index - 1]
        unclaimed = ~self.claims.was_claimed(self.builder, Need(rear, "held"))
        return self._occupied(rear) & (self.rear_held[index] | unclaimed)

    def _arrived(self, in_last: Term) -> Term:
        builder, last, ahead = self.builder, self.sections[-1], self.ahead
        left, kept = builder.reported(last, "clear"), self._was_visited("end")
        if ahead is None:
            return in_last & left
        filled = [value for value in builder.values(ahead) if value not in ("clear", "disturbed")]
        enters = some(builder.turns(ahead, value) for value in filled)
        there = some(Reported(ahead, value) for value in filled)
        if builder.equipment.sections[last].steady:
            # The last section is believed clear some seconds late, when a fast train is further on.
            there = some(builder.reported(ahead, value) for value in filled)
        if builder.program.inputs[last].counted and (len(self.sections) > 1 or "occupied" not in filled):
            there = TRUE  # a count does not flicker, and a train that went back would be seen
        comes_back = builder.reported(ahead, "clear") & ~left
        if builder.equipment.sections[last].steady and builder.doubt(ahead) == FALSE:
            comes_back &= Reported(last, "occupied")
        return in_last & (enters | (kept & ~comes_back) | (left & (there | self._turned_back())))

    def _turned_back(self) -> Term:
        """The route ends in its last section, and the train has left that by a signal for the other way."""
        topology, route = self.builder.topology, self.row.route
        if route.to or topology is None or self.sections[-1] not in topology.sections:
            return FALSE
        leaving = (signal for it in topology.neighbours(self.sections[-1]) for signal in it.signals[:1])
        others = dict.fromkeys(it for it in leaving if it != route.exit and it in self.claims.from_signal)
        return some(self.claims.was_set_from(self.builder, it, entered=True) for it in others)

    def _occupied(self, section: str) -> Term:
        return self.builder.reported(section, "occupied")

    def _was_visited(self, stretch: str) -> Term:
        return Prev(f"{self.row.name}/visited {stretch}")

    def _step(self, name: str, term: Term, says: tuple[str, str] | None = None) -> Term:
        because = (TRUE, TRUE) if says else None
        return self.builder.define(f"{self.row.name}/{name}", term, Stage.ROUTES, says=says, because=because)
