"""What one end of a line can tell from its own track: that a train has left, arrived, come back or strayed.

The line has no detection, so these signs are all that is known of a train on it. Whatever takes the line
goes by the last report, however late. Whatever gives it up needs sections that are known now.

    invited R   the signal has cleared for R, a route onto the line, which is not yet released
    gone        a train may be beyond the edge: it has reached the last section, or reports were lost there
    blind       since then, a section on its way was unknown for a while
    came        a train has come in over the edge since one was expected
    entering    it has passed the home signal, and is still in the section beyond it. It has not vanished
    reached S   since then it has entered S, one section further. A train that stood there already is no sign
    inside      it was still seen there a moment after the sections before the home signal showed clear.
                Circuits whose common supply comes back all clear together, and leave no such sign
    arrived     that train has left all sections before the home signal, and is accounted for in the station
    returning   this end's own train is in the second section of a route from the home signal. One section
                that fails must not pass for a train that has come back
"""

from seinhuis.equipment import Route
from seinhuis.equipment.line_protocol import EXPECTING, READY, SENT, TAKEN
from seinhuis.program.keys import Bit, record, restriction
from seinhuis.program.model import Stage, lost
from seinhuis.program.terms import FALSE, TRUE, Known, Prev, Pulse, Ref, Reported, Term, every, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.parts import siting
from seinhuis.sitefile.parts.line_siting import LineEnd
from seinhuis.sitefile.parts.neighbours import sides_of
from seinhuis.sitefile.parts.steady import TOGETHER_S, train_vanishes

STAGE = Stage.POINTS
"""After the routes, which ask for the line, and before the signals, which wait for it."""


