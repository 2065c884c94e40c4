"""Which aspect of a JMRI mast stands for stop, proceed and on sight.

A mast's system name gives its signal system and type, as in `IF$vsm:BR-2003:2-h($0001)`. JMRI keeps the
aspects of each type in `xml/signals/SYSTEM/appearance-TYPE.xml`, and not in the panel file. Only the masts
that have an output for each aspect list them there. For the others, `_TYPES` has the usual types.
"""

from fnmatch import fnmatchcase

from seinhuis.importers.jmri_beans import Bean

_TYPES = {
    "basic:*": ("Stop", "Clear", "Approach"),
    "AAR-1946:*-pbs": ("Stop and Proceed", "Clear", "Approach"),
    "AAR-1946:SL-1-low": ("Stop", "Slow Clear", "Restricting"),
    "AAR-1946:*-high*": ("Stop", "Clear", "Approach"),
    "BR-2003:2-h-d*": ("Danger", "Proceed", "Caution"),
    "BR-2003:2-h*": ("Danger", "Proceed"),
    "BR-2003:[34]*": ("Danger", "Proceed", "Caution"),
    "DB-HV-1969:block": ("Hp0", "Hp1"),
    "DB-HV-1969:entry": ("Hp0", "Hp1", "Hp2"),
    "DB-HV-1969:exit": ("Hp00", "Hp1", "Hp2"),
}
"""The first pattern that fits counts."""
_NO_STOP = ("BR-2003:2-d*", "BR-2003:feather", "DB-HV-1969:distant*")
"""Distant signals and route indicators."""
_NAMES = {
    "stop": ("Stop", "Danger", "Halt", "Hp0", "Hp00", "Stop Signal", "Stop and Proceed"),
    "proceed": ("Clear", "Proceed", "FB1", "Hp1", "Clear Signal", "Slow Clear", "Approach", "Caution"),
    "on-sight": ("Restricting", "Call On", "Restricting Signal", "Approach", "Caution", "FB2", "Hp2"),
}
"""For each of our values, the aspects that can stand for it, the best first."""


def aspects_of(mast: Bean) -> dict[str, str]:
    """By our values. It lacks those for which no aspect of the mast is known."""
    usable = set(mast.aspects or _of_type(mast.system)) - set(mast.disabled_aspects)
    found = {}
    for value, names in _NAMES.items():
        if fitting := [name for name in names if name in usable]:
            found[value] = fitting[0]
    return found


def cannot_stop_a_train(system_name: str) -> bool:
    return any(fnmatchcase(_type(system_name), pattern) for pattern in _NO_STOP)


def _type(system_name: str) -> str:
    return system_name.partition(":")[2].partition("(")[0]


def _of_type(system_name: str) -> tuple[str, ...]:
    mast_type = _type(system_name)
    return next((aspects for pattern, aspects in _TYPES.items() if fnmatchcase(mast_type, pattern)), ())
