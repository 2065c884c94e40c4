"""Uvicorn, set up to run in a thread of the interlocking's process.

Uvicorn has no setting that limits how long a client may take to send its request, so `_Connection` extends
its HTTP protocol class, which is not public. That is why pyproject.toml allows only a narrow range of
versions, and why a test checks that every name used here still exists.
"""

import asyncio
import contextlib
import logging
import socket

import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.h11_impl import H11Protocol

MAX_CONNECTIONS = 256
PATIENCE_S = 10
"""How long a client may take to send a whole request, or to make room for its answer."""


class _Connection(H11Protocol):
    """Uvicorn would wait for ever on any number of clients, and the service needs file descriptors too.

    A clock starts whenever it becomes the client's turn. Bytes that trickle in do not restart it.
    When all places are taken, whoever has kept us waiting longest makes room, so /healthz is still answered.
    """

    _timer: asyncio.TimerHandle | None = None
    _turn_began = 0.0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        # Asyncio does this only for sockets of its own making. Without it each answer waits 40 ms.
        with contextlib.suppress(OSError):
            transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._start_clock()
        if len(self.connections) > MAX_CONNECTIONS:
            self._make_room()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_clock()
        super().connection_lost(exc)

    def on_response_complete(self) -> None:
        if self._timer:
            self._start_clock()
        super().on_response_complete()

    def pause_writing(self) -> None:
        super().pause_writing()
        self._start_clock()

    def _make_room(self) -> None:
        still_open = [other for other in self.connections if isinstance(other, _Connection) and other._timer]
        if len(still_open) > MAX_CONNECTIONS:
            slow = [other for other in still_open if other._keeps_us_waiting()]
            min(slow, key=lambda other: other._turn_began)._hang_up()

    def _keeps_us_waiting(self) -> bool:
        cycle = self.cycle
        return not cycle or cycle.response_complete or cycle.more_body or self.flow.write_paused

    def _start_clock(self) -> None:
        self._stop_clock()
        self._turn_began = self.loop.time()
        self._timer = self.loop.call_later(PATIENCE_S, self._time_is_up)

    def _stop_clock(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = None

    def _time_is_up(self) -> None:
        if self._keeps_us_waiting():
            self._hang_up()

    def _hang_up(self) -> None:
        self._stop_clock()
        self.transport.abort()


class WebServer(uvicorn.Server):
    def __init__(self, app: ASGIApp) -> None:
        logging.getLogger("uvicorn.error").setLevel(logging.ERROR)  # else any stray client fills the log
        super().__init__(
            uvicorn.Config(
                app,
                loop="asyncio",
                http=_Connection,
                ws="none",
                lifespan="off",
                log_config=None,
                access_log=False,
                server_header=False,
                proxy_headers=False,
                backlog=MAX_CONNECTIONS // 2,
            )
        )

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Hangs up first: a stream never ends by itself, and a stalled browser would never take its end."""
        for connection in list(self.server_state.connections):
            connection.transport.abort()
        await super().shutdown(sockets)
