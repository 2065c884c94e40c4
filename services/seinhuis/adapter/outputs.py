"""Sends outputs to plain devices, and puts right what someone else has left on their topics.

We retain nothing, but JMRI and many scripts do, and a node that reconnects then obeys an old `Clear`.
So we read the topics that we write. A message that is not the echo of one of ours is foreign, and may be
retained whether it comes marked so or not: a broker marks only what it kept from before we subscribed.

    the foreign message                     what follows
    --------------------------------------  --------------------------------------------------------
    is marked as retained                   it is wiped, and the outputs on that topic are sent again
    says what we command                    it is wiped when the command changes
    says something else                     it is wiped, and the outputs on that topic are sent again
    is no output's, on a topic of several   nothing: it is about something else

A topic whose commands stand in angle brackets, as Rocrail's and DCC-EX's do, is always one of several.

Corrections on one topic are spaced, so that a program that answers each of ours causes no storm.
Whether and when points are sent again is for `points` to say.
"""

from collections import deque
from itertools import chain

from seinhuis.adapter import payloads
from seinhuis.adapter.effects import Effect, Note, Publish, Wipe
from seinhuis.adapter.loading import Map
from seinhuis.adapter.points import PointsCommands
from seinhuis.common.errors import quoted

_CORRECT_MS = 500
_MOST_AWAITED_ECHOES = 4096


class Outputs:
    def __init__(self, map: Map, points: PointsCommands) -> None:
        self._map, self._points = map, points
        self.values = {name: map.about.outputs[name].safe for name in map.leases}
        self._lies: dict[str, str] = {}
        """The last command of each set of points, other than hold."""
        self._on_topic: dict[str, dict[str, set[str]]] = {}
        """For each topic its outputs, each with every payload that it can send there."""
        for name in map.leases:
            for value in map.output(name).values:
                for message in chain(*self._messages(name, value)):
                    gists = self._on_topic.setdefault(message.topic, {}).setdefault(name, set())
                    gists.add(_gist(message.payload))
        self._echoes = {topic: deque[bytes](maxlen=_MOST_AWAITED_ECHOES) for topic in self._on_topic}
        self._suspect: set[str] = set()
        self._wrong: set[str] = set()
        self._corrected_ms: dict[str, int] = {}

    @property
    def topics(self) -> list[str]:
        return list(self._on_topic)

    def relink(self) -> None:
        """No echo comes for what was sent on another connection."""
        for awaited in self._echoes.values():
            awaited.clear()

    def publish(self, message: Publish) -> Publish:
        if message.topic in self._echoes and message.payload:
            self._echoes[message.topic].append(message.payload)
        return message

    def send(self, name: str) -> list[Effect]:
        """Sends an output again. Points only join the queue, from which `send_to_motor` takes them."""
        if name in self._points and self.values[name] != "hold":
            self._points.repeat(name)
            return []
        return self._send_now(name)

    def send_to_motor(self, points: str, motor: int) -> list[Effect]:
        return [self.publish(message) for message in self._current(points)[motor]]

    def command(self, name: str, value: str) -> list[Effect]:
        self.values[name] = value
        if name in self._points and value != "hold":
            self._lies[name] = value
        stale = sorted(topic for topic in self._suspect if name in self._on_topic[topic])
        self._suspect.difference_update(stale)
        sent = [] if name in self._points and value != "hold" else self._send_now(name)
        return [*map(Wipe, stale), *sent]

    def _send_now(self, name: str) -> list[Effect]:
        return [self.publish(message) for message in chain(*self._current(name))]

    def hear(self, now_ms: int, topic: str, payload: bytes, retained: bool) -> list[Effect]:
        if topic not in self._on_topic or not payload:
            return []
        if not retained and (self._is_echo(topic, payload) or self._is_harmless(topic, _gist(payload))):
            return []
        said = f"{'a retained ' if retained else ''}{quoted(payload[:200].decode(errors='replace'))}"
        only_points = all(name in self._points for name in self._on_topic[topic])
        outcome = "is corrected once a route needs the points" if only_points else "is corrected"
        note = Note(f"{topic}: {said} is not from us, and {outcome}", trouble=True)
        return [note, *self.correct(now_ms, topic, _gist(payload))]

    def _is_harmless(self, topic: str, gist: str) -> bool:
        """Whether a foreign message is about something else, or says what we command."""
        outputs = self._on_topic[topic]
        known = set().union(*outputs.values())
        if gist not in known and (len(outputs) > 1 or all(each.startswith("<") for each in known)):
            return True
        current = self._commanded_on(topic)
        if current and gist not in current:
            return False
        self._suspect.add(topic)
        return True

    def _commanded_on(self, topic: str) -> set[str]:
        messages = (message for name in self._on_topic[topic] for message in chain(*self._current(name)))
        return {_gist(message.payload) for message in messages if message.topic == topic}

    def correct(self, now_ms: int, topic: str, gist: str | None = None) -> list[Effect]:
        """Someone else has written to a topic. On a topic of several outputs, `gist` tells which points."""
        outputs = self._on_topic[topic]
        for name, gists in outputs.items():
            if name in self._points and (len(outputs) == 1 or gist in gists):
                self._points.overridden(name)
        self._wrong.add(topic)
        return self.tick(now_ms)

    def tick(self, now_ms: int) -> list[Effect]:
        effects: list[Effect] = []
        for topic in sorted(self._wrong):
            if topic not in self._corrected_ms or now_ms - self._corrected_ms[topic] >= _CORRECT_MS:
                self._wrong.discard(topic)
                self._suspect.discard(topic)
                self._corrected_ms[topic] = now_ms
                effects.append(Wipe(topic))
                for name in self._on_topic[topic]:
                    if name not in self._points:
                        effects += self._send_now(name)
        return effects

    def _current(self, name: str) -> list[list[Publish]]:
        value, partner = self.values[name], self._map.output(name).partner
        if partner and value != "hold":
            value = f"{value} {self._lies.get(partner, 'plus')}"
        return self._messages(name, value)

    def _messages(self, name: str, value: str) -> list[list[Publish]]:
        """For each of an output's topics, the message on each channel."""
        output, device = self._map.output(name), self._map.devices[self._map.drivers[name]]
        safe = payloads.messages(output, self._map.about.outputs[name].safe)
        # Lamps go to their safe state first, so that no mix of two aspects permits more.
        ordered = sorted(payloads.messages(output, value), key=lambda message: message not in safe)
        return [[Publish(full, payload) for full in device.spelled(topic)] for topic, payload in ordered]

    def _is_echo(self, topic: str, payload: bytes) -> bool:
        """Echoes come in order, so those before this one were lost."""
        awaited = self._echoes[topic]
        if payload not in awaited:
            return False
        while awaited.popleft() != payload:
            pass
        return True


def _gist(payload: bytes) -> str:
    return "".join(payload.decode(errors="replace").split())
