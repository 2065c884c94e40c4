"""Signals. Each kind says when it may leave stop, and all choose their aspect in the same way.

A route signal follows its routes, a block signal the track ahead, a distant signal its main signal, and
any other the conditions in its table.
"""

from dataclasses import dataclass
from typing import Literal

from msgspec.structs import replace

from seinhuis import equipment
from seinhuis.equipment.records import CAUTION, SHUNT, SLOW, SLOW_CAUTION
from seinhuis.program.keys import record, restriction
from seinhuis.program.model import Stage, fact, feedback, lost
from seinhuis.program.terms import FALSE, TRUE, Known, Prev, Pulse, Ref, Term, cited, every, gated, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.conditions import condition
from seinhuis.sitefile.durations import seconds
from seinhuis.sitefile.parts import points, siting
from seinhuis.sitefile.parts.aspects import (
    MISMATCH_S,
    all_aspects,
    aspects,
    define_mismatch,
    define_reports,
    lets_through,
    sight_aspects,
)
from seinhuis.sitefile.parts.desk import all_stopped
from seinhuis.sitefile.parts.detection import split_values
from seinhuis.sitefile.parts.route_requests import check_switch
from seinhuis.sitefile.parts.route_table import (
    CANCEL_S,
    RouteRow,
    destination_clear,
    overlap_beyond,
    sections_clear,
)
from seinhuis.sitefile.tables import Signal, SiteFile


@dataclass(frozen=True)
class _Way:
    """One way to leave stop: while `gate` and `clear` hold."""

    gate: Term
    clear: Term
    on_sight: Term = FALSE
    shunt: bool = False
    slow: bool = False
    next_allows: Term = TRUE

    def when(self, term: Term) -> Term:
        if term == FALSE:
            return FALSE
        return self.clear & term if self.gate == TRUE else gated(self.gate, self.clear & term)


def declare(builder: Builder, name: str, signal: Signal, shunts: bool) -> None:
    builder.check_values(split_values(signal.aspects), "aspects")
    if len(split_values(signal.aspects)) > 3:
        raise builder.error("names stop, proceed and perhaps on sight: three values at most", "aspects")
    kinds = [
        signal.proceed or signal.on_sight,
        signal.switch,
        signal.button,
        signal.automatic,
        signal.distant_for,
    ]
    if sum(map(bool, kinds)) > 1:
        raise builder.error("has at most one of 'proceed', 'switch', 'button', 'automatic' and 'distant-for'")
    if (signal.warning or signal.cancel_s or signal.shunt) and not signal.starts_routes:
        raise builder.error("only a route signal has 'warning', 'cancel-s' and 'shunt'")
    if signal.cancel_s and signal.cancel_time:
        raise builder.error("has both 'cancel-s' and 'cancel-time'; keep one", "cancel-time")
    values = all_aspects(signal, shunts or signal.shunt)
    builder.check_values(values, "aspects")
    if signal.reports:
        builder.part_input(feedback(name), signal.gateway, values)


def prepare(builder: Builder, name: str, signal: Signal) -> None:
    """What routes need of a signal before they are read."""
    if switch := signal.switch or signal.button:
        check_switch(builder, switch, bool(signal.button))
    define_reports(builder, name, signal)


def define(
    builder: Builder, name: str, signal: Signal, rows: list[RouteRow], bridges: list[str], file: SiteFile
) -> None:
    """`bridges` are those with no key that it protects, unless its routes see to that."""
    if signal.distant_for:
        main = file.signals[builder.one_of(signal.distant_for, file.signals, "signal", "distant-for")]
        if main.distant_for:
            raise builder.error(f"{signal.distant_for} is a distant signal itself", "distant-for")
        ways = [_Way(TRUE, lets_through(signal.distant_for, main))]
    elif signal.starts_routes:
        if not rows and (signal.switch or signal.button):
            raise builder.error("has a switch or button, but no route starts from it")
        ways = [_by_route(builder, signal, row, file) for row in rows]
    else:
        ways = _by_itself(builder, name, signal, bridges, file)
    _show(builder, name, signal, ways)
    builder.equipment.add(_record(builder, name, signal, file))


