"""Plain messages into what gateways must do, and outputs into plain messages.

The wire has no value for "unknown". A level becomes unknown by a declared loss that leaves it out,
which is also the truth: while we could not see, a press or a train may have passed.

A loss disturbs a section, but a reset would end that while its head is still dead. So a gateway
with a head that is not counting stays silent altogether, and owns up again when it can count.
"""

from collections.abc import Iterator

from msgspec import UNSET

from seinhuis.adapter.effects import Effect, Lose, Note, Publish, Speak, Tell
from seinhuis.adapter.loading import Map
from seinhuis.adapter.outputs import Outputs
from seinhuis.adapter.watch import News, Watch
from seinhuis.protocol.messages import FieldEvent

PATIENCE_MS = 2000
"""A wait is told once it has lasted this long, so that a normal start is quiet."""
_INSIST_S = 1


class Translator:
    def __init__(self, map: Map) -> None:
        self._map = map
        self._inputs = map.about.inputs
        self._watches = {name: Watch(device, self._inputs) for name, device in map.devices.items()}
        self._listeners: dict[str, dict[str, str]] = {}
        """For each topic of the broker, the devices that read it and what their map calls it."""
        for name, watch in self._watches.items():
            for topic in watch.topics:
                for full in watch.device.spelled(topic):
                    self._listeners.setdefault(full, {})[name] = topic
        self._outputs = Outputs(map)
        self._connected = False
        self._there: set[str] = set()
        self._blind = {name: set(device.heads) for name, device in map.devices.items()}
        self._levels: dict[str, dict[str, str]] = {name: {} for name in map.devices}
        self._speaking: dict[str, bool] = {}
        self._due_ms: dict[tuple[str, str], int] = {}
        self._waits: dict[str, int | None] = {}
        """When each wait is to be told; None once it has been."""

    @property
    def topics(self) -> list[str]:
        return [*self._listeners, *self._outputs.topics]

    def link(self, up: bool) -> list[Effect]:
        """Our own connection came or went. What devices said meanwhile is lost."""
        self._connected = up
        self._outputs.relink()
        effects: list[Effect] = []
        for name, watch in self._watches.items():
            effects += self._digest(name, News() if up else watch.lose_broker())
            if up and name not in self._there:
                effects += self._send_all(name)
        return effects

    def message(self, now_ms: int, topic: str, payload: bytes, retained: bool) -> list[Effect]:
        effects = self._outputs.hear(now_ms, topic, payload, retained)
        for name, own_topic in self._listeners.get(topic, {}).items():
            watch = self._watches[name]
            effects += self._digest(name, watch.tick(now_ms))  # a clear that has held comes before this
            effects += self._digest(name, watch.hear(now_ms, own_topic, payload, retained))
        return effects

    def command(self, output: str, value: str) -> list[Effect]:
        name = next(name for name, device in self._map.devices.items() if output in device.outputs)
        self._due_ms.pop((output, "insist"), None)
        return [*self._outputs.command(output, value), *self._digest(name, News())]

    def tick(self, now_ms: int) -> list[Effect]:
        effects = self._outputs.tick(now_ms)
        for name, watch in self._watches.items():
            device = watch.device
            effects += self._digest(name, watch.tick(now_ms))
            if device.poll and self._due(now_ms, (name, "poll"), device.poll.every_s):
                for topic in device.spelled(device.poll.topic):
                    effects.append(self._outputs.publish(Publish(topic, device.poll.payload.encode())))
            if device.repeat_s and self._due(now_ms, (name, "repeat"), device.repeat_s):
                effects += self._send_all(name)
        return [*effects, *self._insist(now_ms), *self._tell_waits(now_ms)]

    def _due(self, now_ms: int, job: tuple[str, str], every_s: float) -> bool:
        if not self._connected or now_ms < self._due_ms.get(job, now_ms):
            return False
        self._due_ms[job] = now_ms + round(every_s * 1000)
        return True

    def _insist(self, now_ms: int) -> Iterator[Effect]:
        """Commands a signal again while it shows something else. Points are left alone: they take time."""
        known = {key: value for levels in self._levels.values() for key, value in levels.items()}
        for output, value in self._outputs.values.items():
            job = (output, "insist")
            if (
                self._map.about.outputs[output].kind == "points"
                or known.get(f"{output}.shown", value) == value
            ):
                self._due_ms.pop(job, None)
            elif job not in self._due_ms:
                self._due_ms[job] = now_ms + _INSIST_S * 1000
            elif self._due(now_ms, job, _INSIST_S):
                yield from self._outputs.send(output)

    def _tell_waits(self, now_ms: int) -> list[Effect]:
        watches = self._watches.items() if self._connected else ()
        waits = [f"device {name}: {text}" for name, watch in watches for text in watch.waits()]
        self._waits = {text: self._waits.get(text, now_ms + PATIENCE_MS) for text in waits}
        told = [text for text, due_ms in self._waits.items() if due_ms is not None and due_ms <= now_ms]
        self._waits.update(dict.fromkeys(told))
        return [Note(text) for text in told]

    def _digest(self, name: str, news: News) -> list[Effect]:
        effects: list[Effect] = [Note(f"device {name}: {text}", trouble=True) for text in news.troubles]
        watch = self._watches[name]
        there = self._connected and watch.there
        if there and name not in self._there:
            effects.append(Note(f"device {name}: heard"))
        if there and (name not in self._there or news.restarted):
            effects += self._send_all(name)
        (self._there.add if there else self._there.discard)(name)
        self._blind[name] = watch.blind_heads if there else set(watch.device.heads)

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
        yield from watch.levels.items()
        for key, tie in watch.device.inputs.items():
            if tie.momentary:
                yield key, self._inputs[key].values[0]
        for key, output in watch.device.outputs.items():
            shown, commanded = f"{key}.shown", self._outputs.values[key]
            if output.assume_shown and commanded in self._inputs[shown].values:
                yield shown, commanded

    def _losses(self, missed: set[str], known: dict[str, str]) -> Iterator[Lose]:
        for gateway in sorted({self._inputs[key].gateway for key in missed}):
            mine = [key for key in sorted(missed) if self._inputs[key].gateway == gateway]
            yield Lose(gateway, tuple(k for k in mine if k not in known and self._inputs[k].kind == "level"))

    def _voices(self) -> Iterator[Effect]:
        blind = {self._inputs[head].gateway for heads in self._blind.values() for head in heads}
        for gateway in self._map.gateways:
            speaking = gateway not in blind
            if speaking != self._speaking.get(gateway, False):
                if speaking and gateway in self._speaking:
                    yield Lose(gateway)
                self._speaking[gateway] = speaking
                yield Speak(gateway, speaking)

    def _send_all(self, name: str) -> list[Effect]:
        return [sent for output in self._map.devices[name].outputs for sent in self._outputs.send(output)]
