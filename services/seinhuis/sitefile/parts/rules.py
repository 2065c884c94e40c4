"""A site's own rules: named conditions, latches, lamps, locks, other outputs, alarms and promises."""

from typing import Literal

from seinhuis.equipment import Condition, Latch, Output
from seinhuis.program.keys import restriction
from seinhuis.program.model import Promise, Stage
from seinhuis.program.terms import (
    FALSE,
    Cited,
    Is,
    Or,
    Prev,
    Reported,
    Term,
    cited,
    conjuncts,
    every,
    gated,
    leaves,
    some,
)
from seinhuis.sitefile import tables
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.certainty import surely
from seinhuis.sitefile.conditions import condition
from seinhuis.sitefile.parts.route_requests import requester
from seinhuis.sitefile.promise_conditions import worded


def define_condition(builder: Builder, name: str, named: tables.NamedCondition) -> None:
    builder.claim(name)
    builder.define(name, condition(builder, named.when, "when"), source=named.source)
    builder.equipment.add(Condition(name=name))


def define_latch(builder: Builder, name: str, latch: tables.Latch) -> None:
    builder.claim(name)
    begins, ends = condition(builder, latch.begins, "begins"), condition(builder, latch.ends, "ends")
    parts = conjuncts(begins)
    requests = [part for part in parts if requester(part)]
    switch = requester(every(requests))
    starts = begins
    if switch:  # then a refusal is recorded, with its reason
        allowed = every(part for part in parts if part not in requests) & ~ends
        allowed = builder.define(f"{name}/allowed", allowed, source=latch.source)
        starts = builder.ask(switch, name, every(requests), allowed, Stage.LATCHES)
    term = (starts | Prev(name)) & ~ends
    because = (gated(~_apart_from(switch, ends), begins), ends)
    builder.define(
        name,
        term,
        Stage.LATCHES,
        source=latch.source,
        says=("", f"{name} is latched"),
        because=because,
        bit=restriction("latch", name, "on"),
    )
    builder.equipment.add(Latch(name=name))


def define_lock(builder: Builder, name: str, lock: tables.Lock) -> None:
    cases = {"released": condition(builder, lock.released, "released")}
    builder.show(name, "lock", ("locked", "released"), cases, lock.source, label=lock.label)
    builder.equipment.add(Output(name=name, kind="lock"))


def define_output(
    builder: Builder, name: str, output: tables.Output, kind: Literal["lamp", "output"]
) -> None:
    if output.safe is None:
        raise builder.error("has no safe value: add 'safe', the value that its device falls back to")
    otherwise = output.otherwise or output.safe
    if otherwise in output.when:
        raise builder.error(f"needs 'otherwise', for when no condition holds; it cannot be {otherwise!r}")
    if output.safe not in (otherwise, *output.when):
        builder.one_of(output.safe, [otherwise, *output.when], "value", "safe")
    values = list(dict.fromkeys([output.safe, *output.when, otherwise]))
    cases = {value: condition(builder, written, "when", value) for value, written in output.when.items()}
    builder.show(name, kind, values, cases, output.source, label=output.label)
    builder.equipment.add(Output(name=name, kind=kind))


def define_alarm(builder: Builder, name: str, alarm: tables.Alarm) -> None:
    builder.check_id(name)
    when = condition(builder, alarm.when, "when")
    builder.alarm(name, when, alarm.priority, alarm.text, until=surely(builder, when, False))


def define_promise(builder: Builder, promise: tables.Promise) -> None:
    never = worded(builder, promise.never, "never")
    builder.program.promises.append(Promise(promise.text, never, promise.source))


def _apart_from(switch: str | None, ends: Term) -> Term:
    """The ends of a latch that would still stand in the way once its switch had been moved."""
    if isinstance(ends, Cited):
        return cited(_apart_from(switch, ends.term), ends.source)
    if isinstance(ends, Or):
        return some(_apart_from(switch, way) for way in ends.terms)
    moved = any(isinstance(leaf, Is | Reported) and leaf.id == switch for leaf in leaves(ends))
    return FALSE if moved else ends
