"""The paths that a train can take through an overlap, if it fails to stop at a signal."""

from collections.abc import Collection
from dataclasses import dataclass, field

from seinhuis.track.routes import signalled_steps
from seinhuis.track.topology import Lies, Step, Topology, Visit, Way, agree

MAX_PATHS = 32
"""An overlap with more paths than this is always set for the first of them."""


@dataclass(frozen=True)
class OverlapPath:
    facing: Lies
    """The lies that send a train along this path, and not along another."""
    lies: Lies
    """Those, and the lies of the points that it trails."""
    against: Lies = field(default_factory=dict)
    """The lies that it needs of points which were given to lie the other way."""


def overrun(topology: Topology, signal: str, sections: Collection[str]) -> list[Visit]:
    """The ways past a signal through these sections and undetected track, and the first ones beyond."""
    rear, beyond = topology.sides(signal)
    within = {*sections, None, rear if rear == beyond else None}
    start = topology.signals[signal]
    return list(topology.explore([start], until=lambda way: topology.section(way) not in within))


def trailed_first(topology: Topology, signal: str, sections: Collection[str]) -> Lies:
    """How points must lie for a train that runs past a signal into these sections, until it has a choice."""
    start = topology.signals[signal]
    *_, last = topology.explore(
        [start],
        within=lambda way: way == start or topology.section(way) in sections,
        steps=topology.only_step,
    )
    return last.lies


def overlap_paths(
    topology: Topology, signal: str, sections: Collection[str], given: Lies
) -> list[OverlapPath]:
    """At least one, and those over plus legs first. Points in `given` lie so, and no path names them."""
    inside = _ways_within(topology, signal, sections)
    found: list[OverlapPath] = []
    waiting: list[tuple[tuple[Way, ...], OverlapPath]] = [((topology.signals[signal],), OverlapPath({}, {}))]
    while waiting and len(found) <= MAX_PATHS:
        ways, path = waiting.pop()
        steps = _steps_within(topology, ways, inside, given | path.lies)
        if not steps:
            found.append(path)
        for step in reversed(steps):
            waiting.append(((*ways, step.way), _extended(path, step.lies, given, is_choice=len(steps) > 1)))
    return found if len(found) <= MAX_PATHS else found[:1]


def _ways_within(topology: Topology, signal: str, sections: Collection[str]) -> set[Way]:
    """The ways past the signal in these sections, and those on the way to them."""
    visits = overrun(topology, signal, sections)
    return {way for visit in visits if topology.section(visit.way) in sections for way in visit.trail}


def _steps_within(topology: Topology, ways: tuple[Way, ...], inside: set[Way], lies: Lies) -> list[Step]:
    """Where a train goes on after these ways. `lies` decide at facing points only."""
    steps = [step for step in signalled_steps(topology, ways[-1]) if step.way in inside]
    if len(steps) > 1:
        steps = [step for step in steps if agree(step.lies, lies)]
    return [step for step in steps if step.way not in ways]


def _extended(path: OverlapPath, lies: Lies, given: Lies, *, is_choice: bool) -> OverlapPath:
    new = {name: lie for name, lie in lies.items() if name not in given and name not in path.lies}
    against = {name: lie for name, lie in lies.items() if given.get(name, lie) != lie}
    facing = path.facing | new if is_choice else path.facing
    return OverlapPath(facing, path.lies | new, path.against | against)
