"""One MQTT connection, worked from the service's own loop. It never blocks, and reconnects for ever.

All is QoS 0 and nothing is queued while the link is down, so no stale command follows a reconnect.
"""

import selectors
import socket
import ssl
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, cast

from paho.mqtt.client import Client, ConnectFlags
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from seinhuis.mqtt.broker import KEEPALIVE_S, Broker
from seinhuis.mqtt.framing import Framer, plain_message

RETRY_S = 0.5
STUCK_S = 3.0
"""A broker that takes nothing from us for this long is hung up on, which bounds what waits to be sent."""
_READ_BYTES = 64 * 1024
"""What one connection may bring in one turn, so that a flood on it cannot hold up the others."""
_PING_ANSWER, _GOODBYE = b"\xd0\x00", b"\xe0\x00"  # PINGRESP and DISCONNECT


class _FedClient(Client):
    """Reads the packets that it is fed, not its socket."""

    _fed = b""

    def feed(self, packet: bytes) -> None:
        self._fed = packet
        self.loop_read()

    def _sock_recv(self, bufsize: int) -> bytes:
        if not self._fed:
            raise BlockingIOError
        data, self._fed = self._fed[:bufsize], self._fed[bufsize:]
        return data


class Connection:
    """`on_up` is called after each connect, once the broker has confirmed `subscriptions`."""

    def __init__(
        self,
        broker: Broker,
        client_id: str,
        selector: selectors.BaseSelector,
        subscriptions: list[str],
        on_up: Callable[[], None],
        on_message: Callable[[str, bytes, bool], None],
        will: tuple[str, str] | None = None,
    ) -> None:
        self.up = False
        self.problem = ""
        """Why it is down; empty while the first attempt is under way."""
        self._broker = broker
        self._hung_up = "it hung up" + ("; does it want a client certificate?" if broker.tls else "")
        self._client_id = client_id
        self._selector = selector
        self._subscriptions = subscriptions
        self._on_up = on_up
        self._on_message = on_message
        self._will = will
        self._client: _FedClient | None = None
        self._socket: socket.socket | None = None
        self._dialling: Future[_FedClient] | None = None
        self._framer = Framer()
        self._retry_at = 0.0
        self._stuck_since: float | None = None

    def tend(self, redial: bool = True) -> None:
        """To be called a few times a second."""
        if self._client:
            self._client.loop_misc()
            if self._stuck_since and time.monotonic() - self._stuck_since > STUCK_S:
                self._drop("it takes nothing from us")
            self._check()
        elif self._dialling:
            if self._dialling.done() and redial:
                self._attach(self._dialling)
        elif redial and time.monotonic() >= self._retry_at:
            self._dialling = Future()
            threading.Thread(target=self._dial, args=[self._dialling], name="dial", daemon=True).start()

    def publish(self, topic: str, payload: bytes | str, retain: bool = False) -> None:
        if self.up and self._client:
            self._client.publish(topic, payload, retain=retain)
            self._check()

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
                sock.sendall(_GOODBYE)
                while sock.recv(_READ_BYTES) and time.monotonic() < deadline:
                    pass
        self._client = self._socket = self._dialling = None
        self.up = False

    def _dial(self, result: Future[_FedClient]) -> None:
        """In a thread of its own: a name lookup, a connect and a TLS handshake all block."""
        client = self._broker.equip(
            _FedClient(CallbackAPIVersion.VERSION2, self._client_id, reconnect_on_failure=False)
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

    def _attach(self, dialled: Future[_FedClient]) -> None:
        self._dialling = None
        if error := dialled.exception():
            self._drop(getattr(error, "strerror", None) or str(error))
            return
        client = dialled.result()
        if client.socket() is None:
            self._drop(self._hung_up)
            return
        client.on_connect = self._connected
        client.on_subscribe = self._subscribed
        self._framer = Framer()
        self._client, self._socket = client, cast(socket.socket, client.socket())
        self._selector.register(self._socket, selectors.EVENT_READ, self._work)

    def _work(self, events: int) -> None:
        if (client := self._client) is None:
            return
        was_up = self.up
        if events & selectors.EVENT_READ:
            self._read(client)
        if self._client and client.want_write():
            client.loop_write()
        self._check()
        if self.up and not was_up:
            self._on_up()

    def _read(self, client: _FedClient) -> None:
        assert self._socket is not None
        try:
            data = self._socket.recv(_READ_BYTES)  # more than a TLS record, so none is left half read
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            return
        except OSError as error:
            self._drop(error.strerror or str(error))
            return
        if not data:
            self._drop_as_lost()
            return
        for header, body in self._framer.feed(data):
            if message := plain_message(header, body):
                self._on_message(*message)
            else:
                client.feed(header + body)
        if len(data) >= _READ_BYTES // 8:  # the link is alive, though a flood may hold up the real answer
            client.feed(_PING_ANSWER)

    def _drop_as_lost(self) -> None:
        self._drop("the connection was lost" if self.up else self.problem or "it hung up")

    def _check(self) -> None:
        """Follows what paho did to the socket: closed it, or left something unsent."""
        if self._client is None or self._socket is None:
            return
        if self._client.socket() is None:
            self._drop("the connection was lost" if self.up else self.problem or self._hung_up)
        elif self._client.want_write() != (self._stuck_since is not None):
            self._stuck_since = None if self._stuck_since else time.monotonic()
            wanted = selectors.EVENT_READ | (selectors.EVENT_WRITE if self._stuck_since else 0)
            self._selector.modify(self._socket, wanted, self._work)

    def _drop(self, why: str) -> None:
        if self._socket:
            self._selector.unregister(self._socket)
            self._socket.close()
        self._client = self._socket = self._stuck_since = None
        self.up, self.problem = False, why
        self._retry_at = time.monotonic() + RETRY_S

    def _connected(self, client: Client, _: Any, __: ConnectFlags, reason: ReasonCode, ___: Any) -> None:
        if reason.is_failure:
            self.problem = f"it refuses us: {reason}"
        elif self._subscriptions:
            client.subscribe([(topic, 0) for topic in self._subscriptions])
        else:
            self.up, self.problem = True, ""

    def _subscribed(self, client: Client, _: Any, __: int, reasons: list[ReasonCode], ___: Any) -> None:
        if any(reason.is_failure for reason in reasons):
            self.problem = f"it does not let us subscribe to {self._subscriptions[0]}"
            client.disconnect()
        else:
            self.up, self.problem = True, ""


def _hang_up(dialled: Future[_FedClient]) -> None:
    if not dialled.exception():
        dialled.result().disconnect()
