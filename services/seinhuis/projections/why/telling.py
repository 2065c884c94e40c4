"""The detail of `why`: the whole chain of reasons in ids, with its times, counts and refusals."""

from collections.abc import Iterator
from datetime import UTC, tzinfo

from seinhuis.common.errors import listed, printable
from seinhuis.equipment import Site
from seinhuis.interlocking.state import SiteState
from seinhuis.program.explain import clause
from seinhuis.program.model import UNKNOWN, fact
from seinhuis.program.reasons import MAX_WAYS, Reason
from seinhuis.projections.why.advice import Advice
from seinhuis.projections.why.question import Question, unanswerable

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
    if lines := unanswerable(site, site_state, name, zone):
        return lines
    question = Question(site, site_state, clock_ms, zone)
    lines = detail(question, name)
    if advise:
        lines += map(printable, Advice(question.trial, question.site_state, question.deciding(name)).in_ids())
    return lines


def detail(question: Question, name: str) -> list[str]:
    lines = list(_Teller(question).tell(name))
    if len(lines) > MAX_LINES:
        lines[MAX_LINES:] = [f"and {len(lines) - MAX_LINES} more lines"]
    return [printable(line) for line in lines]


class _Teller:
    def __init__(self, question: Question) -> None:
        self.question = question
        self.site, self.site_state, self.now = question.site, question.site_state, question.now
        self.refusals_told: set[tuple[int, str]] = set()

    def tell(self, name: str) -> Iterator[str]:
        if name in self.site.program.alarms:
            yield from self._alarm(name)
            return
        reason = self.question.explain(name)
        if name in self.site.program.inputs:
            yield from self._input(name, reason)
        elif reason.because:
            yield from self._causes(reason.text, reason.because)
        else:
            yield reason.text + self.question.since(name)
        yield from self._refusal(name, 0, asked=True)

    def _input(self, name: str, reason: Reason) -> Iterator[str]:
        question = self.question
        yield reason.text + self._remark(name) + question.since(name)
        if self.now.value_of(name) == UNKNOWN:
            yield from (f"  {line}" for line in question.awaited(name))
        yield from self._causes(f"{name} is latched", reason.because)
        if doubt := question.doubt(name):
            yield f"but {doubt.text}"
            yield from self._below(doubt, 1, "")
        if (lock := question.deciding(name)) != name:
            yield from self.tell(lock)

    def _alarm(self, name: str) -> Iterator[str]:
        state, text = self.site_state.values.get(name, "normal"), self.site.program.alarms[name].text
        head, since = f"{name} is {state}", self.question.since(name)
        if self.site_state.memory.alarm(name).on:
            yield f"{head}: {text}{since}"
            if name in self.site.program.definitions:
                yield from self._below(self.question.explain(name), 1, "")
        elif state == "returned":
            yield f"{head} (raised, and not yet acknowledged): {text}{since}"
        else:
            yield head + since
            yield f"  when it is raised, it says: {text}"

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
        for index, way in enumerate(reason.ways[:MAX_WAYS]):
            yield from self._way("another way:" if index else "one way:", way, depth, source)
        if reason.id and (reason.id in self.site.equipment.routes or reason.awaits):
            yield from self._refusal(reason.id, depth)

    def _way(self, heading: str, way: tuple[Reason, ...], depth: int, source: str) -> Iterator[str]:
        for index, (line, cause) in enumerate(self._lines(way, source)):
            link, indent = ("and", depth + 1) if index else (heading, depth)
            yield f"{'  ' * indent}{link} {line}"
            yield from self._below(cause, indent + 1, cause.source or source)

    def _lines(self, causes: tuple[Reason, ...], source: str) -> Iterator[tuple[str, Reason]]:
        """Facts that differ only in their subject share a line. The clause above is not repeated."""
        groups: dict[tuple[str, str], dict[str, Reason]] = {}
        for cause in causes:
            said = self.site_state.values[cause.id or ""] if self._can_share_a_line(cause) else cause.text
            groups.setdefault((said, self._tail(cause, source)), {}).setdefault(cause.text, cause)
        for (said, tail), group in groups.items():
            *others, last = group.values()
            if others:
                yield f"{listed([cause.id or '' for cause in group.values()])} are {said}{tail}", last
            else:
                yield last.text + tail, last

    def _is_a_value(self, cause: Reason) -> bool:
        return cause.text == fact(cause.id or "", self.site_state.values.get(cause.id or "", ""))

    def _can_share_a_line(self, cause: Reason) -> bool:
        was_refused = cause.id in self.site.equipment.routes and self._refused(cause.id)
        return self._is_a_value(cause) and not cause.because and not was_refused

    def _tail(self, cause: Reason, source: str) -> str:
        name = cause.id or ""
        tail = self._instead(cause) + self._remark(name)
        if self._is_a_value(cause) and not self.question.at_rest(name, cause):
            tail += self.question.since(name)
        if cause.source not in ("", source):
            tail += f", {clause(cause.source)}"
        return tail

    def _remark(self, name: str) -> str:
        """A device that reports something else than it was told is what one is looking for."""
        device, values = self.site.captions.device_of(name), self.site_state.values
        if device != name and values[name] not in (UNKNOWN, values[device]):
            return f" (though it was told {values[device]})"
        return self.question.remark(name)

    def _instead(self, cause: Reason) -> str:
        """The value that is needed, unless that is the normal one or the only other."""
        program = self.site.program
        declared = program.inputs.get(cause.id or "") or program.shown.get(cause.id or "")
        if not declared or len(declared.values) < 3 or not cause.wanted:
            return ""
        is_obvious = {declared.values[0], "known", "set"} & set(cause.wanted)
        return "" if is_obvious else f", not {' or '.join(cause.wanted)}"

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
            at_ms, text = refusal
            which = "a request" if self._refused(name) else "an earlier request"
            yield f"{'  ' * depth}{which} was refused at {self.question.time(at_ms)}: {text}"
