"""The alarm for a signal passed at danger: the section beyond it is entered from its side, without leave.

A counting head at the signal tells the side for certain. Otherwise the side is the signal's if a train
was there and no other way in accounts for it. Where the section can also be entered unseen, the alarm
waits until the train has left the section before the signal.
"""

from seinhuis.program.counting import LOW, CountingRule
from seinhuis.program.keys import record
from seinhuis.program.model import Stage, counted, feedback
from seinhuis.program.terms import FALSE, TRUE, Is, Known, Prev, Pulse, Term, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.parts import aspects, siting
from seinhuis.sitefile.parts.circuits import catching_up
from seinhuis.sitefile.parts.conflicts import Claims, Need
from seinhuis.sitefile.parts.neighbours import Side, sides_of
from seinhuis.sitefile.tables import SiteFile

GRACE_S = 5
"""A train that passes this soon after the signal fell could not have stopped."""


def define(builder: Builder, file: SiteFile, claims: Claims, counters: dict[str, CountingRule]) -> None:
    beyond = {
        name: siting.sides(builder, name)[1]
        for name, signal in file.signals.items()
        if not signal.distant_for
    }
    watched = {name: section for name, section in beyond.items() if section}
    for name, signal in file.signals.items():
        builder.place = ("signals", name)
        if signal.head and name not in watched:
            raise builder.error("needs a [plan] in which a section begins at this signal", "head")
        if name in watched:
            _define_leave(builder, name, watched[name], claims, file)
    for name, section in watched.items():
        builder.place = ("signals", name)
        enters = builder.turns(section, "occupied") & builder.had(section, "clear") & ~_had_leave(name)
        if head := _head(builder, name, section, file, counters):
            passes = enters & Pulse(counted(head, "up" if counters[section].ends[head] == LOW else "down"))
        else:
            passes = _from_its_side(builder, name, section, enters, claims, watched)
        says = (f"{name} was not passed at danger", f"{section} was entered past {name} at stop")
        bit, over = record("signal", name, "passed"), builder.has(section, "clear")
        passed = builder.latch(f"{name}/passed at danger", passes, over, Stage.LAST, says, bit=bit)
        builder.alarm(f"passed-at-danger.{name}", passed, "high", f"A train has passed {name} at danger")


def _had_leave(signal: str) -> Term:
    return Prev(f"{signal}/gives leave")


def _define_leave(builder: Builder, name: str, section: str, claims: Claims, file: SiteFile) -> None:
    """On while the signal is off stop, and after that until its train has come or the grace is over.

    The grace also runs when the section loses sight of the signal's own train, which may be a dropout.
    """
    signal = file.signals[name]
    stop = aspects.aspects(signal).stop
    failed = aspects.was_mismatched(builder, name) & Is(feedback(name), stop) if signal.reports else FALSE
    off = (~Is(name, stop) & ~failed) | aspects.reported_off(name, signal)
    onward = (side.section for side in sides_of(builder, section) if name not in side.signals)
    went_on = some(builder.reported(beyond, "occupied") for beyond in onward if beyond)
    off |= claims.was_set_from(builder, name, entered=True) & builder.leaves(section, "occupied") & ~went_on
    unused = _had_leave(name) & ~builder.reported(section, "occupied")
    # While the section is not heard, its train may be in a report that is yet to come.
    over = builder.timer(f"{name} grace", unused & ~off & Known(section), GRACE_S)
    bit = record("signal", name, "leave", starts=TRUE)  # under the rules before, it may just have fallen
    builder.define(f"{name}/gives leave", off | (unused & ~over), Stage.LAST, bit=bit)


def _head(
    builder: Builder, name: str, section: str, file: SiteFile, counters: dict[str, CountingRule]
) -> str:
    """The head of the section at which the signal stands: by its table, or else by the plan."""
    topology, counter = builder.topology, counters.get(section)
    heads = counter.ends if counter and counter.kind == "axles" else {}
    if (named := file.signals[name].head) is not None:
        return builder.one_of(named, heads, f"head of {section}", "head")
    assert topology
    joint = topology.ahead(topology.rear(name))
    behind = counters.get(siting.sides(builder, name)[0] or "")
    found = [head for head in heads if topology.detectors.get(head) in joint.ways]
    found = found or [head for head in heads if behind and head in behind.ends]
    return found[0] if len(found) == 1 else ""


def _from_its_side(
    builder: Builder, name: str, section: str, enters: Term, claims: Claims, watched: dict[str, str]
) -> Term:
    rear, sides = siting.sides(builder, name)[0], sides_of(builder, section)
    if rear:
        waiting = builder.had(rear, "occupied")
    else:
        waiting = some(side.joined for side in sides if name in side.signals)
    ways_in = _OtherWaysIn(builder, name, section, claims, watched)
    suspect = enters & waiting & ~some(ways_in.accounted) & ~catching_up(builder, section)
    certain = suspect & ~some(ways_in.unseen)
    if not ways_in.unseen or not rear:
        return certain
    gone, bit = builder.has(section, "clear"), record("signal", name, "suspect")
    suspected = builder.latch(f"{name}/suspect", suspect, gone, Stage.LAST, bit=bit)
    left = builder.leaves(rear, "occupied") & ~_moved_off(builder, rear, section)
    return certain | (suspected & left)


class _OtherWaysIn:
    """How else than past a signal the section beyond it can have been entered."""

    def __init__(
        self, builder: Builder, signal: str, section: str, claims: Claims, watched: dict[str, str]
    ) -> None:
        self.builder, self.signal, self.claims = builder, signal, claims
        self.rear = siting.sides(builder, signal)[0]
        self.routed = some(
            claims.was_claimed(builder, Need(section, role)) for role in ("held", "destination")
        )
        self.accounted = [frame.given for frame in builder.equipment.frames_in([section])]
        """A train was on another side, and was free to come in."""
        self.unseen: list[Term] = []
        """A train can have come in from track without detection."""
        for side in sides_of(builder, section):
            self._add(side, [other for other in side.signals if other != signal and other in watched])

    def _add(self, side: Side, other_signals: list[str]) -> None:
        there = ~self.builder.had(side.section, "clear") if side.section else TRUE
        self.accounted.append(there & some(map(_had_leave, other_signals)))
        if self.signal in side.signals or (other_signals and self.rear):
            return
        if side.section:
            needs_a_route = self.rear and self.routed != FALSE
            self.accounted.append(there & side.joined & (self.routed if needs_a_route else TRUE))
        elif not other_signals:
            self.unseen.append(side.joined & ~self.claims.was_set_from(self.builder, self.signal))


def _moved_off(builder: Builder, rear: str, beyond: str) -> Term:
    """The train before the signal may have left the other way."""
    others = (side for side in sides_of(builder, rear) if side.section and side.section != beyond)
    return some(side.joined & builder.reported(side.section or "", "occupied") for side in others)
