"""Reminders: a signaller's mark on a section, a signal, points or a ground frame, that it must not be used.

Each is one remembered bit. The other parts ask `none_on` before they set a route, clear a signal, throw
points or release a key. Who applied a reminder, and why, is no concern of the logic: the aggregate keeps it.
"""

from collections.abc import Iterable

from msgspec.structs import replace

from seinhuis.equipment import GroundFrame, Points, Section, Signal
from seinhuis.program.keys import record, restriction
from seinhuis.program.model import Stage
from seinhuis.program.schedule import named
from seinhuis.program.terms import TRUE, Is, Ref, Term, every, leaves, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.conditions import condition
from seinhuis.sitefile.parts import siting
from seinhuis.sitefile.tables import SiteFile


def _name(target: str) -> str:
    return f"{target}/reminder"


def define(builder: Builder, file: SiteFile) -> None:
    builder.place = ()
    signals = [name for name, signal in file.signals.items() if not signal.distant_for]
    for target in dict.fromkeys([*builder.equipment.sections, *signals, *file.points, *file.ground_frames]):
        applied = Ref(_name(target))
        apply = builder.order("apply-reminder", target, ~applied)
        remove = builder.order("remove-reminder", target, applied)
        says = (f"{target} has no reminder", f"{target} has a reminder on it")
        bit = restriction("reminder", target, "applied")
        builder.latch(_name(target), apply, remove, Stage.EMERGENCY, says, bit=bit)


def none_on(builder: Builder, names: Iterable[str | None]) -> Term:
    """What cannot have a reminder, such as a block input, is passed over."""
    bits = dict.fromkeys(_name(name) for name in names if name)
    return every(~Ref(bit) for bit in bits if bit in builder.program.definitions)


def none_ahead_of(signal: str) -> Term:
    """For a signal with no routes: neither it nor the track that it leads into has a reminder."""
    return Ref(f"{signal}/no reminder ahead")


def finish(builder: Builder, file: SiteFile) -> None:
    """To be called when all the site's conditions and equipment are defined, and before its promises."""
    builder.place = ()
    equipment = builder.equipment
    for name, signal in equipment.signals.items():
        if signal.kind in ("block", "conditions"):
            _define_ahead(builder, name, file)
    for item in list(equipment):
        if (
            isinstance(item, Section | Signal | Points | GroundFrame)
            and none_on(builder, [item.name]) != TRUE
        ):
            equipment.add(replace(item, reminder=Ref(_name(item.name))))


def _define_ahead(builder: Builder, name: str, file: SiteFile) -> None:
    """A signal's conditions may count a warning time, or skip it for a train that is still far off.

    They do not know that a reminder holds the signal at stop. So afterwards it waits their longest time anew.
    """
    table = file.signals[name]
    own = some(condition(builder, written) for written in (table.proceed, table.on_sight) if written)
    read = _read_by(builder, Ref(f"{name}/block is free") if table.automatic else own)
    wanted_clear = [leaf.id for leaf in read if isinstance(leaf, Is) and leaf.value == "clear"]
    free = none_on(builder, [name, *_sections_in_plan(builder, name, file), *wanted_clear])
    if longest_ms := _longest_wait_ms(builder, read):
        key = f"{name}/was reminded"
        waited = builder.timer(f"{name} wait after a reminder", free & own, longest_ms / 1000)
        says = ("", f"{name} was held by a reminder")
        free &= ~builder.latch(
            key, ~free, waited, Stage.LATCHES, says, bit=record("signal", name, "reminded")
        )
    builder.define(f"{name}/no reminder ahead", free)


def _longest_wait_ms(builder: Builder, read: list[Term]) -> int:
    timers = builder.program.timers
    return max(
        (timers[leaf.name].duration_ms for leaf in read if isinstance(leaf, Ref) and leaf.name in timers),
        default=0,
    )


def _sections_in_plan(builder: Builder, signal: str, file: SiteFile) -> list[str | None]:
    """Every section that a train can reach from the signal, up to the next signal."""
    topology = builder.topology
    if topology is None or signal not in topology.signals:
        return []
    start = topology.signals[signal]
    visits = topology.explore(
        [start], within=lambda way: way == start or not siting.stop_signals_at(topology, file, way)
    )
    return [topology.section(visit.way) for visit in visits]


def _read_by(builder: Builder, term: Term) -> list[Term]:
    """The leaves of a condition, and of the file's own conditions and latches that it reads.

    Without a plan, only the sections among them say where a signal leads.
    """
    program, equipment = builder.program, builder.equipment
    found: dict[Term, None] = {}
    waiting = [term]
    while waiting:
        for leaf in leaves(waiting.pop()):
            name = named(program, leaf) or ""
            is_own = name in equipment.conditions or name in equipment.latches or name in program.timers
            if leaf not in found and (is_own or name.endswith("/block is free")):
                waiting.append(program.definitions[name].term)
            found[leaf] = None
    return list(found)
