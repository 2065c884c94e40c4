"""The worker's own connection: its `online` and its will, and its line to sites that other workers have."""

import os
from contextlib import suppress

import msgspec

from seinhuis.common.lease_clock import monotonic_ms
from seinhuis.mqtt.connection import Connection
from seinhuis.protocol.messages import Commands, Reply, Request
from seinhuis.service.ports import Liveness
from seinhuis.service.runner import Shared


class Presence:
    """With `watch`, it follows the commands and replies of all the worker's sites, for its dashboard."""

    def __init__(self, shared: Shared, watch: bool) -> None:
        self.live: dict[str, tuple[int, Liveness]] = {}
        self._shared = shared
        self._topics = topics = shared.settings.topics
        self._topic = topics.worker(shared.worker)
        sites = [site.id for site in shared.settings.sites] if watch else []
        subscriptions = [
            topic for site in sites for topic in (topics.commands(site), topics.reply(site, "+"))
        ]
        client_id = f"seinhuis-worker-{shared.worker}-{os.getpid()}"
        will = (self._topic, "offline")
        self.connection = Connection(
            shared.broker, client_id, shared.selector, subscriptions, self._changed, self._message, will=will
        )
        self.connection.needs_confirming = False

    def forward(self, site: str, request: Request) -> None:
        self.connection.publish(self._topics.requests(site), msgspec.json.encode(request))

    def close(self, deadline: float) -> None:
        self.connection.publish(self._topic, "offline", retain=True)
        self.connection.close(deadline)

    def _changed(self, up: bool) -> None:
        self.connection.publish(self._topic, "online", retain=True)

    def _message(self, topic: str, payload: bytes, retained: bool) -> None:
        site, kind, *_ = self._topics.split(topic)
        if retained:
            return
        with suppress(msgspec.DecodeError, UnicodeError, RecursionError):
            if kind == "commands":
                commands = msgspec.json.decode(payload, type=Commands)
                self.live[site] = (monotonic_ms(), Liveness(commands.tick, commands.version))
            else:
                self._shared.on_reply(site, msgspec.json.decode(payload, type=Reply))
