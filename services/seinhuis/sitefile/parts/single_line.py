"""A single line: it has one direction at a time, and keeps that until it is empty and nobody needs it.

A route onto it takes the direction as it is set. Where trains come on without a route, `up-when` or
`down-when` asks for it. A train may have seen a block signal by then, so after such a request is dropped
the direction stays for the cancel time. So it does after a train has vanished on the line.
"""

from seinhuis.equipment import Block, SingleLine
from seinhuis.program.keys import restriction
from seinhuis.program.model import Stage
from seinhuis.program.terms import FALSE, TRUE, Prev, Ref, Term, every, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.conditions import condition
from seinhuis.sitefile.durations import seconds
from seinhuis.sitefile.parts import aspects
from seinhuis.sitefile.parts.circuits import given_up
from seinhuis.sitefile.parts.conflicts import Claims
from seinhuis.sitefile.tables import SiteFile

_OTHER = {"up": "down", "down": "up"}


def define(builder: Builder, name: str, claims: Claims, blocks: list[Block], file: SiteFile) -> None:
    line, cases = file.single_lines[name], {}
    clear = builder.all_clear(line.sections)
    empty = clear & ~_train_lost(builder, name, clear, file)
    for direction, other in _OTHER.items():
        key, routes = f"{name}/{direction}", claims.on(name, direction)
        opposing = [block.signal for block in blocks if block.directions.get(name) == other]
        stopped = every(aspects.seen_at_stop(signal, file.signals[signal]) for signal in opposing)
        # A train that stands on a line with no direction, as in a new store, must be able to leave it.
        can_go = ~Ref(f"{name}/{other}") & stopped
        builder.define(f"{name}/can go {direction}", can_go, source=line.source)
        routed = builder.define(f"{name}/routed {direction}", some(Ref(claim.bit) for claim in routes))
        asked = _asked(builder, name, direction, can_go, file)
        ends = empty & ~routed & ~asked
        cases[direction] = builder.define(
            key,
            routed | asked | (Prev(key) & ~ends),
            Stage.POINTS,
            source=line.source,
            says=(f"{name} is not taken for {direction} trains", f"{name} is taken for {direction} trains"),
            because=(TRUE, ends),
            bit=restriction("single-line", name, direction),
        )
    builder.show(name, "output", ("none", *cases), cases, line.source, label=line.label)
    record = SingleLine(
        name=name,
        sections=line.sections,
        taken={direction: Ref(f"{name}/{direction}") for direction in _OTHER},
        can_go={direction: Ref(f"{name}/can go {direction}") for direction in _OTHER},
    )
    builder.equipment.add(record)


def _train_lost(builder: Builder, name: str, clear: Term, file: SiteFile) -> Term:
    line, key = file.single_lines[name], f"{name}/train lost"
    vanishes = some(given_up(builder, section) for section in line.sections)
    if vanishes == FALSE:
        return FALSE
    cancel_s = seconds(builder, line.cancel_time, "cancel-time")
    over = builder.timer(f"{name} cancel time", Prev(key) & clear, cancel_s)
    says = (f"no train is lost on {name}", f"a train has vanished on {name}")
    bit = restriction("single-line", name, "train-lost")
    return builder.latch(key, vanishes, over, Stage.POINTS, says, bit=bit)


def _asked(builder: Builder, name: str, direction: str, can_go: Term, file: SiteFile) -> Term:
    """The direction is given on request, or was within the cancel time."""
    line = file.single_lines[name]
    if (written := line.up_when if direction == "up" else line.down_when) is None:
        return FALSE
    key, asks = f"{name}/asked {direction}", condition(builder, written, f"{direction}-when")
    cancel_s = seconds(builder, line.cancel_time, "cancel-time")
    over = builder.timer(f"{name} cancel time {direction}", Prev(key) & ~asks, cancel_s)
    given = asks & can_go & ~Ref(f"{name}/routed {_OTHER[direction]}")
    says = (f"{name} was not asked for {direction}", f"{name} was asked for {direction}")
    bit = restriction("single-line", name, "asked", direction)
    return builder.latch(key, given, over, Stage.POINTS, says, bit=bit)
