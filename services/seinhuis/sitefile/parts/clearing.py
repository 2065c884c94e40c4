"""When a route lets its signal leave stop, and the shunt signals that it runs past.

A signal clears once for each time that its route is asked for. If it falls back, or an all-stop is given,
the route is *spent*: its signal stays at stop until `set-route` asks again, or the route is set anew.

A shunt signal on the route's way is *preset*. It clears first, and the route's own signal waits until it
shows that. It stays off behind that signal until the train has reached it.
"""

from msgspec.structs import replace

from seinhuis.program.keys import record, restriction
from seinhuis.program.model import Stage, fact, lost
from seinhuis.program.terms import FALSE, TRUE, Known, Prev, Pulse, Ref, Term, cited, every, gated, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.parts import aspects, overlap, override, points
from seinhuis.sitefile.parts.conflicts import Claims
from seinhuis.sitefile.parts.desk import all_stopped
from seinhuis.sitefile.parts.route_table import RouteRow
from seinhuis.sitefile.parts.running_in import none_running_in
from seinhuis.sitefile.parts.shared_berth import becomes_shared, is_shared
from seinhuis.sitefile.parts.undetected import none_ran_through, would_be_seen_to_leave
from seinhuis.sitefile.tables import SiteFile


def clears(row: RouteRow) -> Term:
    return Ref(f"{row.name}/clears")


def way_is_passable(row: RouteRow) -> Term:
    """The sections that it holds are clear, but for those that it is forced over."""
    return Ref(f"{row.name}/way is passable")


def presets(row: RouteRow, signal: str) -> Term:
    return Ref(f"{row.name}/presets {signal}")


def may_be_asked_again(row: RouteRow) -> Term:
    """When `set-route` is taken for a route that is not idle.

    The gates read the pass before, so that a refusal says nothing of them while they are shut.
    """
    name = row.name
    entered, wanted = Prev(f"{name}/entered"), ~Prev(f"{name}/cancelled")
    fallen = Prev(f"{name}/spent") | (
        Prev(f"{name}/stopped") & Prev(row.holding(row.stretches[0])) if row.route.through else FALSE
    )
    ways = [gated(fallen & ~entered & wanted, Ref(f"{name}/could clear") & none_ran_through(row))]
    for signal, passed in row.course.presets.items():
        waits = entered & wanted & Prev(row.holding(passed.behind)) & ~Prev(f"{name}/presets {signal}")
        ways.append(gated(waits, Ref(f"{name}/could pass {signal}")))
    return some(ways)


def define(builder: Builder, row: RouteRow, claims: Claims, file: SiteFile) -> None:
    _Clearing(builder, row, claims, file).define()


