"""`why`: the logic's reasons, with the times, counts, links and refusals that the store adds to them."""

from collections.abc import Iterator
from datetime import UTC, tzinfo

from seinhuis.common.errors import BadInput, hint, printable, quoted
from seinhuis.interlocking.alarms import AlarmLifecycle
from seinhuis.interlocking.state import ALARM, COUNT, HEARD, LAST, TIMER, TRUE, SiteState
from seinhuis.program import counting
from seinhuis.program.evaluate import Evaluation
from seinhuis.program.explain import Reason, clause, explain
from seinhuis.program.model import UNKNOWN
from seinhuis.projections.times import clock_time
from seinhuis.sitefile.site import Site

MAX_LINES = 24


def why(site: Site, site_state: SiteState, name: str, clock_ms: int, zone: tzinfo | None = UTC) -> list[str]:
    """Plain lines, indented by depth. `clock_ms` is the time of asking, on the site's steady clock."""
    lines = [printable(line) for line in _Teller(site, site_state, clock_ms, zone).tell(name)]
    return (
        lines if len(lines) <= MAX_LINES else [*lines[:MAX_LINES], f"and {len(lines) - MAX_LINES} more lines"]
    )


def explainable(site: Site) -> list[str]:
    return [*site.ids, *site.heads, *site.file.conditions, *site.file.latches]


class _Teller:
    def __init__(self, site: Site, site_state: SiteState, clock_ms: int, zone: tzinfo | None) -> None:
        self.site = site
        self.site_state = site_state
        self.clock_ms = clock_ms
        self.zone = zone
        true = {name for name, _ in site_state.recall(TRUE)}
        self.now = Evaluation(
            site.program, site.one_pass, site_state.values, dict(site_state.recall(LAST)), true
        )
        self.refusals_told: set[tuple[int, str]] = set()

    def tell(self, name: str) -> Iterator[str]:
        site = self.site
        if name not in explainable(site):
            raise BadInput(f"{site.id} has no id {quoted(name)}{hint(name, explainable(site))}")
        if name in site.heads:
            sections = ", ".join(section for section, it in site.counters.items() if name in it.ends)
            yield f"{name} is a counting head and holds no value; it counts for {sections or 'no section'}"
            return
        if name in site.program.alarms:
            yield from self._alarm(name)
            return
        reason = explain(self.now, name, self._left_ms)
        if name in site.program.inputs or not reason.because:
            yield reason.text + self._detail(name) + self._since(name)
        yield from self._causes(
            f"{name} is latched" if name in site.program.inputs else reason.text, reason.because
        )
        yield from self._refusal(name, 0, asked=True)

    def _alarm(self, name: str) -> Iterator[str]:
        state, rule = self.site_state.values[name], self.site.program.alarms[name].text
        head = f"{name} is {state}"
        if not AlarmLifecycle(*self.site_state.memory.get(ALARM + name, ())).on:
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
        if reason.id and (reason.id in self.site.rows or reason.text.startswith("it waits")):
            yield from self._refusal(reason.id, depth)

    def _lines(self, causes: tuple[Reason, ...], source: str) -> Iterator[tuple[str, Reason]]:
        """Facts that differ only in their subject share a line. The clause above is not repeated."""
        groups: dict[tuple[str, str], list[Reason]] = {}
        for cause in causes:
            name = cause.id or ""
            plain = cause.text == f"{name} is {self.site_state.values.get(name)}"
            tail = self._detail(name) + (self._since(name) if plain and not self._at_rest(name) else "")
            if cause.source not in ("", source):
                tail += f", {clause(cause.source)}"
            alone = not plain or cause.because or (name in self.site.rows and self._refused(name))
            groups.setdefault((cause.text if alone else self.site_state.values[name], tail), []).append(cause)
        for (value, tail), (*others, last) in groups.items():
            if others and last.id in self.site_state.values:
                yield f"{', '.join(it.id or '' for it in others)} and {last.id} are {value}{tail}", last
            else:
                yield last.text + tail, last

    def _at_rest(self, name: str) -> bool:
        """How long something has been as it normally is tells nobody anything."""
        program = self.site.program
        if name in program.shown and program.shown[name].kind in ("route", "points"):
            return program.shown[name].kind == "points" or self.site_state.values[name] == "idle"
        return name not in program.inputs or self.site_state.values[name] == program.inputs[name].values[0]

    def _since(self, name: str) -> str:
        return f", since {self._time(self.site_state.since[name])}" if name in self.site_state.since else ""

    def _detail(self, name: str) -> str:
        memory, value = self.site_state.memory, self.site_state.values.get(name)
        if name in self.site.program.inputs and value == UNKNOWN:
            silent = [it for it in self.site.program.inputs[name].gateways if HEARD + it not in memory]
            return f" (gateway {silent[0]} is not heard)" if silent else " (its gateway has yet to report it)"
        if name in self.site.counters and value != "clear":
            count = counting.Count(*memory[COUNT + name])
            if value == "disturbed":
                return " (it waits for a sweeping train)" if count.sweeping else " (it needs a reset)"
            return f" ({counting.amount(self.site.counters[name], count)})"
        return ""

    def _refused(self, name: str) -> bool:
        """Whether its last request was refused, and nothing has become of it since."""
        if name not in self.site_state.refusals:
            return False
        at_ms, since_ms = self.site_state.refusals[name][0], self.site_state.since.get(name, 0)
        if name in self.site.file.latches:
            return not self.now.values[name]
        if name in self.site.rows and self.site_state.values[name] not in ("idle", "permitted"):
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
        deadline_ms = self.site_state.memory.get(TIMER + timer)
        return None if deadline_ms is None else deadline_ms - self.clock_ms

    def _time(self, at_ms: int) -> str:
        return clock_time(at_ms, self.site_state.at + self.clock_ms - self.site_state.clock_ms, self.zone)