def kind_of(signal: Signal) -> Literal["route", "block", "distant", "conditions"]:
    if signal.distant_for:
        return "distant"
    if signal.automatic:
        return "block"
    return "route" if signal.starts_routes else "conditions"


def _record(builder: Builder, name: str, signal: Signal, file: SiteFile) -> equipment.Signal:
    values, warning, topology = builder.program.shown[name].values, signal.warning, builder.topology
    next_signal = None
    if topology and name in topology.signals and not signal.starts_routes:
        next_signal = siting.run_from(topology, file, name, {}).exit
    return equipment.Signal(
        name=name,
        kind=kind_of(signal),
        aspects=values,
        sight_aspects=tuple(aspect for aspect in sight_aspects(signal) if aspect in values),
        gateway=signal.gateway,
        reports=signal.reports,
        caution=signal.caution,
        slow=signal.slow,
        shunt=signal.shunt,
        distant_for=signal.distant_for,
        switch=signal.switch,
        button=signal.button,
        head=signal.head,
        warning=equipment.StaffWarning(warning.rear, warning.wait_s, warning.over) if warning else None,
        next_signal=next_signal,
        cancel_s=signal.cancel_s or seconds(builder, signal.cancel_time or CANCEL_S, "cancel-time"),
        overlap=overlap_beyond(builder, file, name) if topology and name in topology.signals else [],
        overlap_s=seconds(builder, signal.overlap_time, "overlap-time"),
    )


def _show(builder: Builder, name: str, signal: Signal, ways: list[_Way]) -> None:
    names = aspects(signal)
    values = all_aspects(signal, signal.shunt or any(way.shunt for way in ways))
    if not names.on_sight and any(way.on_sight != FALSE and not way.shunt for way in ways):
        raise builder.error("needs a third aspect, for on sight", "aspects")
    slow, fast = [way for way in ways if way.slow], [way for way in ways if not way.slow]
    cases = {}  # the more restrictive first
    if names.on_sight in values:
        cases[names.on_sight] = some(way.when(way.on_sight) for way in ways if not way.shunt)
    more = {
        SHUNT: some(way.when(TRUE) for way in ways if way.shunt),
        SLOW_CAUTION: some(way.when(~way.next_allows) for way in slow),
        SLOW: some(way.when(TRUE) for way in slow),
        CAUTION: some(way.when(~way.next_allows) for way in fast),
    }
    cases |= {
        aspect: term for aspect, term in more.items() if aspect in values[len(split_values(signal.aspects)) :]
    }
    # It does not ask what the next signal shows, so that the signals round an oval form no cycle.
    full_speed = some(way.when(~way.on_sight) for way in fast)
    cases[names.proceed] = full_speed
    off_stop = some(way.when(TRUE) for way in ways)
    sight = cases.get(names.on_sight or "", FALSE) if not signal.starts_routes else FALSE
    says = (f"{name} lets no train through at full speed", f"{name} lets trains through")
    builder.define(f"{name}/full speed", full_speed & ~sight, source=signal.source, says=says)
    because = dict.fromkeys(values, off_stop)
    if signal.caution and not signal.distant_for:
        because |= {aspect: cases[aspect] for aspect in (CAUTION, SLOW_CAUTION) if aspect in cases}
        because[names.proceed] = some(way.when(~way.on_sight & way.next_allows) for way in fast)
    builder.show(name, "signal", values, cases, signal.source, label=signal.label, because=because)
    if signal.reports:
        define_mismatch(builder, name, values, MISMATCH_S)


