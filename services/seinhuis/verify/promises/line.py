"""What block signals, single lines, level crossings and bridges with no key promise."""

from collections.abc import Iterator

from seinhuis.program.model import Promise, feedback
from seinhuis.program.temporal import HadLasted, begins, ends
from seinhuis.program.terms import TRUE, Is, Term, every, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.conditions import condition
from seinhuis.sitefile.durations import seconds
from seinhuis.sitefile.parts import block, bridge
from seinhuis.sitefile.parts.block import Block
from seinhuis.sitefile.parts.guards import Guards
from seinhuis.sitefile.site import Site
from seinhuis.verify.promises.routes import has_lasted, is_active, off_stop


def promises(site: Site, builder: Builder) -> Iterator[Promise]:
    builder.topology = site.topology
    file, guards = site.file, Guards(builder, site.file)
    blocks = [block.read(builder, name, file, guards) for name, it in file.signals.items() if it.automatic]
    for it in blocks:
        free = _clear([*it.sections, *filter(None, [it.block_input])])
        free &= every(Is(line, direction) for line, direction in it.directions.items())
        text = f"{it.signal} clears only into a clear block, in the direction of the line"
        yield Promise(text, off_stop(site, it.signal) & ~free, "automatic block")
    for name in file.single_lines:
        yield from _single_line(site, name, blocks)
    for name, sections in guards.crossings.items():
        yield from _crossing(site, builder, name, sections)
    for name, sections in guards.bridges.items():
        yield from _bridge(site, builder, name, sections)


def _clear(sections: list[str]) -> Term:
    return every(Is(section, "clear") for section in sections)


def _leading_over(site: Site, sections: list[str]) -> dict[str, Term]:
    """For each route signal: one of its routes over these sections is set."""
    rows = [row for row in site.rows.values() if not set(sections).isdisjoint(row.sections)]
    signals = dict.fromkeys(row.route.signal for row in rows)
    return {it: some(row.state("set") for row in rows if row.route.signal == it) for it in signals}


def _needed(site: Site, sections: list[str]) -> Term:
    rows = site.rows.values()
    held = some(row.holds(it) for row in rows for it in sections if it in row.route.holds)
    return held | some(is_active(row) for row in rows if row.route.to in sections)


def _single_line(site: Site, name: str, blocks: list[Block]) -> Iterator[Promise]:
    for direction in ("up", "down"):
        routes = some(is_active(row) for row in site.rows.values() if row.directions.get(name) == direction)
        signals = some(off_stop(site, it.signal) for it in blocks if it.directions.get(name) == direction)
        text = f"A train is sent {direction} {name} only while that is its direction"
        yield Promise(text, (routes | signals) & ~Is(name, direction), "single line")
    changes = ends(Is(name, "up")) | ends(Is(name, "down"))
    text = f"{name} keeps its direction until it is empty"
    yield Promise(text, changes & ~_clear(site.file.single_lines[name].sections), "single line")


def _crossing(site: Site, builder: Builder, name: str, sections: list[str]) -> Iterator[Promise]:
    crossing, active = site.file.crossings[name], Is(name, "active")
    near = ~_clear([*sections, *crossing.approach]) | _needed(site, sections)
    text = f"{name} warns while a train is on it, approaches it or has a route over it"
    yield Promise(text, near & ~active, "level crossing")
    lasted = has_lasted(site, active, seconds(builder, crossing.warning_time), f"{name} warning time")
    closed = Is(f"{name}.barriers", "closed") if crossing.barriers else TRUE
    for signal, leads in _leading_over(site, sections).items():
        off = off_stop(site, signal) & leads
        never = (begins(off) & ~HadLasted(lasted)) | (off & ~closed)
        yield Promise(f"{signal} leads over {name} only when that has warned", never, "level crossing")


def _bridge(site: Site, builder: Builder, name: str, sections: list[str]) -> Iterator[Promise]:
    table, drive, lock = site.file.bridges[name], f"{name}.drive", f"{name}.lock"
    secured = Is(name, "closed") & Is(lock, "locked") & Is(drive, "stop")
    secured &= Is(feedback(lock), "locked") if table.rail_locks else TRUE
    protectors = bridge.protectors(builder, name, site.file)
    for signal, leads in (dict.fromkeys(protectors, TRUE) | _leading_over(site, sections)).items():
        text = f"{signal} does not lead over {name} unless it is closed and locked"
        yield Promise(text, off_stop(site, signal) & leads & ~secured, "bridge")
    worked = ~Is(drive, "stop") | Is(lock, "released")
    yield Promise(f"{name} is not unlocked or moved under a train", worked & ~_clear(sections), "bridge")
    opens = Is(drive, "raise") | (Is(lock, "released") & Is(name, "closed"))
    reporting = [it for it in protectors if site.file.signals[it].reports]
    stopped = every(Is(feedback(it), site.program.shown[it].values[0]) for it in reporting)
    allowed = condition(builder, table.open_when) & condition(builder, table.permitted) & stopped
    text = (
        f"{name} opens only when that is asked and permitted, with no route over it and its signals at stop"
    )
    yield Promise(text, opens & (~allowed | _needed(site, sections)), "bridge")
    if table.may_close:
        never = Is(drive, "lower") & ~condition(builder, table.may_close)
        yield Promise(f"{name} is lowered only while it may close", never, "bridge")
