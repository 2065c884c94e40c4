"""`why`: the logic's reasons, with the times, counts, links and refusals that the store adds to them."""

from collections.abc import Iterator
from datetime import UTC, tzinfo

from seinhuis.common.errors import BadInput, hint, listed, printable, quoted
from seinhuis.common.times import clock_time
from seinhuis.equipment import Site
from seinhuis.interlocking.migration import explainable_state
from seinhuis.interlocking.state import SiteState
from seinhuis.program import counting
from seinhuis.program.evaluate import Valuation
from seinhuis.program.explain import clause, explain
from seinhuis.program.model import UNKNOWN
from seinhuis.program.reasons import Reason
from seinhuis.program.terms import Ref
from seinhuis.projections.why.advice import advice
from seinhuis.projections.why.ways import Trial

MAX_LINES = 48


def why(
    site: Site,
    site_state: SiteState,
    name: str,
    clock_ms: int,
    zone: tzinfo | None = UTC,
    advise: bool = True,
) -> list[str]:
    """Plain lines, indented by depth. `clock_ms` is the time of asking, on the site's steady clock.

    With `advise`, the last lines give the ways to lift what is held back.
    """
    if name not in explainable(site):
        raise BadInput(f"{site.id} has no id {quoted(name)}{hint(name, explainable(site))}")
    if name in site.heads:
        sections = ", ".join(section for section, it in site.counters.items() if name in it.ends)
        return [f"{name} is a counting head and holds no value; it counts for {sections or 'no section'}"]
    explained = explainable_state(site, site_state)
    if explained is None:
        return [
            _as_stored(site_state, name, zone),
            "  an earlier release decided this, and did not store its rules",
        ]
    trial = Trial(site, explained, clock_ms)
    teller = _Teller(site, explained, trial.logic.view(), clock_ms, zone)
    lines = list(teller.tell(name))
    if len(lines) > MAX_LINES:
        lines[MAX_LINES:] = [f"and {len(lines) - MAX_LINES} more lines"]
    if advise:
        lines += advice(trial, explained, name)
    return [printable(line) for line in lines]


def explainable(site: Site) -> list[str]:
    return [*site.ids, *site.heads, *site.equipment.conditions, *site.equipment.latches]


def _as_stored(site_state: SiteState, name: str, zone: tzinfo | None) -> str:
    if name not in site_state.values:
        return f"{name} has no stored value"
    since = clock_time(site_state.since[name], site_state.at, zone)
    return f"{name} is {site_state.values[name]}, since {since}"


