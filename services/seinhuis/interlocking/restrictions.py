"""No change of rules lifts a restriction. A change that would must wait, and is told what for.

    while                          the new rules may not
    -----------------------------  ------------------------------------------------------------------
    a route is held                change what it holds, or take a way to cancel it away
    an overlap is held             make it shorter, or let its points go
    a crossing warns of a train    drop it, or end the warning
    a line is not free             drop it, or lead it elsewhere
    a restricting bit is on        drop it, or end it at once
                                   cut a signal or lock loose from it (but for a route's bits)
                                   permit, as things stand, an output that it is holding back

Rules that differ in any other way are the author's choice, and are put in force.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import assert_never

from seinhuis import equipment
from seinhuis.common.errors import BadInput
from seinhuis.equipment import Crossing, Item, Route, Site
from seinhuis.equipment.line_protocol import DISTURBED, FREE, RESET, WORDS
from seinhuis.interlocking import format1
from seinhuis.interlocking.migration import Migration
from seinhuis.interlocking.same_terms import TermNumbers
from seinhuis.interlocking.state import SiteState
from seinhuis.program.evaluate import Evaluation
from seinhuis.program.keys import Key
from seinhuis.program.model import fact
from seinhuis.program.schedule import named
from seinhuis.program.terms import Prev, leaves

_MAX_PASSES = 32
_MAX_TOLD = 3


@dataclass(frozen=True)
class Obstacle:
    """A restriction that the new rules would lift."""

    state: str
    """What is in force, such as "route-1-5 is set"."""
    harm: str
    """What the new rules do to it."""
    until: str
    """What to wait for."""

    def __str__(self) -> str:
        return f"{self.state}, and the new rules {self.harm}, so they must wait until {self.until}"


class MustWait(BadInput):
    """These rules cannot be put in force in this state, but can be in a later one."""

    def __init__(self, site_id: str, in_the_way: list[Obstacle]) -> None:
        assert in_the_way
        self.obstacles = in_the_way
        self.waits_for = "; ".join(map(str, in_the_way[:_MAX_TOLD]))
        if more := len(in_the_way[_MAX_TOLD:]):
            self.waits_for += f"; and {more} more such"
        super().__init__(f"{site_id}: {self.waits_for}")


def obstacles(before: SiteState, old: Site, new: Site) -> list[Obstacle]:
    """All that stands in the way of the change: for each route, latch and so on, the first thing found."""
    change = Migration(before, old, new)
    in_force = [
        bit.key for name, bit in change.old_bits.items() if bit.restricts and name in change.were_true
    ]
    found: dict[str, Obstacle] = {}
    for owner, obstacle in _findings(change, in_force):
        if obstacle:
            found.setdefault(owner, obstacle)
    return list(found.values())


def _findings(change: Migration, in_force: list[Key]) -> Iterator[tuple[str, Obstacle | None]]:
    for route in dict.fromkeys(key.owner for key in in_force if key.part == "route"):
        yield route, _check_route(change, route)
    if in_force:
        for key, obstacle in _BitCheck(change, in_force).run():
            yield key.owner, obstacle
    equipment_check = _EquipmentCheck(change, in_force)
    for item in change.old.equipment:
        yield item.name, equipment_check.run(item)


# Routes


def _check_route(change: Migration, was: str) -> Obstacle | None:
    """A train may be running on the old route, and no other route can stand in for it."""
    old, new, state = change.old, change.new, f"{was} is {change.before.values.get(was)}"
    successors = [route for name, route in new.equipment.routes.items() if change.former(name) == was]
    if not successors:
        return Obstacle(state, "do not have it", "that route is idle")
    for route in successors:
        if format1.is_outline(old):
            if not format1.same_route(old, was, new, route.name):
                return Obstacle(state, "change it", "that route is idle")
        elif _holdings(old, old.equipment.routes[was], str) != _holdings(new, route, change.former):
            return Obstacle(state, "change what it holds", "that route is idle")
        elif not _keeps_its_cancels(change, old.equipment.routes[was], route):
            return Obstacle(state, "take a way to cancel it away", "that route is idle")
    return None


def _holdings(site: Site, route: Route, former: Callable[[str], str]) -> object:
    """All that a route holds, under the names of the old rules."""
    points = {
        former(name): (lie, {*map(former, site.equipment.points[name].sections)})
        for name, lie in route.points.items()
    }
    return former(route.signal), [*map(former, route.holds)], former(route.to or ""), route.on_sight, points


def _keeps_its_cancels(change: Migration, old: Route, new: Route) -> bool:
    numbers: dict[object, int] = {}
    old_ways = TermNumbers(change.old.program, str, numbers).alternatives(old.cancel)
    return old_ways <= TermNumbers(change.new.program, change.former, numbers).alternatives(new.cancel)


# What each kind of equipment needs beyond its bits


def _line_end(line: equipment.Line) -> object:
    return line.site, line.track, line.edge, line.edge_sections, line.entry_sections


class _EquipmentCheck:
    def __init__(self, change: Migration, in_force: Collection[Key]) -> None:
        self.change, self.in_force = change, set(in_force)

    def run(self, item: Item) -> Obstacle | None:
        match item:
            case Route():
                return self._check_overlap(item)
            case Crossing():
                return self._check_crossing(item)
            case equipment.Line():
                return self._check_line(item)
            case (
                equipment.Section()
                | equipment.Control()
                | equipment.SingleLine()
                | equipment.LockBox()
                | equipment.Bridge()
                | equipment.GroundFrame()
                | equipment.Emergency()
                | equipment.Latch()
            ):
                return None  # all that these hold back, they hold with a restricting bit
            case (
                equipment.Gateway()
                | equipment.Detector()
                | equipment.Level()
                | equipment.Signal()
                | equipment.Block()
                | equipment.Points()
                | equipment.Output()
                | equipment.Condition()
            ):
                return None  # these hold nothing back
            case _:
                assert_never(item)

    def _check_line(self, line: equipment.Line) -> Obstacle | None:
        """The other end must be able to finish what it has begun. A disturbed line may be led elsewhere."""
        word, successor = self.change.before.values[line.name], self.change.new.equipment.lines.get(line.name)
        if word in (FREE, RESET):
            return None
        state, until = f"the line {line.name} is {word}", "it is free, or has had a force-reset"
        if successor is None:
            return Obstacle(state, "do not have it", until)
        if word != DISTURBED and _line_end(line) != _line_end(successor):
            return Obstacle(state, "change where it leads or how its trains are seen", until)
        return None

    def _check_overlap(self, held: Route) -> Obstacle | None:
        if Key("route", held.name, "overlap") not in self.in_force:
            return None
        former = self.change.former
        for name, route in self.change.new.equipment.routes.items():
            if former(name) != held.name:
                continue
            sections = set(map(former, route.overlap))
            lies = {(former(points), lie) for points, lie in route.overlap_points.items()}
            if not (sections.issuperset(held.overlap) and lies.issuperset(held.overlap_points.items())):
                state = f"{held.name} holds {', '.join(held.overlap)} as its overlap"
                return Obstacle(state, "change that", "it has ended")
        return None

    def _check_crossing(self, crossing: Crossing) -> Obstacle | None:
        """A crossing also warns while nothing is heard, so it is judged by what was last reported."""
        if self._before.value_of(crossing.name) != "active":
            return None
        state = f"the crossing {crossing.name} is warning"
        successors = {self.change.former(name): name for name in self.change.new.equipment.crossings}
        if crossing.name not in successors:
            return Obstacle(state, "do not have it", "it is idle")
        if self._after.value_of(successors[crossing.name]) != "active":
            return Obstacle(state, "would end that at once", "it is idle")
        return None

    @cached_property
    def _before(self) -> Evaluation:
        return _as_last_seen(self.change.old, self.change.before)

    @cached_property
    def _after(self) -> Evaluation:
        return _as_last_seen(self.change.new, self.change.state())


def _as_last_seen(site: Site, site_state: SiteState) -> Evaluation:
    """What was never reported is taken to be at rest, or a crossing that was never wired could not go."""
    last = {name: value for name, value in site_state.memory.last_values.items() if value != "disturbed"}
    last = {name: level.values[0] for name, level in site.program.inputs.items()} | last
    return _settled(site, last, last, site_state.memory.true_bits)


# Bits


def _described(key: Key) -> str:
    if key.part == "latch":
        return f"the latch {key.owner} is on"
    if key.part == "single-line" and key.role in ("up", "down"):
        return f"the single line {key.owner} is set {key.role}"
    if key.part == "line" and key.role in WORDS:
        return f"the line {key.owner} is {key.role}"
    if key.role == "overlap":
        return f"{key.owner} holds its overlap"
    if key.part == "desk":
        return "an all-stop is in force"
    if key.part == "control":
        return f"{key.owner} is put to {key.of}"
    if key.part == "reminder":
        return f"{key.owner} has a reminder on it"
    subject = key.owner if key.owner == key.part else f"the {key.part} {key.owner}"
    return f"{subject} is latched as {' '.join(filter(None, [key.role, key.of]))!r}"


def _bit_obstacle(key: Key, harm: str) -> Obstacle:
    return Obstacle(_described(key), harm, "it has ended")


class _BitCheck:
    """Holds the new rules against each restricting bit that is on. These are the keys `in_force`."""

    def __init__(self, change: Migration, in_force: list[Key]) -> None:
        self.change, self.in_force = change, in_force
        self.old, self.new = old, new = change.old, change.new
        self.old_names = {bit.key: name for name, bit in old.program.bits.items()}
        self.new_names = {change.former_key(bit.key): name for name, bit in new.program.bits.items()}
        self.old_last = change.before.memory.last_values
        self.old_true = set(Migration(change.before, old, old).true_bits(self.old_last))

    def run(self) -> Iterator[tuple[Key, Obstacle]]:
        dropped = [key for key in self.in_force if self.new_names.get(key) not in self.new.one_pass.memory]
        for key in dropped:
            yield key, _bit_obstacle(key, "do not have it")
        self.in_force = [key for key in self.in_force if key not in dropped]

        old, new, after = self.old, self.new, self.change.state().memory
        # A site that starts hears nothing at first, and then presumably what was last reported.
        yield from self._check_none_ends(
            _settled(old, {}, self.old_last, self.old_true),
            _settled(new, {}, after.last_values, after.true_bits),
        )
        was = _settled(old, self.old_last, self.old_last, self.old_true)
        now = _settled(new, after.last_values, after.last_values, after.true_bits)
        yield from self._check_none_ends(was, now)
        if self.in_force and not format1.is_outline(old):
            yield from self._check_none_is_cut_loose()
            yield from islice(self._check_nothing_is_permitted(was, now), 1)

    def _check_none_ends(self, was: Evaluation, now: Evaluation) -> Iterator[tuple[Key, Obstacle]]:
        for key in self.in_force:
            would_have_lasted = key not in self.old_names or was.values[self.old_names[key]]
            if would_have_lasted and not now.values[self.new_names[key]]:
                yield key, _bit_obstacle(key, "would end it at once")

    def _check_none_is_cut_loose(self) -> Iterator[tuple[Key, Obstacle]]:
        """A signal or lock that reads a bit, however indirectly, must go on reading it."""
        old_readers, new_readers = _readers(self.old), _readers(self.new)
        guards = self._outputs("signal", "lock")
        for key in self.in_force:
            if key.part == "route" or key not in self.old_names:
                continue
            read_before = _reach(old_readers, self.old_names[key])
            read_after = _reach(new_readers, self.new_names[key])
            for was, name in guards.items():
                if _depends(self.old, was, read_before) and not _depends(self.new, name, read_after):
                    yield key, _bit_obstacle(key, f"let {name} go without it")

    def _check_nothing_is_permitted(self, was: Evaluation, now: Evaluation) -> Iterator[tuple[Key, Obstacle]]:
        """An output may leave its safe value by the change, unless a restriction was keeping it there."""
        outputs = self._outputs("signal", "lock", "output").items()
        freed = {old: new for old, new in outputs if _is_safe(was, old) and not _is_safe(now, new)}
        if not freed:
            return
        # Lift each restriction alone, and then all together, since two can cover for each other.
        for keys in [*([key] for key in self.in_force), self.in_force]:
            true = self.old_true - {self.old_names.get(key, "") for key in keys}
            without = _settled(self.old, self.old_last, self.old_last, true)
            for old, new in freed.items():
                if not _is_safe(without, old):
                    harm = f"would make {new} {now.value_of(new)} in spite of it"
                    yield keys[-1], _bit_obstacle(keys[-1], harm)

    def _outputs(self, *kinds: str) -> dict[str, str]:
        """The outputs of these kinds that both rules have: the new name of each, by its old one."""
        former = self.change.former
        return {
            former(name): name
            for name, shown in self.new.program.shown.items()
            if shown.kind in kinds and former(name) in self.old.program.shown
        }


def _settled(site: Site, now: Mapping[str, str], last: Mapping[str, str], true: set[str]) -> Evaluation:
    for _ in range(_MAX_PASSES):
        moment = Evaluation(site.program, site.one_pass, now, last, true)
        true, before = {name for name in site.one_pass.memory if moment.values[name]}, true
        if true == before:
            break
    return moment


def _is_safe(moment: Evaluation, output: str) -> bool:
    return moment.value_of(output) == moment.program.shown[output].values[0]


def _readers(site: Site) -> dict[str, set[str]]:
    """For each definition, those that read it."""
    readers: dict[str, set[str]] = {}
    for name, definition in site.program.definitions.items():
        for leaf in leaves(definition.term):
            if read := leaf.name if isinstance(leaf, Prev) else named(site.program, leaf):
                readers.setdefault(read, set()).add(name)
    return readers


def _reach(readers: dict[str, set[str]], start: str) -> set[str]:
    found, waiting = {start}, [start]
    while waiting:
        new = readers.get(waiting.pop(), set()) - found
        found |= new
        waiting += new
    return found


def _depends(site: Site, output: str, reached: Collection[str]) -> bool:
    return any(fact(output, value) in reached for value in site.program.shown[output].values)
