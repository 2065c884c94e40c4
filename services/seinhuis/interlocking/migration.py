"""A change of rules on an existing store: what still has a meaning carries over, on the safe side.

It makes no difference whether the site file or the release brought the change. A remembered bit is found
by its key, and an input, section or alarm by its id; either under its former name, if the new file gives
one. What the old rules did not have starts as it would in a new store, or as its part declares.
`restrictions` decides whether a change may be made at all.
"""

from collections.abc import Callable, Collection
from typing import TypeVar

from seinhuis.equipment import Route, Site
from seinhuis.equipment.line_protocol import FREE
from seinhuis.interlocking import format1
from seinhuis.interlocking.memory import Memory
from seinhuis.interlocking.state import SiteState
from seinhuis.program import counting
from seinhuis.program.counting import Count
from seinhuis.program.evaluate import Evaluation, Valuation
from seinhuis.program.keys import Bit, Key
from seinhuis.program.model import UNKNOWN

_Value = TypeVar("_Value")


class Migration:
    """From the state `before` under `old` to `new`. For a new store, `before` is empty and `old` is `new`."""

    def __init__(self, before: SiteState, old: Site, new: Site) -> None:
        self.before, self.old, self.new = before, old, new
        self.old_bits: dict[str, Bit] = old.program.bits if old.as_it_ran else format1.bits(old)
        self.were_true = set(before.memory.true_bits)
        had = {*old.ids, *old.heads, *(bit.key.owner for bit in self.old_bits.values())}
        # A `was` may stay in the file for good, and counts only when it first comes.
        self._former = {
            name: was
            for name, was in new.former_names.items()
            if was in had and old.former_names.get(name) != was
        }
        self._follow_lock_boxes()
        self._follow_routes()
        self._follow_dotted_ids()

    def _follow_lock_boxes(self) -> None:
        """A box is known by the key that it keeps."""
        old_boxes = self.old.equipment.lock_boxes
        by_key = {box.key: name for name, box in old_boxes.items()}
        for name, box in self.new.equipment.lock_boxes.items():
            if name not in old_boxes and box.key in by_key:
                self._former.setdefault(name, by_key[box.key])

    def _follow_dotted_ids(self) -> None:
        """Such as a signal's report and `alarm.mismatch.signal-1`, which go with their signal."""
        old_ids = set(self.old.ids)
        for name in self.new.ids:
            if name in old_ids:
                continue
            for cut in (index for index, letter in enumerate(name) if letter == "."):
                head, tail = name[:cut], name[cut + 1 :]
                for was in (f"{self.former(head)}.{tail}", f"{head}.{self.former(tail)}"):
                    if was in old_ids:
                        self._former.setdefault(name, was)

    def _follow_routes(self) -> None:
        """A plan names a route after its two ends, so it has a new name when one of those has."""
        old_routes, new_routes = self.old.equipment.routes, self.new.equipment.routes
        gone: dict[tuple[str, ...], list[str]] = {}
        for name, route in old_routes.items():
            if name not in new_routes and name not in self._former.values():
                gone.setdefault(_course(route), []).append(name)
        for name, route in new_routes.items():
            course = tuple(map(self.former, _course(route)))
            if name not in old_routes and course != _course(route) and len(gone.get(course, [])) == 1:
                self._former.setdefault(name, gone[course][0])

    def former(self, name: str) -> str:
        """What the old rules call something of the new ones."""
        return self._former.get(name, name)

    def former_key(self, key: Key) -> Key:
        if key.part == "alarm":
            return Key(key.part, self.former(f"alarm.{key.owner}").removeprefix("alarm."), key.role)
        return Key(key.part, self.former(key.owner), key.role, self.former(key.of))

    def can_be_seamless(self) -> bool:
        """Whether signals may stay off through the change.

        What a route claims, it claims as it is set. If the new rules would have had a held route claim
        anything else, the site passes through a moment in which nothing is heard. Its signals then fall, and
        the signaller has to ask for them again.
        """
        old_routes = self.old.equipment.routes
        held = {name for name, route in old_routes.items() if route.active.name in self.were_true}
        for route in self.new.equipment.routes.values():
            if (was := self.former(route.name)) in held:
                if _claims(old_routes[was], str) != _claims(route, self.former):
                    return False
                if held.intersection(map(self.former, route.conflicts)) - set(old_routes[was].conflicts):
                    return False
        return True

    def seamless_state(self) -> SiteState:
        """The state to go on from, with the same gateways heard as before."""
        after = self.state()
        memory = after.memory
        memory.heard = self.before.memory.heard & self.new.gateways.keys()
        for name, declared in self.new.program.inputs.items():
            if name not in memory.stale and memory.heard.issuperset(declared.gateways):
                after.values[name] = memory.last_values[name]
        return after

    def state(self, at_rest: bool = False) -> SiteState:
        """The state to go on from, with nothing heard."""
        before, new = self.before, self.new
        kept = before.memory
        memory = Memory(
            boots=_only(kept.boots, new.gateways),
            last_reports=_only(kept.last_reports, new.gateways),
            replaced_boots=_only(kept.replaced_boots, new.gateways),
            said=_only(kept.said, new.equipment.lines),
        )
        self._carry_alarms_and_reminders(memory)
        for name in new.program.inputs:
            if name in new.counters:
                memory.counts[name] = self._count(name, at_rest)
                memory.last_values[name] = memory.counts[name].value
            else:
                self._carry_level(name, memory)
        memory.true_bits = set(self.true_bits(memory.last_values))
        if at_rest and not before.version:
            memory.true_bits.update(line.words[FREE].name for line in new.equipment.lines.values())
        return SiteState(values=self._values(memory), memory=memory)

    def _carry_alarms_and_reminders(self, memory: Memory) -> None:
        kept, program = self.before.memory, self.new.program
        for name in program.alarms:
            if self.former(name) in kept.alarms:
                memory.alarms[name] = kept.alarms[self.former(name)]
        for action, name in program.orders:
            if action == "apply-reminder" and self.former(name) in kept.reminders:
                memory.reminders[name] = kept.reminders[self.former(name)]

    def _values(self, memory: Memory) -> dict[str, str]:
        before, new = self.before, self.new
        values = dict.fromkeys(new.program.inputs, UNKNOWN)
        for name, shown in new.program.shown.items():
            if before.values.get(name) in shown.values:
                values[name] = before.values[name]
        return values | {name: memory.alarm(name).state for name in new.program.alarms}

    def true_bits(self, last: dict[str, str]) -> list[str]:
        """The new rules' memory, given each input's last reported value."""
        new, (true, unmatched) = self.new, self._carried_bits()
        carried = Valuation(new.program, {}, last, true)
        starting = {name for name, bit in unmatched.items() if carried.holds(bit.starts)}
        return [name for name in new.one_pass.memory if name in true or name in starting]

    def _carried_bits(self) -> tuple[set[str], dict[str, Bit]]:
        """Those that were on under the old rules, and those that the old rules did not have."""
        old_names = {bit.key: name for name, bit in self.old_bits.items()}
        true, unmatched = set(), {}
        for name in self.new.one_pass.memory:
            bit = self.new.program.bits.get(name)
            if bit and (key := self.former_key(bit.key)) in old_names:
                if old_names[key] in self.were_true:
                    true.add(name)
            elif (name in self.were_true and name not in self.old_bits) or self._alarm_was_on(name):
                true.add(name)
            elif bit:
                unmatched[name] = bit
        return true, unmatched

    def _alarm_was_on(self, name: str) -> bool:
        """An alarm that now outlasts its condition stays on, and is not raised a second time."""
        return self.before.memory.alarm(self.former(name)).on

    def _carry_level(self, name: str, memory: Memory) -> None:
        was, kept = self.former(name), self.before.memory
        last = kept.last_values.get(was)
        if was not in self.old.levels or last is None or last not in self.new.program.inputs[name].values:
            memory.stale.add(name)
            return
        memory.last_values[name] = last
        if self.old.levels[was] != self.new.levels[name] or was in kept.stale:
            memory.stale.add(name)

    def _count(self, name: str, at_rest: bool) -> Count:
        was, counter = self.former(name), self.new.counters[name]
        count = self.before.memory.counts.get(was, Count(disturbed=not at_rest))
        earlier = self.old.counters.get(was)
        ends = {self.former(detector): end for detector, end in counter.ends.items()}
        if (
            earlier is None
            or (earlier.kind, earlier.ends, earlier.trains) != (counter.kind, ends, counter.trains)
            or {*self.old.program.inputs[was].gateways} != {*self.new.program.inputs[name].gateways}
        ):
            count = counting.disturbed(count)
        return count


