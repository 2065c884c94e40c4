"""A route: set, entered, released section by section behind its train, or cancelled against the clock.

    idle ──request──▶ set ──first section occupied──▶ in-use ──last section released──▶ idle
                       └──cancel──▶ cancelling ◀──backed out──┘
                                        └──time over, sections clear──▶ idle

A route is active exactly while it holds its last section.
"""

from seinhuis.program.keys import Bit, record, restriction
from seinhuis.program.model import Order, Stage, fact
from seinhuis.program.terms import (
    FALSE,
    TRUE,
    Is,
    Known,
    Prev,
    Pulse,
    Ref,
    Reported,
    Term,
    cited,
    every,
    gated,
    some,
)
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.conditions import condition
from seinhuis.sitefile.parts import points
from seinhuis.sitefile.parts.route_table import RouteRow, in_position
from seinhuis.sitefile.tables import RouteRule, SiteFile

RELEASE_S = 120


def define_rule(builder: Builder, name: str, rule: RouteRule) -> None:
    builder.check_id(name)
    for section in rule.over:
        builder.section(section, "over")
    builder.define(f"{name}/to set", condition(builder, rule.to_set, "to-set"), source=rule.source)
    builder.define(f"{name}/to clear", condition(builder, rule.to_clear, "to-clear"), source=rule.source)


def define(builder: Builder, row: RouteRow, rows: list[RouteRow], file: SiteFile) -> None:
    _Route(builder, row).define(rows, file)


def define_holding(builder: Builder, rows: list[RouteRow], watch_movements: bool) -> None:
    """What conditions may ask of all routes at once: `S is held`, `S is in-use`, `SIGNAL holds S`."""
    for section in dict.fromkeys(section for row in rows for section in row.route.holds):
        over = [row for row in rows if section in row.route.holds]
        says = (f"no route holds {section}", "")
        held = some(row.holds(section) for row in over)
        builder.define(fact(section, "held"), held, says=says, because=(TRUE, held))
        used = some(row.holds(section) & row.state("in-use") for row in over)
        says = (f"no route in use holds {section}", f"a route in use holds {section}")
        builder.define(fact(section, "in-use"), used, says=says, because=(TRUE, used))
        for signal in dict.fromkeys(row.route.signal for row in rows):
            from_it = some(row.holds(section) for row in over if row.route.signal == signal)
            builder.define(f"{signal} holds {section}", from_it)
        if watch_movements:
            stray = builder.turns(section, "occupied") & ~held
            says = (
                f"no stray movement is in {section}",
                f"{section} became occupied with no route holding it",
            )
            bit = record("section", section, "stray")
            latched = builder.latch(
                f"{section}/stray", stray, Is(section, "clear"), Stage.LAST, says, bit=bit
            )
            builder.alarm(
                f"movement-without-route.{section}",
                latched,
                "medium",
                f"A movement without a route in {section}",
            )


