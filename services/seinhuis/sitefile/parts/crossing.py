"""A level crossing: it warns from when a route needs it or a train approaches, until the train has passed."""

from seinhuis import equipment
from seinhuis.equipment import Block
from seinhuis.equipment.records import barriers_of
from seinhuis.program.model import fact
from seinhuis.program.terms import TRUE, Is, Ref, every, gated
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.certainty import surely
from seinhuis.sitefile.conditions import condition
from seinhuis.sitefile.durations import seconds
from seinhuis.sitefile.parts import aspects
from seinhuis.sitefile.parts.conflicts import Claims
from seinhuis.sitefile.tables import Crossing, SiteFile

BARRIERS_S = 60


def declare(builder: Builder, name: str, crossing: Crossing) -> None:
    if crossing.barriers:
        builder.part_input(barriers_of(name), crossing.gateway, ("open", "closed"))


def define(
    builder: Builder, name: str, sections: list[str], claims: Claims, blocks: list[Block], file: SiteFile
) -> None:
    crossing = file.crossings[name]
    near = [*sections, *(builder.section(section, "approach") for section in crossing.approach)]
    for block in blocks if not crossing.approach else ():  # a block signal is off stop with no train near
        if over := [index for index, section in enumerate(block.sections) if section in sections]:
            near += [*filter(None, [block.rear]), *block.sections[: over[-1]]]
    unrouted = every(
        ~Ref(claim.bit) for section in sections for claim in claims.on(section, "held", "destination")
    )
    stopped = every(
        ~aspects.reported_off(signal, file.signals[signal]) for signal in claims.always_over(sections)
    )
    unasked = TRUE
    if crossing.active_when:
        unasked = surely(builder, condition(builder, crossing.active_when, "active-when"), False)
    idle = builder.all_clear(dict.fromkeys(near)) & unrouted & unasked
    builder.show(
        name, "output", ("active", "idle"), {"idle": idle & stopped}, crossing.source, label=crossing.label
    )

    active, warning_s = Is(name, "active"), seconds(builder, crossing.warning_time, "warning-time")
    # It also warns while a section is unknown, but that must not help a signal to clear.
    warning_time = builder.delay(f"{name} warning time", surely(builder, idle, False), warning_s)
    warned = warning_time.over
    if crossing.barriers:
        closed, lifted = Is(barriers_of(name), "closed"), Is(barriers_of(name), "open")
        overdue = builder.timer(f"{name} closing time", active & lifted, min(warning_s + BARRIERS_S, 86_400))
        builder.alarm(
            f"mismatch.{name}",
            overdue,
            "high",
            f"The barriers of {name} do not close",
            until=~active | closed,
        )
        warned = gated(warned, closed)
    says = (f"{name} has not warned", f"{name} has warned")
    builder.define(fact(name, "warned"), warned, source=crossing.source, says=says)
    record = equipment.Crossing(
        name=name,
        gateway=crossing.gateway,
        sections=sections,
        approach=crossing.approach,
        has_barriers=crossing.barriers,
        warning_time=warning_time,
    )
    builder.equipment.add(record)
