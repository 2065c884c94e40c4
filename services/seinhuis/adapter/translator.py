"""Plain messages into what gateways must do, and outputs into plain messages.

The wire has no value for "unknown". A level becomes unknown by a declared loss that leaves it out,
which is also the truth: while we could not see, a press or a train may have passed.

A loss disturbs a section, but a reset would end that while its head is still dead. So a gateway
with a head that is not counting stays silent altogether, and owns up again when it can count.
"""

from collections import ChainMap
from collections.abc import Iterator, Mapping

from msgspec import UNSET

from seinhuis.adapter.effects import Effect, Lose, Note, Publish, Speak, Tell
from seinhuis.adapter.loading import Map
from seinhuis.adapter.outputs import Outputs
from seinhuis.adapter.points import PointsCommands
from seinhuis.adapter.watch import News, Watch
from seinhuis.common.ids import feedback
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
        self._points = PointsCommands(map)
        self._outputs = Outputs(map, self._points)
        self._commanded = dict(self._outputs.values)
        """What the site commands. A signal that waits for its points is sent its safe value instead."""
        self._held_back: set[str] = set()
        self._now_ms = 0
        self._connected: set[str] = set()
        """The devices whose link is up."""
        self._there: set[str] = set()
        self._blind = {name: set(device.heads) for name, device in map.devices.items()}
        self._levels: dict[str, dict[str, str]] = {name: {} for name in map.devices}
        self._speaking: dict[str, bool] = {}
        self._due_ms: dict[tuple[str, str], int] = {}
        self._waits: dict[str, int | None] = {}
        """When each wait is to be told; None once it has been."""

    @property
    def topics(self) -> list[str]:
        """Those of the broker."""
        links = tuple(filter(None, (device.link for device in self._map.devices.values())))
        return [topic for topic in (*self._listeners, *self._outputs.topics) if not topic.startswith(links)]

    @property
    def watched(self) -> list[str]:
        """The ids whose state topics belong in `site_state`."""
        return self._points.watched

    def link(self, up: bool, jmri: str | None = None) -> list[Effect]:
        """Our connection to the broker, or to this JMRI, came or went. What was said meanwhile is lost."""
        watches = {name: watch for name, watch in self._watches.items() if watch.device.link == jmri}
        (self._connected.update if up else self._connected.difference_update)(watches)
        if jmri is None:
            self._outputs.relink()
            if not up:
                self._points.doubt_sections()
        effects: list[Effect] = []
        for name, watch in watches.items():
            effects += self._digest(name, News() if up else watch.lose_link())
            if up and name not in self._there:
                effects += self._send_all(name)
        return [*effects, *self._work_points()]

    def message(self, now_ms: int, topic: str, payload: bytes, retained: bool) -> list[Effect]:
        """A message from the broker, which may be on a topic that we write."""
        self._now_ms = now_ms
        effects = self._outputs.hear(now_ms, topic, payload, retained)
        return [*effects, *self.reading(now_ms, topic, payload, retained)]

    def reading(self, now_ms: int, topic: str, payload: bytes, retained: bool = False) -> list[Effect]:
        """What a device says."""
        self._now_ms = now_ms
        effects: list[Effect] = []
        for name, own_topic in self._listeners.get(topic, {}).items():
            watch = self._watches[name]
            effects += self._digest(name, watch.tick(now_ms))  # a clear that has held comes before this
            effects += self._digest(name, watch.hear(now_ms, own_topic, payload, retained))
        return [*effects, *self._work_points()]

    def overridden(self, now_ms: int, topic: str) -> list[Effect]:
        """Something else has changed what we command on this topic."""
        self._now_ms = now_ms
        return [*self._outputs.correct(now_ms, topic), *self._work_points()]

    def site_state(self, now_ms: int, name: str, value: str) -> list[Effect]:
        self._now_ms = now_ms
        self._points.hear_state(now_ms, name, value, self._all_levels())
        return self._work_points()

    def command(self, output: str, value: str, now_ms: int | None = None) -> list[Effect]:
        self._now_ms = self._now_ms if now_ms is None else now_ms
        device = self._map.drivers[output]
        self._due_ms.pop((output, "insist"), None)
        self._commanded[output] = value
        if output in self._points:
            self._points.command(output, value, device in self._connected, self._all_levels())
        elif output in self._held_back:
            value = self._map.about.outputs[output].safe
        effects = self._outputs.command(output, value)
        return [*effects, *self._work_points(), *self._digest(device, News())]

    def tick(self, now_ms: int) -> list[Effect]:
        self._now_ms = now_ms
        effects = self._outputs.tick(now_ms)
        for name, watch in self._watches.items():
            effects += self._digest(name, watch.tick(now_ms))
            if name in self._connected:
                effects += self._poll_and_repeat(now_ms, name)
        return [*effects, *self._insist(now_ms), *self._work_points(), *self._tell_waits(now_ms)]

    def _poll_and_repeat(self, now_ms: int, name: str) -> Iterator[Effect]:
        device = self._map.devices[name]
        if device.poll and self._due(now_ms, (name, "poll"), device.poll.every_s):
            for topic in device.spelled(device.poll.topic):
                yield self._outputs.publish(Publish(topic, device.poll.payload.encode()))
        if device.repeat_s and self._due(now_ms, (name, "repeat"), device.repeat_s):
            yield from self._send_all(name)

    def _due(self, now_ms: int, job: tuple[str, str], every_s: float) -> bool:
        if now_ms < self._due_ms.get(job, now_ms):
            return False
        self._due_ms[job] = now_ms + round(every_s * 1000)
        return True

    def _all_levels(self) -> Mapping[str, str]:
        return ChainMap(*self._levels.values())

    def _work_points(self) -> list[Effect]:
        """Sends the points that are due, after it has put to stop the signals that must wait for them."""
        effects = self._hold_signals_back()
        for name, motor in self._points.due(self._now_ms, self._connected, self._there, self._all_levels()):
            effects += self._outputs.send_to_motor(name, motor)
        return [*effects, *self._hold_signals_back()]

    def _hold_signals_back(self) -> list[Effect]:
        before, self._held_back = (
            self._held_back,
            self._points.holds_back(self._now_ms) & self._commanded.keys(),
        )
        effects: list[Effect] = []
        for signal in sorted(before ^ self._held_back):
            value = (
                self._map.about.outputs[signal].safe if signal in self._held_back else self._commanded[signal]
            )
            if value != self._outputs.values[signal]:
                effects += self._outputs.command(signal, value)
                effects += self._digest(self._map.drivers[signal], News())
        return effects

    def _insist(self, now_ms: int) -> Iterator[Effect]:
        """Commands a signal again while it shows something else. Points are left alone: they take time."""
        known = self._all_levels()
        for output, value in self._outputs.values.items():
            job = (output, "insist")
            if output in self._points or known.get(feedback(output), value) == value:
                self._due_ms.pop(job, None)
            elif job not in self._due_ms:
                self._due_ms[job] = now_ms + _INSIST_S * 1000
            elif self._map.drivers[output] in self._connected and self._due(now_ms, job, _INSIST_S):
                yield from self._outputs.send(output)

    def _tell_waits(self, now_ms: int) -> list[Effect]:
        watches = [(name, watch) for name, watch in self._watches.items() if name in self._connected]
        waits = [f"device {name}: {text}" for name, watch in watches for text in watch.waits()]
        self._waits = {text: self._waits.get(text, now_ms + PATIENCE_MS) for text in waits}
        told = [text for text, due_ms in self._waits.items() if due_ms is not None and due_ms <= now_ms]
        self._waits.update(dict.fromkeys(told))
        return [Note(text) for text in told]

    def _digest(self, name: str, news: News) -> list[Effect]:
        """Turns what has changed about one device into reports."""
        effects: list[Effect] = [Note(f"device {name}: {text}", trouble=True) for text in news.troubles]
        effects += self._follow_presence(name, news.restarted)
        before, after = self._levels[name], dict(self._known(name)) if name in self._there else {}
        self._levels[name] = after
        effects += self._losses(news.missed | (before.keys() - after.keys()), after)
        for key, value in after.items():
            if before.get(key) != value:
                effects.append(Tell(self._inputs[key].gateway, FieldEvent(key, value)))
        for event in news.events:
            known = self._inputs[event.id]
            effects.append(Tell(known.gateway, event))
            if event.count is UNSET:  # a press, after which the input is at rest again
                effects.append(Tell(known.gateway, FieldEvent(event.id, known.values[0])))
        return [*effects, *self._voices()]

    def _follow_presence(self, name: str, restarted: bool) -> list[Effect]:
        watch = self._watches[name]
        if name not in self._connected or not watch.there:
            self._there.discard(name)
            self._blind[name] = set(watch.device.heads)
            return []
        self._blind[name] = watch.blind_heads
        if name in self._there:
            return self._send_all(name) if restarted else []
        self._there.add(name)
        return [Note(f"device {name}: heard"), *self._send_all(name)]

    def _known(self, name: str) -> Iterator[tuple[str, str]]:
        watch = self._watches[name]
        yield from watch.levels.items()
        for key, tie in watch.device.inputs.items():
            if tie.momentary:
                yield key, self._inputs[key].values[0]
        for key, output in watch.device.outputs.items():
            shown, commanded = feedback(key), self._outputs.values[key]
            if self._points.is_changing(key):
                commanded = "moving"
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
