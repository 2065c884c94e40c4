"""Reminders: a signaller's mark on a section, a signal, points or a ground frame, that it must not be used.

Each is one remembered bit. The other parts ask `none_on` before they set a route, clear a signal, throw
points or release a key. Who applied a reminder, and why, is no concern of the logic: the aggregate keeps it.
"""

from collections.abc import Iterable

from msgspec.structs import replace

from seinhuis.equipment import GroundFrame, Points, Section, Signal
from seinhuis.program.keys import restriction
from seinhuis.program.model import Stage
from seinhuis.program.schedule import named
from seinhuis.program.terms import TRUE, Is, Ref, Term, every, leaves
from seinhuis.sitefile.builder import Builder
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
    """To be called when all the site's conditions and equipment are defined."""
    builder.place = ()
    equipment = builder.equipment
    for name, signal in equipment.signals.items():
        if signal.kind in ("block", "conditions"):
            ahead = [name, *_sections_in_plan(builder, name, file), *_sections_read(builder, name)]
            builder.define(f"{name}/no reminder ahead", none_on(builder, ahead))
    for record in list(equipment):
        if (
            isinstance(record, Section | Signal | Points | GroundFrame)
            and none_on(builder, [record.name]) != TRUE
        ):
            equipment.add(replace(record, reminder=Ref(_name(record.name))))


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


def _sections_read(builder: Builder, signal: str) -> list[str]:
    """The sections that its conditions want clear. Without a plan, nothing else says where it leads."""
    program = builder.program
    waiting = [Is(signal, aspect) for aspect in program.shown[signal].values[1:]]
    terms: list[Term] = [program.definitions[named(program, term) or ""].term for term in waiting]
    found, seen = list[str](), set[str]()
    while terms:
        for leaf in leaves(terms.pop()):
            name = named(program, leaf)
            if name is None and isinstance(leaf, Is) and leaf.value == "clear":
                found.append(leaf.id)
            elif name and name not in seen and _passes_a_condition_on(builder, name):
                seen.add(name)
                terms.append(program.definitions[name].term)
    return found


def _passes_a_condition_on(builder: Builder, name: str) -> bool:
    """A named condition, a timer or a block; not memory, and not what another part has worked out."""
    is_a_block = name.endswith("/block is free")
    return name in builder.equipment.conditions or name in builder.program.timers or is_a_block
