"""The worker's own connection: its `online` and its will, and what it sees of other workers.

It says `online` every second, and hears that come back: so the worker knows that it can command before it
takes any site, and no late will of an earlier connection can leave it shown as offline.
"""

import secrets
from contextlib import suppress

import msgspec

from seinhuis.common.lease_clock import monotonic_ms
from seinhuis.mqtt.connection import Connection
from seinhuis.protocol.messages import HEARTBEAT_MS, Commands, Reply, Request
from seinhuis.service.ports import Liveness
from seinhuis.service.worker import Worker


class Server(msgspec.Struct):
    """The part of a site's `about` that says who served it last."""

    worker: str | None = None
    store: str = ""
    change_waits: str = ""


class Presence:
    """One of several workers also tries whether the broker lets it publish for each of its sites. If it
    has a dashboard, it follows their commands and replies, whichever worker has them.
    """

    def __init__(self, worker: Worker) -> None:
        self.live: dict[str, tuple[int, Liveness]] = {}
        self.online: set[str] = set()
        """The workers on this broker, under this prefix."""
        self.servers: dict[str, Server] = {}
        sites = [site.id for site in worker.settings.sites]
        self.unconfirmed_sites = set(sites) if worker.leases.shared else set()
        """Sites for which no message of ours has been seen to pass."""
        self.tries = 0
        self.name_is_shared = False
        """Somebody else has said `online` under our name."""
        self._unanswered = 0
        self._worker = worker
        self._topics = topics = worker.settings.topics
        self._topic = topics.worker(worker.name)
        self._trial = f"trial-{secrets.token_hex(4)}"
        self._announce_ms = self._up_ms = 0
        subscriptions = [topics.worker("+"), *map(topics.about, sites)]
        if worker.leases.shared and worker.settings.http:
            subscriptions += [*map(topics.commands, sites), *(topics.reply(site, "+") for site in sites)]
        else:
            subscriptions += [topics.reply(site, self._trial) for site in self.unconfirmed_sites]
        self.connection = Connection(
            worker.broker,
            f"seinhuis-worker-{worker.name}-{secrets.token_hex(4)}",
            worker.selector,
            subscriptions,
            self._link_changed,
            self._message,
            will=(self._topic, "offline"),
        )

    @property
    def informed(self) -> bool:
        """What the broker retains has arrived: it sends that before our own `online` comes back."""
        connection = self.connection
        return connection.confirmed or (connection.up and monotonic_ms() - self._up_ms > 2 * HEARTBEAT_MS)

    def poll(self, now_ms: int) -> None:
        self.connection.poll()
        if self.connection.up and now_ms >= self._announce_ms:
            self._announce_ms = now_ms + HEARTBEAT_MS
            self.tries += self.connection.confirmed
            for site in self.unconfirmed_sites:
                reply = Reply(self._trial, True)
                self.connection.publish(self._topics.reply(site, reply.id), msgspec.json.encode(reply))
            self.connection.publish(self._topic, "online", retain=True)
            self._unanswered += 1

    def forward(self, site: str, request: Request) -> None:
        self.connection.publish(self._topics.requests(site), msgspec.json.encode(request))

    def close(self, deadline: float) -> None:
        self.connection.publish(self._topic, "offline", retain=True)
        self.connection.close(deadline)

    def _link_changed(self, up: bool) -> None:
        if up:
            self.online, self.servers, self._announce_ms, self._up_ms = set(), {}, 0, monotonic_ms()
            self._unanswered = 0
            self.poll(self._up_ms)

    def _hear_our_name(self, retained: bool) -> None:
        if retained:
            self.name_is_shared |= not self.tries
        elif self._unanswered:
            self._unanswered -= 1
            self.connection.confirm()
        else:
            self.name_is_shared = True

    def _message(self, topic: str, payload: bytes, retained: bool) -> None:
        with suppress(msgspec.DecodeError, UnicodeError, RecursionError):
            match self._topics.split(topic):
                case ["_workers", name] if payload == b"online":
                    self.online.add(name)
                    if topic == self._topic:
                        self._hear_our_name(retained)
                case ["_workers", name]:
                    self.online.discard(name)
                case [site, "about"]:
                    self.servers[site] = msgspec.json.decode(payload, type=Server)
                case [site, "commands"] if not retained:
                    commands = msgspec.json.decode(payload, type=Commands)
                    self.live[site] = (monotonic_ms(), Liveness(commands.tick, commands.version))
                case [site, "replies", self._trial]:
                    self.unconfirmed_sites.discard(site)
                case [site, "replies", _] if not retained:
                    self._worker.on_reply(site, msgspec.json.decode(payload, type=Reply))
