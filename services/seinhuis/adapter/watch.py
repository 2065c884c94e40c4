"""What we know of one plain device, and whether we believe it.

A device is there unless its will has come or it has been silent too long. One that announces itself
must have done so. When it goes, or announces itself anew, all that it said is forgotten.

A retained message is of unknown age. It is believed only under a standing `online`, and then only
as a state: a level's first value, or the total to count on from.
"""

from dataclasses import dataclass, field

from seinhuis.adapter import payloads
from seinhuis.adapter.mapfile import Availability, Counter, Device, Input
from seinhuis.adapter.payloads import Source, Unreadable, counters, plain, sources
from seinhuis.common.errors import quoted
from seinhuis.protocol.messages import FieldEvent


@dataclass
class News:
    """What a message brought besides levels: presses and axles, ids that missed something, and why."""

    events: list[FieldEvent] = field(default_factory=list)
    missed: set[str] = field(default_factory=set)
    troubles: list[str] = field(default_factory=list)
    restarted: bool = False


class Watch:
    def __init__(self, device: Device) -> None:
        self.device = device
        ties: list[Input | Counter] = [*device.inputs.values(), *(each[2] for each in counters(device))]
        self._sources = list(dict.fromkeys(source for tie in ties for source in sources(tie)))
        self._values = {
            name: {plain(payload): str(value) for payload, value in tie.values.items()}
            for name, tie in device.inputs.items()
        }
        self._readings: dict[Source, str] = {}
        self._retained: set[Source] = set()
        self._online = False
        self._heard_ms: int | None = None

    @property
    def topics(self) -> list[str]:
        signs = [self.device.availability.topic if self.device.availability else None, self.device.heartbeat]
        return [*filter(None, signs), *(source.topic for source in self._sources)]

    @property
    def there(self) -> bool:
        device, heard = self.device, self._heard_ms is not None
        if self._announces:
            return self._online and (heard or not device.silence_s)
        return heard or not (device.availability or device.silence_s)

    @property
    def _announces(self) -> bool:
        return self.device.availability is not None and self.device.availability.online is not None

    def level(self, name: str) -> str | None:
        reading = self._joined(self.device.inputs[name])
        return None if reading is None else self._values[name].get(reading)

    def counting(self, name: str) -> bool:
        """Whether the next axle over a head would be noticed."""
        head = self.device.heads[name]
        return self.there and all(c.pulses or self._total(c) is not None for c in (head.up, head.down))

    def forget(self, why: str) -> News:
        news = (
            News(missed={*self.device.inputs, *self.device.heads}, troubles=[why]) if self.there else News()
        )
        self._readings.clear()
        self._online, self._heard_ms = False, None
        return news

    def expire(self, now_ms: int) -> News:
        silence_s = self.device.silence_s
        if not silence_s or self._heard_ms is None or now_ms - self._heard_ms < silence_s * 1000:
            return News()
        online = self._online  # its connection may have stood, and then it will not say so again
        news = self.forget(f"silent for {silence_s:g} s")
        self._online = online
        return news

    def hear(self, now_ms: int, topic: str, payload: bytes, retained: bool) -> News:
        if self.device.availability and topic == self.device.availability.topic:
            return self._hear_availability(now_ms, self.device.availability, payload, retained)
        news = News()
        if retained and not self._announces:
            return news
        if not retained:
            self._heard_ms = now_ms
        totals = {(name, way): self._total(counter) for name, way, counter in counters(self.device)}
        for source in self._sources:
            if source.topic == topic:
                self._read(source, payload, retained, news)
        for name, tie in self.device.inputs.items():
            if any(source.topic == topic for source in sources(tie)):
                self._judge(name, tie, retained, news)
        for name, way, counter in counters(self.device):
            if counter.topic == topic and not retained and self.there:
                self._count(name, way, counter, totals[name, way], news)
        return news

    def _hear_availability(self, now_ms: int, signs: Availability, payload: bytes, retained: bool) -> News:
        said = plain(payload[:200].decode(errors="replace").strip("\ufeff\x00"))
        if signs.online is None:
            return self.forget("offline") if said == plain(signs.offline) else News()
        if said != plain(signs.online):
            return self.forget("offline" if said == plain(signs.offline) else f"it says {quoted(said)}")
        news = self.forget("it connected anew") if self._online and not retained else News()
        self._online = True
        if not retained:
            self._heard_ms, news.restarted = now_ms, True
            self._readings = {s: text for s, text in self._readings.items() if s not in self._retained}
        return news

    def _read(self, source: Source, payload: bytes, retained: bool, news: News) -> None:
        if retained and source in self._readings:
            return
        (self._retained.add if retained else self._retained.discard)(source)
        try:
            self._readings[source] = payloads.read(payload, source.field)
        except Unreadable as cause:
            self._readings.pop(source, None)
            news.troubles.append(f"{source.topic}: {cause}")

    def _judge(self, name: str, tie: Input, retained: bool, news: News) -> None:
        reading, value = self._joined(tie), self.level(name)
        if reading is not None and value is None:
            news.troubles.append(f"{name}: payload {quoted(reading)} is not in the map")
        if tie.momentary and not retained and self.there:
            if value is None:
                news.missed.add(name)
            else:
                news.events.append(FieldEvent(name, value))

    def _count(self, name: str, way: str, counter: Counter, before: int | None, news: News) -> None:
        reading = self._joined(counter) or ""
        if counter.pulses:
            axles = {plain(payload): count for payload, count in counter.pulses.items()}.get(reading)
            trouble = f"payload {quoted(reading)} is not in the map"
        elif (after := self._total(counter)) is None:
            axles, trouble = None, f"{quoted(reading)} is not a running total"
        else:
            axles = 0 if before is None else payloads.axles_between(before, after, counter)
            trouble = f"the total went from {before} to {after}"
        if axles is None:
            news.missed.add(name)
            news.troubles.append(f"{name} {way}: {trouble}")
        elif axles:
            news.events.append(FieldEvent(name, way, axles))

    def _total(self, counter: Counter) -> int | None:
        return payloads.total(self._joined(counter) or "", counter)

    def _joined(self, tie: Input | Counter) -> str | None:
        parts = [self._readings[source] for source in sources(tie) if source in self._readings]
        return " ".join(parts) if len(parts) == len(sources(tie)) else None
