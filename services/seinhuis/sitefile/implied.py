"""Gateways that a site has without its author having named them.

A signal reports what it shows through the gateway `signals`, unless its table says otherwise. Someone with
one sensor and one signal has never heard of that gateway, and has nothing that speaks for it.
"""

from collections.abc import Collection

from seinhuis.equipment import Equipment, Gateway, Site

DEFAULT = "signals"


def mark_implied(equipment: Equipment, written: dict[str, object], ids_read: Collection[str]) -> None:
    """`written` is the file's TOML without defaults, and `ids_read` the ids that its conditions test."""
    declared = written.get("gateways")
    if DEFAULT not in equipment.gateways or _is_named(written):
        return
    if isinstance(declared, dict) and DEFAULT in declared:
        return
    is_read = any(report in ids_read for report in equipment.feedback.values())
    needed = is_read or bool(equipment.points or equipment.lock_boxes)
    equipment.add(Gateway(name=DEFAULT, implied=True, optional=not needed))


def _is_named(table: dict[str, object]) -> bool:
    inner = (value for value in table.values() if isinstance(value, dict))
    return table.get("gateway") == DEFAULT or any(map(_is_named, inner))


def is_optional(site: Site, gateway: str) -> bool:
    return site.equipment.gateways[gateway].optional
