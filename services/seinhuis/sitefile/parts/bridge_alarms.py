"""The two alarms of a bridge, with a key or without."""

from seinhuis.equipment.records import HEAD_VALUES
from seinhuis.program.counting import CountingRule
from seinhuis.program.keys import record
from seinhuis.program.model import Stage, counted
from seinhuis.program.terms import FALSE, Pulse, Term, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.certainty import surely


def define_out_of_control(builder: Builder, bridge: str, ending: str, unworked: Term, begins: Term) -> None:
    text, over = f"{bridge} is open though nobody is working it", surely(builder, unworked, False)
    builder.alarm(f"bridge-out-of-control{ending}", unworked & begins, "high", text, until=over)


def define_train_at_open(
    builder: Builder,
    bridge: str,
    ending: str,
    given_out: Term,
    sections: list[str],
    heads: list[str],
    counters: dict[str, CountingRule],
) -> None:
    """`sections` are on the bridge, and `heads` beside it. Any that sees a train raises the alarm."""
    own = [
        head
        for section in sections
        if section in counters and counters[section].kind == "axles"
        for head in counters[section].ends
    ]
    train = some(builder.has(section, "occupied") for section in sections)
    if heads or own:  # a section's own heads see a train also while its count is disturbed
        axle = some(
            Pulse(counted(head, way)) for head in dict.fromkeys([*heads, *own]) for way in HEAD_VALUES
        )
        clear = builder.all_clear(sections) if not heads else FALSE
        says = (f"no axle was counted at {bridge}", f"an axle was counted at {bridge} while it was given out")
        over, bit = surely(builder, given_out, False) | clear, record("bridge", bridge, "axle")
        train |= builder.latch(f"{bridge}/axle", axle & given_out & ~clear, over, Stage.LAST, says, bit=bit)
    if train != FALSE:
        where = f"on {' or '.join(sections)}" if sections else f"at {bridge}"
        text, over = (
            f"A train is {where} while the bridge is given out",
            surely(builder, train & given_out, False),
        )
        builder.alarm(f"train-at-open-bridge{ending}", train & given_out, "high", text, until=over)


def planned_sections(builder: Builder, bridge: str) -> list[str]:
    """The sections that the plan puts a bridge in, but for those in which a train may wait at a signal."""
    topology = builder.topology
    if topology is None:
        return []
    waiting = {rear for rear, beyond in map(topology.sides, topology.signals) if rear == beyond}
    sections = (topology.pieces[index].section for index in topology.bridges.get(bridge, []))
    return [section for section in sections if section and section not in waiting]
