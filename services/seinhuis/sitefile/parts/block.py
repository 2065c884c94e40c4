"""Automatic block: a signal on plain line clears whenever the track up to the next signal is free.

It has no route and remembers nothing. So wherever a train could be sent the other way over its track,
that track must be a single line, whose direction keeps the two apart.
"""

from collections import Counter

from seinhuis.equipment import Block
from seinhuis.program.model import fact
from seinhuis.program.terms import Is, Ref, Term, every, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.parts import siting
from seinhuis.sitefile.parts.conflicts import Claims
from seinhuis.sitefile.parts.guards import Guards
from seinhuis.sitefile.parts.overlap_table import overlap_beyond
from seinhuis.sitefile.tables import SiteFile


def read(builder: Builder, name: str, file: SiteFile, guards: Guards) -> Block:
    topology = siting.planned(builder, "a block signal", "automatic")
    builder.one_of(name, topology.signals, "signal of the plan")
    run = siting.run_from(topology, file, name, {})
    block_input = None if run.exit else topology.block(run.ways[-1])
    locked = {points for frame in builder.equipment.ground_frames.values() for points in frame.points}
    for way in run.ways:
        node = topology.ahead(way)
        if node.kind in ("points", "hand-points", "diamond") and node.name not in locked:
            cause = f"a block signal leads over plain line only, but {node.name or 'a junction'} lies ahead"
            raise builder.error(f"{cause}; give it routes instead", "automatic")
        if topology.section(way) is None and not (block_input and topology.block(way)):
            raise builder.error("the track up to the next signal needs sections all the way", "automatic")
    if siting.sides(builder, name) == (None, None):
        raise builder.error("a block signal must stand where a section begins or ends", "automatic")
    sections = list(dict.fromkeys(filter(None, map(topology.section, run.ways))))
    rear = siting.sides(builder, name)[0]
    bridges = [bridge for way in run.ways for bridge in topology.piece(way).bridges] + guards.bridges_in(
        sections
    )
    directions = guards.directions(name, sections, {})
    return Block(
        name=name,
        rear=rear,
        sections=sections,
        exit=run.exit,
        block_input=block_input,
        directions=directions,
        bridges=list(dict.fromkeys(bridges)),
    )


def define(builder: Builder, blocks: list[Block], claims: Claims, file: SiteFile) -> None:
    covered = Counter(section for block in blocks for section in block.sections)
    single = {section for line in file.single_lines.values() for section in line.sections}
    for block in blocks:
        builder.place = ("signals", block.signal)
        for section in block.sections:
            if section not in single and (covered[section] > 1 or claims.on(section, "held", "destination")):
                cause = f"a train can also be sent over {section} the other way"
                raise builder.error(f"{cause}: put that section in a [single-lines] table", "automatic")
        free = _is_free(builder, block, claims, file)
        builder.define(f"{block.signal}/block is free", free, source=file.signals[block.signal].source)
        builder.equipment.add(block)


def _is_free(builder: Builder, block: Block, claims: Claims, file: SiteFile) -> Term:
    overlap = overlap_beyond(builder, file, block.exit)
    beyond_the_edge = [block.block_input] if block.block_input else []
    return (
        every(Is(line, direction) for line, direction in block.directions.items())
        & builder.all_clear([*block.sections, *beyond_the_edge, *overlap])
        & ~_is_fouled(block, overlap, claims)
        & every(_secured(builder, bridge, file) for bridge in block.bridges)
    )


def _is_fouled(block: Block, overlap: list[str], claims: Claims) -> Term:
    """A route lies across the block's overlap, or the overlap of a route lies in the block."""
    fouling = []
    for section in overlap:
        fouling += [claim for claim in claims.on(section, "held") if claim.signal != block.exit]
    for section in block.sections:
        fouling += [claim for claim in claims.on(section, "overlap") if claim.signal != block.signal]
    return some(Ref(claim.bit) for claim in fouling)


def _secured(builder: Builder, bridge: str, file: SiteFile) -> Term:
    keepers = [name for name, box in file.lock_boxes.items() if box.bridge_id == bridge]
    keepers += [bridge] if bridge in file.bridges else []
    return (
        every(Ref(fact(keeper, "secured")) for keeper in keepers)
        if keepers
        else builder.uses(Is(bridge, "closed"))
    )
