"""Finds out whether a change of rules is held up only because something has a new name.

Equipment that the old rules have and the new ones lack is paired with new equipment of the same kind. A
pairing is advised only if it has been tried, and clears something out of the way.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, permutations, product

from seinhuis.equipment import Gateway, Route, Site
from seinhuis.interlocking.migration import Migration
from seinhuis.interlocking.restrictions import obstacles
from seinhuis.interlocking.state import SiteState

_MAX_GUESSES = 24
_MAX_TO_PRUNE = 12

Renames = dict[str, str]
"""The old name of each thing, by its new one."""


def renames_that_help(before: SiteState, old: Site, new: Site) -> Renames:
    """The fewest renames that leave the least in the way. Empty if no guess helps."""

    def left_with(renames: Renames) -> int:
        return len(obstacles(before, old, replace(new, former_names=new.former_names | renames)))

    best: Renames = {}
    fewest = left_with(best)
    for guess in islice(_guesses(Migration(before, old, new)), _MAX_GUESSES):
        if not fewest:
            break
        if (left := left_with(guess)) < fewest:
            best, fewest = guess, left
    for name in list(best) if len(best) <= _MAX_TO_PRUNE else ():
        without = {other: was for other, was in best.items() if other != name}
        if left_with(without) == fewest:
            best = without
    return best


def advice_on(renames: Renames) -> str:
    """One sentence, with the TOML to write."""
    if not renames:
        return ""
    claims = " and ".join(f"{name} is the new name of {was}" for name, was in renames.items())
    keys = ", ".join(f'"{name}" = "{was}"' for name, was in renames.items())
    return f"If {claims}, say so at the top of the file: was = {{ {keys} }}"


def _guesses(change: Migration) -> Iterator[Renames]:
    """The order of the two files is tried first."""
    kinds = _unmatched(change)
    routes = kinds.pop(Route, None)
    pairings = [list(islice(_pairings(*names), _MAX_GUESSES)) for names in kinds.values()]
    for combination in product(*pairings):
        renames = {name: was for pairing in combination for name, was in pairing.items()}
        if renames:
            yield renames  # the routes of a plan follow their signals and sections by themselves
        for pairing in islice(_pairings(*routes), 6) if routes else ():
            yield renames | pairing


def _unmatched(change: Migration) -> dict[type, tuple[list[str], list[str]]]:
    """For each kind of equipment that has both, the names that have gone and those that are new."""
    kinds: dict[type, tuple[list[str], list[str]]] = {}
    gone = dict.fromkeys((type(item), item.name) for item in change.old.equipment)
    for item in change.new.equipment:
        if (before := (type(item), change.former(item.name))) in gone:
            del gone[before]
        else:
            kinds.setdefault(type(item), ([], []))[1].append(item.name)
    for kind, name in gone:
        kinds.setdefault(kind, ([], []))[0].append(name)
    return {kind: names for kind, names in kinds.items() if all(names) and kind is not Gateway}


def _pairings(gone: list[str], fresh: list[str]) -> Iterator[Renames]:
    if len(gone) <= len(fresh):
        return (dict(zip(names, gone, strict=True)) for names in permutations(fresh, len(gone)))
    return (dict(zip(fresh, names, strict=True)) for names in permutations(gone, len(fresh)))