class _Teller:
    def __init__(
        self, site: Site, site_state: SiteState, now: Valuation, clock_ms: int, zone: tzinfo | None
    ) -> None:
        self.site = site
        self.site_state = site_state
        self.now = now
        self.clock_ms = clock_ms
        self.zone = zone
        self.refusals_told: set[tuple[int, str]] = set()

    def tell(self, name: str) -> Iterator[str]:
        site = self.site
        if name in site.program.alarms:
            yield from self._alarm(name)
            return
        reason = explain(self.now, name, self._left_ms)
        if name in site.program.inputs or not reason.because:
            yield reason.text + self._detail(name) + self._since(name)
        if name in site.program.inputs and self.now.value_of(name) == UNKNOWN:
            yield from self._awaited(name)
        yield from self._causes(
            f"{name} is latched" if name in site.program.inputs else reason.text, reason.because
        )
        doubted = site.equipment.sections[name].doubted if name in site.equipment.sections else None
        if isinstance(doubted, Ref) and self.now.holds(doubted):
            doubt = explain(self.now, doubted.name, self._left_ms)
            yield f"but {name} is taken as occupied: it cleared with no sign that its train left"
            yield from self._below(doubt, 1, "")
        yield from self._refusal(name, 0, asked=True)

    def _alarm(self, name: str) -> Iterator[str]:
        state, rule = self.site_state.values.get(name, "normal"), self.site.program.alarms[name].text
        head = f"{name} is {state}"
        if not self.site_state.memory.alarm(name).on:
            over = " (over, but not yet acknowledged)" if state == "returned" else ""
            yield f"{head}{over}{self._since(name)}"
            yield f"  when it is raised, it says: {rule}"
            return
        yield f"{head}: {rule}{self._since(name)}"
        if name in self.site.program.definitions:
            yield from self._below(explain(self.now, name, self._left_ms), 1, "")

    def _causes(self, head: str, causes: tuple[Reason, ...]) -> Iterator[str]:
        for line, cause in self._lines(causes, ""):
            yield f"{head}: {line}"
            yield from self._below(cause, 1, cause.source)

    def _below(self, reason: Reason, depth: int, source: str) -> Iterator[str]:
        link = "this lasts because" if reason.lasting else "because"
        for line, cause in self._lines(reason.because, source):
            if cause.text.startswith("it ") and not reason.text.startswith("it "):
                link = "and"
            yield f"{'  ' * depth}{link} {line}"
            yield from self._below(cause, depth + 1, cause.source or source)
            link = "and"
        for at, way in enumerate(reason.ways):
            link = "another way:" if at else "one way:"
            for line, cause in self._lines(way, source):
                yield f"{'  ' * (depth + (link == 'and'))}{link} {line}"
                yield from self._below(cause, depth + 1 + (link == "and"), cause.source or source)
                link = "and"
        if reason.id and (reason.id in self.site.equipment.routes or reason.text.startswith("it waits")):
            yield from self._refusal(reason.id, depth)

    def _lines(self, causes: tuple[Reason, ...], source: str) -> Iterator[tuple[str, Reason]]:
        """Facts that differ only in their subject share a line. The clause above is not repeated."""
        groups: dict[tuple[str, str], list[Reason]] = {}
        for cause in causes:
            name = cause.id or ""
            plain = cause.text == f"{name} is {self.site_state.values.get(name)}"
            tail = self._instead(cause) + self._detail(name)
            tail += self._since(name) if plain and not self._at_rest(name, cause) else ""
            if cause.source not in ("", source):
                tail += f", {clause(cause.source)}"
            alone = not plain or cause.because or (name in self.site.equipment.routes and self._refused(name))
            group = groups.setdefault((cause.text if alone else self.site_state.values[name], tail), [])
            if all(it.text != cause.text for it in group):
                group.append(cause)
        for (value, tail), (*others, last) in groups.items():
            if others and last.id in self.site_state.values:
                yield f"{listed([it.id or '' for it in (*others, last)])} are {value}{tail}", last
            else:
                yield last.text + tail, last

    def _instead(self, cause: Reason) -> str:
        """The value that is needed, unless that is the normal one or the only other."""
        it = self.site.program.inputs.get(cause.id or "") or self.site.program.shown.get(cause.id or "")
        if (
            not it
            or len(it.values) < 3
            or not cause.wanted
            or {it.values[0], "known", "set"} & set(cause.wanted)
        ):
            return ""
        return f", not {' or '.join(cause.wanted)}"

    def _at_rest(self, name: str, cause: Reason) -> bool:
        """How long something has been as it normally is tells nothing, unless it has moved to permit."""
        program, since = self.site.program, self.site_state.since
        if name in program.shown and program.shown[name].kind in ("route", "points"):
            return program.shown[name].kind == "points" or self.site_state.values[name] == "idle"
        if name not in program.inputs:
            return True
        if self.site_state.values[name] != program.inputs[name].values[0]:
            return False
        beside = self.site.gateways[program.inputs[name].gateways[0]]
        return bool(cause.wanted) or all(since.get(it, since[name]) >= since[name] for it in beside)

    def _awaited(self, name: str) -> Iterator[str]:
        memory, gateways = self.site_state.memory, self.site.program.inputs[name].gateways
        silent = [gateway for gateway in gateways if gateway not in memory.heard]
        for gateway in silent:
            which = (
                "to be heard again, with no report missing" if gateway in memory.boots else "to speak at all"
            )
            yield f"  it waits for gateway {gateway} {which}, on the topic that ends in field/{gateway}"
        if not silent:
            yield f"  it waits for a value: gateway {gateways[0]} is heard, and is being asked to report it"
        yield "  behind `seinhuis adapt`, the adapter's log names the device and topic that it waits for"

    def _since(self, name: str) -> str:
        return f", since {self._time(self.site_state.since[name])}" if name in self.site_state.since else ""

    def _detail(self, name: str) -> str:
        memory, value = self.site_state.memory, self.site_state.values.get(name)
        if name in self.site.program.inputs and value == UNKNOWN:
            gateways = self.site.program.inputs[name].gateways
            silent = [gateway for gateway in gateways if gateway not in memory.heard]
            return (
                f" (gateway {silent[0]} is not heard)"
                if silent
                else f" (gateway {gateways[0]} has yet to report it)"
            )
        if name in self.site.counters and value != "clear":
            count = memory.counts[name]
            if value == "disturbed":
                return " (it waits for a sweeping train)" if count.sweeping else " (it needs a reset)"
            return f" ({counting.amount(self.site.counters[name], count)})"
        return ""

    def _refused(self, name: str) -> bool:
        """Whether its last request was refused, and nothing has become of it since."""
        if name not in self.site_state.refusals:
            return False
        at_ms, since_ms = self.site_state.refusals[name][0], self.site_state.since.get(name, 0)
        if name in self.site.equipment.latches:
            return not self.now.values[name]
        if name in self.site.equipment.routes and self.site_state.values[name] not in ("idle", "permitted"):
            return at_ms > since_ms
        return at_ms >= since_ms

    def _refusal(self, name: str, depth: int, asked: bool = False) -> Iterator[str]:
        """A button springs back, so when it is the very question its last refusal is told however old."""
        refusal = self.site_state.refusals.get(name)
        if refusal is None or refusal in self.refusals_told:
            return
        if self._refused(name) or (asked and name in self.site.levels):
            self.refusals_told.add(refusal)
            which = "a request" if self._refused(name) else "an earlier request"
            yield f"{'  ' * depth}{which} was refused at {self._time(refusal[0])}: {refusal[1]}"

    def _left_ms(self, timer: str) -> int | None:
        deadline_ms = self.site_state.memory.deadlines.get(timer)
        return None if deadline_ms is None else deadline_ms - self.clock_ms

    def _time(self, at_ms: int) -> str:
        return clock_time(at_ms, self.site_state.at + self.clock_ms - self.site_state.clock_ms, self.zone)
