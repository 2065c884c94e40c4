"""Finds out what kind of log a file is, and writes its sheet."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import TextIO

from seinhuis.adapter.loading import Map, load_map
from seinhuis.common.errors import BadInput, quoted
from seinhuis.common.progress import with_progress
from seinhuis.common.toml import Document
from seinhuis.equipment import Site
from seinhuis.ingest.capture import Capture, Message
from seinhuis.ingest.lines import Log
from seinhuis.ingest.log_clock import LogClock, steady_step_ms
from seinhuis.ingest.logger import Logger
from seinhuis.ingest.logger_table import LoggerTable
from seinhuis.ingest.names import LoggerNames
from seinhuis.ingest.options import Options
from seinhuis.ingest.plain import Plain
from seinhuis.ingest.tally import Tally
from seinhuis.ingest.wire import TOPIC, WireCapture, by_their_ticks
from seinhuis.simulation.sheet import Row
from seinhuis.simulation.writing import write_sheet

_LOOKED_AT = 1000
_GAP_STEPS = 2.5
"""In a log with a steady rate, one row may be missed by jitter. Two are a gap."""
_EMPTY_LINE = "an empty line, which -F %J writes for a plain payload"
_ADAPTER_MAP = re.compile(r"^\s*(\[\s*)?devices\b", re.MULTILINE)


class Ingestion:
    def __init__(self, site: Site, log: Log, map: Document | None, options: Options) -> None:
        self._site, self._log, self._map, self._options = site, log, map, options
        self._tally = Tally()
        self._source = log.path.name
        self._kind = ""
        self._counts_clear = options.at_rest
        self._longest = (0, 0)
        """The longest time between two lines, and the second of them."""

    def write(self, file: TextIO) -> list[str]:
        """Returns the account of what was read. Raises BadInput if nothing in the log is about the site."""
        rows = self._rows()
        first = next(rows, None)
        if first is not None:
            write_sheet(chain([first], rows), file, 0, by=True)
        site, tally = self._site, self._tally
        if first is None or not tally.taken:
            passed = "; ".join(
                f"{what} ({kind.count:,})" for what, kind in islice(tally.passed_over.kinds.items(), 3)
            )
            raise BadInput(
                f"{self._log.name}: nothing in it is about {site.id}{passed and '. Passed over: '}{passed}"
            )
        if site.counters and not self._counts_clear:
            tally.remarks.append(
                "The counted sections start disturbed. If you know that they were clear, give --at-rest"
            )
        tally.remarks += self._log.remarks()
        heading = f"{self._log.name}: {self._kind}; {tally.taken:,} taken"
        return tally.told(heading, [*site.levels])

    def _rows(self) -> Iterator[Row]:
        if self._map and _ADAPTER_MAP.search(self._map.text):
            return self._plain(load_map(self._map, lambda _: self._site))
        capture = Capture(self._log, format=self._options.format)
        topics = [message.topic for message in islice(capture, _LOOKED_AT)] if self._map is None else []
        if self._options.format or any(map(TOPIC.fullmatch, topics)):
            return self._wire(capture)
        return self._table()

    def _wire(self, capture: Capture) -> Iterator[Row]:
        self._kind = "a capture of Seinhuis's topics"
        wire = WireCapture(self._site, self._options, self._tally, self._source)
        if _has_times(capture):
            yield from wire.rows(self._timed(capture))
        else:
            zero_ms = self._clock(list).zero_ms
            start_ms = zero_ms if self._options.start else None
            yield from wire.rows(with_progress(by_their_ticks(capture, start_ms, zero_ms), "messages"))
            self._tally.remarks.append(
                "The capture has no times. They come from its ticks or heartbeats, and may be a second off"
            )
        self._counts_clear = wire.counts_clear

    def _plain(self, map: Map) -> Iterator[Row]:
        self._kind = "a capture of plain topics"
        plain = Plain(self._site, map, self._options, self._tally, self._source)
        capture = Capture(self._log, plain.topics, self._options.format)
        if _has_times(capture):
            yield from plain.rows(self._timed(capture))
            if not all(device.silence_s for device in map.devices.values()):
                self._tell_longest()
            return
        zero_ms = self._clock(list).zero_ms
        yield from plain.rows((zero_ms + 1000 * index, message) for index, message in enumerate(capture))
        self._tally.remarks.append(
            "The capture has no times, so its lines are put a second apart: their order is right, but no"
            " timer or silence is. Capture with -F '%U %t %p'"
        )

    def _table(self) -> Iterator[Row]:
        names = LoggerNames(self._site, self._map)
        table = LoggerTable(self._log, names)
        self._kind = (
            f"a logger's table with {'a column for each input' if table.wide else 'a reading in each row'}"
        )
        for name in table.unused:
            self._tally.passed_over.add(f"the column {quoted(name)}", table.header_line)

        def times() -> Iterator[str]:
            return (record.time for record in table)

        def table_clock() -> LogClock:
            return LogClock(self._options.start, self._options.order, times, table.separator, table.in_ms)

        sampled = table.wide and names.map.empty == "unknown"
        step_ms = steady_step_ms(table_clock(), times()) if sampled else None
        if self._options.gap_ms is None and step_ms:
            self._options = replace(self._options, gap_ms=round(step_ms * _GAP_STEPS))
            self._tally.remarks.append(
                f"A row comes every {step_ms / 1000:g} s,"
                f" so none for {step_ms * _GAP_STEPS / 1000:g} s is a gap"
            )
        clock = table_clock()
        records = (
            (self._read(clock, record.time, record.line), record) for record in with_progress(table, "rows")
        )
        logger = Logger(self._site, names, self._options, self._tally, step_ms or 0)
        yield from logger.rows(records, self._source)
        self._tally.remarks += clock.remarks()
        self._tell_longest()

    def _timed(self, capture: Capture) -> Iterator[tuple[int, Message]]:
        clock = self._clock(lambda: (message.time for message in capture))
        for message in with_progress(capture.messages(self._count_empty_line), "messages"):
            at_ms = self._read(clock, message.time, message.line) if message.topic else None
            if at_ms is not None:
                yield at_ms, message
            elif clock.now_ms is None:
                self._tally.passed_over.add("a line that is no message", message.line)
            else:
                yield clock.now_ms, Message(message.line)
        self._tally.remarks += clock.remarks()

    def _count_empty_line(self, line: int) -> None:
        if _EMPTY_LINE not in self._tally.passed_over.kinds:
            self._tally.remarks.append(
                "With -F %J, mosquitto_sub writes an empty line for a payload that is not JSON, such as ON."
                " Such messages are not in this capture. Capture with -F %j, or with -F '%U %t %p'"
            )
        self._tally.passed_over.add(_EMPTY_LINE, line)

    def _clock(self, all_times: Callable[[], Iterable[str]]) -> LogClock:
        return LogClock(self._options.start, self._options.order, all_times)

    def _read(self, clock: LogClock, text: str, line: int) -> int | None:
        before_ms = clock.now_ms
        try:
            at_ms = clock.read(text) if text else None
        except BadInput as error:
            raise BadInput(f"{self._log.name}:{line}: {error}") from None
        if at_ms is not None and before_ms is not None and at_ms - before_ms > self._longest[0]:
            self._longest = at_ms - before_ms, line
        return at_ms

    def _tell_longest(self) -> None:
        silence_ms, line = self._longest
        if self._options.gap_ms is None and silence_ms:
            self._tally.remarks.append(
                f"The longest silence, {silence_ms / 1000:g} s before line {line}, is taken to mean that"
                " nothing changed. If the log has holes, give --gap"
            )


def _has_times(capture: Capture) -> bool:
    messages = [message for message in islice(capture, _LOOKED_AT) if message.topic]
    return 2 * sum(bool(message.time) for message in messages) > len(messages)
