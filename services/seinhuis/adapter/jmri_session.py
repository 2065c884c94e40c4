"""One connection to JMRI's JSON socket, with no socket, clock or thread.

We `get` each object once, which also subscribes to it. JMRI then sends the whole object whenever any of its
properties changes, so most messages are repeats. A reply has the `id` of its request, and so has an error.

What JMRI says is not always proof:

- A turnout's state is only the echo of its command, unless its feedback is sensed.
- While a command to a signal is under way, a message about that signal may be from before the command.
- A signal that is unlit shows nothing, whatever it is set to.

A command can fail in JMRI while the site takes it to be carried out. So a signal that has refused an aspect
is never cleared again, and no input is passed on while JMRI lacks a turnout that we only command.
"""

import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from seinhuis.adapter.jmri_objects import (
    POWER,
    TURNOUT,
    UNKNOWN,
    JmriObject,
    is_sensed,
    payload_of,
    state_to_post,
)
from seinhuis.common.errors import listed, quoted

PING = '{"type":"ping"}'
_NOT_FOUND = 404
_TURN_OFF = (
    "turn off its Signal Mast Logic or Simple Signal Logic, and any Logix, route or script that sets it"
)


class Send(NamedTuple):
    text: str


class Reading(NamedTuple):
    target: JmriObject
    payload: str


class Overridden(NamedTuple):
    """Something else in JMRI has changed what we command."""

    target: JmriObject


class Trouble(NamedTuple):
    text: str


Step = Send | Reading | Overridden | Trouble


class LinkError(Exception):
    """The connection is of no further use."""


@dataclass
class _Known:
    """What we know of one object."""

    found: bool | None = None
    """None until JMRI has answered."""
    state: str | None = None
    reading: str | None = None
    wanted: str | None = None
    """The payload that we last commanded."""
    undelivered: bool = False
    posts_under_way: int = 0
    held: bool = False
    refuses: bool = False
    """A signal that lacks one of its aspects in the map."""