def _by_itself(builder: Builder, name: str, signal: Signal, bridges: list[str], file: SiteFile) -> list[_Way]:
    allowed, next_allows = ~all_stopped(builder), TRUE
    allowed &= every(Ref(fact(it, "secured")) for it in bridges)
    if signal.caution:
        topology = siting.planned(builder, "to know the next signal, this", "caution")
        run = siting.run_from(
            topology, file, builder.one_of(name, topology.signals, "signal of the plan"), {}
        )
        ends = run.exit or topology.ahead(run.ways[-1]).kind == "edge"  # else points or a buffer stop follow
        next_allows = _next_allows(file, run.exit) if ends else FALSE
    if signal.automatic:
        return [_Way(TRUE, Ref(f"{name}/block is free") & allowed, next_allows=next_allows)]
    ways = []
    if signal.proceed:
        ways.append(
            _Way(TRUE, condition(builder, signal.proceed, "proceed") & allowed, next_allows=next_allows)
        )
    if signal.on_sight:
        ways.append(_Way(TRUE, condition(builder, signal.on_sight, "on-sight") & allowed, on_sight=TRUE))
    return ways


def _next_allows(file: SiteFile, following: str | None) -> Term:
    return lets_through(following, file.signals[following]) if following else TRUE


def _by_route(builder: Builder, signal: Signal, row: RouteRow, file: SiteFile) -> _Way:
    route, topology, next_allows = row.route, builder.topology, TRUE
    if signal.caution and not route.on_sight:
        next_allows = _next_allows(file, route.exit)
        if topology and not route.exit and siting.run_from(topology, file, route.signal, row.running).buffer:
            next_allows = builder.define(
                f"{row.name}/goes on", FALSE, says=(f"{row.name} ends at a buffer stop", "")
            )
    if route.slow and not signal.slow:
        raise builder.error(f"needs 'slow = true', since {row.name} is slow")
    diverges = "minus" in row.running.values() if route.slow is None else route.slow
    clears = _route_clears(builder, signal, row, file)
    return _Way(row.state("set"), clears, row.on_sight, route.shunt, signal.slow and diverges, next_allows)


def _route_clears(builder: Builder, signal: Signal, row: RouteRow, file: SiteFile) -> Term:
    name, stage = row.name, Stage.SIGNALS
    lies = (row.points | row.overlap_points).items()
    conditions = (
        ~Ref(f"{name}/releasing")
        & sections_clear(builder, row)
        & every(points.in_position(it, file.points[it], lie) for it, lie in lies)
        & (row.on_sight | destination_clear(builder, row))
    )
    heard, cancel_lost, cause = TRUE, FALSE, f"{row.route.signal} fell back"
    if row.switch:
        heard, cancel_lost = Known(row.switch), Pulse(lost(builder.program.inputs[row.switch].gateways[0]))
        cause += f" or {row.switch} may have lost a cancel"
    allowed = cited(conditions, row.route.source) & heard & row.to_clear & ~all_stopped(builder)
    could = builder.define(f"{name}/could clear", gated(row.state("set"), allowed))
    spent = builder.define(
        f"{name}/spent",
        row.active & (Prev(f"{name}/spent") | (Prev(f"{name}/clears") & ~could) | cancel_lost),
        stage,
        says=(f"{row.route.signal} has not fallen back", f"{cause}: {name} must be set anew"),
        because=(TRUE, TRUE),
        bit=restriction("route", name, "spent"),
    )
    builder.define(fact(name, "spent"), spent)
    ready = could & (~spent | row.requests.standing)
    waited = _warned(builder, signal, row, ready)
    return builder.define(f"{name}/clears", gated(ready, waited), stage, bit=record("route", name, "clears"))


def _warned(builder: Builder, signal: Signal, row: RouteRow, ready: Term) -> Term:
    """Staff on the track get their full warning before a train that stands close by may start."""
    warning, clears = signal.warning, f"{row.name}/clears"
    if warning is None:
        return TRUE
    over = {builder.section(section, "warning", "over") for section in warning.over}
    if over.isdisjoint(row.route.holds):
        return TRUE
    warning_time = builder.delay(f"{row.name} warning time", ready & ~Ref(clears), warning.wait_s)
    builder.equipment.add(replace(builder.equipment.routes[row.name], warning_time=warning_time))
    waited = warning_time.over
    return builder.has(builder.section(warning.rear, "warning", "rear"), "clear") | waited | Prev(clears)
