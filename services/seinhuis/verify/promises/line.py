"""What block signals, single lines and level crossings promise."""

from collections.abc import Iterator

from seinhuis.equipment import Block, Crossing, SingleLine, Site
from seinhuis.program.model import Promise
from seinhuis.program.temporal import HadLasted, begins, ends
from seinhuis.program.terms import FALSE, TRUE, Is, Term, every, some
from seinhuis.verify.promises.wording import RouteIndex, all_clear, has_lasted, is_active, off_stop


def of_block(site: Site, block: Block) -> Promise:
    free = all_clear([*block.sections, *filter(None, [block.block_input])])
    free &= every(Is(line, direction) for line, direction in block.directions.items())
    text = f"{block.signal} clears only into a clear block, in the direction of the line"
    return Promise(text, off_stop(site.equipment.signals[block.signal]) & ~free, "automatic block")


def leading_over(index: RouteIndex, sections: list[str]) -> dict[str, Term]:
    """For each route signal: one of its routes over these sections is set."""
    found: dict[str, Term] = {}
    for route in index.over(sections):
        found[route.signal] = found.get(route.signal, FALSE) | route.state("set")
    return found


def needed_by_route(index: RouteIndex, sections: list[str]) -> Term:
    ending = (route for section in sections for route in index.ending.get(section, ()))
    return some(index.holders(sections)) | some(map(is_active, ending))


def of_single_line(site: Site, line: SingleLine) -> Iterator[Promise]:
    name, equipment = line.name, site.equipment
    for direction in ("up", "down"):
        routes = [route for route in equipment.routes.values() if route.directions.get(name) == direction]
        blocks = [block for block in equipment.blocks.values() if block.directions.get(name) == direction]
        sent = some(map(is_active, routes)) | some(
            off_stop(equipment.signals[block.signal]) for block in blocks
        )
        text = f"A train is sent {direction} {name} only while that is its direction"
        yield Promise(text, sent & ~Is(name, direction), "single line")
    changes = ends(Is(name, "up")) | ends(Is(name, "down"))
    text = f"{name} keeps its direction until it is empty"
    yield Promise(text, changes & ~all_clear(line.sections), "single line")


def of_crossing(site: Site, crossing: Crossing, index: RouteIndex) -> Iterator[Promise]:
    name, active = crossing.name, Is(crossing.name, "active")
    near = ~all_clear([*crossing.sections, *crossing.approach]) | needed_by_route(index, crossing.sections)
    text = f"{name} warns while a train is on it, approaches it or has a route over it"
    yield Promise(text, near & ~active, "level crossing")
    warned = HadLasted(has_lasted(active, crossing.warning_time))
    closed = Is(crossing.barriers, "closed") if crossing.has_barriers else TRUE
    for signal, leads in leading_over(index, crossing.sections).items():
        off = off_stop(site.equipment.signals[signal]) & leads
        never = (begins(off) & ~warned) | (off & ~closed)
        yield Promise(f"{signal} leads over {name} only when that has warned", never, "level crossing")
