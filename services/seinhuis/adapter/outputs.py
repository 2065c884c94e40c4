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
"""

from collections import deque

from seinhuis.adapter import payloads
from seinhuis.adapter.effects import Effect, Note, Publish, Wipe
from seinhuis.adapter.loading import Map
from seinhuis.common.errors import quoted

_CORRECT_MS = 500
_MOST_AWAITED_ECHOES = 4096


class Outputs:
    def __init__(self, map: Map) -> None:
        self.values = {name: map.about.outputs[name].safe for name in map.leases}
        self._messages: dict[tuple[str, str], list[Publish]] = {}
        self._on_topic: dict[str, dict[str, set[str]]] = {}
        """For each topic its outputs, each with every payload that it can send there."""
        for device in map.devices.values():
            for name, output in device.outputs.items():
                safe = payloads.messages(output, self.values[name])
                for value in output.values:
                    # Lamps go to their safe state first, so that no mix of two aspects permits more.
                    ordered = sorted(payloads.messages(output, value), key=lambda each: each not in safe)
                    sent = [Publish(full, what) for topic, what in ordered for full in device.spelled(topic)]
                    self._messages[name, value] = sent
                    for each in sent:
                        self._on_topic.setdefault(each.topic, {}).setdefault(name, set()).add(
                            _gist(each.payload)
                        )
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
        return [self.publish(message) for message in self._current(name)]

    def command(self, name: str, value: str) -> list[Effect]:
        self.values[name] = value
        stale = sorted(topic for topic in self._suspect if name in self._on_topic[topic])
        self._suspect.difference_update(stale)
        return [*map(Wipe, stale), *self.send(name)]

    def hear(self, now_ms: int, topic: str, payload: bytes, retained: bool) -> list[Effect]:
        if topic not in self._on_topic or not payload or (not retained and self._is_echo(topic, payload)):
            return []
        outputs, gist = self._on_topic[topic], _gist(payload)
        if not retained:
            known = {each for gists in outputs.values() for each in gists}
            if gist not in known and (len(outputs) > 1 or all(each.startswith("<") for each in known)):
                return []
            current = [each for name in outputs for each in self._current(name) if each.topic == topic]
            if not current or any(_gist(each.payload) == gist for each in current):
                self._suspect.add(topic)
                return []
        self._wrong.add(topic)
        said = f"{'a retained ' * retained}{quoted(payload[:200].decode(errors='replace'))}"
        return [Note(f"{topic}: {said} is not from us, and is corrected", trouble=True), *self.tick(now_ms)]

    def tick(self, now_ms: int) -> list[Effect]:
        effects: list[Effect] = []
        for topic in sorted(self._wrong):
            if topic not in self._corrected_ms or now_ms - self._corrected_ms[topic] >= _CORRECT_MS:
                self._wrong.discard(topic)
                self._suspect.discard(topic)
                self._corrected_ms[topic] = now_ms
                effects += [
                    Wipe(topic),
                    *(sent for name in self._on_topic[topic] for sent in self.send(name)),
                ]
        return effects

    def _current(self, name: str) -> list[Publish]:
        return self._messages.get((name, self.values[name]), [])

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
