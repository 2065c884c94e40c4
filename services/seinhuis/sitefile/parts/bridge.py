"""A bridge with no key, which its own machinery moves as the site commands.

It is *wanted open* while its `open-when` holds and it is *permitted*: nothing is on it, no route needs
it, and its own conditions hold. From then it is *taken*, which puts its signals to stop. Once they show
that, and no train is too near to stop, the lock is released and the span raised. It stays taken until the
span is back and locked. `bridge_traffic` fits the ships and the road into that order.

A span that is reported off its seat with the bridge not taken may be a failed contact. So that takes the
bridge, to lower it, only once it is permitted: no report can unlock the rails before a train with a route.

An emergency or an all-stop *halts* the span where it is. It must not start by itself when that ends, so it
stays halted until somebody asks something of it.
"""

from seinhuis import equipment
from seinhuis.program.counting import CountingRule
from seinhuis.program.keys import record, restriction
from seinhuis.program.model import Stage, fact, feedback
from seinhuis.program.terms import FALSE, TRUE, Is, Prev, Pulse, Ref, Reported, Term, every, gated, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.certainty import surely
from seinhuis.sitefile.conditions import condition
from seinhuis.sitefile.durations import seconds
from seinhuis.sitefile.parts import aspects, bridge_alarms, bridge_approach, bridge_traffic, emergency
from seinhuis.sitefile.parts.conflicts import Claims
from seinhuis.sitefile.parts.desk import all_stopped
from seinhuis.sitefile.tables import Bridge, SiteFile

LOCK_S = 30
SETTLE_S = 10
"""With no rail locks to report, a span that was told to rise may still say closed for this long."""


def declare(builder: Builder, name: str, bridge: Bridge) -> None:
    builder.part_input(name, bridge.gateway, ("closed", "moving", "open"))
    if bridge.rail_locks:
        builder.part_input(feedback(f"{name}.lock"), bridge.gateway, ("locked", "released"))
    bridge_traffic.declare(builder, name, bridge)


def protectors(builder: Builder, name: str, file: SiteFile) -> list[str]:
    """The signals that only it can hold: those in its table, and by the plan any that is no route signal."""
    bridge = file.bridges[name]
    listed = [
        builder.one_of(signal, file.signals, "signal", "protected-by") for signal in bridge.protected_by
    ]
    pieces = bridge_approach.pieces_of(builder.topology, name, bridge.sections)
    planned = bridge_approach.signals_without_routes(builder.topology, file, pieces)
    if listed:
        for signal in (signal for signal in planned if signal not in listed):
            builder.remark(
                f"leaves out {signal}, which leads over {name}: it is taken as listed", "protected-by"
            )
    return list(dict.fromkeys([*listed, *planned]))


def define(
    builder: Builder,
    name: str,
    sections: list[str],
    claims: Claims,
    file: SiteFile,
    counters: dict[str, CountingRule],
) -> None:
    if file.bridges[name].open_when is None:
        raise builder.error("needs 'open-when', the condition under which it should be open")
    bridge = _Bridge(builder, name, sections, claims, file)
    builder.equipment.add(bridge.define())
    unbidden = builder.had(name, "closed") & ~Prev(fact(name, "taken"))
    bridge_alarms.define_out_of_control(builder, name, f".{name}", bridge.off_its_seat, unbidden)
    bridge_alarms.define_train_at_open(builder, name, f".{name}", bridge.off_its_seat, sections, [], counters)


