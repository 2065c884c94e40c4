"""What is said of all routes at once: who holds a section, and movements that no route accounts for."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import groupby, pairwise

from seinhuis.program.keys import record
from seinhuis.program.model import Stage, fact
from seinhuis.program.terms import FALSE, TRUE, Prev, Ref, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.parts import aspects
from seinhuis.sitefile.parts.conflicts import Claims, Need
from seinhuis.sitefile.plan_checks import exit_signals
from seinhuis.sitefile.tables import Signal, SiteFile
from seinhuis.track.berths import berth_of
from seinhuis.track.topology import Topology


def held_sections(claims: Claims) -> list[str]:
    return list(dict.fromkeys(section for row in claims.rows for section in row.route.holds))


def define_facts(builder: Builder, claims: Claims) -> None:
    """`S is held` and `S is in-use`."""
    for section in held_sections(claims):
        over = [claim.row for claim in claims.on(section, "held")]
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
            builder.define(name, some(Ref(claim.bit) for claim in over if claim.signal == signal))


def berth_neighbours(builder: Builder, claims: Claims, file: SiteFile) -> dict[str, set[str | None]]:
    """For each section, those from which a train may draw up into it. None stands for undetected track."""
    tracks: list[Sequence[str | None]] = []
    if builder.topology:
        tracks += _enclosed_berths(builder.topology, file)
    tracks += [row.course.berth for row in claims.rows if not claims.called_on.isdisjoint(row.course.berth)]
    tracks += [[None, row.route.to] for row in claims.rows if row.course.runs_out_of_sight]
    return _neighbours_along(tracks)


def _neighbours_along(tracks: list[Sequence[str | None]]) -> dict[str, set[str | None]]:
    found: dict[str, set[str | None]] = {}
    for track in tracks:
        for section, neighbour in (*pairwise(track), *pairwise(reversed(track))):
            if section:
                found.setdefault(section, set()).add(neighbour)
    return found


def _enclosed_berths(topology: Topology, file: SiteFile) -> Iterator[list[str | None]]:
    """The sections of each berth in which a train can turn back, unless it has a bridge or a crossing."""
    stopping = exit_signals(file)
    for signal in (name for name in topology.signals if name in stopping):
        berth = berth_of(topology, signal, stopping)
        if berth.enclosed and not any(
            piece.bridges or piece.crossings for piece in map(topology.piece, berth.ways)
        ):
            yield [section for section, _ in groupby(map(topology.section, berth.ways))]


def define_stray_alarms(
    builder: Builder, claims: Claims, unrouted: Collection[str], in_berth: Mapping[str, set[str | None]]
) -> None:
    """`unrouted` are the sections that a train needs no route to get to. See also `berth_neighbours`."""
    for section in held_sections(claims):
        neighbours = in_berth.get(section, set())
        if section in unrouted or None in neighbours:
            continue
        awaited = claims.was_claimed(builder, Need(section, "destination"))
        awaited |= some(~builder.had(other, "clear") for other in sorted(filter(None, neighbours)))
        awaited |= some(frame.given for frame in builder.equipment.frames_in([section]))
        stray = builder.turns(section, "occupied") & ~Ref(fact(section, "held")) & ~awaited
        says = (f"no stray movement is in {section}", f"{section} became occupied with no route holding it")
        gone, bit = builder.has(section, "clear"), record("section", section, "stray")
        latched = builder.latch(f"{section}/stray", stray, gone, Stage.LAST, says, bit=bit)
        text = f"A movement without a route in {section}"
        builder.alarm(f"movement-without-route.{section}", latched, "medium", text)
