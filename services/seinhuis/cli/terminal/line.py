"""A short-lived client's line to the service: what it shows of each site, and requests to it."""

import getpass
import secrets
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Self

import msgspec
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.mqtt.broker import KEEPALIVE_S, Broker
from seinhuis.protocol.messages import About, Action, Alarm, Commands, Reply, Request
from seinhuis.protocol.topics import Topics

WAIT_S = 3.0


@dataclass
class ShownSite:
    """One site as its topics show it. Without `commands`, the rest is only what the broker retained."""

    about: About | None = None
    commands: Commands | None = None
    states: dict[str, str] = field(default_factory=dict)
    alarms: dict[str, Alarm] = field(default_factory=dict)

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


class Line:
    """Hold `changed` while reading `views`: the network thread writes them."""

    def __init__(self, broker: Broker, topics: Topics, site: str = "+") -> None:
        self.views: dict[str, ShownSite] = {}
        self.changed = threading.Condition()
        self.topics = topics
        self.broker = broker
        self._site = site
        self._replies: dict[str, Reply | None] = {}
        self._refusal = ""
        self._client = broker.client()
        self._client.on_connect = self._connected
        self._client.on_message = self._received

    def __enter__(self) -> Self:
        try:
            self._client.connect(self.broker.host, self.broker.port, KEEPALIVE_S)
        except OSError as error:
            cause = error.strerror or error
            raise BadInput(
                f"no broker answers at {self.broker} ({cause}); start one with `seinhuis run`"
            ) from None
        self._client.loop_start()
        return self

    def __exit__(self, *_: object) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def wait(self, condition: Callable[[], object], timeout_s: float = WAIT_S) -> bool:
        with self.changed:
            met = self.changed.wait_for(lambda: self._refusal or condition(), timeout_s)
        if self._refusal:
            raise BadInput(f"the broker at {self.broker} refuses us: {self._refusal}")
        return bool(met)

    def served(self, site: str) -> tuple[ShownSite, About]:
        """Waits until the site is seen to be served."""
        self.wait(lambda: site in self.views and self.views[site].complete)
        view = self.views.get(site)
        if view is None or view.about is None:
            others = [name for name, it in self.views.items() if it.about]
            raise BadInput(f"no site {quoted(site)} is served at {self.broker}{hint(site, others)}")
        if view.commands is None:
            raise BadInput(f"{site} sends no commands at {self.broker}: its service has stopped")
        return view, view.about

    def publish(self, topic: str, message: msgspec.Struct) -> None:
        self._client.publish(topic, msgspec.json.encode(message))

    def request(
        self,
        site: str,
        action: Action,
        target: str,
        by: str | None,
        reason: str = "",
        seconds: float | None = None,
    ) -> Reply:
        commands = self.served(site)[0].commands
        name = secrets.token_hex(6)
        self._replies[name] = None
        request = Request(
            name, action, target, by or _user(), reason, commands.tick if commands else None, seconds
        )
        self.publish(self.topics.requests(site), request)
        self.wait(lambda: self._replies[name], 5)
        return self._replies.pop(name) or Reply(name, False, "the service did not answer")

    def _connected(self, client: Client, _: Any, __: Any, reason: ReasonCode, ___: Any) -> None:
        with self.changed:
            self._refusal = str(reason) if reason.is_failure else ""
            self.changed.notify_all()
        topics, site = self.topics, self._site
        wanted = [
            topics.about("+"),
            topics.state(site, "+"),
            topics.alarm(site, "+"),
            topics.commands(site),
            topics.reply(site, "+"),
        ]
        client.subscribe([(topic, 0) for topic in wanted])

    def _received(self, _: Client, __: Any, message: MQTTMessage) -> None:
        with self.changed, suppress(msgspec.DecodeError, UnicodeError, RecursionError):
            site, kind, *rest = self.topics.split(message.topic)
            view, payload = self.views.setdefault(site, ShownSite()), message.payload
            if kind == "about":
                view.about = msgspec.json.decode(payload, type=About)
            elif kind == "state":
                view.states[rest[0]] = payload.decode()
            elif kind == "alarms":
                view.alarms[f"alarm.{rest[0]}"] = msgspec.json.decode(payload, type=Alarm)
            elif kind == "commands" and not message.retain:
                view.commands = msgspec.json.decode(payload, type=Commands)
            elif kind == "replies" and rest[0] in self._replies:
                self._replies[rest[0]] = msgspec.json.decode(payload, type=Reply)
            self.changed.notify_all()


def _user() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return "terminal"
