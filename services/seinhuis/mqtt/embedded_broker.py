"""A broker inside the service, so that a newcomer need install none."""

import asyncio
import hmac
import logging
import socket
import threading
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

import amqtt.broker
from amqtt.plugins.base import BaseAuthPlugin
from amqtt.session import Session

from seinhuis.common.addresses import is_loopback, listen_on
from seinhuis.common.errors import BadInput
from seinhuis.mqtt.broker import Broker

_LINGER_S = 0.2
"""Time for the service's last, safe commands to reach the devices before the broker goes too."""


class OneAccount(BaseAuthPlugin):  # type: ignore[misc]
    """Lets in whoever knows the one user name and password; everybody if there are none."""

    @dataclass
    class Config:
        username: str = ""
        password: str = ""

    async def authenticate(self, *, session: Session) -> bool:
        account: Any = self.config
        given = f"{session.username}\0{session.password}".encode()
        return not account.password or hmac.compare_digest(
            given, f"{account.username}\0{account.password}".encode()
        )


class _Amqtt(amqtt.broker.Broker):  # type: ignore[misc]
    listener: socket.socket
    """Bound already, so that a port in use is found before anything starts."""

    async def _publish_retained_messages_for_subscription(self, subscription: Any, session: Session) -> None:
        """amqtt would send a client that connects what is retained for everybody's subscriptions."""
        if any(held is session for held, _ in self._subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)

    async def _create_server_instance(self, listener_name: str, *_: Any, **__: Any) -> asyncio.Server:
        async def connected(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            await self.stream_connected(reader, writer, listener_name)

        return await asyncio.start_server(connected, sock=self.listener)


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
        self._account = {"username": username, "password": password} if username and password else {}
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
        server = _Amqtt(
            {
                "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{self.broker.port}"}},
                "plugins": {f"{__name__}.{OneAccount.__name__}": self._account},
            }
        )
        server.listener = self._listener
        await server.start()
        return server

    async def _stop(self) -> None:
        """It keeps nothing, so its tasks are simply ended: its own shutdown waits for every client."""
        await asyncio.sleep(_LINGER_S)
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=1)
