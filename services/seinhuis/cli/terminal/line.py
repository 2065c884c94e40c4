"""A short-lived client's line to the service: what it shows of each site, and requests to it."""

import getpass
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self

import msgspec

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.mqtt.broker import Broker
from seinhuis.mqtt.connection_thread import ConnectionThread
from seinhuis.protocol.messages import About, Action, Alarm, Commands, Reminder, Reply, Request
from seinhuis.protocol.topics import Topics

WAIT_S = 3.0
_FRESH_S = 1.0
_CONNECT_S = 10.0
_REPLY_S = 5.0
_RELOAD_S = 120.0
"""The worker must expand the file first, and the largest take over a minute on a small computer."""


@dataclass
class ShownSite:
    """One site as its topics show it. Without `commands`, the rest is only what the broker retained."""

    about: About | None = None
    commands: Commands | None = None
    commands_at: float = 0.0
    states: dict[str, str] = field(default_factory=dict)
    alarms: dict[str, Alarm] = field(default_factory=dict)
    reminders: dict[str, Reminder] = field(default_factory=dict)

    @property
    def complete(self) -> bool:
        if self.about is None or self.commands is None:
            return False
        return (
            self.about.outputs.keys() <= self.states.keys() and self.about.alarms.keys() <= self.alarms.keys()
        )

    @property
    def disturbed(self) -> list[str]:
        """Also those that show unknown just now."""
        sections = self.about.sections if self.about else {}
        alarms = {name: self.alarms.get(f"alarm.section-disturbed.{name}") for name in sections}
        return [
            name
            for name, alarm in alarms.items()
            if self.states.get(name) == "disturbed" or (alarm and alarm.state in ("active", "acknowledged"))
        ]


class TerminalLink:
    """Hold `changed` while reading `views`: the network thread writes them."""

    def __init__(self, broker: Broker, topics: Topics, site: str = "+") -> None:
        self.views: dict[str, ShownSite] = {}
        self.changed = threading.Condition()
        self.topics = topics
        self.broker = broker
        self._replies: dict[str, Reply | None] = {}
        self._reached = False
        self._problem = ""
        wanted = [
            topics.about("+"),
            topics.reminders(site),
            topics.state(site, "+"),
            topics.alarm(site, "+"),
            topics.commands(site),
            topics.reply(site, "+"),
        ]
        self._link = ConnectionThread(
            broker, "", wanted, self._received, self._link_changed, on_problem=self._link_failed
        )

    def __enter__(self) -> Self:
        self._link.open()
        self.wait(lambda: self._reached or self._problem, _CONNECT_S)
        if not self._reached:
            self._link.close()
            if "refused us" in self._problem:
                raise BadInput(f"the broker at {self.broker} refuses us:{self._problem.partition(':')[2]}")
            cause = self._problem.removeprefix("it cannot be reached: ") or "timed out"
            raise BadInput(f"no broker answers at {self.broker} ({cause}); start one with `seinhuis run`")
        return self

    def __exit__(self, *_: object) -> None:
        self._link.close()

    def wait(self, condition: Callable[[], object], timeout_s: float = WAIT_S) -> bool:
        with self.changed:
            return bool(self.changed.wait_for(condition, timeout_s))

    def served(self, site: str) -> tuple[ShownSite, About]:
        """Waits until the site is seen to be served."""
        self.wait(lambda: site in self.views and self.views[site].complete)
        view = self.views.get(site)
        if view is None or view.about is None:
            others = [name for name, other in self.views.items() if other.about]
            raise BadInput(f"no site {quoted(site)} is served at {self.broker}{hint(site, others)}")
        if view.commands is None:
            raise BadInput(f"{site} sends no commands at {self.broker}: its service has stopped")
        return view, view.about

    def publish(self, topic: str, message: msgspec.Struct) -> None:
        self._link.publish(topic, msgspec.json.encode(message))

    def request(
        self,
        site: str,
        action: Action,
        target: str,
        by: str | None,
        reason: str = "",
        seconds: float | None = None,
        value: str = "",
        confirmed: bool = False,
    ) -> Reply:
        commands = self.fresh_commands(site)
        name = secrets.token_hex(6)
        self._replies[name] = None
        request = Request(
            name, action, target, by or _user(), reason, commands.tick, seconds, value, confirmed
        )
        self.publish(self.topics.requests(site), request)
        self.wait(lambda: self._replies[name], _RELOAD_S if action == "reload" else _REPLY_S)
        return self._replies.pop(name) or Reply(name, False, "the service did not answer")

    def fresh_commands(self, site: str) -> Commands:
        """Commands whose tick will do as an echo: after a stall we wait for the next."""
        view = self.served(site)[0]
        if not self.wait(lambda: time.monotonic() - view.commands_at < _FRESH_S) or view.commands is None:
            raise BadInput(f"{site} sends no commands at {self.broker}: its service has stopped")
        return view.commands

    def _link_changed(self, up: bool) -> None:
        with self.changed:
            self._reached |= up
            self.changed.notify_all()

    def _link_failed(self, problem: str) -> None:
        with self.changed:
            self._problem = problem
            self.changed.notify_all()

    def _received(self, topic: str, payload: bytes, retained: bool) -> None:
        with self.changed, suppress(msgspec.DecodeError, UnicodeError, RecursionError):
            site, kind, *rest = self.topics.split(topic)
            view = self.views.setdefault(site, ShownSite())
            if kind == "about":
                view.about = msgspec.json.decode(payload, type=About)
            elif kind == "state":
                view.states[rest[0]] = payload.decode()
            elif kind == "alarms":
                view.alarms[f"alarm.{rest[0]}"] = msgspec.json.decode(payload, type=Alarm)
            elif kind == "reminders":
                view.reminders = msgspec.json.decode(payload, type=dict[str, Reminder])
            elif kind == "commands" and not retained:
                self._link.confirm()
                view.commands = msgspec.json.decode(payload, type=Commands)
                view.commands_at = time.monotonic()
            elif kind == "replies" and rest[0] in self._replies:
                self._replies[rest[0]] = msgspec.json.decode(payload, type=Reply)
            self.changed.notify_all()


def _user() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return "terminal"