class _Clearing:
    def __init__(self, builder: Builder, row: RouteRow, claims: Claims, file: SiteFile) -> None:
        self.builder, self.row, self.file = builder, row, file
        self.asked = Pulse(f"set-route {row.name}") if row.requests.ordered else FALSE
        self.end_is_safe = (
            overlap.define_in_position(builder, row, claims, file)
            & (row.on_sight | override.passable(builder, row, "its end", override.destination(row)))
            & none_running_in(row)
        )
        next_is_stuck = aspects.stuck_off(builder, row.route.exit, file)
        shared = is_shared(builder, row, claims)
        can_show_on_sight = aspects.aspects(file.signals[row.route.signal]).on_sight is not None
        self.second_train_waits = becomes_shared(shared) if can_show_on_sight else shared
        self.not_barred = ~all_stopped(builder) & ~next_is_stuck

    def define(self) -> None:
        builder, row = self.builder, self.row
        could = self._could_clear()
        shown = every(aspects.seen_off(name, self.file.signals[name]) for name in row.course.presets)
        spent = self._spent(could, shown)
        ready = could & (~spent | row.requests.standing) & ~self._through_stopped(could)
        preset = every(self._preset(name, ready) for name in row.course.presets)
        ready &= gated(preset, shown) if row.course.presets else TRUE
        bit = record("route", row.name, "clears")
        builder.define(f"{row.name}/clears", gated(ready, self._warned(ready)), Stage.SIGNALS, bit=bit)

    def _could_clear(self) -> Term:
        builder, row = self.builder, self.row
        conditions = (
            ~Ref(f"{row.name}/releasing")
            & way_is_passable(row)
            & points.all_in_position(row.points, self.file)
            & self.end_is_safe
            & would_be_seen_to_leave(builder, row)
            & ~self.second_train_waits
        )
        heard = Known(row.switch) if row.switch else TRUE
        allowed = cited(conditions, row.route.source) & heard & row.to_clear & self.not_barred
        return builder.define(f"{row.name}/could clear", gated(row.state("set"), allowed))

    def _spent(self, could: Term, presets_shown: Term) -> Term:
        builder, row, name = self.builder, self.row, self.row.name
        falls = (Prev(f"{name}/clears") & ~(could & presets_shown)) | all_stopped(builder)
        cause = f"{row.route.signal} fell back"
        if row.switch:
            falls |= Pulse(lost(builder.program.inputs[row.switch].gateways[0]))
            cause += f" or {row.switch} may have lost a cancel"
        remedy = "asked for again" if row.requests.ordered else "set anew"
        spent = builder.define(
            f"{name}/spent",
            row.active & ((Prev(f"{name}/spent") & ~(self.asked & could)) | falls),
            Stage.SIGNALS,
            says=(f"{row.route.signal} has not fallen back", f"{cause}: {name} must be {remedy}"),
            because=(TRUE, TRUE),
            bit=restriction("route", name, "spent"),
        )
        builder.define(fact(name, "spent"), spent)
        return spent

    def _through_stopped(self, could: Term) -> Term:
        """Through working clears a spent route again, and sets it again. After an all-stop it must not."""
        builder, row = self.builder, self.row
        if not row.route.through:
            return FALSE
        name, is_up = f"{row.name}/stopped", builder.reported(row.requests.by, "up")
        return builder.define(
            name,
            is_up & (all_stopped(builder) | (Prev(name) & ~(self.asked & could))),
            Stage.SIGNALS,
            says=("", f"an all-stop ended the through working of {row.name}: it must be asked for again"),
            because=(TRUE, TRUE),
            bit=restriction("route", row.name, "stopped"),
        )

    def _preset(self, signal: str, ready: Term) -> Term:
        builder, row, name = self.builder, self.row, self.row.name
        passed = row.course.presets[signal]
        behind = set(row.stretches[: row.stretches.index(passed.behind)])
        lies = {each: lie for each, lie in row.running.items() if row.passed_points[each] not in behind}
        ahead = [
            section for section in passed.ahead if section in row.route.holds and row.is_checked(section)
        ]
        could_pass = builder.define(
            f"{name}/could pass {signal}",
            row.holds(passed.behind)
            & ~Ref(f"{name}/releasing")
            & override.passable(builder, row, signal, ahead)
            & points.all_in_position(lies | row.flank, self.file)
            & self.end_is_safe
            & row.to_pass[signal]
            & self.not_barred,
        )
        key = f"{name}/presets {signal}"
        stays_off = gated(row.state("in-use"), could_pass & (Prev(key) | self.asked))
        bit = record("route", name, "presets", signal)
        return builder.define(key, ready | stays_off, Stage.SIGNALS, bit=bit)

    def _warned(self, ready: Term) -> Term:
        """Staff on the track get their full warning before a train that stands close by may start."""
        builder, row, warning = self.builder, self.row, self.file.signals[self.row.route.signal].warning
        if warning is None:
            return TRUE
        place, builder.place = builder.place, ("signals", row.route.signal)
        over = {builder.section(section, "warning", "over") for section in warning.over}
        is_far = builder.has(builder.section(warning.rear, "warning", "rear"), "clear")
        builder.place = place
        if over.isdisjoint(row.route.holds):
            return TRUE
        warning_time = builder.delay(f"{row.name} warning time", ready & ~clears(row), warning.wait_s)
        builder.equipment.add(replace(builder.equipment.routes[row.name], warning_time=warning_time))
        return is_far | warning_time.over | Prev(f"{row.name}/clears")
