"""A changed site file on an existing store: what still has a meaning carries over, on the safe side."""

from typing import Any

from seinhuis.common.errors import BadInput
from seinhuis.interlocking.alarms import AlarmLifecycle
from seinhuis.interlocking.state import ALARM, BOOT, COUNT, LAST, REPLACED, SEQ, STALE, TRUE, SiteState
from seinhuis.program import counting
from seinhuis.program.counting import Count
from seinhuis.program.model import UNKNOWN
from seinhuis.sitefile.site import Site


def migrated(before: SiteState, old: Site, new: Site, at_rest: bool) -> SiteState:
    """The state to go on from, with nothing heard. For a new store, `before` is empty."""
    _check_held_routes(before, old, new)
    names = {
        TRUE: set(new.one_pass.memory),
        ALARM: new.program.alarms.keys(),
        BOOT: new.gateways.keys(),
        SEQ: new.gateways.keys(),
        REPLACED: new.gateways.keys(),
    }
    memory = {
        kind + name: kept for kind in names for name, kept in before.recall(kind) if name in names[kind]
    }
    for name in new.program.inputs:
        kept = (
            _count(before, old, new, name, at_rest)
            if name in new.counters
            else _level(before, old, new, name)
        )
        memory |= kept
        if (had := f"{name}={kept.get(LAST + name, '')}") in names[TRUE]:
            memory[TRUE + had] = True  # or a rule that is new would take the standing value for a change
    values = dict.fromkeys(new.program.inputs, UNKNOWN)
    values |= {
        n: before.values[n] for n, it in new.program.shown.items() if before.values.get(n) in it.values
    }
    values |= {name: AlarmLifecycle(*memory.get(ALARM + name, ())).state for name in new.program.alarms}
    return SiteState(values=values, memory=memory)


def _level(before: SiteState, old: Site, new: Site, name: str) -> dict[str, Any]:
    last = before.memory.get(LAST + name)
    if name not in old.levels or last not in new.program.inputs[name].values:
        return {STALE + name: True}
    if old.levels[name] != new.levels[name] or STALE + name in before.memory:
        return {LAST + name: last, STALE + name: True}
    return {LAST + name: last}


def _count(before: SiteState, old: Site, new: Site, name: str, at_rest: bool) -> dict[str, Any]:
    count = Count(*before.memory.get(COUNT + name, (0, not at_rest)))
    if old.counters.get(name) != new.counters[name] or old.program.inputs[name] != new.program.inputs[name]:
        count = counting.disturbed(count)
    return {COUNT + name: count, LAST + name: count.value}


def _check_held_routes(before: SiteState, old: Site, new: Site) -> None:
    """A train may be running on the old row, and no other route can stand in for it."""
    for name in old.rows:
        state = before.values.get(name)
        if state in ("set", "in-use", "cancelling") and _holdings(old, name) != _holdings(new, name):
            raise BadInput(
                f"{new.id}: {name} is {state}, and the new site file changes what it holds. Run the"
                f" old file (`seinhuis site-file {new.id} --store ...` prints it) until that route is idle"
            )


def _holdings(site: Site, name: str) -> object:
    if name not in site.rows:
        return None
    row = site.rows[name]
    points = {name: (lie, site.file.points[name].sections) for name, lie in row.points.items()}
    return row.route.signal, row.route.holds, row.route.to, row.route.on_sight, points
