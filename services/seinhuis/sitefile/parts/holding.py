"""What is said of all routes at once: who holds a section, and movements that no route accounts for."""

from collections.abc import Collection

from seinhuis.program.keys import record
from seinhuis.program.model import Stage, fact
from seinhuis.program.terms import FALSE, TRUE, Prev, Ref, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.parts import aspects
from seinhuis.sitefile.parts.conflicts import Claims, Need
from seinhuis.sitefile.tables import Signal


def held_sections(claims: Claims) -> list[str]:
    return list(dict.fromkeys(section for row in claims.rows for section in row.route.holds))


def define_facts(builder: Builder, claims: Claims) -> None:
    """`S is held` and `S is in-use`."""
    for section in held_sections(claims):
        over = [it.row for it in claims.on(section, "held")]
        held = some(row.holds(section) for row in over)
        builder.define(
            fact(section, "held"), held, says=(f"no route holds {section}", ""), because=(TRUE, held)
        )
        used = some(row.holds(section) & row.state("in-use") for row in over)
        says = (f"no route in use holds {section}", f"a route in use holds {section}")
        builder.define(fact(section, "in-use"), used, says=says, because=(TRUE, used))


def define_invitation(builder: Builder, name: str, signal: Signal, claims: Claims) -> None:
    """A signal that leaves stop with no route at all keeps other routes off the section beyond it.

    The way out is as for any stuck signal: set a route from it, and release that.
    """
    off = aspects.reported_off(name, signal)
    if off != FALSE:
        released = some(Prev(f"{row.name}/releasing") for row in claims.from_signal[name])
        bit = record("signal", name, "excused")
        builder.define(f"{name}/excused", off & (released | Prev(f"{name}/excused")), Stage.LAST, bit=bit)
        off &= ~claims.was_set_from(builder, name) & ~Prev(f"{name}/excused")
    says = (f"{name} invites no train without a route", f"{name} is off stop with no route")
    builder.define(f"{name}/invites", off, says=says, because=(TRUE, ~aspects.seen_at_stop(name, signal)))


def define_asked_facts(builder: Builder, claims: Claims) -> None:
    """`SIGNAL holds S`, for the pairs that a condition names: all pairs would be far too many."""
    for name in builder.names_used():
        signal, _, section = name.partition(" holds ")
        over = claims.on(section, "held")
        if over and signal in claims.from_signal and name not in builder.program.definitions:
            builder.define(name, some(Ref(it.bit) for it in over if it.signal == signal))


def define_stray_alarms(builder: Builder, claims: Claims, unrouted: Collection[str]) -> None:
    """`unrouted` are the sections that a train needs no route to get to."""
    for section in held_sections(claims):
        if section in unrouted:
            continue
        awaited = claims.was_claimed(builder, Need(section, "destination"))
        stray = builder.turns(section, "occupied") & ~Ref(fact(section, "held")) & ~awaited
        says = (f"no stray movement is in {section}", f"{section} became occupied with no route holding it")
        gone, bit = builder.has(section, "clear"), record("section", section, "stray")
        latched = builder.latch(f"{section}/stray", stray, gone, Stage.LAST, says, bit=bit)
        text = f"A movement without a route in {section}"
        builder.alarm(f"movement-without-route.{section}", latched, "medium", text)
