"""What locks and trapped keys let a hand move."""

from collections.abc import Mapping

from seinhuis.program.terms import Is, Term, fold
from seinhuis.sitefile.parts.lock_box import box_ids
from seinhuis.sitefile.site import Site
from seinhuis.sitefile.tables import LockBox

Values = Mapping[str, str]


def remote_control(site: Site, box: str) -> Term:
    return site.program.definitions[f"{box}/remote"].term


def powered(term: Term, values: Values) -> bool:
    """Whether a remote control holds, as far as the field can see. The rest is left to whoever works it."""

    def may_be(leaf: Term, wanted: bool) -> bool:
        if isinstance(leaf, Is) and leaf.id in values:
            return (values[leaf.id] == leaf.value) == wanted
        return True

    return fold(term, may_be, all, any)


def hindrance(site: Site, values: Values, name: str, value: str) -> str | None:
    """Why this input cannot be moved so. `values` are the inputs, and the outputs at the devices."""
    if value == "unlocked":  # `lock-3` holds `points-3`
        lock = f"lock-{name.partition('-')[2]}"
        if lock in site.file.locks and values[lock] == "locked":
            return f"{lock} is locked, and holds {name}"
    for box_name, box in site.file.lock_boxes.items():
        if why := _held_by(box, values, name, value, remote_control(site, box_name)):
            return why
    return None


def _held_by(box: LockBox, values: Values, name: str, value: str, remote: Term) -> str | None:
    """Lock, knob, key, control keys, bridge: each frees the next, and is then trapped by it."""
    ids = box_ids(box)
    key_in, is_open = values[ids.key] == "in", values[ids.bridge] == "open"
    in_use = [key for key in box.control_keys if values[key] == "in"]
    if name == ids.knob and value == "full" and (values[name], values[ids.lock]) != ("25", "released"):
        return f"the lock holds {name}: turn it to 25, and wait for the green lamp"
    if name == ids.knob and not key_in:
        return f"{name} cannot turn back while {ids.key} is out"
    if (name, value) == (ids.key, "out") and values[ids.knob] != "full":
        return f"{name} is trapped in its box until {ids.knob} is at full"
    if name in box.control_keys and value == "in" and key_in:
        return f"{name} hangs on {ids.key}, which is still in its box"
    if is_open and ((name, value) == (ids.key, "in") or name in in_use):
        return f"{name} is trapped while {ids.bridge} is open"
    if (name, value) == (ids.key, "in") and in_use:
        return f"{name} hangs on {in_use[0]}, which is still in"
    if (name, value) == (ids.bridge, "open") and not (box.remote_control and powered(remote, values)):
        if key_in:
            return f"{name} cannot move while {ids.key} is in its box"
        if box.control_keys and not in_use:
            return f"{name} cannot move until {box.control_keys[0]} is in"
    return None