class _Route:
    """Writes one route's definitions in the order of their turns."""

    def __init__(self, builder: Builder, row: RouteRow) -> None:
        self.builder = builder
        self.row = row
        self.sections = row.route.holds
        self.held_before: list[Term] = [Prev(f"{row.name} holds {section}") for section in self.sections]
        self.was_active = self.held_before[-1]
        self.permission = condition(builder, row.route.permission, "permission")

    def step(
        self, name: str, term: Term, says: tuple[str, str] | None = None, bit: Bit | None = None
    ) -> Term:
        because = (TRUE, TRUE) if says else None
        return self.builder.define(
            f"{self.row.name}/{name}", term, Stage.ROUTES, says=says, because=because, bit=bit
        )

    def restriction(self, role: str, of: str = "") -> Bit:
        return restriction("route", self.row.name, role, of)

    def record(self, role: str, of: str = "") -> Bit:
        return record("route", self.row.name, role, of)

    def before(self, name: str) -> Term:
        return Prev(f"{self.row.name}/{name}")

    def latest(self, name: str) -> Term:
        return Ref(f"{self.row.name}/{name}")

    def define(self, rows: list[RouteRow], file: SiteFile) -> None:
        row, name = self.row, self.row.name
        settable = self._settable(rows, file)
        starts = self._starts(settable, file)

        first_held = [held & ~rear for held, rear in zip(self.held_before, self._rear_held(), strict=True)]
        enters = some(
            first & Reported(s, "occupied") for first, s in zip(first_held, self.sections, strict=True)
        )
        inside = self.step("inside", self.before("entered") | enters)
        cancelled = self.step(
            "cancel given", self.before("cancelled") | (self.was_active & row.requests.cancel)
        )
        # Only a cancel that comes before the train starts the clock; after that the train releases it.
        timing = self.step("cancel first", self.before("timing") | (cancelled & ~inside))
        time_over = self.builder.timer(
            f"{name} cancel time", self.latest("timing") & ~self.latest("backs out"), row.cancel_s
        )

        visited = self._visits(inside)
        frees = self._frees(visited, ~timing | time_over)
        vacated = every(
            ~held | Is(s, "clear") for held, s in zip(self.held_before, self.sections, strict=True)
        )
        backs_out = self.step("backs out", inside & cancelled & vacated & ~visited[-1])
        cancel_ends = time_over & row.sections_clear
        forced = self._forced_release()
        ends = self.step("ends", frees[-1] | (timing & ~inside & cancel_ends) | forced)

        for section, held, freed in zip(self.sections, self.held_before, frees, strict=True):
            says = (f"{name} does not hold {section}", f"{name} holds {section}")
            because = (TRUE, row.state("idle"))
            term = starts | (held & ~freed & ~ends)
            bit = self.restriction("holds", section)
            self.builder.define(
                f"{name} holds {section}", term, Stage.ROUTES, says=says, because=because, bit=bit
            )
        entered = self.step("entered", inside & row.active & ~backs_out, bit=self.restriction("entered"))
        for section, seen in zip(self.sections, visited[:-1], strict=True):
            self.step(f"visited {section}", seen & entered, bit=self.record("visited", section))
        self.step("visited end", visited[-1] & entered, bit=self.record("arrived"))
        self.step("timing", row.active & (timing | backs_out), bit=self.restriction("timing"))
        says = (f"{name} is not cancelled", f"{name} was cancelled")
        self.step("cancelled", row.active & cancelled, says, self.restriction("cancelled"))
        order = Pulse(f"release-route {name}")
        says = (f"no release of {name} was asked", f"a release of {name} was asked")
        releasing = self.step(
            "releasing",
            row.active & (self.before("releasing") | (order & self.was_active)),
            says,
            self.restriction("releasing"),
        )
        self.builder.program.orders["release-route", name] = Order(
            order.name, ~row.state("idle") & ~self._permitted()
        )
        self.builder.define(fact(name, "withdrawn"), self.latest("cancelled") | releasing)

        release = ~releasing | forced
        passing = vacated & visited[-1] & (~timing | time_over)
        on_sight_will_do = FALSE if row.requests.sight is None else ~row.requests.standing
        reasons = {
            "idle": settable & cited(row.destination_clear | on_sight_will_do, row.route.source),
            "set": release,
            "in-use": passing & release,
            "cancelling": cancel_ends & release,
        }
        self._show(entered, reasons)

    def _rear_held(self) -> list[Term]:
        return [FALSE, *self.held_before[:-1]]

    def _permitted(self) -> Term:
        return self.row.state("permitted") if self.row.route.permission else FALSE

    def _settable(self, rows: list[RouteRow], file: SiteFile) -> Term:
        """All that setting asks, but for the destination. It is read before the route's own turn."""
        row = self.row
        conflicts = []
        for other in rows:
            if other is not row:
                shared = [section for section in other.route.holds if section in self.sections]
                if row.route.to and other.route.to == row.route.to:
                    conflicts.append(
                        ~other.state("set") & ~other.state("in-use") & ~other.state("cancelling")
                    )
                elif shared:
                    conflicts.append(~other.holds(shared[-1]))  # sections are released in order
        lie = [
            in_position({name: position}) if file.points[name].switch else points.can_lie(name, position)
            for name, position in row.points.items()
        ]
        says = (f"{row.name} is not idle", f"{row.name} is idle")
        idle = self.builder.define(f"{row.name}/was idle", ~self.was_active, says=says, because=(TRUE, TRUE))
        own = cited(every([self.permission, row.sections_clear, *lie, *conflicts]), row.route.source)
        return self.builder.define(f"{row.name}/settable", gated(idle, own & row.to_set))

    def _starts(self, settable: Term, file: SiteFile) -> Term:
        row, requests, builder = self.row, self.row.requests, self.builder
        # A button asks for the route that the points lie for, so only that route explains a refusal.
        lies = every(Is(name, lie) for name, lie in row.running.items() if file.points[name].switch)
        to_proceed = settable & cited(row.destination_clear, row.route.source)
        plain = sight = FALSE
        if requests.plain is not None:
            says = (f"{row.name} is only for driving on sight", "")
            allowed = (
                builder.define(f"{row.name}/any aspect", FALSE, source=row.route.source, says=says)
                if row.route.on_sight
                else to_proceed
            )
            plain = builder.ask(requests.by, row.name, requests.plain, allowed, Stage.ROUTES, lies)
        if requests.sight is not None:
            sight = builder.ask(requests.by, row.name, requests.sight, settable, Stage.ROUTES, lies)
        starts = self.step("starts", plain | sight | (requests.standing & to_proceed))
        if isinstance(row.on_sight, Ref):
            says = (f"{row.name} was not set on sight", f"{row.name} was set on sight")
            kept = self.before("on sight") & self.was_active
            self.step("on sight", sight | kept, says, self.restriction("on-sight"))
        return starts

    def _visits(self, inside: Term) -> list[Term]:
        """Whether the train has been in each section, taken in order, and last whether it has arrived."""
        visited: list[Term] = []
        for section, rear_held in zip(self.sections, self._rear_held(), strict=True):
            came = Reported(section, "occupied") & (~rear_held | (visited[-1] if visited else FALSE))
            if not self.row.is_checked(section):  # what stood there before the train came is not the train
                rear = self.sections[len(visited) - 1]
                came &= self.builder.turns(section, "occupied") | Reported(rear, "clear")
            visited.append(self.step(f"in {section}", inside & (self.before(f"visited {section}") | came)))
        inputs, to = self.builder.program.inputs, self.row.route.to
        there = TRUE
        if to and not inputs[self.sections[-1]].counted:  # a track circuit may flicker
            there = some(
                Reported(to, value) for value in inputs[to].values if value not in ("clear", "disturbed")
            )
        says = ("its train has not passed through", "its train has passed through")
        return [*visited, self.step("arrived", visited[-1] & (self.before("visited end") | there), says)]

    def _frees(self, visited: list[Term], allowed: Term) -> list[Term]:
        frees: list[Term] = []
        for index, (section, rear_held) in enumerate(zip(self.sections, self._rear_held(), strict=True)):
            rear_free = ~rear_held | (frees[-1] if frees else FALSE)
            passed = visited[index] & visited[index + 1] & Is(section, "clear")
            frees.append(self.step(f"frees {section}", passed & rear_free & allowed))
        return frees

    def _forced_release(self) -> Term:
        inputs = self.builder.program.inputs
        moved = some(self.builder.turns(s, value) for s in self.sections for value in inputs[s].values)
        still = self.latest("releasing") & every(map(Known, self.sections)) & ~moved
        return self.builder.timer(f"{self.row.name} release time", still, RELEASE_S)

    def _show(self, entered: Term, because: dict[str, Term]) -> None:
        row = self.row
        cases = {"in-use": entered, "cancelling": self.latest("cancelled"), "set": row.active}
        values = ["idle", "set", "in-use", "cancelling"]
        if row.route.permission:
            cases["permitted"] = self.permission
            values.insert(1, "permitted")
        self.builder.show(row.name, "route", values, cases, row.route.source, because=because)
