"""What a change of rules does, in the terms of the equipment."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from seinhuis.equipment import Delay, Item, Route, Site
from seinhuis.interlocking.migration import Migration
from seinhuis.interlocking.state import SiteState
from seinhuis.program.model import fact

_MAX_NAMES = 5


@dataclass
class Differences:
    """For one kind of equipment."""

    gained: list[str] = field(default_factory=list)
    lost: list[str] = field(default_factory=list)
    renamed: dict[str, str] = field(default_factory=dict)
    """The old name of each, by its new one."""
    changed: dict[str, list[str]] = field(default_factory=dict)
    """For each, what is different about it."""

    def __bool__(self) -> bool:
        return bool(self.gained or self.lost or self.renamed or self.changed)


def differences(old: Site, new: Site) -> dict[str, Differences]:
    """By the kind's name in the plural, routes first. A kind in which nothing differs is left out."""
    former = Migration(SiteState(), old, new).former
    found = {_kind_name(Route): Differences()}
    unmatched = {(type(item), item.name): item for item in old.equipment}
    for item in new.equipment:
        kind = found.setdefault(_kind_name(type(item)), Differences())
        before = unmatched.pop((type(item), former(item.name)), None)
        if before is None:
            kind.gained.append(item.name)
        elif before.name != item.name:
            kind.renamed[item.name] = before.name
        elif changes := _changes(old, before, new, item):
            kind.changed[item.name] = changes
    for item in unmatched.values():
        found.setdefault(_kind_name(type(item)), Differences()).lost.append(item.name)
    return {name: kind for name, kind in found.items() if kind}


def summary(old: Site, new: Site) -> str:
    """One line of bounded length, for rules that differ."""
    parts = []
    for name, kind in differences(old, new).items():
        lists = {"gained": kind.gained, "lost": kind.lost, "renamed": kind.renamed, "changed": kind.changed}
        parts += [f"{name} {how}: {_some(names)}" for how, names in lists.items() if names]
    return "; ".join(parts) or what_else_differs(old, new)


def what_else_differs(old: Site, new: Site) -> str:
    """For rules whose equipment is the same."""
    if old.program.definitions != new.program.definitions or old.program.timers != new.program.timers:
        return "the equipment is the same, and its logic differs"
    return "the equipment and its logic are the same, and only names for people or the drawing differ"


def _changes(old: Site, before: Item, new: Site, after: Item) -> list[str]:
    """Plain fields are given with their values. Of a condition it is only said that it differs."""
    changes, logic_differs = [], _logic(old, before) != _logic(new, after)
    for name in after.__struct_fields__:
        was, now = getattr(before, name), getattr(after, name)
        if was == now:
            continue
        if name.endswith("_s"):
            name, was, now = f"{name.removesuffix('_s')} time", _seconds(was), _seconds(now)
        was_text, now_text = _plain(was), _plain(now)
        if was_text is None or now_text is None:
            logic_differs = True
        elif was_text != now_text:
            changes.append(f"{name.replace('_', ' ')} {now_text} (was {was_text})")
    return changes or (["its conditions"] if logic_differs else [])


def _logic(site: Site, item: Item) -> list[object]:
    """The definitions that give the item's outputs their values."""
    shown = site.program.shown
    names = [
        item.name,
        *(fact(name, value) for name in item.outputs if name in shown for value in shown[name].values),
    ]
    return [definition.term for name in names if (definition := site.program.definitions.get(name))]


def _plain(value: object) -> str | None:
    """A field as a user would write it. None for one that is a term, or holds any."""
    match value:
        case None | "" | [] | ():
            return "none"
        case bool():
            return "yes" if value else "no"
        case str() | int() | float():
            return str(value)
        case Delay(seconds=seconds):
            return _seconds(seconds)
    return _listed(value)


def _listed(value: object) -> str | None:
    if isinstance(value, list | tuple) and all(isinstance(name, str) for name in value):
        return ", ".join(value)
    if isinstance(value, dict) and all(isinstance(lie, str) for lie in value.values()):
        return ", ".join(f"{name} {lie}" for name, lie in value.items()) or "none"
    return None


def _seconds(value: float | None) -> str | None:
    return None if value is None else f"{value:g} s"


def _kind_name(kind: type) -> str:
    words = re.sub("(?<=.)([A-Z])", r" \1", kind.__name__).lower()
    irregular = {"points": "points", "emergency": "emergency buttons", "level": "inputs"}
    return irregular.get(words) or words + ("es" if words.endswith(("x", "ch")) else "s")


def _some(names: Iterable[str]) -> str:
    names = list(names)
    more = f" and {len(names) - _MAX_NAMES} more" if len(names) > _MAX_NAMES else ""
    return ", ".join(names[:_MAX_NAMES]) + more
