"""A logger's records into rows."""

import re
from collections.abc import Iterable, Iterator

from seinhuis.common.errors import quoted
from seinhuis.equipment import Site
from seinhuis.ingest.field import LoggedField, beginning
from seinhuis.ingest.logger_table import Record
from seinhuis.ingest.names import LoggerNames, Tie, folded
from seinhuis.ingest.options import Options
from seinhuis.ingest.tally import Tally
from seinhuis.protocol.messages import MAX_COUNT
from seinhuis.simulation.sheet import Row, whole

_MAX_ROUNDS = 20
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:[.,'\s]\d{3})+")
_Reading = tuple[str, str, int | None]
"""An input, its value, and axles."""


class Logger:
    """`step_ms` is how long a row holds good, if the logger writes at a steady rate."""

    def __init__(
        self, site: Site, names: LoggerNames, options: Options, tally: Tally, step_ms: int = 0
    ) -> None:
        self._site, self._names, self._options, self._tally = site, names, options, tally
        self._step_ms = step_ms
        self._gateway_of = site.levels | site.heads
        self._totals: dict[tuple[str, str], int] = {}
        self._blind: set[tuple[str, str]] = set()
        """The heads' columns that cannot be read just now. Their gateways are not heard meanwhile."""
        self._speaking: dict[str, None] = {}
        """The gateways that the log has spoken for."""
        self._assumed = {site.equipment.feedback[name]: name for name in names.map.assume_shown}
        self._logged: set[str] = set()
        self._line = 0
        self._field: LoggedField

    def rows(self, records: Iterable[tuple[int | None, Record]], source: str) -> Iterator[Row]:
        begun, gap, example = False, "", ""
        for at_ms, record in records:
            self._line = record.line
            if at_ms is None or record.cells is None:
                why = "a row with too few or too many cells" if record.cells is None else "a row with no time"
                example = example or record.time
                such = f", such as {quoted(example)}" if example and record.cells is not None else ""
                self._tally.passed_over.add(why + such, record.line)
                gap = why * begun
                continue
            if not begun:
                begun = True
                self._begin(at_ms, source)
            field = self._field
            if gap or 0 < (self._options.gap_ms or 0) < at_ms - field.now_ms:
                self._wait_until(min(field.now_ms + self._step_ms, at_ms))
                self._gap(gap or "no row for too long")
            gap = ""
            self._wait_until(at_ms)
            self._record(record)
            yield from field.take()
        if begun:
            yield from self._field.end()

    def _begin(self, at_ms: int, source: str) -> None:
        site, first = self._site, beginning(at_ms, self._options.at_rest, source)
        self._field = LoggedField(site, first, decides=bool(self._assumed))
        self._tally.reported.update(self._assumed)
        self._speaking |= {self._gateway_of[name]: None for name in self._assumed}
        if self._options.at_rest:
            self._speaking = dict.fromkeys(site.gateways)
            self._tally.assumed.update(site.levels)
            for name in site.levels:
                self._field.set(name, site.values_of(name)[0])

    def _wait_until(self, until_ms: int) -> None:
        field = self._field
        while (due_ms := field.due_ms) is not None and due_ms < until_ms:
            field.wait_until(due_ms)
            self._follow()
        field.wait_until(until_ms)

    def _gap(self, why: str) -> None:
        field, note = self._field, f"a gap in the log until line {self._line}: {why}"
        self._tally.gaps.add(why, self._line)
        self._totals.clear()
        for gateway in self._speaking:
            field.hear(gateway, False, note)
            note = ""
        for gateway in self._speaking:
            field.lose(gateway, self._logged.intersection(self._site.gateways[gateway]))

    def _record(self, record: Record) -> None:
        readings: list[_Reading] = []
        failed: dict[str, list[str]] = {}
        known = False
        for name, written in record.cells or ():
            if not (ties := self._names.ties.get(folded(name), ())):
                self._tally.passed_over.add(f"the name {quoted(name)}, not in the map", record.line)
            for tie in ties:
                known = True
                self._logged.add(tie.id)
                self._speaking.setdefault(self._gateway_of[tie.id])
                if why := self._read(tie, written, record.axles, readings):
                    self._tally.passed_over.add(f"{quoted(name)} {why}", record.line)
                    failed.setdefault(self._gateway_of[tie.id], []).append(tie.id)
        self._tally.taken += known
        self._apply(readings, failed)
        if record.note:
            self._field.remark(record.note)

    def _read(self, tie: Tie, written: str, count: str, readings: list[_Reading]) -> str:
        """Adds what a cell says, or else says why that is not known."""
        is_direction = tie.id in self._site.heads and not tie.way
        if not written and (self._names.map.empty == "unchanged" or is_direction):
            return ""
        if tie.way:
            return self._axles(tie, written, readings)
        axles = whole(count or "1") if is_direction else None
        if (value := tie.values.get(folded(written))) is None:
            return f"has the value {quoted(written)}, not in the map" if written else "is empty"
        if is_direction and not 0 < (axles or 0) <= MAX_COUNT:
            return f"has the count {quoted(count)}"
        self._tally.reported.add(tie.id)
        readings.append((tie.id, value, axles))
        return ""

    def _axles(self, tie: Tie, written: str, readings: list[_Reading]) -> str:
        before = self._totals.pop((tie.id, tie.way), None)
        axles = _count(written, before)
        (self._blind.add if axles is None else self._blind.discard)((tie.id, tie.way))
        if axles is None:
            return f"has the count {quoted(written)}" if written else "is empty"
        self._tally.reported.add(tie.id)
        if tie.total:
            self._totals[tie.id, tie.way] = axles
            axles = 0 if before is None else axles - before
        if not 0 <= axles <= MAX_COUNT:
            return "jumps, as a total does that starts again"
        if axles:
            readings.append((tie.id, tie.way, axles))
        return ""

    def _apply(self, readings: list[_Reading], failed: dict[str, list[str]]) -> None:
        """The order within a row is not known, so what is unknown comes first, and what is at rest last."""
        field, site = self._field, self._site
        for gateway, names in failed.items():
            if fresh := [
                name
                for name in names
                if name in field.levels or (name in site.heads and gateway in field.heard)
            ]:
                self._tally.gaps.add(f"{', '.join(dict.fromkeys(fresh))} cannot be read", self._line)
                field.lose(gateway, fresh, f"line {self._line} does not say how {fresh[0]} is")
        blind = {site.heads[name] for name, _ in self._blind}
        for gateway in blind:
            field.hear(gateway, False)
        for name, value, count in sorted(readings, key=self._turn):
            field.set(name, value, count)
        for gateway in self._speaking:
            field.hear(gateway, gateway not in blind)
        self._follow()

    def _turn(self, reading: _Reading) -> tuple[bool, bool]:
        """Axles that come into a section go before those that leave it."""
        name, value, axles = reading
        if axles is None:
            return value == self._site.values_of(name)[0], False
        counters = self._site.counters.values()
        return False, any(
            name in counter.ends and counter.inward(name, None, value, axles) < 0 for counter in counters
        )

    def _follow(self) -> None:
        field = self._field
        for _ in range(_MAX_ROUNDS):
            behind = [
                (shown, value)
                for shown, output in self._assumed.items()
                if (value := field.commanded(output)) in self._site.values_of(shown)
                and field.levels.get(shown) != value
            ]
            if not behind:
                return
            for shown, value in behind:
                field.set(shown, value)


def _count(written: str, before: int | None) -> int | None:
    """Axles are whole, so 1.004 is a thousand and four. Only a total before it can tell what 1.000 is."""
    if not _GROUPED.fullmatch(written):
        return 0 if re.fullmatch(r"0[.,]0+", written) else whole(written)
    count = int(re.sub(r"\D", "", written))
    if not re.fullmatch(r"\d+[.,]000", written):
        return count
    return None if before is None else count // 1000 if before <= count // 1000 else count
