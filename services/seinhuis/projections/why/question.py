"""The moment that a question is about: the logic as it stood, with the times and counts of the store."""

from collections.abc import Iterator
from datetime import tzinfo

from msgspec.structs import replace

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.common.times import clock_time
from seinhuis.equipment import Site
from seinhuis.interlocking.migration import explainable_state
from seinhuis.interlocking.state import SiteState
from seinhuis.program import counting
from seinhuis.program.explain import barring, explain
from seinhuis.program.model import UNKNOWN
from seinhuis.program.reasons import Reason
from seinhuis.program.terms import Ref
from seinhuis.projections.why.ways import Trial


def explainable(site: Site) -> list[str]:
    return [*site.ids, *site.heads, *site.equipment.conditions, *site.equipment.latches]


def is_explainable(site: Site, name: str) -> bool:
    program, equipment = site.program, site.equipment
    tables = (
        program.inputs,
        program.shown,
        program.alarms,
        site.heads,
        equipment.conditions,
        equipment.latches,
    )
    return any(name in table for table in tables)


def unanswerable(site: Site, site_state: SiteState, name: str, zone: tzinfo | None) -> list[str]:
    """What is said in place of reasons, where there can be none. Raises BadInput for an unknown id."""
    if not is_explainable(site, name):
        raise BadInput(f"{site.id} has no id {quoted(name)}{hint(name, explainable(site))}")
    if name in site.heads:
        sections = ", ".join(section for section, counter in site.counters.items() if name in counter.ends)
        return [f"{name} is a counting head and holds no value; it counts for {sections or 'no section'}"]
    if explainable_state(site, site_state) is not None:
        return []
    stored = f"{name} has no stored value"
    if name in site_state.values:
        since = clock_time(site_state.since[name], site_state.at, zone)
        stored = f"{name} is {site_state.values[name]}, since {since}"
    return [stored, "  an earlier release decided this, and did not store its rules"]


class Question:
    """`clock_ms` is the time of asking, on the site's steady clock."""

    def __init__(self, site: Site, site_state: SiteState, clock_ms: int, zone: tzinfo | None) -> None:
        explained = explainable_state(site, site_state)
        assert explained is not None, "ask `unanswerable` first"
        self.site, self.site_state = site, explained
        self.trial = Trial(site, explained, clock_ms)
        self.now = self.trial.logic.view()
        self._clock_ms, self._zone = clock_ms, zone
        self._explained: dict[str, Reason] = {}

    def explain(self, name: str) -> Reason:
        if name not in self._explained:
            self._explained[name] = explain(self.now, name, self._left_ms)
        return self._explained[name]

    def deciding(self, name: str) -> str:
        """Whoever asks about a key that is held in its box wants to know about the lock."""
        for box in self.site.equipment.lock_boxes.values():
            if name == box.key and self.now.value_of(name) == "in":
                return box.lock
        return name

    def doubt(self, name: str) -> Reason | None:
        """Why a section that reports clear is not believed, if that is so."""
        section = self.site.equipment.sections.get(name)
        if section is None or not isinstance(section.doubted, Ref) or not self.now.holds(section.doubted):
            return None
        says = self.site.program.definitions[section.doubted.name].says
        reason = self.explain(section.doubted.name)
        return replace(reason, text=says[True]) if says else reason

    def barring_belief(self, section: str) -> tuple[Reason, ...]:
        return barring(self.now, self.site.equipment.sections[section].believed_clear, self._left_ms)

    def since(self, name: str) -> str:
        return f", since {self.time(self.site_state.since[name])}" if name in self.site_state.since else ""

    def time(self, at_ms: int) -> str:
        today_ms = self.site_state.at + self._clock_ms - self.site_state.clock_ms
        return clock_time(at_ms, today_ms, self._zone)

    def remark(self, name: str) -> str:
        """What the store knows of an input besides its value: who owes it, or what was counted."""
        memory, value = self.site_state.memory, self.site_state.values.get(name)
        if name in self.site.program.inputs and value == UNKNOWN:
            if silent := self._silent_gateways(name):
                return f" (gateway {silent[0]} is not heard)"
            if power := self._missing_power(name):
                return f" ({power} is {self.site_state.values[power]})"
            return f" (gateway {self.site.program.inputs[name].gateways[0]} has yet to report it)"
        if name in self.site.counters and value != "clear":
            count = memory.counts[name]
            if value == "disturbed":
                return " (it waits for a sweeping train)" if count.sweeping else " (it needs a reset)"
            return f" ({counting.amount(self.site.counters[name], count)})"
        return ""

    def awaited(self, name: str) -> Iterator[str]:
        """What an unknown input waits for."""
        silent = self._silent_gateways(name)
        if not silent and (power := self._missing_power(name)):
            yield f"it waits for its track power: {power} must be on"
            return
        for gateway in silent:
            has_spoken = gateway in self.site_state.memory.boots
            what = "to be heard again, with no report missing" if has_spoken else "to speak at all"
            yield f"it waits for gateway {gateway} {what}, on the topic that ends in field/{gateway}"
        if not silent:
            gateway = self.site.program.inputs[name].gateways[0]
            yield f"it waits for a value: gateway {gateway} is heard, and is being asked to report it"
        yield "behind `seinhuis adapt`, the adapter's log names the device and topic that it waits for"

    def _missing_power(self, name: str) -> str | None:
        power = self.site.program.inputs[name].power
        return power if power and self.site_state.values[power] != "on" else None

    def at_rest(self, name: str, cause: Reason) -> bool:
        """How long something has been as it normally is tells nothing, unless it has moved to permit."""
        program, since = self.site.program, self.site_state.since
        if name in program.shown and program.shown[name].kind in ("route", "points"):
            return program.shown[name].kind == "points" or self.site_state.values[name] == "idle"
        if name not in program.inputs:
            return True
        if self.site_state.values[name] != program.inputs[name].values[0]:
            return False
        beside = self.site.gateways[program.inputs[name].gateways[0]]
        return bool(cause.wanted) or all(since.get(other, since[name]) >= since[name] for other in beside)

    def _silent_gateways(self, name: str) -> list[str]:
        heard = self.site_state.memory.heard
        return [gateway for gateway in self.site.program.inputs[name].gateways if gateway not in heard]

    def _left_ms(self, timer: str) -> int | None:
        deadline_ms = self.site_state.memory.deadlines.get(timer)
        return None if deadline_ms is None else deadline_ms - self._clock_ms
