"""Holds a route that was written by hand against the track.

The route is driven from its signal, over the points as it says they lie. Advice always asks for more
to be held, never for less.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from seinhuis.track.routes import Path, exit_at, is_undetected_junction, signalled_steps
from seinhuis.track.topology import Lies, Step, Topology, Way, agree


class Mismatch(ValueError):
    """The route is not what the track makes of it. `key` is the column to mend."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


@dataclass(frozen=True)
class WrittenRoute:
    signal: str
    holds: Sequence[str]
    to: str | None
    lies: Lies
    on_sight: bool = False
    """Its driver stops at the end of the destination, even with no signal there."""


def drive(topology: Topology, route: WrittenRoute, exits: Collection[str]) -> Path:
    """The path of a route as it is written. It may pass signals on its way. Raises Mismatch."""
    return _Drive(topology, route, exits).path()


class _Drive:
    def __init__(self, topology: Topology, route: WrittenRoute, exits: Collection[str]) -> None:
        self.topology, self.route, self.exits = topology, route, exits
        self.into_section = route.to in topology.sections
        self.into_block = route.to is not None and not self.into_section
        self.expected = [*route.holds, *([route.to] if route.to and self.into_section else [])]
        """The sections that are still to come."""
        rear, beyond = topology.sides(route.signal)
        self.section = rear if rear == beyond and rear != self.expected[0] else None
        """The section that the train was in last."""
        self.ways: list[Way] = []
        self.lies: Lies = {}

    def path(self) -> Path:
        topology, route = self.topology, self.route
        for visit in topology.explore([topology.signals[route.signal]], steps=self._steps):
            if not self.expected and (ended := self._end_at(visit.way)):
                return ended
            self.ways.append(visit.way)
            if topology.section(visit.way) not in (None, self.section):
                self.section = _enter(topology, route, visit.way, self.expected)
        if self.expected or (self.into_block and topology.ahead(self.ways[-1]).kind == "buffer"):
            missed = self.expected[0] if self.expected else route.to
            key = "to" if missed == route.to else "holds"
            raise Mismatch(key, f"the track ends before it reaches {missed}")
        return self._so_far(None)

    def _end_at(self, way: Way) -> Path | None:
        """The whole path, if it ends where this way begins. It has met all its sections."""
        topology, route = self.topology, self.route
        if signal := exit_at(topology, way, self.exits):
            if self.into_block and route.to in topology.blocks:
                raise Mismatch("to", f"ends at {signal}, and does not reach {route.to}")
            return self._so_far(signal)
        if self.into_section and route.on_sight and topology.section(way) != self.section:
            return self._so_far(None)
        if self.into_block and _enters_block(topology, route, way, self.section):
            self.ways.append(way)
            return self._so_far(None)
        return None

    def _steps(self, way: Way) -> list[Step]:
        """The one step that the row's points allow."""
        topology, route = self.topology, self.route
        node, steps, section = topology.ahead(way), signalled_steps(topology, way), topology.section(way)
        if node.kind == "points":
            _check_points(route, node.name, section, [step.lies[node.name] for step in steps])
            self.lies[node.name] = route.lies[node.name]
        self._check_is_held(way)
        return [step for step in steps if agree(step.lies, self.lies)]

    def _check_is_held(self, way: Way) -> None:
        topology, route, section = self.topology, self.route, self.topology.section(way)
        if topology.ahead(way).kind == "diamond" and section and section not in route.holds:
            raise Mismatch("holds", f"runs over a diamond in {section}: add {section} to 'holds'")
        if self.into_section and not self.expected and is_undetected_junction(topology, way):
            raise Mismatch(
                "holds", f"runs over undetected points beyond {route.to}: add {route.to} to 'holds'"
            )

    def _so_far(self, exit_signal: str | None) -> Path:
        return Path(self.topology, self.exits, self.route.signal, tuple(self.ways), self.lies, exit_signal)


def _enters_block(topology: Topology, route: WrittenRoute, way: Way, section: str | None) -> bool:
    """A block that the track does not show is taken to begin where the route's sections end."""
    block = topology.block(way)
    if topology.section(way) == section:
        return False
    if block and block != route.to:
        raise Mismatch("to", f"{_as_set(route)}leads into {block}, not {route.to}: mend 'points' or 'to'")
    return block is not None or route.to not in topology.blocks


def _enter(topology: Topology, route: WrittenRoute, way: Way, expected: list[str]) -> str | None:
    section = topology.section(way)
    if expected and section == expected[0]:
        return expected.pop(0)
    if section in expected and _lies_ahead(topology, route, way, expected[0]):
        raise Mismatch(
            "holds", f"reaches {section} before {expected[0]}: list its sections in the train's order"
        )
    if section in expected:
        cause = f"{_as_set(route)}runs into {section}, and never reaches {expected[0]}"
        raise Mismatch("holds", f"{cause}: mend 'points', or name the sections on its way")
    if expected == [route.to] and not _lies_ahead(topology, route, way):
        raise Mismatch(
            "points", f"{_as_set(route)}leads into {section}, not {route.to}: mend 'points' or 'to'"
        )
    if expected and not _lies_ahead(topology, route, way, expected[0]):
        cause = f"{_as_set(route)}runs into {section}, not {expected[0]}"
        raise Mismatch("holds", f"{cause}: mend 'points', or hold {section}")
    if not expected:
        raise Mismatch(
            "holds", f"runs on into {section}, with no signal before it: hold all up to that section"
        )
    raise Mismatch("holds", f"runs over {section} without holding it: add {section} to 'holds'")


def _lies_ahead(topology: Topology, route: WrittenRoute, way: Way, section: str | None = None) -> bool:
    """Whether the track leads on to this section, by default the destination, over any unnamed points."""

    def as_the_row_says(at: Way) -> list[Step]:
        return [step for step in topology.steps(at) if agree(step.lies, route.lies)]

    ahead = topology.explore([way], steps=as_the_row_says)
    return any(topology.section(visit.way) == (section or route.to) for visit in ahead)


def _check_points(route: WrittenRoute, name: str, section: str | None, possible: list[str]) -> None:
    if section and section not in route.holds:
        raise Mismatch("holds", f"runs over {name} in {section}: add {section} to 'holds'")
    if name not in route.lies:
        raise Mismatch("points", f"runs over {name}: say how they lie, under 'points'")
    if route.lies[name] not in possible:
        raise Mismatch(
            "points", f"trails {name} from their {possible[0]} leg, so they must lie {possible[0]}"
        )


def _as_set(route: WrittenRoute) -> str:
    lies = ", ".join(f"{name} {lie}" for name, lie in route.lies.items())
    return f"with {lies} it " if lies else ""
