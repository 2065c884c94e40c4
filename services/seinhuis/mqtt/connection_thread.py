"""A `Connection` on a thread of its own, for all but the service. It says once why it is down."""

import logging
import secrets
import selectors
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence

from seinhuis.common.wakeup import Wakeup
from seinhuis.mqtt.broker import Broker
from seinhuis.mqtt.connection import DEAF, Connection
from seinhuis.protocol.topics import Topics

PROBE_S = 1.0
_PROBE_TRIALS = 2
"""Connections on which a probe may go unanswered, before we conclude that the broker forbids it."""

log = logging.getLogger("seinhuis.gateway")


class ConnectionThread:
    """The callbacks run on its thread, under no lock. Every method may be called from any thread.

    A link that passes no messages is renewed. An owner that hears something steadily calls `confirm`; any
    other gives `probe_under`, and the link then sends itself a message under that prefix every second.
    With no `label` nothing is logged, and `on_problem` hears of each new reason why the link is down.
    """

    def __init__(
        self,
        broker: Broker,
        label: str,
        topics: Sequence[str],
        on_message: Callable[[str, bytes, bool], None],
        on_change: Callable[[bool], None],
        *,
        probe_under: Topics | None = None,
        on_problem: Callable[[str], None] | None = None,
    ) -> None:
        self._broker = broker
        self._label = label
        self._topics = list(topics)
        self._on_message = on_message
        self._on_change = on_change
        self._on_problem = on_problem
        # The id is new each time, since a second client with the same id would evict the first.
        self._id = f"seinhuis-{secrets.token_hex(7)}"
        self._probe = probe_under.probe(self._id) if probe_under else None
        self._probe_works = False
        self._trials = 0
        self._outbox: deque[tuple[str, bytes | str, bool]] = deque()
        self._up = self._confirmed = self._closing = False
        self._said: set[str] = set()
        self._wakeup: Wakeup | None = None
        self._thread = threading.Thread(target=self._run, name=f"mqtt {label}", daemon=True)

    def open(self) -> None:
        """Does not wait for the broker."""
        self._selector = selectors.DefaultSelector()
        self._wakeup = Wakeup(self._selector)
        if self._probe:
            self._topics.append(self._probe)
        self._connection = Connection(
            self._broker, self._id, self._selector, self._topics, self._changed, self._received
        )
        self._thread.start()

    def close(self) -> None:
        """What was published goes out first."""
        self._closing = True
        if self._wakeup:
            self._wakeup.wake()
            if threading.current_thread() is not self._thread:
                self._thread.join()

    def publish(self, topic: str, payload: bytes | str, retain: bool = False) -> None:
        """Dropped while the link is down."""
        if self._up and self._wakeup:
            self._outbox.append((topic, payload, retain))
            self._wakeup.wake()

    def confirm(self) -> None:
        """The owner has seen proof that messages pass."""
        self._confirmed = True

    def _run(self) -> None:
        connection, probe_at = self._connection, 0.0
        while not self._closing:
            try:
                connection.poll()
                for key, events in self._selector.select(0.25 if connection.up else 0.02):
                    key.data(events)
                if self._probe and connection.up and time.monotonic() >= probe_at:
                    probe_at = time.monotonic() + PROBE_S
                    connection.publish(self._probe, b"{}")
                self._send()
            except Exception as error:  # the owner hears that the link went down, and starts afresh
                connection.renew(f"a message could not be handled: {error!r}")
            self._review()
        self._send()
        self._up = False
        connection.close(time.monotonic() + 1)
        assert self._wakeup is not None
        self._wakeup.close()
        self._selector.close()

    def _send(self) -> None:
        while self._outbox:
            self._connection.publish(*self._outbox.popleft())

    def _review(self) -> None:
        connection = self._connection
        if self._confirmed:
            self._confirmed = False
            connection.confirm()
        if not connection.problem:
            if connection.up:
                self._said.clear()
        elif connection.problem not in self._said:
            self._said.add(connection.problem)
            doubt = ", or the site is not served" if connection.problem == DEAF and not self._probe else ""
            self._say(logging.WARNING, f"broker {self._broker}: {connection.problem}{doubt}; trying again")
            if self._on_problem:
                self._on_problem(connection.problem)

    def _changed(self, up: bool) -> None:
        self._outbox.clear()
        self._up, self._confirmed = up, False
        if up and self._connection.problem != DEAF:
            self._say(logging.INFO, f"connected to {self._broker}")
            for topic in self._connection.refused:
                self._say(logging.WARNING, f"broker {self._broker} does not let us read {topic}")
        elif not up and self._probe and not self._probe_works:
            self._trials += 1
            if self._trials >= _PROBE_TRIALS:
                self._do_without_probe()
        self._on_change(up)

    def _received(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic.endswith(self._id):
            self._probe_works = self._confirmed = self._connection.needs_confirming = True
            return
        if self._probe and not self._probe_works:
            # Messages pass, so a probe that stays away is forbidden, which is no cause to renew.
            self._connection.confirm()
            self._connection.needs_confirming = False
        self._on_message(topic, payload, retained)

    def _do_without_probe(self) -> None:
        assert self._probe is not None
        self._say(logging.WARNING, f"cannot check the link: the broker does not pass {self._probe}")
        self._topics.remove(self._probe)
        self._probe, self._connection.needs_confirming = None, False

    def _say(self, level: int, text: str) -> None:
        if self._label and not self._closing:
            log.log(level, "%s: %s", self._label, text)
