"""The protocol, given a clock, a thread and a connection."""

import secrets
import threading
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import Self

import msgspec

from seinhuis.common.errors import BadInput, printable, quoted
from seinhuis.common.ids import ID_RULE, is_id
from seinhuis.common.lease_clock import monotonic_ms
from seinhuis.gateway import mistakes
from seinhuis.gateway.bounce import BounceFilter
from seinhuis.gateway.protocol import EVENTS_PER_REPORT, KEEP_REPORTS, WRAP_MS, Protocol
from seinhuis.mqtt.broker import DEFAULT_BROKER, Broker
from seinhuis.mqtt.connection_thread import ConnectionThread, log
from seinhuis.protocol.messages import MAX_COUNT, About, Commands, FieldEvent, Report, Seen
from seinhuis.protocol.topics import DEFAULT_PREFIX, Topics

_BATCH_MS = 70
"""Events closer together than this share a report, which keeps us under the service's flood limit."""
_IDLE_MS = 100
_MOST_WARNINGS = 100
_decode_commands = msgspec.json.Decoder(Commands).decode


class Gateway:
    """One gateway of a site. Use it in a `with` block, or call `start` and `close`.

    `levels` holds each level input's value at the start. `safe` names the outputs that this device
    drives, each with its safe value. `on_output(id, value)` is called for each at the start, at every
    change, and when it falls back; for points with no detection also each time that a route takes them.
    It runs on the gateway's thread, and must return quickly.
    `keep` is how many unacknowledged reports are kept. `clock_ms` may wrap at 2**32.

    With `bounce_ms`, a level's `clear`, or the value that `permits` gives for it, is reported only once
    it has held that long. Any other value goes at once.

    Every method may be called from any thread.
    """

    def __init__(
        self,
        site: str,
        name: str,
        *,
        broker: Broker | str = DEFAULT_BROKER,
        levels: Mapping[str, str] | None = None,
        safe: Mapping[str, str] | None = None,
        on_output: Callable[[str, str], object] | None = None,
        prefix: str = DEFAULT_PREFIX,
        keep: int = KEEP_REPORTS,
        clock_ms: Callable[[], int] = monotonic_ms,
        bounce_ms: int = 0,
        permits: Mapping[str, str] | None = None,
    ) -> None:
        if not bounce_ms >= 0:
            raise BadInput("bounce_ms cannot be negative")
        if keep < 1:
            raise BadInput("keep must be at least 1")
        site, name, topics = _word(site), _word(name), Topics(prefix)
        self._label = f"{site}/{name}"
        self._levels = {_word(key): _word(value) for key, value in (levels or {}).items()}
        self._safe = {_word(key): _word(value) for key, value in (safe or {}).items()}
        self._on_output = on_output
        self._again: dict[str, int] = {}
        self._clock_ms = clock_ms
        self._bounce, self._bounce_ms = BounceFilter(), bounce_ms
        self._permits = {_word(key): _word(value) for key, value in (permits or {}).items()}
        self._protocol = Protocol(
            name, secrets.token_hex(8), clock_ms(), levels=self._levels, safe=self._safe, keep=keep
        )
        self._field_topic, self._about_topic = topics.field(site, name), topics.about(site)
        self._link = ConnectionThread(
            broker if isinstance(broker, Broker) else Broker.from_url(broker),
            self._label,
            [self._about_topic, topics.commands(site)],
            self._on_message,
            self._on_link,
        )

        self._lock = threading.Condition()
        self._thread = threading.Thread(target=self._run, name=f"gateway {self._label}", daemon=True)
        self._stirred = threading.Event()
        self._inbox: deque[Commands] = deque(maxlen=64)
        self._waiting: list[FieldEvent] = []
        self._reported_ms = clock_ms() - _BATCH_MS
        self._driven: dict[str, str] = {}
        self._about: About | None = None
        self._seen: Seen | None = None
        self._warnings: set[str] = set()
        self._paused = self._closing = self._closed = False

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def start(self) -> None:
        """Drives the outputs to their safe values and connects, without waiting for the broker."""
        self._drive()
        self._thread.start()
        self._link.open()

    def close(self, timeout_s: float = 2) -> None:
        """Drives the outputs to their safe values, and waits a while for the last reports to be stored."""
        with self._lock:
            self._closing = True
            self._stirred.set()
            mine = threading.current_thread() is self._thread
            if self._thread.is_alive() and not self._paused and not mine:
                self._lock.wait_for(lambda: not self._waiting and self._protocol.acknowledged, timeout_s)
            self._closed = True
        self._stirred.set()
        if self._thread.is_alive() and not mine:
            self._thread.join()
        self._link.close()

    def set(self, id: str, value: str) -> None:
        """Reports a level input's value. The value that it already has is not sent again."""
        event = FieldEvent(_word(id), _word(value))
        with self._lock:
            self._release_held()
            if self._levels.get(event.id) == event.value:
                self._bounce.drop(event.id)
                return
            hold_ms = self._bounce_ms if event.value == self._permits.get(event.id, "clear") else 0
            if self._bounce.passes(self._protocol.tick(self._clock_ms()), event.id, event.value, hold_ms):
                self._add_level(event)

    def count(self, id: str, direction: str, axles: int = 1) -> None:
        """Reports axles that passed a counting head, going "up" or "down"."""
        if type(axles) is not int or not 1 <= axles <= MAX_COUNT:
            raise BadInput(f"{quoted(axles)} axles: a count is a whole number from 1 to {MAX_COUNT}")
        with self._lock:
            self._add(FieldEvent(_word(id), _word(direction), axles))

    def lose(self, *unknown: str) -> None:
        """Declares that something was missed. The levels named stay unknown until they are `set` again."""
        names = [_word(name) for name in unknown]
        with self._lock:
            self._flush()
            for name in names:
                self._levels.pop(name, None)
                self._bounce.drop(name)
            self._send(self._protocol.lose(self._clock_ms(), names))

    def pause(self) -> None:
        """Falls silent, as if the link were cut: reports are kept, and the lease runs out."""
        with self._lock:
            self._flush()
            self._paused = True

    def resume(self) -> None:
        """Ends a pause, and sends what was kept."""
        with self._lock:
            self._paused = False
            self._send(self._protocol.resend(self._clock_ms()))

    @property
    def in_force(self) -> bool:
        """Whether fresh commands are in force. If not, every output has its safe value."""
        with self._lock:
            return not self._closing and self._protocol.lease_left_ms(self._clock_ms()) > 0

    @property
    def outputs(self) -> dict[str, str]:
        """The value that each output in `safe` must have now."""
        with self._lock:
            return dict(self._safe) if self._closing else self._protocol.outputs(self._clock_ms())

    def _release_held(self) -> None:
        for name, value in self._bounce.ripe(self._protocol.tick(self._clock_ms())).items():
            self._add_level(FieldEvent(name, value))

    def _add_level(self, event: FieldEvent) -> None:
        self._add(event)
        self._levels[event.id] = event.value

    def _add(self, event: FieldEvent) -> None:
        if self._closed:
            raise RuntimeError(f"gateway {self._label} is closed")
        self._waiting.append(event)
        if len(self._waiting) >= EVENTS_PER_REPORT:
            self._flush()
        self._stirred.set()

    def _flush(self) -> None:
        if self._waiting:
            events, self._waiting = self._waiting, []
            if self._about:
                self._warn(mistakes.in_events(self._about, self._protocol.name, events))
            self._reported_ms = self._clock_ms()
            self._send(self._protocol.report(self._reported_ms, events))

    def _send(self, reports: list[Report]) -> None:
        if not self._paused:
            for report in reports:
                self._link.publish(self._field_topic, msgspec.json.encode(report))

    def _run(self) -> None:
        """Not the network thread, so that a slow `on_output` cannot cost us the connection."""
        while not self._closed:
            self._stirred.clear()
            rest_ms = self._turn()
            self._drive()
            self._stirred.wait(rest_ms / 1000)
        self._drive()

    def _turn(self) -> int:
        """Does what is due, and says how long nothing else is."""
        with self._lock:
            if not self._closed:
                self._release_held()
            batch_left_ms = _BATCH_MS - (self._clock_ms() - self._reported_ms) % WRAP_MS
            if batch_left_ms <= 0:
                self._flush()  # before new commands, whose echo would make an old event look fresh
            while self._inbox:
                self._send(self._protocol.receive(self._clock_ms(), self._inbox.popleft()))
            self._send(self._protocol.poll(self._clock_ms()))
            self._lock.notify_all()
            lease_left_ms = self._protocol.lease_left_ms(self._clock_ms()) or _IDLE_MS
            return min(_IDLE_MS, lease_left_ms, batch_left_ms if self._waiting else _IDLE_MS)

    def _drive(self) -> None:
        for name in self._safe:
            value = self.outputs[name]  # read anew: a slow callback may have outlasted the lease
            with self._lock:
                again = self._protocol.again(name)
            if again is not None and again != self._again.get(name):
                self._again[name] = again
                self._driven.pop(name, None)
            if self._on_output is None or self._driven.get(name) == value:
                continue
            self._driven.pop(name, None)
            try:
                self._on_output(name, value)
            except Exception as error:  # the other outputs must still be able to fall back
                self._warn([f"on_output({name!r}, {value!r}) failed and is tried again: {error!r}"])
            else:
                self._driven[name] = value

    def _on_link(self, up: bool) -> None:
        if up:
            with self._lock:
                self._send(self._protocol.resend(self._clock_ms()))

    def _on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        try:
            if topic == self._about_topic and payload:
                self._compare(msgspec.json.decode(payload, type=About))
            elif payload and not retained:
                commands = _decode_commands(payload)
                self._check_link(commands)
                if not self._paused:
                    self._inbox.append(commands)
                    self._stirred.set()
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            self._warn([f"ignored a message on {topic}: {error}"])

    def _check_link(self, commands: Commands) -> None:
        """Commands prove the way here. Each heartbeat changes `seen`, which proves the way there."""
        seen = commands.seen.get(self._protocol.name)
        if self._paused or seen is None or seen != self._seen:
            self._link.confirm()
        self._seen = seen

    def _compare(self, about: About) -> None:
        with self._lock:
            self._about = about
            events = [FieldEvent(name, value) for name, value in self._levels.items()]
            events += [event for report in self._protocol.kept for event in report.events]
            self._warn(mistakes.in_events(about, self._protocol.name, events))
            self._warn(mistakes.in_safe_values(about, self._safe))

    def _warn(self, warnings: Iterable[str]) -> None:
        for warning in warnings:
            if warning not in self._warnings and len(self._warnings) < _MOST_WARNINGS:
                self._warnings.add(warning)
                log.warning("%s: %s", self._label, printable(warning))


def _word(text: str) -> str:
    """An id or a value. They share one rule, which also bounds the size of a report."""
    word = str(text).strip().lower()
    if not isinstance(text, str) or not is_id(word):
        raise BadInput(f"{quoted(text)} is not text that can be an id or a value: {ID_RULE}")
    return word
