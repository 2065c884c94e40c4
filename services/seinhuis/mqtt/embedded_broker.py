"""A broker inside the service, so that a newcomer need install none.

It is amqtt, behind `admission`. tests/mqtt/test_brokers.py holds it and Mosquitto to the same rules.

amqtt has no public way to mend what is mended here, so its private methods are overridden. Its version is
pinned for that, and a test holds each of them against the one that it overrides.
"""

import asyncio
import logging
import socket
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

import amqtt.broker
from amqtt.plugins.base import BaseAuthPlugin
from amqtt.session import Session

from seinhuis.common.addresses import is_loopback, listen_on
from seinhuis.common.errors import BadInput
from seinhuis.mqtt.admission import ClientReader, Credentials, NotAdmitted, Writer
from seinhuis.mqtt.broker import Broker
from seinhuis.mqtt.envelope import opened
from seinhuis.mqtt.packets import SESSION_TAKEN_OVER, TOPIC_NAME_INVALID

_LINGER_S = 0.2
"""Time for the service's last, safe commands to reach the devices before the broker goes too."""


log = logging.getLogger("seinhuis")


class Admitted(BaseAuthPlugin):  # type: ignore[misc]
    """Whoever gets as far as amqtt has shown the password."""

    async def authenticate(self, *, session: Session) -> bool:
        return True


class _Amqtt(amqtt.broker.Broker):  # type: ignore[misc]
    def __init__(self, listener: socket.socket, account: Credentials) -> None:
        """`listener` is bound already, so that a port in use is found before anything starts."""
        super().__init__(
            {
                "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{listener.getsockname()[1]}"}},
                "plugins": {f"{__name__}.{Admitted.__name__}": {}},
            }
        )
        self._listener = listener
        self._account = account
        self._lines: dict[str, ClientReader] = {}
        self._minute = 0
        self._logged: set[str] = set()

    async def _create_server_instance(self, *_: Any, **__: Any) -> asyncio.Server:
        return await asyncio.start_server(self._serve, sock=self._listener)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            with suppress(OSError, EOFError):
                line = ClientReader(reader, Writer(writer))
                connect = await line.admit(self._account)
                await self._hand_over(line, connect.client_id, bool(connect.will and connect.will[1].retain))
        except NotAdmitted as refusal:
            writer.write(refusal.answer)
            self._log_once(f"the built-in broker refused {writer.get_extra_info('peername')[0]}: {refusal}")
        finally:
            writer.close()

    async def _hand_over(self, line: ClientReader, client_id: str, will_retain: bool) -> None:
        while earlier := self._lines.get(client_id):
            earlier.writer.hang_up(SESSION_TAKEN_OVER)
            await earlier.gone.wait()
        self._lines[client_id] = line
        if client_id in self._sessions:  # amqtt takes over all of the new will but this
            self._sessions[client_id][0].will_retain = will_retain
        try:
            await self._client_connected("default", line, line.writer)
        finally:
            del self._lines[client_id]
            line.gone.set()

    def _log_once(self, text: str) -> None:
        """A client that is refused tries again and again; once a minute is enough to hear of it."""
        if (minute := int(time.monotonic() // 60)) != self._minute:
            self._minute, self._logged = minute, set()
        if text not in self._logged and len(self._logged) < 20:
            self._logged.add(text)
            log.warning("%s", text)

    async def retain_message(self, session: Session, topic: str, data: bytes, qos: int | None = None) -> None:
        """An empty payload clears what is retained, though its envelope is not empty."""
        await super().retain_message(session, topic, data if opened(bytes(data)).payload else b"", qos)

    # What amqtt gets wrong once a client is in

    async def _client_message_loop(self, client_session: Session, handler: Any) -> None:
        self._lines[client_session.client_id].session = client_session
        await super()._client_message_loop(client_session, handler)

    async def _handle_message_delivery(self, client_session: Session, *rest: Any) -> bool:
        """After a forbidden topic amqtt would leave the client connected but deaf, with no will."""
        if not await super()._handle_message_delivery(client_session, *rest):
            self._lines[client_session.client_id].writer.hang_up(TOPIC_NAME_INVALID)
        return True

    async def _publish_retained_messages_for_subscription(self, subscription: Any, session: Session) -> None:
        """amqtt would send a client that connects what is retained for everybody's subscriptions."""
        if self._lines[session.client_id].session:
            await super()._publish_retained_messages_for_subscription(subscription, session)

    async def _broadcast_message(
        self, session: Session, topic: str, data: bytes, _qos: object = None
    ) -> None:
        """amqtt would send a will at its own QoS, also to those who asked for a lower one."""
        await super()._broadcast_message(session, topic, data)

    async def _retain_broadcast_message(self, *_: Any) -> None:
        """amqtt would keep even QoS 0 for a client that is away, and hand it stale commands on its return."""


class EmbeddedBroker:
    def __init__(
        self, host: str, port: int, username: str | None = None, password: str | None = None
    ) -> None:
        if not is_loopback(host) and not (username and password):
            raise BadInput(
                f"the built-in broker listens on {host} only with credentials: set SEINHUIS_MQTT_USERNAME,"
                " and give --password-file or set SEINHUIS_MQTT_PASSWORD"
            )
        self._listener = listen_on(
            host,
            port,
            "the built-in broker",
            "give --broker to use the broker there, or --listen for another port",
        )
        reachable = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        self.broker = Broker(reachable, self._listener.getsockname()[1], username, password)
        self._account = Credentials(username, password)
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="broker", daemon=True)
        self._running: Future[_Amqtt] | None = None

    def start(self) -> None:
        for chatty in ("amqtt", "transitions"):  # every client that hangs up would be a traceback
            logging.getLogger(chatty).setLevel(logging.CRITICAL)
        self._loop.set_exception_handler(lambda *_: None)
        self._thread.start()
        self._running = asyncio.run_coroutine_threadsafe(self._start(), self._loop)
        self._running.result()

    def stop(self) -> None:
        if self._running:
            asyncio.run_coroutine_threadsafe(self._stop(), self._loop).result()
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
        self._loop.close()
        self._listener.close()

    async def _start(self) -> _Amqtt:
        server = _Amqtt(self._listener, self._account)
        await server.start()
        return server

    async def _stop(self) -> None:
        """It keeps nothing, so its tasks are simply ended: its own shutdown waits for every client."""
        await asyncio.sleep(_LINGER_S)
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=1)
