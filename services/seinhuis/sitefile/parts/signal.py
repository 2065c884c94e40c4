"""Signals. Each kind says when it may leave stop, and all choose their aspect in the same way.

A route signal follows its routes, a block signal the track ahead, a distant signal its main signal, and
any other the conditions in its table.
"""

from typing import Literal

from msgspec.structs import replace

from seinhuis import equipment
from seinhuis.program.model import fact, feedback
from seinhuis.program.terms import FALSE, TRUE, Ref, Term, every, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.conditions import condition
from seinhuis.sitefile.durations import seconds
from seinhuis.sitefile.parts import clearing, override, reminders, siting
from seinhuis.sitefile.parts.aspect_choice import Permit, show
from seinhuis.sitefile.parts.aspects import (
    MISMATCH_S,
    all_aspects,
    aspects,
    define_mismatch,
    define_reports,
    lets_through,
    sight_aspects,
    stuck_off,
)
from seinhuis.sitefile.parts.conflicts import Claims
from seinhuis.sitefile.parts.desk import all_stopped
from seinhuis.sitefile.parts.detection import split_values
from seinhuis.sitefile.parts.overlap_table import overlap_beyond
from seinhuis.sitefile.parts.route_requests import check_switch
from seinhuis.sitefile.parts.route_table import (
    CANCEL_S,
    RouteRow,
)
from seinhuis.sitefile.parts.shared_berth import is_shared
from seinhuis.sitefile.tables import Signal, SiteFile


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
    _check_route_keys(builder, signal)
    _check_station_keys(builder, signal)
    values = all_aspects(signal, shunts or signal.shunt)
    builder.check_values(values, "aspects")
    if signal.reports:
        builder.part_input(feedback(name), signal.gateway, values)


def _check_route_keys(builder: Builder, signal: Signal) -> None:
    if (signal.warning or signal.cancel_s or signal.shunt) and not signal.starts_routes:
        raise builder.error("only a route signal has 'warning', 'cancel-s' and 'shunt'")
    if signal.cancel_s and signal.cancel_time:
        raise builder.error("has both 'cancel-s' and 'cancel-time'; keep one", "cancel-time")


def _check_station_keys(builder: Builder, signal: Signal) -> None:
    if signal.preset and not signal.shunt:
        raise builder.error("only a shunt signal can be preset: add 'shunt = true'", "preset")
    if signal.preset:
        siting.planned(builder, "to know which routes run past it, this", "preset")
    if signal.calling_on and not signal.starts_routes:
        raise builder.error("only a route signal can call a train on", "calling-on")
    if signal.calling_on and signal.button:
        raise builder.error("a signal with a button calls a train on by the position 'down'", "calling-on")


def prepare(builder: Builder, name: str, signal: Signal) -> None:
    """What routes need of a signal before they are read."""
    if switch := signal.switch or signal.button:
        check_switch(builder, switch, bool(signal.button))
    define_reports(builder, name, signal)


def define(
    builder: Builder, name: str, signal: Signal, claims: Claims, bridges: list[str], file: SiteFile
) -> None:
    """`bridges` are the spans, lock boxes and ground frames that it protects, if it has no routes."""
    if signal.distant_for:
        main = file.signals[builder.one_of(signal.distant_for, file.signals, "signal", "distant-for")]
        if main.distant_for:
            raise builder.error(f"{signal.distant_for} is a distant signal itself", "distant-for")
        permits = [Permit(TRUE, lets_through(signal.distant_for, main))]
    elif signal.starts_routes:
        permits = _by_routes(builder, name, signal, claims, file)
    else:
        permits = _by_itself(builder, name, signal, bridges, file)
    values = show(builder, name, signal, permits)
    mismatch_time = define_mismatch(builder, name, values, MISMATCH_S) if signal.reports else None
    shared = some(dict.fromkeys(is_shared(builder, row, claims) for row in claims.from_signal.get(name, ())))
    builder.equipment.add(
        replace(_record(builder, name, signal, file), mismatch_time=mismatch_time, shared_berth=shared)
    )


def kind_of(signal: Signal) -> Literal["route", "block", "distant", "conditions"]:
    if signal.distant_for:
        return "distant"
    if signal.automatic:
        return "block"
    return "route" if signal.starts_routes else "conditions"