class LineTrains:
    """Defines the signs. Each of its public terms is read in the turn of the line's word."""

    def __init__(self, builder: Builder, name: str, end: LineEnd, onto: list[Route]) -> None:
        self.builder, self.name, self.end, self.onto = builder, name, end, onto
        routes = builder.equipment.routes.values()
        self.from_home = [route for route in routes if route.signal in end.home_signals]
        run_over = [section for route in onto for section in route.sections]
        self.exit_sections = [
            section
            for section in dict.fromkeys([*run_over, *end.edge_sections])
            if section in builder.equipment.sections
        ]
        self.holding = self._was(TAKEN) | self._was(SENT)

        self.track_known = every(map(Known, self.exit_sections))
        self.invited = some([self._invited(route) for route in onto])
        self.under_way = some(route.state("in-use") for route in onto)
        self.arrived = self._arrived()
        self.gone = self._gone()
        self.stray = self._stray()

    def _was(self, word: str) -> Term:
        return Prev(f"{self.name}/{word}")

    def _remember(self, role: str, begins: Term, lasts: Term, bit: Bit | None = None) -> Term:
        key = f"{self.name}/{role}"
        bit = bit or record("line", self.name, role)
        return self.builder.define(key, begins | (Prev(key) & lasts), STAGE, bit=bit)

    def _reports_lost(self, sections: list[str]) -> Term:
        inputs = self.builder.program.inputs
        gateways = dict.fromkeys(gateway for section in sections for gateway in inputs[section].gateways)
        return some(Pulse(lost(gateway)) for gateway in gateways)

    def _is_filled(self, section: str) -> Term:
        """A count that is disturbed may hide a train."""
        values = (value for value in self.builder.values(section) if value != "clear")
        return some(self.builder.reported(section, value) for value in values)

    def _invited(self, route: Route) -> Term:
        key = f"{self.name}/invited by {route.name}"
        return self.builder.define(
            key,
            route.active & (Prev(f"{route.name}/clears") | Prev(key)),
            STAGE,
            says=("", f"{route.signal} has cleared for {route.name}, which is not yet released"),
            because=(TRUE, TRUE),
            bit=restriction("line", self.name, "invited", route.name),
        )

    # Trains that come in

    def _arrived(self) -> Term:
        builder, outer = self.builder, self.end.entry_sections
        if not outer:
            return FALSE
        beyond = self._sections_beyond_home()
        awaited = (self._was(EXPECTING) | self._was(SENT)) & ~self._reports_lost([*outer, *beyond])
        comes = awaited & some(builder.turns(section, "occupied") for section in outer)
        came = self._remember("came", comes, awaited) | Prev(f"{self.name}/gone")
        waited = came & some(builder.had(section, "occupied") for section in outer)
        by_route = some(route.entered & ~_before(route.entered) for route in self.from_home)
        by_hand = some(builder.turns(section, "occupied") & ~self._is_held(section) for section in beyond)
        is_beyond = some(builder.reported(section, "occupied") for section in beyond)
        is_lost = some(train_vanishes(builder, section) for section in [*outer, *beyond])
        passes = awaited & waited & (by_route | by_hand)
        entering = self._remember("entering", passes, awaited & is_beyond & ~is_lost)
        has_left = every(builder.reported(section, "clear") for section in outer)
        arrives = entering & has_left & self._is_accounted_for(entering, beyond)
        return self._remember("arrived", arrives, awaited & has_left) & builder.all_clear(outer)

    def _is_accounted_for(self, entering: Term, beyond: list[str]) -> Term:
        """This goes by what the sections show, since a doubted circuit counts as occupied with no train."""
        builder, outer = self.builder, self.end.entry_sections
        further = self._sections_after(beyond)
        is_seen = some(Reported(section, "occupied") for section in beyond)
        is_seen |= some(self._has_reached(name, entering) & Reported(name, "occupied") for name in further)
        is_past = entering & every(Reported(section, "clear") for section in outer)
        alone = self._remember("seen inside", is_past & is_seen, FALSE)
        outlasts = builder.timer(f"{self.name} arrival time", _before(alone), TOGETHER_S)
        runs_on = some(builder.turns(section, "occupied") for section in further)
        inside = self._remember("inside", is_past & (outlasts | runs_on), is_past)
        return is_seen | inside | self._has_run_out_of_sight()

    def _sections_after(self, beyond: list[str]) -> list[str]:
        found = [side.section for section in beyond for side in sides_of(self.builder, section)]
        passed = [*self.end.entry_sections, *beyond]
        return [name for name in dict.fromkeys(found) if name and name not in passed]

    def _has_reached(self, section: str, entering: Term) -> Term:
        key = f"{self.name}/reached {section}"
        stays = Prev(key) & self.builder.reported(section, "occupied")
        reached = entering & (self.builder.turns(section, "occupied") | stays)
        return self.builder.define(key, reached, STAGE, bit=record("line", self.name, "reached", section))

    def _has_run_out_of_sight(self) -> Term:
        """`[detection]` has followed it without seeing it vanish, and cannot have taken another for it."""
        sections = self.builder.equipment.sections
        if not all(sections[name].steady for name in self.end.entry_sections):
            return FALSE
        return every(Reported(name, "clear") for name in sections)

    def _sections_beyond_home(self) -> list[str]:
        found = [siting.sides(self.builder, signal)[1] for signal in self.end.home_signals]
        found += [section for route in self.from_home for section in route.holds[:1]]
        return [name for name in dict.fromkeys(found) if name and name not in self.end.entry_sections]

    def _is_held(self, section: str) -> Term:
        """By a route that leads anywhere but onto the line."""
        routes = self.builder.equipment.routes.values()
        return some(
            route.held[section] for route in routes if section in route.held and route not in self.onto
        )

    # Trains that go out

    def _gone(self) -> Term:
        builder, edge = self.builder, self.end.edge_sections
        reaches = some(builder.turns(section, "occupied") for section in edge)
        stands_there = (self._was(SENT) | self.under_way) & some(map(self._is_filled, edge))
        begins = self.holding & (reaches | stands_there | self._reports_lost(self.exit_sections))
        is_back = self._has_come_back(reaches) | self._has_set_back()
        return self._remember("gone", begins, self.holding & ~is_back, restriction("line", self.name, "gone"))

    def _has_come_back(self, reaches_the_edge: Term) -> Term:
        """It has come in again by a route from the home signal."""
        if not self.from_home:
            return FALSE
        well_inside = some(
            route.entered & self.builder.reported(section, "occupied")
            for route in self.from_home
            for section in self._second_section(route)
        )
        returning = self._remember(
            "returning", self._was(SENT) & well_inside, self._was(SENT) & ~reaches_the_edge
        )
        return returning & self.arrived

    def _second_section(self, route: Route) -> list[str]:
        """Or its only one. None at all if it has no detection."""
        detected = [section for section in route.sections if section in self.builder.equipment.sections]
        return detected[:2][-1:]

    def _has_set_back(self) -> Term:
        """It has backed out of its cancelled route in plain sight, and stands behind the signal again.

        Only the route that let it out counts: a failing circuit can make the next one seem entered.
        """
        was_gone = Prev(f"{self.name}/gone")
        blind = self._remember(
            "blind", was_gone & ~self.track_known, was_gone, restriction("line", self.name, "blind")
        )
        backs_out = []
        for route in self.onto:
            if rear := siting.sides(self.builder, route.signal)[0]:
                is_behind = self.builder.has(rear, "occupied")
                was_used = _before(route.entered) & Prev(f"{self.name}/invited by {route.name}")
                backs_out.append(was_used & route.state("cancelling") & is_behind)
        return some(backs_out) & ~blind & self.builder.all_clear(self.end.edge_sections)

    def _stray(self) -> Term:
        """A train comes to the edge from within the site. It is kept while the line is `ready`."""
        zone = self.end.entry_sections or self.end.edge_sections
        comes = some(self._is_entered_from_within(section, zone) for section in zone) & ~self.holding
        key = f"{self.name}/stray"
        stray = comes | Prev(key)
        self.builder.define(
            key, stray & self._was(READY), Stage.LAST, bit=restriction("line", self.name, "stray")
        )
        return stray

    def _is_entered_from_within(self, section: str, zone: list[str]) -> Term:
        builder, sources = self.builder, []
        for side in sides_of(builder, section):
            if side.edge or side.section in zone:
                continue
            source = side.joined
            if side.section:
                there = builder.reported(side.section, "occupied") | builder.had(side.section, "occupied")
                source &= there & ~self._is_held(side.section)
            if side.signals or not side.section:  # a train may wait there while the expected one comes in
                source &= ~self._was(EXPECTING)
            sources.append(source)
        return builder.turns(section, "occupied") & ~self._is_held(section) & some(sources)


def _before(bit: Term) -> Term:
    assert isinstance(bit, Ref), "a remembered bit"
    return Prev(bit.name)