def _only(table: dict[str, _Value], names: Collection[str]) -> dict[str, _Value]:
    return {name: value for name, value in table.items() if name in names}


def _claims(route: Route, former: Callable[[str], str]) -> object:
    """What it takes when it is set, besides its own sections and points. Under the names of the old rules."""
    lies = {former(points): lie for points, lie in route.overlap_points.items()}
    directions = {former(line): way for line, way in route.directions.items()}
    return (
        [*map(former, route.overlap)],
        len(route.overlap_paths),
        [*map(former, route.berth)],
        {*map(former, route.presets)},
        lies,
        directions,
        {*map(former, route.approach)},
        route.permission is None,
    )


def _course(route: Route) -> tuple[str, ...]:
    return route.signal, route.exit or "", route.to or "", *route.holds


def explainable_state(site: Site, site_state: SiteState) -> SiteState | None:
    """The state to explain. None for one of format 1 that today's parts would not have come to."""
    if site.as_it_ran:
        return site_state
    if format1.is_outline(site):
        return None
    last = site_state.memory.last_values
    true = Migration(site_state, site, site).true_bits(last)
    now, stored = Evaluation(site.program, site.one_pass, site_state.values, last, true), site_state.values
    if any(now.value_of(name) != stored[name] for name in site.program.shown if name in stored):
        return None
    for name in site.program.alarms.keys() & now.values.keys() & stored.keys():
        if now.values[name] != site_state.memory.alarm(name).on:
            return None
    today = site_state.copy()
    today.memory.true_bits = set(true)
    return today
