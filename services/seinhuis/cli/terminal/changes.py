"""`seinhuis check --store` at the terminal: what a site file would change in a store."""

from collections.abc import Iterator

from seinhuis.common.errors import printable
from seinhuis.equipment import Site
from seinhuis.interlocking.differences import Differences, differences, what_else_differs
from seinhuis.interlocking.memory import Memory
from seinhuis.interlocking.migration import Migration
from seinhuis.interlocking.renaming import advice_on, renames_that_help
from seinhuis.interlocking.restrictions import MustWait
from seinhuis.interlocking.rules import check_change, is_in_force, site_in_force
from seinhuis.interlocking.state import SiteState
from seinhuis.store.store import Store


def print_change(site: Site, store: Store) -> bool:
    """False if the change would have to wait."""
    site_state = store.site_state(site.id)
    if not site_state.version:
        _print(f"{store.name} has no site {site.id}, so this would start as a new site with no history.")
        if others := store.sites():
            _print(f'It has {", ".join(others)}. To change one of those, write site = "ITS-ID" in the file.')
        return True
    if is_in_force(site, site_state):
        _print("These rules are in force already.")
        return True
    old = site_in_force(site.id, site_state)
    _print("Against the rules in force:")
    for line in [*_equipment_lines(old, site), *_consequences(site_state, old, site)]:
        _print(f"  {line}")
    try:
        check_change(site, site_state)
    except MustWait as error:
        _print("The change would wait. In the way:")
        for obstacle in error.obstacles:
            _print(f"  {obstacle}")
        if advice := advice_on(renames_that_help(site_state, old, site)):
            _print(advice)
        _print(f"`seinhuis reload {site.id}` makes it as soon as nothing is in the way.")
        return False
    _print(f"Nothing is in the way: `seinhuis reload {site.id}` makes the change now.")
    return True


def _equipment_lines(old: Site, new: Site) -> list[str]:
    lines = [line for name, kind in differences(old, new).items() for line in _lines_of(name, kind)]
    return lines or [what_else_differs(old, new)]


def _lines_of(kind_name: str, kind: Differences) -> Iterator[str]:
    if kind.gained:
        yield f"{kind_name} gained: {', '.join(kind.gained)}"
    if kind.lost:
        yield f"{kind_name} lost: {', '.join(kind.lost)}"
    if kind.renamed:
        yield f"{kind_name} renamed: {', '.join(f'{was} to {name}' for name, was in kind.renamed.items())}"
    alike: dict[str, list[str]] = {}
    for name, changes in kind.changed.items():
        alike.setdefault("; ".join(changes), []).append(name)
    for how, names in alike.items():
        yield f"{kind_name} changed: {', '.join(names)}: {how}"


def _consequences(before: SiteState, old: Site, new: Site) -> Iterator[str]:
    """What somebody must do afterwards."""
    change = Migration(before, old, new)
    was, after = before.memory, change.state().memory
    ids = {*new.levels, *new.heads}
    affected = {
        "disturbed until reset": _newly(change, _disturbed(was), _disturbed(after)),
        "unknown until reported": _newly(change, was.stale, after.stale),
        "devices must stop reporting": [name for name in (*old.levels, *old.heads) if name not in ids],
    }
    yield from (f"{what}: {', '.join(names)}" for what, names in affected.items() if names)
    if not change.can_be_seamless():
        yield "a route that is set would claim other track, so signals fall and must be asked for again"


def _disturbed(memory: Memory) -> set[str]:
    return {name for name, count in memory.counts.items() if count.disturbed}


def _newly(change: Migration, before: set[str], after: set[str]) -> list[str]:
    return sorted(name for name in after if change.former(name) not in before)


def _print(line: str) -> None:
    print(printable(line))
