"""The direct link to one JMRI: a session, given a WebSocket and a thread."""

import http.client
import logging
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Mapping
from urllib.parse import quote, urlsplit
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring
from websockets.exceptions import WebSocketException
from websockets.sync.client import connect
from websockets.sync.connection import Connection

from seinhuis.adapter.jmri_objects import MAST, JmriObject
from seinhuis.adapter.jmri_session import (
    PING,
    JmriSession,
    LinkError,
    Overridden,
    Reading,
    Send,
    Step,
    Trouble,
)

_PING_S = 0.5
_SILENCE_S = 2
"""The inputs are unknown after this long with no message, though JMRI answers every ping."""
_RETRY_S = 1
_ASK_AGAIN_S = 2
_POLL_S = 0.02
_MOST_BYTES = 16 * 1024 * 1024
"""JMRI sends a whole table whenever an object is added to it."""
_MAST_TYPE = re.compile(r"[^:]*\$[^:]*:([^:/]+):([^(/]+)\(")

_quiet = logging.getLogger("seinhuis.adapter.websockets")
_quiet.disabled = True  # we say ourselves why a connection ended

Event = Reading | Overridden | Trouble


class JmriLink:
    """The callbacks run on its thread. Every method may be called from any thread."""

    def __init__(
        self,
        url: str,
        read: Collection[JmriObject],
        written: Mapping[JmriObject, list[str]],
        on_event: Callable[[Event], None],
        on_change: Callable[[bool], None],
    ) -> None:
        self._url, self._read, self._written = url, read, written
        self._on_event, self._on_change = on_event, on_change
        self._outbox: deque[tuple[JmriObject, str]] = deque()
        self._aspects: dict[str, list[str]] = {}
        """By the path of a mast type's file in JMRI."""
        self._up = False
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"jmri {url}", daemon=True)

    def open(self) -> None:
        """Does not wait for JMRI."""
        self._thread.start()

    def close(self) -> None:
        """What was commanded goes out first, and JMRI is given a moment to confirm it."""
        self._closing.set()
        self._thread.join(2 * _SILENCE_S)

    def command(self, target: JmriObject, payload: str) -> None:
        """Dropped while the link is down."""
        if self._up:
            self._outbox.append((target, payload))

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                with connect(
                    self._url,
                    proxy=None,
                    open_timeout=_SILENCE_S,
                    close_timeout=0.2,
                    ping_interval=None,
                    max_size=_MOST_BYTES,
                    logger=_quiet,
                ) as socket:
                    self._converse(socket)
            except (OSError, ValueError, WebSocketException, LinkError) as error:
                cause = error.strerror if isinstance(error, OSError) and error.strerror else error
                self._on_event(
                    Trouble(f"no link to JMRI at {self._url}: {cause}; is its web server running?")
                )
            self._closing.wait(_RETRY_S)

    def _converse(self, socket: Connection) -> None:
        session = JmriSession(self._read, self._written)
        self._check_aspects(session, socket)
        try:
            self._exchange(session, socket)
        finally:
            if self._up:
                self._up = False
                self._on_change(False)
            self._outbox.clear()

    def _exchange(self, session: JmriSession, socket: Connection) -> None:
        heard = ping_due = asking_due = time.monotonic()
        while not self._closing.is_set() or self._outbox or session.awaits_replies:
            while self._outbox:
                self._do(session.command(*self._outbox.popleft()), socket)
            now = time.monotonic()
            if now >= ping_due:
                ping_due = now + _PING_S
                socket.send(PING)
            if now >= asking_due:
                asking_due = now + _ASK_AGAIN_S
                self._do(session.ask_again(), socket)
            if self._receive(session, socket):
                heard = time.monotonic()
            elif now - heard > _SILENCE_S:
                raise LinkError(f"it has been silent for {_SILENCE_S} s")

    def _receive(self, session: JmriSession, socket: Connection) -> bool:
        """Whether a message came."""
        try:
            steps = session.hear(socket.recv(timeout=_POLL_S))
        except TimeoutError:
            return False
        if session.greeted and not self._up:
            self._up = True
            self._on_change(True)
        self._do(steps, socket)
        return True

    def _do(self, steps: list[Step], socket: Connection) -> None:
        for step in steps:
            if isinstance(step, Send):
                socket.send(step.text)
            else:
                self._on_event(step)

    def _check_aspects(self, session: JmriSession, socket: Connection) -> None:
        """The socket does not tell a mast's aspects, and to try one would show it to a driver."""
        paths = {mast: _appearance_path(mast.name) for mast in self._written if mast.type == MAST}
        for path in sorted(set(paths.values()) - self._aspects.keys() - {""}):
            try:
                self._aspects[path] = _fetch_aspects(self._url, path)
            except (OSError, http.client.HTTPException):
                break
        for mast, path in paths.items():
            if aspects := self._aspects.get(path):
                self._do(session.check_aspects(mast, aspects), socket)
        if unchecked := [mast.name for mast, path in paths.items() if not self._aspects.get(path)]:
            text = (
                "JMRI serves no table of aspects for these masts, so a wrong one shows when it is first set"
            )
            self._on_event(Trouble(f"{text}: {', '.join(unchecked)}"))


def _appearance_path(mast: str) -> str:
    """Where JMRI's web server has the aspects of this mast's type. Empty if its name does not give a type."""
    found = _MAST_TYPE.match(mast)
    return quote(f"/xml/signals/{found[1]}/appearance-{found[2]}.xml") if found else ""


def _fetch_aspects(url: str, path: str) -> list[str]:
    """Empty if JMRI has no such file, as for a signal system that its user has added."""
    parts = urlsplit(url)
    kind = http.client.HTTPSConnection if parts.scheme == "wss" else http.client.HTTPConnection
    connection = kind(parts.netloc, timeout=1)
    try:
        connection.request("GET", path)
        response = connection.getresponse()
        if response.status != http.client.OK:
            return []
        root = fromstring(response.read(_MOST_BYTES))
    except (ParseError, DefusedXmlException, LookupError, ValueError):
        return []
    finally:
        connection.close()
    return [(name.text or "").strip() for name in root.iterfind("appearances/appearance/aspectname")]