class _Bridge:
    def __init__(
        self, builder: Builder, name: str, sections: list[str], claims: Claims, file: SiteFile
    ) -> None:
        self.builder, self.name, self.sections, self.claims, self.file = builder, name, sections, claims, file
        self.table = table = file.bridges[name]
        self.lock = f"{name}.lock"
        self.protectors = protectors(builder, name, file)
        self.routes = [
            claim for section in sections for claim in claims.on(section, "held", "destination", "overlap")
        ]
        if not self.routes and not self.protectors:
            raise builder.error(
                "no signal protects it: name them under 'protected-by', or put it in the plan"
            )
        self.open_when = condition(builder, table.open_when, "open-when")
        self.may_close = condition(builder, table.may_close, "may-close")
        self.unlocked = Is(feedback(self.lock), "released") if table.rail_locks else TRUE
        self.home = Is(name, "closed") & (Is(feedback(self.lock), "locked") if table.rail_locks else TRUE)
        self.off_its_seat = Is(name, "moving") | Is(name, "open")
        self.halt = all_stopped(builder) | emergency.in_force(builder)

    def define(self) -> equipment.Bridge:
        builder, name, table = self.builder, self.name, self.table
        own_permission = condition(builder, table.permitted, "permitted")
        unrouted = every(~Ref(claim.bit) for claim in self.routes)
        permitted = builder.all_clear(self.sections) & unrouted & own_permission
        permitted = builder.define(fact(name, "permitted"), permitted, source=table.source)
        halted = self._halted()
        says = (f"{name} is not wanted open", f"{name} is wanted open")
        wanted = self.open_when & permitted & ~halted
        wanted = builder.define(f"{name}/wanted open", wanted, source=table.source, says=says)
        no_train_is_near = self._no_train_is_near()
        taken = self._taken(wanted, permitted)
        says = (f"{name} is not secured", f"{name} is secured")
        secured = builder.define(fact(name, "secured"), ~taken & self.home, source=table.source, says=says)

        road, road_closed = None, TRUE
        if table.road_barriers:
            road = bridge_traffic.define_road(
                builder, name, table, taken | self.off_its_seat, secured, self.halt
            )
            road_closed = bridge_traffic.road_is_closed(road)
        ships_lights, ships_stopped = None, TRUE
        opening_ended = surely(builder, self.open_when & permitted, False)
        if table.ships_lights:
            may_pass = gated(wanted, Is(name, "open") & road_closed)
            ships_lights = bridge_traffic.define_ships_lights(builder, name, table, may_pass)
            ships_stopped = bridge_traffic.ships_are_stopped(ships_lights)
        clearance = self._clearance_time(ships_stopped if ships_lights else taken & opening_ended)
        may_lower = ~halted & opening_ended & (clearance.over if clearance else ships_stopped)
        self._define_machinery(wanted, taken, road_closed, may_lower, no_train_is_near)
        return equipment.Bridge(
            name=name,
            gateway=table.gateway,
            drive=f"{name}.drive",
            lock=self.lock,
            rail_locks=table.rail_locks,
            sections=self.sections,
            protectors=self.protectors,
            open_when=self.open_when,
            permitted=own_permission,
            may_close=self.may_close,
            wanted_open=wanted,
            taken=taken,
            secured=secured,
            halted=halted,
            clearance_time=clearance,
            ships_lights=ships_lights,
            road=road,
        )

    def _halted(self) -> Term:
        builder, name = self.builder, self.name
        if self.halt == FALSE:
            return FALSE
        key = f"{name}/halted"
        reset = builder.order("reset", name, gated(~self.halt, Ref(key)))
        asked = reset | self._route_is_asked() | self._open_when_changes()
        says = (
            f"{name} is not halted",
            f"{name} was halted, and waits for a reset, a route over it or a change of its open-when",
        )
        # A button that is merely not heard stops the drive meanwhile, and leaves nothing to reset.
        halts = all_stopped(builder) | emergency.latched(builder)
        bit = restriction("bridge", name, "halted")
        term = halts | (Prev(key) & ~asked)
        return self.halt | builder.define(key, term, Stage.POINTS, says=says, because=(TRUE, TRUE), bit=bit)

    def _route_is_asked(self) -> Term:
        """Also one that is set already, and is asked for again."""
        routes, orders = dict.fromkeys(claim.row.name for claim in self.routes), self.builder.program.orders
        ordered = [
            Pulse(orders["set-route", route].pulse) for route in routes if ("set-route", route) in orders
        ]
        return some([*(Ref(f"{route}/starts") for route in routes), *ordered])

    def _open_when_changes(self) -> Term:
        """A time in which it is not known is no change."""
        builder, key = self.builder, f"{self.name}/asked open"
        holds, fails = (surely(builder, self.open_when, value) for value in (True, False))
        builder.latch(key, holds, fails, Stage.LAST, bit=record("bridge", self.name, "asked open"))
        return (holds & ~Prev(key)) | (fails & Prev(key))

    def _taken(self, wanted: Term, permitted: Term) -> Term:
        builder, name = self.builder, self.name
        key, back = fact(name, "taken"), ~wanted & self.home
        if not self.table.rail_locks:
            back = builder.timer(f"{name} settling time", Prev(key) & back, SETTLE_S)
        return builder.define(
            key,
            wanted | (self.off_its_seat & permitted) | (Prev(key) & ~back),
            Stage.LOCK_BOXES,
            source=self.table.source,
            says=(f"{name} is not taken", key),
            because=(wanted, back),
            bit=restriction(
                "bridge", name, "taken", starts=Reported(name, "moving") | Reported(name, "open")
            ),
        )

    def _clearance_time(self, ships_stopped: Term) -> equipment.Delay | None:
        clearance_s = seconds(self.builder, self.table.clearance_time, "clearance-time", or_zero=True)
        if not clearance_s:
            return None
        return self.builder.delay(f"{self.name} clearance time", ships_stopped, clearance_s)

    def _define_machinery(
        self, wanted: Term, taken: Term, road_closed: Term, may_lower: Term, no_train_is_near: Term
    ) -> None:
        builder, name, source = self.builder, self.name, self.table.source
        closed, may_open = Is(name, "closed"), self._signals_are_at_stop() & no_train_is_near & road_closed
        under_way = taken & self.off_its_seat & builder.all_clear(self.sections) & no_train_is_near
        # A span that is not home cannot be locked, and must be free to come down whatever the signals show.
        # But its contact may have failed, so that report unlocks nothing before a train that cannot stop.
        released = (gated(wanted, may_open) & (closed | self.off_its_seat)) | under_way
        builder.show(self.lock, "lock", ("locked", "released"), {"released": released}, source)
        drive = {
            "raise": gated(wanted, may_open & self.unlocked & (closed | Is(name, "moving"))),
            "lower": under_way & may_lower & self.unlocked & road_closed & self.may_close,
        }
        builder.show(f"{name}.drive", "output", ("stop", *drive), drive, source, label=self.table.label)
        if self.table.rail_locks:
            aspects.define_mismatch(builder, self.lock, ["locked", "released"], LOCK_S)

    def _signals_are_at_stop(self) -> Term:
        """A route signal is covered by its route, unless that was released by force while it stuck."""
        file, each = self.file, list[Term]()
        for signal in dict.fromkeys([*self.protectors, *self.claims.always_over(self.sections)]):
            table = file.signals[signal]
            each.append(Is(feedback(signal) if table.reports else signal, aspects.aspects(table).stop))
        return every(each)

    def _no_train_is_near(self) -> Term:
        builder, file, each = self.builder, self.file, list[Term]()
        pieces = bridge_approach.pieces_of(builder.topology, self.name, self.sections)
        for signal in self.protectors:
            each.append(bridge_approach.no_train_is_near(builder, "bridge", self.name, signal, pieces, file))
        return every(each)
