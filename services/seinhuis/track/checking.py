"""Holds a route that was written by hand against the track.

The route is driven from its signal, over the points as it says they lie. Advice always asks for more
to be held, never for less.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from seinhuis.track.routes import Path, exit_at, signalled_steps
from seinhuis.track.topology import Lies, Topology, Way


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
    to_section = route.to in topology.sections
    expected = [*route.holds, *([route.to] if route.to and to_section else [])]
    into_block = route.to is not None and not to_section
    way = topology.signals[route.signal]
    rear, beyond = topology.sides(route.signal)
    section = rear if rear == beyond and rear != expected[0] else None
    ways: dict[Way, None] = {}
    lies: Lies = {}
    while way not in ways:
        if not expected and (ahead := exit_at(topology, way, exits)):
            if into_block and route.to in topology.blocks:
                raise Mismatch("to", f"ends at {ahead}, and does not reach {route.to}")
            return Path(topology, exits, route.signal, tuple(ways), lies, ahead)
        if not expected and to_section and route.on_sight and topology.section(way) != section:
            return Path(topology, exits, route.signal, tuple(ways), lies, None)
        ways[way] = None
        if not expected and into_block and _enters_block(topology, route, way, section):
            return Path(topology, exits, route.signal, tuple(ways), lies, None)
        if (here := topology.section(way)) not in (None, section):
            section = _enter(topology, route, way, expected)
        node, steps = topology.ahead(way), signalled_steps(topology, way)
        if node.kind == "points":
            _check_points(route, node.name, here, [step.lies[node.name] for step in steps])
            lies[node.name] = route.lies[node.name]
            steps = [step for step in steps if step.lies[node.name] == lies[node.name]]
        if node.kind == "diamond" and here not in route.holds:
            raise Mismatch("holds", f"runs over a diamond in {here}: add {here} to 'holds'")
        if not steps:
            break
        way = steps[0].way
    if expected or (into_block and topology.ahead(way).kind == "buffer"):
        missed = expected[0] if expected else route.to
        raise Mismatch("to" if missed == route.to else "holds", f"the track ends before it reaches {missed}")
    return Path(topology, exits, route.signal, tuple(ways), lies, None)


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
    todo, seen = [way], {way}
    while todo:
        at = todo.pop()
        if topology.section(at) == (section or route.to):
            return True
        for step in topology.steps(at):
            if step.way not in seen and all(route.lies.get(n, lie) == lie for n, lie in step.lies.items()):
                seen.add(step.way)
                todo.append(step.way)
    return False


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