def _record(builder: Builder, name: str, signal: Signal, file: SiteFile) -> equipment.Signal:
    values, warning, topology = builder.program.shown[name].values, signal.warning, builder.topology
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
        preset=signal.preset,
        screen_only=signal.screen_only,
        distant_for=signal.distant_for,
        switch=signal.switch,
        button=signal.button,
        head=signal.head,
        warning=equipment.StaffWarning(warning.rear, warning.wait_s, warning.over) if warning else None,
        next_signal=None if signal.starts_routes else _next_signal(builder, name, file),
        cancel_s=signal.cancel_s or seconds(builder, signal.cancel_time or CANCEL_S, "cancel-time"),
        overlap=overlap_beyond(builder, file, name) if topology and name in topology.signals else [],
        overlap_s=seconds(builder, signal.overlap_time, "overlap-time"),
    )


def _next_signal(builder: Builder, name: str, file: SiteFile) -> str | None:
    topology = builder.topology
    return siting.run_from(topology, file, name, {}).exit if topology and name in topology.signals else None


def _by_itself(
    builder: Builder, name: str, signal: Signal, bridges: list[str], file: SiteFile
) -> list[Permit]:
    allowed, next_allows = ~all_stopped(builder), TRUE
    allowed &= ~stuck_off(builder, _next_signal(builder, name, file), file)
    allowed &= every(Ref(fact(keeper, "secured")) for keeper in bridges) & reminders.none_ahead_of(name)
    allowed &= every(
        ~frame.asked for frame in builder.equipment.ground_frames.values() if frame.name in bridges
    )
    if signal.caution:
        topology = siting.planned(builder, "to know the next signal, this", "caution")
        run = siting.run_from(
            topology, file, builder.one_of(name, topology.signals, "signal of the plan"), {}
        )
        ends = run.exit or topology.ahead(run.ways[-1]).kind == "edge"  # else points or a buffer stop follow
        next_allows = _next_allows(file, run.exit) if ends else FALSE
    if signal.automatic:
        return [Permit(TRUE, Ref(f"{name}/block is free") & allowed, next_allows=next_allows)]
    permits = []
    if signal.proceed:
        permits.append(
            Permit(TRUE, condition(builder, signal.proceed, "proceed") & allowed, next_allows=next_allows)
        )
    if signal.on_sight:
        permits.append(Permit(TRUE, condition(builder, signal.on_sight, "on-sight") & allowed, on_sight=TRUE))
    return permits


def _next_allows(file: SiteFile, following: str | None) -> Term:
    return lets_through(following, file.signals[following]) if following else TRUE


def _by_routes(builder: Builder, name: str, signal: Signal, claims: Claims, file: SiteFile) -> list[Permit]:
    """Its own routes, and those that run past it and clear it."""
    rows = claims.from_signal.get(name, [])
    if not rows and (signal.switch or signal.button):
        raise builder.error("has a switch or button, but no route starts from it")
    passing = [
        Permit(~row.state("idle"), clearing.presets(row, name), on_sight=TRUE, shunt=True)
        for row in claims.past_signal.get(name, [])
    ]
    return [*(_by_route(builder, signal, row, claims, file) for row in rows), *passing]


def _by_route(builder: Builder, signal: Signal, row: RouteRow, claims: Claims, file: SiteFile) -> Permit:
    route, next_allows = row.route, TRUE
    if signal.caution and not route.on_sight:
        next_allows = _next_allows(file, route.exit)
        if row.course.is_dead_end:
            says = (f"{row.name} ends at a buffer stop", "")
            next_allows = builder.define(f"{row.name}/goes on", FALSE, says=says)
    if route.slow and not signal.slow:
        raise builder.error(f"needs 'slow = true', since {row.name} is slow")
    diverges = "minus" in row.running.values() if route.slow is None else route.slow
    slow = signal.slow and diverges
    on_sight = row.on_sight | override.forced(builder, row)
    if aspects(signal).on_sight:
        on_sight |= is_shared(builder, row, claims)
    return Permit(
        row.state("set"),
        clearing.clears(row),
        on_sight,
        route.shunt,
        slow,
        next_allows,
    )
