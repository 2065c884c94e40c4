"""A train's way, as the marks at which something happens when its front has run so far."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from seinhuis.demo.script import Script
from seinhuis.sitefile.site import Site

LENGTH_M = 40
AXLES_M = (2.5, 4.5, 15.5, 17.5, 22.5, 24.5, 35.5, 37.5)
"""How far each axle is behind the front."""

_LIES = {"+": "plus", "-": "minus"}


class Kind(IntEnum):
    """In the order that they take at one spot."""

    SIGNAL = 1
    ENTER = 2
    AXLE = 3
    LEAVE = 4


class Mark(NamedTuple):
    at_m: float
    kind: Kind
    name: str


@dataclass(frozen=True)
class Path:
    name: str
    text: str
    direction: str
    marks: tuple[Mark, ...]
    signals: dict[str, int]
    stretches: dict[str, tuple[int, int]]
    """Sections, loops, points and bridges, from where the front meets each to where it ends."""
    lies: dict[str, str]

    def beyond(self, signal: str) -> list[str]:
        """The stretches that begin between this signal and the next."""
        start_m = self.signals[signal]
        end_m = min((at_m for at_m in self.signals.values() if at_m > start_m), default=float("inf"))
        return [name for name, (near_m, _) in self.stretches.items() if start_m <= near_m < end_m]

    def approach(self) -> set[str]:
        """The stretches that a train is on before any signal can hold it."""
        first_m = min(self.signals.values())
        return {name for name, (near_m, _) in self.stretches.items() if near_m < first_m}


def lay_path(site: Site, script: Script, name: str) -> Path:
    """Raises ValueError if the train meets something that the site does not have."""
    run = script.trains[name]
    start_m, end_m = run.runs
    sign = 1 if end_m > start_m else -1
    marks: list[Mark] = []
    signals, stretches, lies = {}, {}, {}
    for word in run.over.split():
        thing = word.rstrip("+-")
        if thing not in site.heads and thing not in site.ids:
            raise ValueError(f"the site has no {thing}")
        place = script.places[thing]
        ends_m = sorted((at_m - start_m) * sign for at_m in ([place] if isinstance(place, int) else place))
        near_m, far_m = ends_m[0], ends_m[-1]
        if thing in site.heads:
            marks += [Mark(near_m + behind_m, Kind.AXLE, thing) for behind_m in AXLES_M]
        elif thing in site.file.signals:
            signals[thing] = near_m
            marks.append(Mark(near_m, Kind.SIGNAL, thing))
        else:
            stretches[thing] = (near_m, far_m)
            marks += [Mark(near_m, Kind.ENTER, thing), Mark(far_m + LENGTH_M, Kind.LEAVE, thing)]
        if word != thing:
            lies[thing] = _LIES[word[-1]]
    return Path(name, run.text, "up" if sign > 0 else "down", tuple(sorted(marks)), signals, stretches, lies)
