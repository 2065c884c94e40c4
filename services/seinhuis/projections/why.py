"""`why`: the logic's reasons, with the times, counts, links and refusals that the store adds to them."""

from collections.abc import Iterator
from datetime import UTC, tzinfo

from seinhuis.interlocking.picture import COUNT, HEARD, LAST, TIMER, TRUE, Picture
from seinhuis.logic import counting
from seinhuis.logic.evaluate import Evaluation
from seinhuis.logic.explain import Reason, clause, explain
from seinhuis.logic.program import UNKNOWN
from seinhuis.logic.site import Site
from seinhuis.projections.times import clock_time
from seinhuis.reading.errors import BadInput, hint, printable, quoted

MAX_LINES = 24


def why(site: Site, picture: Picture, name: str, clock_ms: int, zone: tzinfo | None = UTC) -> list[str]:
    """Plain lines, indented by depth. `clock_ms` is the time of asking, on the site's steady clock."""
    lines = [printable(line) for line in _Teller(site, picture, clock_ms, zone).tell(name)]
    return (
        lines if len(lines) <= MAX_LINES else [*lines[:MAX_LINES], f"and {len(lines) - MAX_LINES} more lines"]
    )


def explainable(site: Site) -> list[str]:
    return [*site.ids, *site.heads, *site.file.conditions, *site.file.latches]


class _Teller:
    def __init__(self, site: Site, picture: Picture, clock_ms: int, zone: tzinfo | None) -> None:
        self.site = site
        self.picture = picture
        self.clock_ms = clock_ms
        self.zone = zone
        true = {name for name, _ in picture.recall(TRUE)}
        self.now = Evaluation(site.program, site.one_pass, picture.values, dict(picture.recall(LAST)), true)
        self.refusals_told: set[tuple[int, str]] = set()

    def tell(self, name: str) -> Iterator[str]:
        site = self.site
        if name not in explainable(site):
            raise BadInput(f"{site.id} has no id {quoted(name)}{hint(name, explainable(site))}")
        if name in site.heads:
            sections = ", ".join(section for section, it in site.counters.items() if name in it.ends)
            yield f"{name} is a counting head and holds no value; it counts for {sections or 'no section'}"
            return
        reason = self._alarm(name) if name in site.program.alarms else explain(self.now, name, self._left_ms)
        if not reason.because:
            yield self._line(reason)
        for cause in reason.because:
            yield f"{reason.text}: {self._line(cause)}"
            yield from self._below(cause, 1)
        yield from self._refusal(name, 0)

    def _alarm(self, name: str) -> Reason:
        text = f"{name} is {self.picture.values[name]}"
        rule = self.site.program.alarms[name].text
        if name in self.site.program.definitions and self.now.values[name]:
            return Reason(text, name, because=explain(self.now, name, self._left_ms).because)
        return Reason(f"{text} ({rule})", name)

    def _below(self, reason: Reason, depth: int) -> Iterator[str]:
        for cause in reason.because:
            yield f"{'  ' * depth}because {self._line(cause)}"
            yield from self._below(cause, depth + 1)
        if reason.id in self.site.rows or (
            reason.id in self.site.file.latches and not self.now.values[reason.id]
        ):
            yield from self._refusal(reason.id, depth)

    def _line(self, reason: Reason) -> str:
        name = reason.id or ""
        parts = [reason.text + self._detail(name)]
        if name in self.picture.since and reason.text.startswith(f"{name} is "):
            parts.append(f"since {self._time(self.picture.since[name])}")
        if reason.source:
            parts.append(clause(reason.source))
        return ", ".join(parts)

    def _detail(self, name: str) -> str:
        memory, value = self.picture.memory, self.picture.values.get(name)
        if name in self.site.program.inputs and value == UNKNOWN:
            silent = [it for it in self.site.program.inputs[name].gateways if HEARD + it not in memory]
            return f" (gateway {silent[0]} is not heard)" if silent else " (its gateway has yet to report it)"
        if name in self.site.counters and value != "clear":
            count = counting.Count(*memory[COUNT + name])
            if value == "disturbed":
                return " (it waits for a sweeping train)" if count.sweeping else " (it needs a reset)"
            return f" ({counting.amount(self.site.counters[name], count)})"
        return ""

    def _refusal(self, name: str | None, depth: int) -> Iterator[str]:
        """The last refusal, unless what it was about has changed since."""
        if name is None or (refusal := self.picture.refusals.get(name)) is None:
            return
        if refusal not in self.refusals_told and (
            name in self.site.levels or refusal[0] >= self.picture.since.get(name, 0)
        ):
            self.refusals_told.add(refusal)
            yield f"{'  ' * depth}a request was refused at {self._time(refusal[0])}: {refusal[1]}"

    def _left_ms(self, timer: str) -> int | None:
        deadline_ms = self.picture.memory.get(TIMER + timer)
        return None if deadline_ms is None else deadline_ms - self.clock_ms

    def _time(self, at_ms: int) -> str:
        return clock_time(at_ms, self.picture.at + self.clock_ms - self.picture.clock_ms, self.zone)
