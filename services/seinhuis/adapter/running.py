"""The translator, given its gateways, a connection and a clock."""

import logging
import threading
import time
from typing import Self

from msgspec import UNSET

from seinhuis.adapter.effects import Effect, Lose, Note, Publish, Speak, Tell, Wipe
from seinhuis.adapter.loading import Map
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
        self._link = ConnectionThread(
            broker,
            "devices",
            self._translator.topics,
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

    def __enter__(self) -> Self:
        for gateway in self._gateways.values():
            gateway.pause()
        for gateway in self._gateways.values():
            gateway.start()
        self._link.open()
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
        self._link.close()

    def _keep_time(self) -> None:
        while not self._stopping.wait(_TICK_S):
            with self._lock:
                self._do(self._translator.tick(_now_ms()))

    def _on_link(self, up: bool) -> None:
        with self._lock:
            self._do(self._translator.link(up))

    def _on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        with self._lock:
            self._do(self._translator.message(_now_ms(), topic, payload, retained))

    def _on_output(self, name: str, value: str) -> None:
        with self._lock:
            log.info("%s is commanded %s", name, value)
            self._do(self._translator.command(name, value))

    def _do(self, effects: list[Effect]) -> None:
        for effect in effects:
            match effect:
                case Publish(topic, payload):
                    self._link.publish(topic, payload)
                case Wipe(topic):
                    self._link.publish(topic, b"", retain=True)
                case _ if self._stopping.is_set():
                    pass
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
