"""The duties that come with a piece of equipment, and so are the same at every site."""

from seinhuis.demo.account import named
from seinhuis.demo.script import Duty, Keeper, Script
from seinhuis.sitefile.parts.lock_box import box_ids
from seinhuis.sitefile.site import Site
from seinhuis.sitefile.tables import LockBox

_EMERGENCY_OVER = Duty(
    who="the keeper",
    when="""alarm.emergency is active|acknowledged|shelved
            and emergency is normal and emergency-reset is normal for 10 s""",
    do="press emergency-reset",
    says="finds nothing wrong, and resets the emergency",
)


def all_duties(site: Site, script: Script) -> list[Duty]:
    duties = [_EMERGENCY_OVER] if site.file.emergency else []
    for name, keeper in script.keepers.items():
        if name not in site.file.lock_boxes:
            raise ValueError(f"the site has no lock box {name}")
        duties += _opening(site.file.lock_boxes[name], keeper) + _closing(site.file.lock_boxes[name], keeper)
    return duties + script.duties


def _opening(box: LockBox, keeper: Keeper) -> list[Duty]:
    ids = box_ids(box)
    knob, key, lock = ids.knob, ids.key, ids.lock
    start = ", ".join([*(f"{it} in" for it in box.control_keys), f"{ids.bridge} open"])
    table = [
        (
            f"{knob} is normal for 10 s",
            f"{knob} 25",
            f"turns {named(knob)} to 25, and waits for the green lamp",
        ),
        (
            f"{knob} is 25 and {lock} is released",
            f"{knob} full",
            f"has the green lamp: the signals show stop, and {named(lock)} is released",
        ),
        (f"{knob} is full and {key} is in", f"{key} out", f"takes {named(key)} out of its box"),
        (f"{key} is out and {ids.bridge} is closed", start, ""),
        # The box is taken and holds the signals, so a train that came meanwhile would wait for ever.
        (f"{knob} is 25 for 30 s and {lock} is locked", f"{knob} normal", "gets no release, and gives way"),
    ]
    return [Duty(who=keeper.who, when=f"{keeper.opens} and {it}", do=do, says=says) for it, do, says in table]


def _closing(box: LockBox, keeper: Keeper) -> list[Duty]:
    ids = box_ids(box)
    stop = ", ".join([f"{ids.bridge} closed", *(f"{it} out" for it in box.control_keys), f"{ids.key} in"])
    table = [
        (f"{ids.key} is out", stop, ""),
        (
            f"{ids.key} is in and {ids.knob} is not normal",
            f"{ids.knob} normal",
            f"has {named(ids.key)} in its box again, and turns {named(ids.knob)} back",
        ),
    ]
    return [Duty(who=keeper.who, when=it, unless=keeper.opens, do=do, says=says) for it, do, says in table]
