"""A change of rules on an existing store: what still has a meaning carries over, on the safe side.

It makes no difference whether the site file or the release brought the change. A remembered bit is found
by its key, and an input, section or alarm by its id; either under its former name, if the new file gives
one. What the old rules did not have starts as it would in a new store, or as its part declares.
`restrictions` decides whether a change may be made at all.
"""

from typing import Any

from seinhuis.interlocking import format1
from seinhuis.interlocking.alarms import AlarmLifecycle
from seinhuis.interlocking.state import ALARM, BOOT, COUNT, LAST, REPLACED, SEQ, STALE, TRUE, SiteState
from seinhuis.program import counting
from seinhuis.program.counting import Count
from seinhuis.program.evaluate import Evaluation, Valuation
from seinhuis.program.keys import Bit, Key
from seinhuis.program.model import UNKNOWN
from seinhuis.sitefile.parts.route_table import RouteRow
from seinhuis.sitefile.site import Site


class Migration:
    """From the state `before` under `old` to `new`. For a new store, `before` is empty and `old` is `new`."""

    def __init__(self, before: SiteState, old: Site, new: Site) -> None:
        self.before, self.old, self.new = before, old, new
        self.old_bits: dict[str, Bit] = old.program.bits if old.as_it_ran else format1.bits(old.file)
        self.were_true = {name for name, _ in before.recall(TRUE)}
        had = {*old.ids, *old.heads, *(bit.key.owner for bit in self.old_bits.values())}
        # A `was` may stay in the file for good, and counts only when it first comes.
        self._former = {
            name: was
            for name, was in new.former_names.items()
            if was in had and old.former_names.get(name) != was
        }
        by_suffix = {box.suffix: name for name, box in old.file.lock_boxes.items()}
        for name, box in new.file.lock_boxes.items():  # a box is known by the key that it keeps
            if name not in old.file.lock_boxes and box.suffix in by_suffix:
                self._former.setdefault(name, by_suffix[box.suffix])
        self._follow_routes()
        self._follow_dotted_ids()

    def _follow_dotted_ids(self) -> None:
        """Such as `signal-1.shown` and `alarm.mismatch.signal-1`, which go with their signal."""
        had = {*self.old.ids}
        for name in (it for it in self.new.ids if it not in had):
            for cut in (index for index, letter in enumerate(name) if letter == "."):
                head, tail = name[:cut], name[cut + 1 :]
                for was in (f"{self.former(head)}.{tail}", f"{head}.{self.former(tail)}"):
                    if was in had:
                        self._former.setdefault(name, was)

    def _follow_routes(self) -> None:
        """A plan names a route after its two ends, so it has a new name when one of those has."""
        gone: dict[tuple[str, ...], list[str]] = {}
        for name, row in self.old.rows.items():
            if name not in self.new.rows and name not in self._former.values():
                gone.setdefault(_course(row), []).append(name)
        for name, row in self.new.rows.items():
            course = tuple(map(self.former, _course(row)))
            if name not in self.old.rows and course != _course(row) and len(gone.get(course, [])) == 1:
                self._former.setdefault(name, gone[course][0])

    def former(self, name: str) -> str:
        """What the old rules call something of the new ones."""
        return self._former.get(name, name)

    def former_key(self, key: Key) -> Key:
        if key.part == "alarm":
            return Key(key.part, self.former(f"alarm.{key.owner}").removeprefix("alarm."), key.role)
        return Key(key.part, self.former(key.owner), key.role, self.former(key.of))

    def state(self, at_rest: bool = False) -> SiteState:
        """The state to go on from, with nothing heard."""
        before, new = self.before, self.new
        memory: dict[str, Any] = {
            kind + name: kept
            for kind in (BOOT, SEQ, REPLACED)
            for name, kept in before.recall(kind)
            if name in new.gateways
        }
        alarms = dict(before.recall(ALARM))
        memory |= {
            ALARM + it: alarms[self.former(it)] for it in new.program.alarms if self.former(it) in alarms
        }
        for name in new.program.inputs:
            memory |= self._count(name, at_rest) if name in new.counters else self._level(name)
        last = {name: memory[LAST + name] for name in new.program.inputs if LAST + name in memory}
        memory |= {TRUE + name: True for name in self.true_bits(last)}
        values = dict.fromkeys(new.program.inputs, UNKNOWN)
        values |= {
            n: before.values[n] for n, it in new.program.shown.items() if before.values.get(n) in it.values
        }
        values |= {name: AlarmLifecycle(*memory.get(ALARM + name, ())).state for name in new.program.alarms}
        return SiteState(values=values, memory=memory)

    def true_bits(self, last: dict[str, str]) -> list[str]:
        """The new rules' memory, given each input's last reported value."""
        new, old_names = self.new, {bit.key: name for name, bit in self.old_bits.items()}
        true, unmatched = set(), []
        for name in new.one_pass.memory:
            bit = new.program.bits.get(name)
            if bit and (key := self.former_key(bit.key)) in old_names:
                if old_names[key] in self.were_true:
                    true.add(name)
            elif (name in self.were_true and name not in self.old_bits) or self._alarm_was_on(name):
                true.add(name)
            elif bit:
                unmatched.append((name, bit))
        carried = Valuation(new.program, {}, last, true)
        starting = {name for name, bit in unmatched if carried.holds(bit.starts)}
        return [name for name in new.one_pass.memory if name in true or name in starting]

    def _alarm_was_on(self, name: str) -> bool:
        """An alarm that now outlasts its condition stays on, and is not raised a second time."""
        return AlarmLifecycle(*self.before.memory.get(ALARM + self.former(name), ())).on

    def _level(self, name: str) -> dict[str, Any]:
        was, memory = self.former(name), self.before.memory
        last = memory.get(LAST + was)
        if was not in self.old.levels or last not in self.new.program.inputs[name].values:
            return {STALE + name: True}
        if self.old.levels[was] != self.new.levels[name] or STALE + was in memory:
            return {LAST + name: last, STALE + name: True}
        return {LAST + name: last}

    def _count(self, name: str, at_rest: bool) -> dict[str, Any]:
        was, counter = self.former(name), self.new.counters[name]
        count = Count(*self.before.memory.get(COUNT + was, (0, not at_rest)))
        earlier = self.old.counters.get(was)
        ends = {self.former(detector): end for detector, end in counter.ends.items()}
        if (
            earlier is None
            or (earlier.kind, earlier.ends, earlier.trains) != (counter.kind, ends, counter.trains)
            or {*self.old.program.inputs[was].gateways} != {*self.new.program.inputs[name].gateways}
        ):
            count = counting.disturbed(count)
        return {COUNT + name: count, LAST + name: count.value}


def _course(row: RouteRow) -> tuple[str, ...]:
    return row.route.signal, row.route.exit or "", row.route.to or "", *row.route.holds


def explainable_state(site: Site, site_state: SiteState) -> SiteState | None:
    """The state to explain. None for one of format 1 that today's parts would not have come to."""
    if site.as_it_ran:
        return site_state
    if format1.is_outline(site):
        return None
    last = dict(site_state.recall(LAST))
    true = Migration(site_state, site, site).true_bits(last)
    now, stored = Evaluation(site.program, site.one_pass, site_state.values, last, true), site_state.values
    if any(now.value_of(name) != stored[name] for name in site.program.shown if name in stored):
        return None
    for name in site.program.alarms.keys() & now.values.keys() & stored.keys():
        if now.values[name] != AlarmLifecycle(*site_state.memory.get(ALARM + name, ())).on:
            return None
    today = site_state.copy()
    today.memory = {key: kept for key, kept in today.memory.items() if not key.startswith(TRUE)}
    today.memory |= {TRUE + name: True for name in true}
    return today