class JmriSession:
    def __init__(self, read: Collection[JmriObject], written: Mapping[JmriObject, list[str]]) -> None:
        """`written` has every payload of each object that is commanded, the safe one first."""
        self.greeted = False
        self._read, self._written = set(read), written
        self._known = {target: _Known() for target in (*written, *read)}
        self._by_system_name = {target: target for target in self._known}
        self._requests: dict[int, tuple[JmriObject, str | None]] = {}
        """By id: the object, and the payload if it is a post."""
        self._last_id = 0
        self._only_commanded = [one for one in written if one.type == TURNOUT and one not in self._read]
        self._passing_on = not self._only_commanded

    def check_aspects(self, mast: JmriObject, aspects: list[str]) -> list[Step]:
        """Holds the map against the aspects that JMRI has for a mast's type."""
        lacking = [quoted(aspect) for aspect in dict.fromkeys(self._written[mast]) if aspect not in aspects]
        if not lacking:
            return []
        self._known[mast].refuses = True
        has = listed([quoted(aspect) for aspect in aspects])
        return [Trouble(f"{mast} has no aspect {listed(lacking, 'or')}, so it is not cleared; it has {has}")]

    def ask_again(self) -> list[Step]:
        """For what JMRI did not have. Its web server may have started before its panel file was loaded."""
        return [self._request(target) for target, known in self._known.items() if known.found is False]

    def command(self, target: JmriObject, payload: str) -> list[Step]:
        known, safe = self._known[target], self._written[target][0]
        known.wanted = safe if known.refuses else payload
        known.undelivered = not known.found
        if known.undelivered:
            return []
        if known.held and (known.wanted != safe or self._is_state(target, safe)):
            return []  # any aspect that we post would end the hold
        known.posts_under_way += 1
        return [self._request(target, known.wanted)]

    @property
    def awaits_replies(self) -> bool:
        return any(known.posts_under_way for known in self._known.values())

    def hear(self, text: str | bytes) -> list[Step]:
        """Raises LinkError."""
        try:
            found = json.loads(text)
        except (ValueError, RecursionError):
            raise LinkError("it sent something that is not JSON") from None
        steps: list[Step] = []
        for message in found if isinstance(found, list) else [found]:
            if isinstance(message, dict):
                steps += self._take(message)
        return steps

    def _request(self, target: JmriObject, payload: str | None = None) -> Send:
        """A power message with any state in it would switch the power, so a `get` has none."""
        self._last_id += 1
        self._requests[self._last_id] = target, payload
        data: dict[str, object] = {"name": target.name} if target.name else {}
        if payload is not None:
            data["state"] = state_to_post(target, payload)
        method = "get" if payload is None else "post"
        return Send(json.dumps({"type": target.type, "method": method, "data": data, "id": self._last_id}))

    def _take(self, message: dict[str, Any]) -> Iterator[Step]:
        kind, data = str(message.get("type")), message.get("data")
        data = data if isinstance(data, dict) else {}
        asked, posted = self._answered(message.get("id"))
        if kind == "hello":
            yield from self._greet(data)
        elif kind == "goodbye":
            raise LinkError("it is shutting down")
        elif kind == "error":
            yield from self._failed(asked, posted, data)
        else:
            for target in self._subjects(kind, data, asked):
                yield from self._update(target, data)

    def _answered(self, request_id: object) -> tuple[JmriObject | None, str | None]:
        if not isinstance(request_id, int) or request_id not in self._requests:
            return None, None
        target, posted = self._requests.pop(request_id)
        if posted is not None:
            self._known[target].posts_under_way -= 1
        return target, posted

    def _greet(self, hello: dict[str, Any]) -> Iterator[Step]:
        version = str(hello.get("json"))
        if version.partition(".")[0] != "5":
            raise LinkError(
                f"it speaks version {quoted(version)} of its JSON protocol; use JMRI 4.20 or later"
            )
        if not self.greeted:
            self.greeted = True
            yield from map(self._request, self._known)

    def _subjects(self, kind: str, data: dict[str, Any], asked: JmriObject | None) -> list[JmriObject]:
        """The objects of the map that a message is about. The map may have used a user name."""
        named = JmriObject(kind, str(data.get("name", "")))
        if kind == POWER:
            usual = [JmriObject(POWER, "")] if data.get("default", True) or not named.name else []
            return [target for target in dict.fromkeys([named, *usual]) if target in self._known]
        if asked and asked.type == kind:
            self._by_system_name[named] = asked
        return [self._by_system_name[named]] if named in self._by_system_name else []

    def _failed(self, target: JmriObject | None, posted: str | None, error: dict[str, Any]) -> Iterator[Step]:
        said = quoted(error.get("message"), 200)
        if target is None:
            yield Trouble(f"JMRI reports an error: {said}")
        elif posted is None:
            yield from self._missing(
                target, "does not have" if error.get("code") == _NOT_FOUND else "refuses"
            )
        elif target.is_signal and error.get("code") != _NOT_FOUND:
            yield Trouble(f"{target} refuses {quoted(posted)}, so it is not cleared again: {said}")
            self._known[target].refuses = True
            yield from self._pass_on(target, UNKNOWN)
            if posted != self._written[target][0]:
                yield from self.command(target, posted)
        else:
            raise LinkError(f"it refused to set {target}: {said}")

    def _missing(self, target: JmriObject, verb: str) -> Iterator[Step]:
        known = self._known[target]
        if known.found is None:
            tail = "; every input is unknown until it has" if target in self._only_commanded else ""
            yield Trouble(f"JMRI {verb} {target}{tail}")
        known.found = False

    def _update(self, target: JmriObject, data: dict[str, Any]) -> Iterator[Step]:
        known = self._known[target]
        first, before = not known.found, known.state
        known.found, known.state = True, payload_of(target.type, data)
        if target.is_signal:
            yield from self._update_signal(target, data)
        elif target.type == TURNOUT:
            yield from self._update_turnout(target, data, first, before)
        else:
            yield from self._pass_on(target, known.state)
        if known.undelivered and known.wanted is not None:
            yield from self.command(target, known.wanted)
        if first:
            yield from self._begin_passing_on()

    def _update_signal(self, target: JmriObject, data: dict[str, Any]) -> Iterator[Step]:
        known, held = self._known[target], data.get("held") is True
        if target in self._written and held != known.held:
            known.held, known.undelivered = held, True
            if held:
                yield Trouble(f"{target} is held in JMRI, so it is not cleared until it is released there")
        if known.posts_under_way:
            return
        lit = data.get("lit") is not False
        yield from self._pass_on(target, UNKNOWN if known.refuses else str(known.state) if lit else "UNLIT")
        if self._is_overridden(target) and not known.refuses:
            yield Trouble(f"something else in JMRI has set {target} to {quoted(known.state)}: {_TURN_OFF}")
            yield Overridden(target)

    def _update_turnout(
        self, target: JmriObject, data: dict[str, Any], first: bool, before: str | None
    ) -> Iterator[Step]:
        state = str(self._known[target].state)
        if target in self._read:
            if first and not is_sensed(data):
                yield Trouble(f"{target} has no sensed feedback in JMRI, so its state is no proof of its lie")
            yield from self._pass_on(target, state if is_sensed(data) else UNKNOWN)
        elif state != before and state in ("CLOSED", "THROWN") and self._is_overridden(target):
            yield Trouble(f"something else in JMRI has set {target} to {state}")
            yield Overridden(target)

    def _is_overridden(self, target: JmriObject) -> bool:
        known = self._known[target]
        if known.wanted is None or known.undelivered or known.posts_under_way:
            return False
        withheld = known.held and self._is_state(target, self._written[target][0])
        return not withheld and not self._is_state(target, known.wanted)

    def _is_state(self, target: JmriObject, payload: str) -> bool:
        return (self._known[target].state or "").casefold() == payload.casefold()

    def _pass_on(self, target: JmriObject, payload: str) -> Iterator[Step]:
        known = self._known[target]
        if target in self._read and payload != known.reading:
            known.reading = payload
            if self._passing_on:
                yield Reading(target, payload)

    def _begin_passing_on(self) -> Iterator[Step]:
        if not self._passing_on and all(self._known[target].found for target in self._only_commanded):
            self._passing_on = True
            for target, known in self._known.items():
                if known.reading is not None:
                    yield Reading(target, known.reading)
