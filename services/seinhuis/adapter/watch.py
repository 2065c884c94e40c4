"""What we know of one plain device's inputs, and what we wait for.

When a device goes, or announces itself anew, all that it said is forgotten.

A retained message is of unknown age. It is believed only under a standing `online`, and then only
as a state: a level's first value, or the total or counter to go on from.

A state may be repeated, and an event may not. So a message is a press or an axle only if nothing in the
map shows it to be a repeat: an unchanged `counter`, or the same payload of a head that also has one
worth 0.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from seinhuis.adapter import payloads
from seinhuis.adapter.mapfile import Availability, Counter, Device, Input
from seinhuis.adapter.payloads import Meanings, Source, Unreadable, counters, sources
from seinhuis.adapter.presence import DevicePresence
from seinhuis.common.errors import quoted
from seinhuis.gateway.bounce import BounceFilter
from seinhuis.protocol.messages import AboutInput, FieldEvent

CLEAR_HOLD_S = 0.3
_EMERGENCY = "emergency"


@dataclass
class News:
    """What a message brought besides levels: presses and axles, ids that missed something, and why."""

    events: list[FieldEvent] = field(default_factory=list)
    missed: set[str] = field(default_factory=set)
    troubles: list[str] = field(default_factory=list)
    restarted: bool = False


class _Message(NamedTuple):
    now_ms: int
    topic: str
    payload: bytes
    retained: bool


@dataclass
class _Tie:
    """An input, or one direction of a head, with what is remembered of it."""

    id: str
    way: str | None
    table: Input | Counter
    sources: list[Source]
    meanings: Meanings[str | int]
    event_counter: Source | None
    last_count: str | None = None
    last_pulse: str | None = None
    gap_since_ms: int | None = None
    complained: bool = False

    @property
    def label(self) -> str:
        return f"{self.id} {self.way}" if self.way else self.id


def _tie(name: str, way: str | None, table: Input | Counter) -> _Tie:
    where = sources(table)
    meanings: Mapping[str, str | int] = table.values if isinstance(table, Input) else table.pulses or {}
    counter = where[0]._replace(field=table.counter) if table.counter else None
    return _Tie(name, way, table, where, Meanings(meanings), counter)


class Watch:
    def __init__(self, device: Device, inputs: Mapping[str, AboutInput]) -> None:
        self.device = device
        self.levels: dict[str, str] = {}
        """In the order of their last readings, so that sections clear in the order that a train left them."""
        self._inputs = inputs
        self._presence = DevicePresence(device)
        self._ties = [_tie(name, None, table) for name, table in device.inputs.items()]
        self._ties += [_tie(*each) for each in counters(device)]
        self._by_topic: dict[str, list[_Tie]] = {}
        for tie in self._ties:
            for topic in dict.fromkeys(source.topic for source in tie.sources):
                self._by_topic.setdefault(topic, []).append(tie)
        self._readings: dict[Source, str] = {}
        self._retained: set[Source] = set()
        self._disbelieved: set[str] = set()
        self._bounce = BounceFilter()

    @property
    def topics(self) -> list[str]:
        signs = [*(will.topic for will in self.device.wills), self.device.heartbeat]
        return [*filter(None, signs), *self._by_topic]

    @property
    def there(self) -> bool:
        return self._presence.there

    @property
    def blind_heads(self) -> set[str]:
        """Those over which the next axle would not be noticed."""
        return {tie.id for tie in self._ties if tie.way and not (self.there and self._counting(tie))}

    def waits(self) -> Iterator[str]:
        """What keeps each input unknown, unless a complaint about its payload has said so."""
        if not self.there:
            yield f"waiting for {self._presence.wait(list(self._by_topic))}"
            return
        for tie in self._ties:
            lacking = [source for source in tie.sources if source not in self._readings]
            if lacking and not tie.complained and not self._is_event(tie):
                what = "a first total" if tie.way else "a message"
                text = f"{tie.label} is waiting for {what} on {' and '.join(map(str, lacking))}"
                if any(source.topic in self._disbelieved for source in lacking):
                    text += "; the retained one is not believed, since the map gives no 'online'"
                yield f"{text}; its gateway is silent until then" if tie.way else text

    def lose_link(self) -> News:
        was_there = self.there
        self._presence.forget()
        return self._forget("JMRI is lost" if self.device.jmri else "the broker is lost", was_there)

    def tick(self, now_ms: int) -> News:
        was_there = self.there
        if self._presence.expire(now_ms):
            return self._forget(f"silent for {self.device.silence_s:g} s", was_there)
        for name, value in self._bounce.ripe(now_ms).items():
            self._set(name, value)
        return News()

    def hear(self, now_ms: int, topic: str, payload: bytes, retained: bool) -> News:
        for will in self.device.wills:
            if will.topic == topic:
                return self._hear_will(now_ms, will, payload, retained)
        if retained and not self._presence.announces:
            self._disbelieved.add(topic)
            return News()
        return self._hear_ties(_Message(now_ms, topic, payload, retained))

    def _hear_ties(self, message: _Message) -> News:
        ties = self._by_topic.get(message.topic, [])
        before = list(map(self._joined, ties))
        touched, unreadable = self._read(ties, message)
        if not message.retained and (touched or message.topic == self.device.heartbeat):
            self._presence.heard(message.now_ms)
        news = News()
        for tie, last in zip(ties, before, strict=True):
            if not touched.isdisjoint(tie.sources):
                self._take(tie, last, message, _first_trouble(tie, unreadable), news)
        return news

    def _take(self, tie: _Tie, last: str | None, message: _Message, trouble: str | None, news: News) -> None:
        """Takes a tie's new reading. `last` is its reading before, and `trouble` why it has none now."""
        if isinstance(tie.table, Input) and not tie.table.momentary:
            cause = self._level(message.now_ms, tie, tie.table)
        else:
            is_new = self._is_new(tie, message.payload, message.retained, news)
            if not is_new or message.retained or not self.there:
                return
            if cause := self._event(message.now_ms, tie, last, news):
                news.missed.add(tie.id)
        self._complain(tie, message.topic, trouble or cause, news)

    def _hear_will(self, now_ms: int, will: Availability, payload: bytes, retained: bool) -> News:
        was_there = self.there
        why = self._presence.hear(now_ms, will, payload, retained)
        news = self._forget(why, was_there) if why else News()
        news.restarted = not retained
        if will.online is not None and not retained:
            for tie in self._ties:  # what was retained is from before this connection
                if not self._retained.isdisjoint(tie.sources):
                    self._forget_tie(tie)
            self._readings = {s: text for s, text in self._readings.items() if s not in self._retained}
            self._retained.clear()
        return news

    def _forget(self, why: str, was_there: bool) -> News:
        self._readings.clear()
        self._retained.clear()
        for tie in self._ties:
            self._forget_tie(tie)
        return News(missed={tie.id for tie in self._ties}, troubles=[why]) if was_there else News()

    def _forget_tie(self, tie: _Tie) -> None:
        self.levels.pop(tie.id, None)
        self._bounce.drop(tie.id)
        tie.last_count = tie.last_pulse = tie.gap_since_ms = None
        tie.complained = False

    def _read(self, ties: list[_Tie], message: _Message) -> tuple[set[Source], dict[Source, str]]:
        """Returns the sources that the message is about, and why some of them cannot read it."""
        _, topic, payload, retained = message
        wanted = {source for tie in ties for source in tie.sources if source.topic == topic}
        touched, unreadable = set(), {}
        for source in wanted - self._readings.keys() if retained else wanted:
            try:
                if (reading := payloads.read(payload, source)) is None:
                    continue
                self._readings[source] = reading
            except Unreadable as cause:
                self._readings.pop(source, None)
                unreadable[source] = str(cause)
            touched.add(source)
            (self._retained.add if retained else self._retained.discard)(source)
        return touched, unreadable

    def _level(self, now_ms: int, tie: _Tie, table: Input) -> str | None:
        """Takes a level's reading. Returns what is wrong with it."""
        reading = self._joined(tie)
        meaning = None if reading is None else tie.meanings.get(reading)
        if meaning is None:
            self.levels.pop(tie.id, None)
            self._bounce.drop(tie.id)
            return None if reading is None else _unmapped(tie, reading)
        value = str(meaning)
        hold_s = table.hold_s if table.hold_s is not None else CLEAR_HOLD_S * (value == "clear")
        held = value in ("clear", self._inputs[tie.id].values[0]) and self.levels.get(tie.id) != value
        if self._bounce.passes(now_ms, tie.id, value, round(hold_s * 1000) if held else 0):
            self._set(tie.id, value)
        return None

    def _set(self, name: str, value: str) -> None:
        self.levels.pop(name, None)
        self.levels[name] = value

    def _is_new(self, tie: _Tie, payload: bytes, retained: bool, news: News) -> bool:
        """Whether a message is a new event. The first count is only where counting starts."""
        if tie.event_counter is None:
            return True
        before = tie.last_count
        try:
            tie.last_count = after = payloads.read(payload, tie.event_counter._replace(shared=False))
        except Unreadable as cause:
            news.missed.add(tie.id)
            self._complain(tie, tie.event_counter.topic, str(cause), news)
            return False
        if before is None or after is None:
            if not retained and (tie.id == _EMERGENCY or tie.way):
                news.missed.add(tie.id)  # it may be a repeat, but to pass over a real one would permit
            return False
        step = int(after) - int(before) if _is_number(before) and _is_number(after) else int(after != before)
        if step < 0 or step > 1:
            news.missed.add(tie.id)
            news.troubles.append(f"{tie.event_counter}: it went from {before} to {after}")
        return step > 0

    def _event(self, now_ms: int, tie: _Tie, last: str | None, news: News) -> str | None:
        """Takes a press, a pulse or a total. Returns what is wrong with it."""
        reading, table = self._joined(tie) or "", tie.table
        if isinstance(table, Counter) and not table.pulses:
            before, after = payloads.total(last or "", table), payloads.total(reading, table)
            if after is None:
                return f"{quoted(reading)} is not a running total for {tie.label}"
            axles = 0 if before is None else payloads.axles_between(before, after, table)
            if axles is None:
                return f"the total of {tie.label} went from {before} to {after}"
        elif (meaning := tie.meanings.get(reading) if tie.sources[0] in self._readings else None) is None:
            tie.last_pulse = None
            return _unmapped(tie, reading)
        elif isinstance(table, Input):
            news.events.append(FieldEvent(tie.id, str(meaning)))
            return None
        else:
            axles = self._pulse(now_ms, tie, table, reading, int(meaning))
        if axles:
            news.events.append(FieldEvent(tie.id, tie.way or "", axles))
        return None

    def _pulse(self, now_ms: int, tie: _Tie, table: Counter, reading: str, axles: int) -> int:
        if all((table.pulses or {}).values()) or tie.event_counter:
            return axles
        before, tie.last_pulse = tie.last_pulse, tie.meanings.key(reading)
        if not axles:
            if before is not None and tie.meanings.get(before):
                tie.gap_since_ms = now_ms
            return 0
        bounced = tie.gap_since_ms is not None and now_ms - tie.gap_since_ms < table.hold_s * 1000
        return 0 if before == tie.last_pulse or bounced else axles

    def _complain(self, tie: _Tie, topic: str, cause: str | None, news: News) -> None:
        """Once, until the tie has been read again."""
        if cause and not tie.complained and (text := f"{topic}: {cause}") not in news.troubles:
            news.troubles.append(text)
        tie.complained = bool(cause)

    def _is_event(self, tie: _Tie) -> bool:
        return tie.table.momentary if isinstance(tie.table, Input) else bool(tie.table.pulses)

    def _counting(self, tie: _Tie) -> bool:
        assert isinstance(tie.table, Counter)
        return self._is_event(tie) or payloads.total(self._joined(tie) or "", tie.table) is not None

    def _joined(self, tie: _Tie) -> str | None:
        parts = [self._readings[source] for source in tie.sources if source in self._readings]
        return " ".join(parts) if len(parts) == len(tie.sources) else None


def _first_trouble(tie: _Tie, unreadable: dict[Source, str]) -> str | None:
    return next((unreadable[source] for source in tie.sources if source in unreadable), None)


def _is_number(count: str) -> bool:
    return count.isdecimal() and len(count) <= 9


def _unmapped(tie: _Tie, reading: str) -> str:
    table = tie.table.values if isinstance(tie.table, Input) else tie.table.pulses or {}
    return (
        f"payload {quoted(reading)} is not in the map; {tie.label} waits for {' or '.join(map(repr, table))}"
    )
