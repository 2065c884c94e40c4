"""The translator, given its gateways, its links and a clock."""

import logging
import threading
import time
from functools import partial
from typing import Self

from msgspec import UNSET

from seinhuis.adapter.effects import Effect, Lose, Note, Publish, Speak, Tell, Wipe
from seinhuis.adapter.jmri_link import Event, JmriLink
from seinhuis.adapter.jmri_objects import JmriObject, object_of
from seinhuis.adapter.jmri_session import Overridden, Reading, Trouble
from seinhuis.adapter.loading import Map
from seinhuis.adapter.mapfile import Counter, Input
from seinhuis.adapter.payloads import counters, messages, sources
from seinhuis.adapter.translator import Translator
from seinhuis.common.errors import printable
from seinhuis.gateway import Broker, Gateway
from seinhuis.mqtt.connection_thread import ConnectionThread
from seinhuis.protocol.topics import DEFAULT_PREFIX, Topics

log = logging.getLogger("seinhuis.adapter")
_TICK_S = 0.1
_TROUBLES_A_MINUTE = 60


class Adapter:
    """Runs one map for the length of a `with` block, and leaves its outputs at their safe values."""

    def __init__(self, map: Map, broker: Broker, prefix: str = DEFAULT_PREFIX) -> None:
        self._translator = Translator(map)
        self._state_topics = {
            Topics(prefix).state(map.site.id, name): name for name in self._translator.watched
        }
        urls = dict.fromkeys(filter(None, (device.link for device in map.devices.values())))
        self._jmri_links = {url: self._jmri_link(map, url) for url in urls}
        self._link = ConnectionThread(
            broker,
            "devices",
            [*self._translator.topics, *self._state_topics],
            self._on_message,
            self._on_link,
            probe_under=Topics(prefix),
        )
        self._gateways = {
            name: Gateway(
                map.about.site,
                name,
                broker=broker,
                safe={key: map.about.outputs[key].safe for key, held in map.leases.items() if held == name},
                on_output=self._on_output,
                prefix=prefix,
            )
            for name in map.gateways
        }
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._clock = threading.Thread(target=self._keep_time, name="adapter", daemon=True)
        self._minute = 0
        self._troubles: set[str] = set()

    def _jmri_link(self, map: Map, url: str) -> JmriLink:
        read: dict[JmriObject, None] = {}
        written: dict[JmriObject, list[str]] = {}
        for device in (device for device in map.devices.values() if device.link == url):
            ties: list[Input | Counter] = [*device.inputs.values(), *(tie for *_, tie in counters(device))]
            for tie in ties:
                read |= dict.fromkeys(object_of(source.topic) for source in sources(tie))
            for name, output in device.outputs.items():
                for value in dict.fromkeys([map.about.outputs[name].safe, *output.values]):
                    for topic, payload in messages(output, value):
                        written.setdefault(object_of(topic), []).append(payload.decode())
        return JmriLink(url, read, written, partial(self._on_jmri, url), partial(self._on_link, jmri=url))

    def __enter__(self) -> Self:
        for gateway in self._gateways.values():
            gateway.pause()
        for gateway in self._gateways.values():
            gateway.start()
        self._link.open()
        for link in self._jmri_links.values():
            link.open()
        self._clock.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._stopping.set()
        self._clock.join()
        closing = [threading.Thread(target=gateway.close) for gateway in self._gateways.values()]
        for thread in closing:  # together, so that no output waits for another gateway to finish
            thread.start()
        for thread in closing:
            thread.join()
        for link in self._jmri_links.values():
            link.close()
        self._link.close()

    def _keep_time(self) -> None:
        while not self._stopping.wait(_TICK_S):
            with self._lock:
                self._do(self._translator.tick(_now_ms()))

    def _on_link(self, up: bool, jmri: str | None = None) -> None:
        with self._lock:
            self._do(self._translator.link(up, jmri))

    def _on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        with self._lock:
            if topic in self._state_topics:
                value = payload[:100].decode(errors="replace")
                self._do(self._translator.site_state(_now_ms(), self._state_topics[topic], value))
            else:
                self._do(self._translator.message(_now_ms(), topic, payload, retained))

    def _on_jmri(self, url: str, event: Event) -> None:
        with self._lock:
            match event:
                case Reading(target, payload):
                    self._do(
                        self._translator.reading(
                            _now_ms(), f"{url}{target}", payload.encode(errors="replace")
                        )
                    )
                case Overridden(target):
                    self._do(self._translator.overridden(_now_ms(), f"{url}{target}"))
                case Trouble(text):
                    self._trouble(printable(text))

    def _on_output(self, name: str, value: str) -> None:
        with self._lock:
            log.info("%s is commanded %s", name, value)
            self._do(self._translator.command(name, value, _now_ms()))

    def _do(self, effects: list[Effect]) -> None:
        for effect in effects:
            if isinstance(effect, Publish | Wipe):
                self._write(effect)
            elif not self._stopping.is_set():
                self._report(effect)

    def _write(self, effect: Publish | Wipe) -> None:
        url = next((url for url in self._jmri_links if effect.topic.startswith(url)), None)
        if isinstance(effect, Wipe):
            if url is None:  # only a broker retains messages
                self._link.publish(effect.topic, b"", retain=True)
        elif url is None:
            self._link.publish(effect.topic, effect.payload)
        else:
            self._jmri_links[url].command(object_of(effect.topic.removeprefix(url)), effect.payload.decode())

    def _report(self, effect: Tell | Lose | Speak | Note) -> None:
        match effect:
            case Tell(gateway, event) if event.count is not UNSET:
                log.info("%s counts %d %s", event.id, event.count, event.value)
                self._gateways[gateway].count(event.id, event.value, event.count)
            case Tell(gateway, event):
                log.info("%s is %s", event.id, event.value)
                self._gateways[gateway].set(event.id, event.value)
            case Lose(gateway, unknown):
                tail = f"; unknown now: {', '.join(unknown)}" if unknown else ""
                self._trouble(f"gateway {gateway} declares a loss{tail}")
                self._gateways[gateway].lose(*unknown)
            case Speak(gateway, True):
                log.info("gateway %s is reporting", gateway)
                self._gateways[gateway].resume()
            case Speak(gateway):
                self._trouble(f"gateway {gateway} is silent until all its heads count again")
                self._gateways[gateway].pause()
            case Note(text, trouble):
                (self._trouble if trouble else log.info)(printable(text))

    def _trouble(self, text: str) -> None:
        """A device that repeats its mistake every second is reported once a minute."""
        if (minute := _now_ms() // 60_000) != self._minute:
            self._minute, self._troubles = minute, set()
        if text not in self._troubles and len(self._troubles) < _TROUBLES_A_MINUTE:
            self._troubles.add(text)
            log.warning("%s", text)


def _now_ms() -> int:
    return time.monotonic_ns() // 1_000_000
