"""Signals. An automatic one follows its conditions; a route signal follows its routes."""

from dataclasses import dataclass

from seinhuis.program.keys import record, restriction
from seinhuis.program.model import Stage, lost
from seinhuis.program.terms import TRUE, Is, Known, Prev, Pulse, Ref, Term, cited, every, gated, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.conditions import condition
from seinhuis.sitefile.parts.detection import split_values
from seinhuis.sitefile.parts.route_table import RouteRow
from seinhuis.sitefile.tables import Signal

MISMATCH_S = 2


@dataclass(frozen=True)
class Aspects:
    stop: str
    proceed: str
    on_sight: str | None = None


def aspects(signal: Signal) -> Aspects:
    return Aspects(*split_values(signal.aspects))


def declare(builder: Builder, name: str, signal: Signal) -> None:
    values = split_values(signal.aspects)
    builder.check_values(values, "aspects")
    if len(values) > 3:
        raise builder.error("names stop, proceed and perhaps on sight: three values at most", "aspects")
    if [signal.proceed or signal.on_sight, signal.switch, signal.button].count(None) != 2:
        raise builder.error(
            "needs one of: 'proceed' for an automatic signal, 'switch' or 'button' for routes"
        )
    if (signal.warning or signal.cancel_s) and not (signal.switch or signal.button):
        raise builder.error("only a route signal has 'warning' and 'cancel-s'")
    if signal.reports:
        builder.part_input(f"{name}.shown", signal.gateway, values)


def define(builder: Builder, name: str, signal: Signal, rows: list[RouteRow]) -> None:
    names, values = aspects(signal), split_values(signal.aspects)
    if signal.switch or signal.button:
        if not rows:
            raise builder.error("is a route signal, but no route starts from it")
        clear = [(row, _route_clears(builder, signal, row)) for row in rows]
        proceed = some(gated(row.state("set"), clears & ~row.on_sight) for row, clears in clear)
        on_sight = some(gated(row.state("set"), clears & row.on_sight) for row, clears in clear)
        off_stop = some(gated(row.state("set"), clears) for row, clears in clear)
        needs_on_sight = any(row.route.on_sight or row.requests.sight is not None for row in rows)
    else:
        proceed = condition(builder, signal.proceed, "proceed") if signal.proceed else ~TRUE
        on_sight = condition(builder, signal.on_sight, "on-sight") if signal.on_sight else ~TRUE
        off_stop, needs_on_sight = proceed | on_sight, signal.on_sight is not None
    if needs_on_sight and not names.on_sight:
        raise builder.error("needs a third aspect, for on sight", "aspects")
    cases = {names.on_sight: on_sight} if names.on_sight else {}  # first, as it is the more restrictive
    because = dict.fromkeys(values, off_stop)
    cases[names.proceed] = proceed
    builder.show(name, "signal", values, cases, signal.source, label=signal.label, because=because)
    if signal.reports:
        define_mismatch(builder, name, values, MISMATCH_S)


def define_mismatch(builder: Builder, name: str, commands: list[str], seconds: int) -> None:
    shown = f"{name}.shown"
    differs = Known(shown) & some(gated(Is(name, value), ~Is(shown, value)) for value in commands)
    overdue = builder.timer(f"{name} mismatch time", differs, seconds)
    builder.alarm(f"mismatch.{name}", overdue, "high", f"{name} does not show what it is commanded")


def _route_clears(builder: Builder, signal: Signal, row: RouteRow) -> Term:
    name, stage = row.name, Stage.SIGNALS
    conditions = every(
        [~Ref(f"{name}/releasing"), row.sections_clear, row.in_position, row.on_sight | row.destination_clear]
    )
    could = builder.define(
        f"{name}/could clear",
        gated(row.state("set"), cited(conditions, row.route.source) & Known(row.switch) & row.to_clear),
    )
    (gateway,) = builder.program.inputs[row.switch].gateways
    fell = Prev(f"{name}/clears") & ~could
    spent = builder.define(
        f"{name}/spent",
        row.active & (Prev(f"{name}/spent") | fell | Pulse(lost(gateway))),
        stage,
        says=(
            f"{row.route.signal} has not fallen back",
            f"{row.route.signal} fell back or {row.switch} may have lost a cancel: {name} must be set anew",
        ),
        because=(TRUE, TRUE),
        bit=restriction("route", name, "spent"),
    )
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
    waited = builder.timer(f"{row.name} warning time", ready & ~Ref(clears), warning.wait_s)
    return Is(builder.section(warning.rear, "warning", "rear"), "clear") | waited | Prev(clears)
