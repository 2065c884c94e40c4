"""A connection that keeps trying, subscribes again, and says once why it is down."""

import logging
import secrets
import sys
from collections.abc import Callable, Sequence
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from seinhuis.mqtt.broker import KEEPALIVE_S, Broker

log = logging.getLogger("seinhuis.gateway")


class Link:
    """The callbacks run on the network thread. All is QoS 0: paho would send the rest late."""

    def __init__(
        self,
        broker: Broker,
        label: str,
        topics: Sequence[str],
        on_message: Callable[[str, bytes, bool], None],
        on_change: Callable[[bool], None],
    ) -> None:
        self._broker = broker
        self._label = label
        self._topics = topics
        self._on_message = on_message
        self._on_change = on_change
        self._up = False
        self._closing = False
        self._complaints: set[str] = set()
        # The id is new each time, since a second client with the same id would evict the first.
        self._client = broker.client(f"seinhuis-{secrets.token_hex(7)}")
        self._client.on_connect = self._connected
        self._client.on_subscribe = self._subscribed
        self._client.on_connect_fail = self._failed
        self._client.on_disconnect = self._disconnected
        self._client.on_message = self._received

    def open(self) -> None:
        self._client.connect_async(self._broker.host, self._broker.port, KEEPALIVE_S)
        self._client.loop_start()

    def close(self) -> None:
        """What was published goes out first."""
        self._closing = True
        self._client.disconnect()
        self._client.loop_stop()

    def publish(self, topic: str, payload: bytes) -> None:
        if self._up:
            self._client.publish(topic, payload)

    def _connected(self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, _more: Any) -> None:
        if reason.is_failure:
            self._complain(f"refused us: {reason}")
            return
        self._complaints.clear()
        if self._topics:
            client.subscribe([(topic, 0) for topic in self._topics])
        self._up = True
        self._on_change(True)

    def _subscribed(
        self, _client: Client, _data: Any, _id: int, answers: list[ReasonCode], _more: Any
    ) -> None:
        log.info("%s: connected to %s", self._label, self._broker)
        for topic, answer in zip(self._topics, answers, strict=False):
            if answer.is_failure:
                log.warning("%s: broker %s does not let us read %s", self._label, self._broker, topic)

    def _failed(self, _client: Client, _data: Any) -> None:
        self._complain(f"cannot be reached: {sys.exception()}")  # paho calls this while it handles the error

    def _disconnected(self, *_: Any) -> None:
        if self._up:
            self._up = False
            self._complain("is lost")
            self._on_change(False)
        elif not self._complaints:
            self._complain("hung up; it may want TLS or a client certificate")

    def _received(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        self._on_message(message.topic, bytes(message.payload), bool(message.retain))

    def _complain(self, trouble: str) -> None:
        if trouble not in self._complaints and not self._closing:
            self._complaints.add(trouble)
            log.warning("%s: broker %s %s; trying again", self._label, self._broker, trouble)
