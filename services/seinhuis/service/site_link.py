"""A site's own connection to the broker: reports and requests come in, and commands go out."""

import zlib
from typing import Protocol

import msgspec

from seinhuis.mqtt.connection import Connection
from seinhuis.protocol.line_message import LineMessage
from seinhuis.protocol.messages import MAX_PAYLOAD_BYTES, Commands, Reply, Seen
from seinhuis.service.pacer import Pacer
from seinhuis.service.ports import Liveness
from seinhuis.service.worker import Worker

COMMANDS_MS = 500
"""Twice as often as the contract asks, so that one lost message does not end a device's lease."""
DIALLING_MS = 20
"""How often a connection is polled while it is down."""

_encode = msgspec.json.Encoder().encode


class Receiver(Protocol):
    """Who is given what arrives on a link."""

    def connected(self) -> None: ...

    def report(self, gateway: str, payload: bytes, retained: bool) -> None: ...

    def request(self, payload: bytes, retained: bool) -> None: ...

    def line_message(self, neighbour: str, payload: bytes, retained: bool) -> None: ...

    def advance(self) -> None:
        """Commands have become due earlier than was planned."""


class SiteLink:
    def __init__(self, site: str, worker: Worker, receiver: Receiver) -> None:
        self.last_commands = Commands(site, 0, 0, {}, {})
        self.live: tuple[int, Liveness] | None = None
        """When commands last went out over a connection that was up, and what they were."""
        self.commands_due_ms = 0
        self.poll_due_ms = 0
        self._site = site
        self._receiver = receiver
        self._topics = topics = worker.settings.topics
        self._commands_topic = topics.commands(site)
        self._field_topic = topics.field(site, "")
        self._line_topic = topics.line(site, "")
        self._greeted_ms = 0
        # Whoever serves the site connects under this same id, so the broker itself evicts the one before.
        client_id = f"seinhuis-{zlib.crc32(topics.prefix.encode()):08x}-{site}"
        self.connection = Connection(
            worker.broker,
            client_id,
            worker.selector,
            [topics.field(site, "+"), topics.line(site, "+"), topics.requests(site), self._commands_topic],
            self._link_changed,
            self._message,
            max_payload=MAX_PAYLOAD_BYTES,
        )
        self.pacer = Pacer(self.connection.publish)

    def poll(self, now_ms: int, may_dial: bool) -> None:
        self.connection.poll(redial=may_dial)
        self.poll_due_ms = now_ms + (COMMANDS_MS if self.connection.up else DIALLING_MS)

    def send_commands(self, commands: Commands, now_ms: int, fault: str = "") -> None:
        payload = _encode(commands)
        self.connection.publish(self._commands_topic, payload)
        self.pacer.commands_sent(payload)
        self.last_commands, self.commands_due_ms = commands, now_ms + COMMANDS_MS
        if self.connection.up:
            self.live = (now_ms, Liveness(commands.tick, commands.version, fault))

    def send_safe_commands(self, outputs: dict[str, str], clock_ms: int, now_ms: int, fault: str) -> None:
        """They acknowledge what the last commands did and no more, and ask nothing of the gateways."""
        last = self.last_commands
        seen = {gateway: Seen(was.boot, was.seq, was.tick, None) for gateway, was in last.seen.items()}
        tick = max(last.tick + 1, clock_ms)
        self.send_commands(Commands(self._site, last.version, tick, seen, outputs), now_ms, fault)

    def send_line_messages(self, messages: dict[str, LineMessage]) -> None:
        for neighbour, message in messages.items():
            self.connection.publish(self._topics.line(neighbour, self._site), _encode(message))

    def greet(self, now_ms: int) -> None:
        """A neighbour that is not heard needs a tick of ours to echo. It gets one now, unless it just has."""
        if now_ms >= self._greeted_ms + COMMANDS_MS:
            self._greeted_ms, self.commands_due_ms = now_ms, 0

    def send_reply(self, reply: Reply) -> None:
        self.connection.publish(self._topics.reply(self._site, reply.id), _encode(reply))

    def _link_changed(self, up: bool) -> None:
        if up and self.connection.refused:
            self.connection.renew(f"it does not let us subscribe to {self.connection.refused[0]}")
        elif up:
            self.pacer.start_over()
            self.commands_due_ms = 0
            self._receiver.connected()

    def _message(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic.startswith(self._field_topic):
            self._receiver.report(topic[len(self._field_topic) :], payload, retained)
        elif topic.startswith(self._line_topic):
            self._receiver.line_message(topic[len(self._line_topic) :], payload, retained)
        elif topic != self._commands_topic:
            self._receiver.request(payload, retained)
        elif not retained:  # our own commands have been to the broker and back
            self.connection.confirm()
            self.pacer.commands_returned(payload)
            if self.pacer.needs_commands:
                self.commands_due_ms = 0
                self._receiver.advance()
