"""The one MQTT client. It is worked from its owner's loop, never blocks, and reconnects for ever.

The service works many from one selector; everything else gives one a thread (`connection_thread`).

All is QoS 0 and nothing is queued while the link is down, so no stale command follows a reconnect.

paho, through its public API alone, dials, logs in and writes. Once the broker has let us in, we read its
socket ourselves (`framing` says why), and so the keepalive is ours too. A link is given up when:

| for | this has not happened | which catches |
|---|---|---|
| 2 keepalives | a byte has arrived | a dead broker, a cut cable |
| STUCK_S | the broker has taken what we write | a broker that hangs |
| DEAF_S | the owner has called `confirm` | a link that answers pings and passes no messages |

Only the owner knows what proves that messages pass: the service hears its own commands come back.
"""

import math
import selectors
import socket
import ssl
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, cast

from paho.mqtt.client import Client, ConnectFlags
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from seinhuis.mqtt.broker import KEEPALIVE_S, Broker
from seinhuis.mqtt.framing import GOODBYE, PING, Framer, plain_message, refused_filters

RETRY_S = 0.5
STUCK_S = 3.0
DEAF_S = 4.0
DEAF = "it answers pings but passes no messages"
_LONGEST_DEAF_S = 16.0
"""Renewals that do not help come further and further apart, up to this."""
_PING_S = KEEPALIVE_S * 2 / 3
_STALL_S = 1.5
"""A longer gap between two calls of `poll` was our own stall, and is not held against the link."""
_READ_BYTES = 64 * 1024
"""What one connection may bring in one turn, so that a flood on it cannot hold up the others."""
_MAX_PAYLOAD_BYTES = 16 * 2**20


