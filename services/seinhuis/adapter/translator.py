"""Plain messages into what gateways must do, and outputs into plain messages.

The wire has no value for "unknown". A level becomes unknown by a declared loss that leaves it out,
which is also the truth: while we could not see, a press or a train may have passed.

A loss disturbs a section, but a reset would end that while its head is still dead. So a gateway
with a head that is not counting stays silent altogether, and owns up again when it can count.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from msgspec import UNSET

from seinhuis.adapter import payloads
from seinhuis.adapter.loading import Map
from seinhuis.adapter.watch import News, Watch
from seinhuis.protocol.messages import FieldEvent


@dataclass(frozen=True)
class Tell:
    gateway: str
    event: FieldEvent


@dataclass(frozen=True)
class Lose:
    gateway: str
    unknown: tuple[str, ...] = ()


@dataclass(frozen=True)
class Speak:
    """Every gateway starts silent."""

    gateway: str
    speaking: bool


@dataclass(frozen=True)
class Publish:
    topic: str
    payload: bytes


@dataclass(frozen=True)
class Note:
    text: str
    trouble: bool = False


Effect = Tell | Lose | Speak | Publish | Note


class Translator:
    def __init__(self, map: Map) -> None:
        self._map = map
        self._inputs = map.about.inputs
        self._watches = {name: Watch(device) for name, device in map.devices.items()}
        self._listeners: dict[str, dict[str, Watch]] = {}
        for name, watch in self._watches.items():
            for topic in watch.topics:
                self._listeners.setdefault(topic, {})[name] = watch
        self._connected = False
        self._there: set[str] = set()
        self._levels: dict[str, dict[str, str]] = {name: {} for name in map.devices}
        self._speaking: dict[str, bool] = {}
        self._outputs = {name: map.about.outputs[name].safe for name in map.leases}
        self._due_ms: dict[tuple[str, str], int] = {}

    @property
    def topics(self) -> list[str]:
        return list(self._listeners)

    def link(self, up: bool) -> list[Effect]:
        """Our own connection came or went. What devices said meanwhile is lost."""
        self._connected = up
        effects: list[Effect] = []
        for name, watch in self._watches.items():
            effects += self._digest(name, News() if up else watch.forget("the broker is lost"))
            if up and name not in self._there:
                effects += self._send_all(name)
        return effects

    def message(self, now_ms: int, topic: str, payload: bytes, retained: bool) -> list[Effect]:
        effects: list[Effect] = []
        for name, watch in self._listeners.get(topic, {}).items():
            effects += self._digest(name, watch.hear(now_ms, topic, payload, retained))
        return effects

    def command(self, output: str, value: str) -> list[Effect]:
        self._outputs[output] = value
        name = next(name for name, device in self._map.devices.items() if output in device.outputs)
        return [*self._send(name, output), *self._digest(name, News())]

    def tick(self, now_ms: int) -> list[Effect]:
        effects: list[Effect] = []
        for name, watch in self._watches.items():
            device = watch.device
            effects += self._digest(name, watch.expire(now_ms))
            if device.poll and self._due(now_ms, (name, "poll"), device.poll.every_s):
                effects.append(Publish(device.poll.topic, device.poll.payload.encode()))
            if device.repeat_s and self._due(now_ms, (name, "repeat"), device.repeat_s):
                effects += self._send_all(name)
        return effects

    def _due(self, now_ms: int, job: tuple[str, str], every_s: float) -> bool:
        if not self._connected or now_ms < self._due_ms.get(job, now_ms):
            return False
        self._due_ms[job] = now_ms + round(every_s * 1000)
        return True

    def _digest(self, name: str, news: News) -> list[Effect]:
        effects: list[Effect] = [Note(f"device {name}: {text}", trouble=True) for text in news.troubles]
        there = self._connected and self._watches[name].there
        if there and name not in self._there:
            effects.append(Note(f"device {name}: heard"))
        if there and (name not in self._there or news.restarted):
            effects += self._send_all(name)
        (self._there.add if there else self._there.discard)(name)

        before, after = self._levels[name], dict(self._known(name)) if there else {}
        self._levels[name] = after
        effects += self._losses(news.missed | (before.keys() - after.keys()), after)
        changes = [FieldEvent(key, value) for key, value in after.items() if before.get(key) != value]
        for event in changes:
            effects.append(Tell(self._inputs[event.id].gateway, event))
        for event in news.events:
            known = self._inputs[event.id]
            effects.append(Tell(known.gateway, event))
            if event.count is UNSET:
                effects.append(Tell(known.gateway, FieldEvent(event.id, known.values[0])))
        return [*effects, *self._voices()]

    def _known(self, name: str) -> Iterator[tuple[str, str]]:
        watch = self._watches[name]
        for key, tie in watch.device.inputs.items():
            if value := self._inputs[key].values[0] if tie.momentary else watch.level(key):
                yield key, value
        for key, output in watch.device.outputs.items():
            shown = f"{key}.shown"
            if output.assume_shown and self._outputs[key] in self._inputs[shown].values:
                yield shown, self._outputs[key]

    def _losses(self, missed: set[str], known: dict[str, str]) -> Iterator[Lose]:
        for gateway in sorted({self._inputs[key].gateway for key in missed}):
            mine = [key for key in sorted(missed) if self._inputs[key].gateway == gateway]
            yield Lose(gateway, tuple(k for k in mine if k not in known and self._inputs[k].kind == "level"))

    def _voices(self) -> Iterator[Effect]:
        blind = {
            self._inputs[head].gateway
            for name, watch in self._watches.items()
            for head in watch.device.heads
            if name not in self._there or not watch.counting(head)
        }
        for gateway in self._map.gateways:
            speaking = gateway not in blind
            if speaking != self._speaking.get(gateway, False):
                if speaking and gateway in self._speaking:
                    yield Lose(gateway)
                self._speaking[gateway] = speaking
                yield Speak(gateway, speaking)

    def _send_all(self, name: str) -> list[Effect]:
        return [sent for output in self._map.devices[name].outputs for sent in self._send(name, output)]

    def _send(self, name: str, output: str) -> list[Effect]:
        tie = self._map.devices[name].outputs[output]
        payload = tie.values.get(self._outputs[output])  # none for points that are told to hold
        return [] if payload is None else [Publish(tie.topic, payloads.write(payload, tie.field))]
