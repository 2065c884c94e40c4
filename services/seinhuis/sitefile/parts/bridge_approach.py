"""The signals that lead over a bridge by the plan, and the trains that may be too near to stop at them.

A route holds its bridge for its train. A signal with no route holds nothing, so the bridge itself must wait:

    approached S   a train was before the signal S while that was off stop. It may still pass, until the
                   approach is clear or the signal has shown stop for its cancel time
    passed S       that train has left the approach onto track without detection, and is yet to be seen

Track without detection before the signal adds no wait: nothing can be known of a train there.
"""

from collections.abc import Collection, Iterable

from seinhuis.program.keys import restriction
from seinhuis.program.model import Stage
from seinhuis.program.terms import FALSE, TRUE, Is, Known, Prev, Reported, Term, every, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.parts import aspects, siting
from seinhuis.sitefile.parts.approach import Approaches
from seinhuis.sitefile.tables import SiteFile
from seinhuis.track.topology import Topology, Way, back, both_ways


def pieces_of(topology: Topology | None, bridge: str, sections: Iterable[str]) -> list[int]:
    """Where the plan has a bridge. If it does not say, that is anywhere in these sections."""
    if topology is None:
        return []
    return topology.bridges.get(bridge) or [
        piece for section in sections for piece in topology.sections.get(section, ())
    ]


def _ways_towards(topology: Topology, file: SiteFile, pieces: list[int]) -> list[Way]:
    """The ways on which a train reaches these pieces without passing another signal, their own included.

    A block signal whose overlap they lie in may be overrun, so it does not count as such a signal.
    """
    sections = {topology.pieces[piece].section for piece in pieces} - {None}

    def stops_a_train(signal: str) -> bool:
        table = file.signals[signal]
        overlap = table.overlap if isinstance(table.overlap, list) else topology.sides(signal)[1:]
        return not (table.automatic and table.overlap and sections.intersection(overlap))

    def has_a_signal(way: Way) -> bool:
        return any(map(stops_a_train, siting.stop_signals_at(topology, file, back(way))))

    return [back(visit.way) for visit in topology.explore(both_ways(pieces), until=has_a_signal)]


def signals_without_routes(topology: Topology | None, file: SiteFile, pieces: list[int]) -> list[str]:
    """Those that are the last signal before these pieces, and start no routes."""
    if topology is None:
        return []
    ways = _ways_towards(topology, file, pieces)
    last = {signal for way in ways for signal in siting.stop_signals_at(topology, file, way)}
    return [name for name, signal in file.signals.items() if name in last and not signal.starts_routes]


def no_train_is_near(
    builder: Builder,
    part: str,
    owner: str,
    signal: str,
    pieces: list[int],
    file: SiteFile,
    may_stand_in: Collection[str] = (),
) -> Term:
    """No train that the signal has let by, or that cannot stop at it, is on its way to these pieces.

    `owner` is the bridge, lock box or ground frame that waits, and `part` its kind. The sections
    `may_stand_in` need not be clear.
    """
    if file.signals[signal].starts_routes or file.signals[signal].distant_for:
        return TRUE
    approach, between = _track_around(builder, signal, pieces, file)
    detected = [section for section in between if section]
    block, has_stood = _block_before_overlap(builder, signal, detected)
    clear = builder.all_clear(section for section in detected if section not in (*may_stand_in, *block))
    clear &= builder.all_clear(block) | has_stood
    if not approach:
        return clear
    near = _approached(builder, part, owner, signal, approach, file)
    if None in between:
        near |= _passed_unseen(builder, part, owner, signal, approach[0], detected)
    return clear & ~near


def _block_before_overlap(builder: Builder, signal: str, between: list[str]) -> tuple[list[str], Term]:
    """If the bridge lies beyond the next signal: the block up to that, and that a train there has stood."""
    block = builder.equipment.blocks.get(signal)
    if block is None or block.exit is None or set(between) <= set(block.sections):
        return [], FALSE
    overlap_s = builder.equipment.signals[block.exit].overlap_s
    unchanged = every(Known(section) & ~builder.moves(section) for section in block.sections)
    stands = ~builder.all_clear(block.sections) & unchanged
    return block.sections, builder.timer(f"{block.exit} overlap time after {signal}", stands, overlap_s)


def _track_around(
    builder: Builder, signal: str, pieces: list[int], file: SiteFile
) -> tuple[list[str], list[str | None]]:
    """The sections before a signal, nearest first, and those from it to the pieces. None is a gap."""
    topology, listed = builder.topology, file.signals[signal].approach_locking
    approach = [builder.section(section) for section in listed] if isinstance(listed, list) else []
    if topology is None or signal not in topology.signals:
        return approach, []
    towards = set(_ways_towards(topology, file, pieces))
    visits = topology.explore([topology.signals[signal]], within=lambda way: way in towards)
    between = dict.fromkeys(topology.section(visit.way) for visit in visits)
    if rear := topology.sides(signal)[0]:
        between.pop(rear, None)  # the signal stands within this section, so a train may wait there
    in_sight = Approaches(builder, file, paths=()).in_sight(signal)
    return list(dict.fromkeys([*in_sight, *approach])), list(between)


def _approached(
    builder: Builder, part: str, owner: str, signal: str, approach: list[str], file: SiteFile
) -> Term:
    table, key = file.signals[signal], f"{owner}/approached {signal}"
    off = ~Is(signal, aspects.aspects(table).stop) | aspects.reported_off(signal, table)
    if not table.reports:  # it may fall in the very event in which the train comes
        off |= aspects.was_off_stop(builder, signal, table)
    clear = builder.all_clear(approach)
    at_stop = Prev(key) & ~off & aspects.seen_at_stop(signal, table)
    stood = builder.timer(
        f"{owner} cancel time at {signal}", at_stop, builder.equipment.signals[signal].cancel_s
    )
    says = (f"no train is too near to stop at {signal}", f"a train may be too near to stop at {signal}")
    occupied = some(Reported(section, "occupied") for section in approach)
    bit = restriction(part, owner, "approached", signal, starts=occupied)
    return builder.latch(key, off & ~clear, clear | stood, Stage.LAST, says, bit=bit)


def _passed_unseen(
    builder: Builder, part: str, owner: str, signal: str, rear: str, beyond: list[str]
) -> Term:
    key = f"{owner}/passed {signal}"
    leaves = Prev(f"{owner}/approached {signal}") & builder.leaves(rear, "occupied")
    seen = some(builder.reported(section, "occupied") for section in beyond[-1:])
    cancel_s = builder.equipment.signals[signal].cancel_s
    over = builder.timer(f"{owner} running time from {signal}", Prev(key) & ~leaves, cancel_s)
    says = (
        f"no unseen train has passed {signal}",
        f"a train has passed {signal} onto track without detection",
    )
    bit = restriction(part, owner, "passed", signal)
    return builder.latch(key, leaves & ~seen, seen | over, Stage.LAST, says, bit=bit)