class Connection:
    """`on_change(True)` follows each connect, once the broker has answered `subscriptions`.

    A payload over `max_payload` is cut short, but not below that size, so its reader can tell.
    """

    def __init__(
        self,
        broker: Broker,
        client_id: str,
        selector: selectors.BaseSelector,
        subscriptions: Sequence[str],
        on_change: Callable[[bool], None],
        on_message: Callable[[str, bytes, bool], None],
        *,
        will: tuple[str, str] | None = None,
        max_payload: int = _MAX_PAYLOAD_BYTES,
    ) -> None:
        self.up = False
        self.confirmed = False
        """Messages have been seen to pass on this very connection."""
        self.needs_confirming = True
        self.problem = ""
        """Why it is down, or still in doubt; empty while the first attempt is under way."""
        self.refused: list[str] = []
        """The subscriptions that the broker did not grant."""
        self._broker = broker
        self._client_id = client_id
        self._selector = selector
        self._subscriptions = subscriptions
        self._on_change = on_change
        self._on_message = on_message
        self._will = will
        self._max_payload = max_payload
        self._client: Client | None = None
        self._socket: socket.socket | None = None
        self._dialling: Future[Client] | None = None
        self._framer: Framer | None = None
        """None until the broker has let us in."""
        self._refusal = ""
        self._deaf_s = DEAF_S
        self._retry_at = self._polled_at = self._pinged_at = self._read_at = self._confirmed_at = 0.0
        self._proved_at = -math.inf
        self._stuck_since: float | None = None

    @property
    def unconfirmed_s(self) -> float:
        """How long ago messages were last seen to pass, on this connection or an earlier one."""
        return self._polled_at - self._proved_at

    def poll(self, redial: bool = True) -> None:
        """To be called at least twice a second."""
        now = time.monotonic()
        if (gap := now - self._polled_at) > _STALL_S:
            self._read_at, self._confirmed_at, self._proved_at = (
                min(now, at + gap) for at in (self._read_at, self._confirmed_at, self._proved_at)
            )
        if self._client:
            self._keep_alive(self._client, now)
        elif self._dialling:
            if self._dialling.done():
                self._attach(self._dialling, redial)
        elif redial and now >= self._retry_at:
            self._dialling = Future()
            threading.Thread(target=self._dial, args=[self._dialling], name="dial", daemon=True).start()
        self._polled_at = now

    def publish(self, topic: str, payload: bytes | str, retain: bool = False) -> None:
        if self.up and self._client:
            self._client.publish(topic, payload, retain=retain)
            self._follow_paho()

    def confirm(self) -> None:
        """The owner has seen proof that messages pass."""
        if self.up:
            self.confirmed, self.problem = True, ""
            self._confirmed_at = self._proved_at = time.monotonic()
            self._deaf_s = DEAF_S

    def renew(self, why: str) -> None:
        """Hangs up without a goodbye, so the broker sends our will, and dials again soon."""
        if self._socket:
            self._selector.unregister(self._socket)
            self._socket.close()
        self._client = self._socket = self._framer = self._stuck_since = None
        was_up, self.up, self.confirmed, self.problem = self.up, False, False, why
        self._retry_at = time.monotonic() + RETRY_S
        if was_up:
            self._on_change(False)

    def close(self, deadline: float) -> None:
        """Waits for the broker to hang up, until `deadline` on the monotonic clock at most.

        To close first, with anything unread, would reset the connection, and lose the last commands.
        """
        if self._dialling:
            self._dialling.add_done_callback(_hang_up)
        if self._client and (sock := self._socket):
            self._selector.unregister(sock)
            with sock, suppress(OSError):
                sock.settimeout(max(0.001, deadline - time.monotonic()))
                self._client.loop_write()
                sock.sendall(GOODBYE)
                while sock.recv(_READ_BYTES) and time.monotonic() < deadline:
                    pass
        self._client = self._socket = self._dialling = self._framer = self._stuck_since = None
        self.up = self.confirmed = False

    # Connecting

    def _dial(self, result: Future[Client]) -> None:
        """In a thread of its own: a name lookup, a connect and a TLS handshake all block."""
        client = self._broker.equip(
            Client(CallbackAPIVersion.VERSION2, self._client_id, reconnect_on_failure=False)
        )
        client.connect_timeout = KEEPALIVE_S
        if self._will:
            client.will_set(*self._will, retain=True)
        try:
            client.connect(self._broker.host, self._broker.port, KEEPALIVE_S)
        except (OSError, ValueError) as error:
            result.set_exception(error)
        else:
            result.set_result(client)

    def _attach(self, dialled: Future[Client], wanted: bool) -> None:
        self._dialling, self._refusal = None, ""
        if error := dialled.exception():
            self.renew(f"it cannot be reached: {getattr(error, 'strerror', None) or error}")
        elif not wanted:
            _hang_up(dialled)
        elif (sock := dialled.result().socket()) is None:
            self._lost()
        else:
            self._client, self._socket = dialled.result(), cast(socket.socket, sock)
            self._client.on_connect = self._connected
            self._read_at = self._pinged_at = time.monotonic()
            self._selector.register(self._socket, selectors.EVENT_READ, self._work)

    def _connected(self, client: Client, _: Any, __: ConnectFlags, reason: ReasonCode, ___: Any) -> None:
        if reason.is_failure:
            self._refusal = f"it refused us: {reason}"
            return
        self._framer = Framer(self._max_payload)
        if self._subscriptions:
            client.subscribe([(topic, 0) for topic in self._subscriptions])

    def _come_up(self, refused: list[int]) -> None:
        self.refused = [topic for index, topic in enumerate(self._subscriptions) if index in refused]
        self.up, self._confirmed_at = True, time.monotonic()
        if self.problem != DEAF or not self.needs_confirming:
            self.problem = ""
        self._on_change(True)

    # Reading and writing

    def _work(self, events: int) -> None:
        if (client := self._client) is None:
            return
        if events & selectors.EVENT_READ:
            if self._framer:
                self._read(self._framer)
            else:
                client.loop_read()
                if self._framer and not self._subscriptions:
                    self._come_up([])
        if self._client and client.want_write():
            client.loop_write()
        self._follow_paho()

    def _read(self, framer: Framer) -> None:
        assert self._socket is not None
        try:
            data = self._socket.recv(_READ_BYTES)  # more than a TLS record, so none is left half read
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            return
        except OSError:
            data = b""
        if not data:
            self._lost()
            return
        self._read_at = time.monotonic()
        if self.confirmed and len(data) >= _READ_BYTES // 8:  # a flood may hold up the next proof
            self._confirmed_at = self._proved_at = self._read_at
        for header, body in framer.feed(data):
            if self._framer is not framer:
                return
            if message := plain_message(header, body):
                if not self.up:  # a broker may send what it retains before its answer
                    self._come_up([])
                self._on_message(*message)
            elif not self.up and (refused := refused_filters(header, body)) is not None:
                self._come_up(refused)

    def _follow_paho(self) -> None:
        """It may have closed the socket, or left something unsent."""
        if self._client is None or self._socket is None:
            return
        if self._client.socket() is None:
            self._lost()
        elif self._client.want_write() != (self._stuck_since is not None):
            self._stuck_since = None if self._stuck_since else time.monotonic()
            wanted = selectors.EVENT_READ | (selectors.EVENT_WRITE if self._stuck_since else 0)
            self._selector.modify(self._socket, wanted, self._work)

    def _lost(self) -> None:
        wish = "a client certificate" if self._broker.tls else "TLS"
        self.renew(
            "the connection was lost" if self.up else self._refusal or f"it hung up; it may want {wish}"
        )

    def _keep_alive(self, client: Client, now: float) -> None:
        if now - self._read_at > 2 * KEEPALIVE_S:
            self.renew("it does not answer")
        elif self._stuck_since and now - self._stuck_since > STUCK_S:
            self.renew("it takes nothing from us")
        elif self.up and self.needs_confirming and now - self._confirmed_at > self._deaf_s:
            self._deaf_s = min(2 * self._deaf_s, _LONGEST_DEAF_S)
            self.renew(DEAF if now - self._read_at < KEEPALIVE_S else "it does not answer")
        elif self.up and self._socket and now - self._pinged_at >= _PING_S and not client.want_write():
            self._pinged_at = now
            try:
                self._socket.sendall(PING)
            except BlockingIOError:
                pass
            except OSError:
                self._lost()


def _hang_up(dialled: Future[Client]) -> None:
    if not dialled.exception():
        dialled.result().disconnect()
