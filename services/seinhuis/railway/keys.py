"""What locks and trapped keys let a hand move. Each function gives the reason why not, or None."""

from collections.abc import Mapping

from seinhuis.equipment import Equipment, GroundFrame, LockBox
from seinhuis.program.terms import Is, Term, fold

Values = Mapping[str, str]
"""The inputs, and the outputs that are in force at the devices."""


def powered(term: Term, values: Values) -> bool:
    """Whether a remote control holds, as far as the field can see. The rest is left to whoever works it."""

    def may_be(leaf: Term, wanted: bool) -> bool:
        if isinstance(leaf, Is) and leaf.id in values:
            return (values[leaf.id] == leaf.value) == wanted
        return True

    return fold(term, may_be, all, any)


def held_by_a_lock(equipment: Equipment, values: Values, hand_points: str) -> str | None:
    """A site does not say which of its own locks holds which hand points, so any that is released will do."""
    locks = [output.name for output in equipment.outputs.values() if output.kind == "lock"]
    if locks and all(values[lock] == "locked" for lock in locks):
        return f"{hand_points} cannot be unlocked while {' and '.join(locks)} {_is(locks)} locked"
    return None


def held_by_a_frame(frame: GroundFrame, values: Values, lies: Mapping[str, str], value: str) -> str | None:
    if value == "out" and values[frame.lock] != "released":
        return f"the lock holds {frame.key}: ask for the release of {frame.name}"
    if value == "in" and any(lies[points] != "plus" for points in frame.points):
        return f"{frame.key} is trapped until its points lie plus"
    return None


def held_by_a_box(equipment: Equipment, values: Values, name: str, value: str) -> str | None:
    """Lock, knob, key, control keys, bridge: each frees the next, and is then trapped by it."""
    for box in equipment.lock_boxes.values():
        why = None
        if name == box.knob:
            why = _knob_held(box, values, value)
        elif name == box.key:
            why = _key_held(box, values, value)
        elif name in box.control_keys:
            why = _control_key_held(box, values, name, value)
        elif (name, value) == (box.bridge, "open"):
            why = _span_held(box, values)
        if why:
            return why
    return None


def _knob_held(box: LockBox, values: Values, value: str) -> str | None:
    if value == "full" and (values[box.knob], values[box.lock]) != ("25", "released"):
        return f"the lock holds {box.knob}: turn it to 25, and wait for the green lamp"
    if values[box.key] == "out":
        return f"{box.knob} cannot turn back while {box.key} is out"
    return None


def _key_held(box: LockBox, values: Values, value: str) -> str | None:
    if value == "out":
        trapped = values[box.knob] != "full"
        return f"{box.key} is trapped in its box until {box.knob} is at full" if trapped else None
    if values[box.bridge] == "open":
        return f"{box.key} is trapped while {box.bridge} is open"
    in_use = _control_keys_in_use(box, values)
    return f"{box.key} hangs on {in_use[0]}, which is still in" if in_use else None


def _control_key_held(box: LockBox, values: Values, name: str, value: str) -> str | None:
    if value == "in" and values[box.key] == "in":
        return f"{name} hangs on {box.key}, which is still in its box"
    if value == "out" and values[box.bridge] == "open":
        return f"{name} is trapped while {box.bridge} is open"
    return None


def _span_held(box: LockBox, values: Values) -> str | None:
    if powered(box.remote_control, values):
        return None
    if values[box.key] == "in":
        return f"{box.bridge} cannot move while {box.key} is in its box"
    if box.control_keys and not _control_keys_in_use(box, values):
        return f"{box.bridge} cannot move until {box.control_keys[0]} is in"
    return None


def _control_keys_in_use(box: LockBox, values: Values) -> list[str]:
    return [key for key in box.control_keys if values[key] == "in"]


def _is(names: list[str]) -> str:
    return "is" if len(names) == 1 else "are"
