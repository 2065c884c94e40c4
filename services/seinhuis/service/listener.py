"""Finds out for which sites a topic is in use, without publishing anything."""

import secrets
import time
from collections.abc import Mapping

from seinhuis.common.lease_clock import monotonic_ms
from seinhuis.mqtt.connection import Connection
from seinhuis.service.worker import Worker


class Listener:
    """`topics` gives a filter for each site. A site is silent after `patience_ms` without a live message."""

    def __init__(self, worker: Worker, topics: Mapping[str, str], patience_ms: int) -> None:
        self._split = worker.settings.topics.split
        self._patience_ms = patience_ms
        self._heard_ms: dict[str, int] = {}
        self._since_ms = self._polled_ms = 0
        self._connection = Connection(
            worker.broker,
            f"seinhuis-listener-{secrets.token_hex(4)}",
            worker.selector,
            list(topics.values()),
            self._link_changed,
            self._message,
            max_payload=0,
        )
        self._connection.needs_confirming = False

    def poll(self, now_ms: int) -> None:
        self._connection.poll()
        if now_ms - self._polled_ms > self._patience_ms / 2:  # we stalled, and were not listening
            self._since_ms = now_ms
        self._polled_ms = now_ms

    @property
    def listened_ms(self) -> int:
        return self._polled_ms - self._since_ms if self._connection.up else 0

    def hears(self, site: str) -> bool | None:
        """None while it is too early to tell."""
        if site in self._heard_ms and self._polled_ms - self._heard_ms[site] < self._patience_ms:
            return True
        return False if self.listened_ms >= self._patience_ms else None

    def close(self) -> None:
        self._connection.close(time.monotonic())

    def _link_changed(self, up: bool) -> None:
        self._since_ms = monotonic_ms()

    def _message(self, topic: str, payload: bytes, retained: bool) -> None:
        if not retained:
            self._heard_ms[self._split(topic)[0]] = monotonic_ms()
