"""The dispatchers' connection: what their panels show, and the way for their requests."""

import secrets
import time
from collections import deque
from collections.abc import Sequence

import msgspec

from seinhuis.equipment import Site
from seinhuis.mqtt.broker import Broker
from seinhuis.mqtt.connection_thread import ConnectionThread
from seinhuis.protocol.messages import Alarm, Commands, Reply, Request
from seinhuis.protocol.topics import Topics
from seinhuis.railway.railway import PanelView

_LISTEN_S = 1.5
"""A served site has commands every second."""


class Panels:
    """Messages wait in a queue until `read`, so all else here belongs to the caller's thread."""

    def __init__(self, sites: Sequence[Site], broker: Broker, topics: Topics) -> None:
        self._topics = topics
        self._values: dict[str, dict[str, str]] = {site.id: {} for site in sites}
        self._ticks: dict[str, int] = {}
        self._inbox: deque[tuple[str, bytes]] = deque()
        wanted = [
            topic
            for site in sites
            for topic in (topics.commands(site.id), topics.state(site.id, "+"), topics.reply(site.id, "+"))
        ]
        wanted += [topics.alarm(site.id, "+") for site in sites]
        self.link = ConnectionThread(
            broker, "demo", wanted, lambda *message: self._inbox.append(message[:2]), lambda _: None
        )

    def of(self, site: str) -> PanelView:
        return PanelView(self._values[site], self._ticks.get(site))

    def ask(self, site: str, request: Request) -> None:
        self.link.publish(self._topics.requests(site), msgspec.json.encode(request))

    def read(self) -> list[tuple[str, Reply]]:
        """Brings the panels up to date, and gives the replies that have come, each with its site."""
        replies = []
        while self._inbox:
            topic, payload = self._inbox.popleft()
            try:
                match self._topics.split(topic):
                    case [site, *_] if site not in self._values:
                        pass
                    case [site, "state", name]:
                        self._values[site][name] = payload.decode()
                    case [site, "alarms", name]:
                        self._note_alarm(site, name, msgspec.json.decode(payload, type=Alarm))
                    case [site, "commands"]:
                        self._ticks[site] = msgspec.json.decode(payload, type=Commands).tick
                        self.link.confirm()
                    case [site, "replies", _]:
                        replies.append((site, msgspec.json.decode(payload, type=Reply)))
            except (msgspec.DecodeError, UnicodeError, RecursionError):
                continue  # anybody may publish on the demo's broker
        return replies

    def _note_alarm(self, site: str, name: str, alarm: Alarm) -> None:
        """Those that only a new store raised are acknowledged; any later one is left for the visitor."""
        self._values[site][f"alarm.{name}"] = alarm.state
        if name.startswith("section-disturbed.") and (alarm.state, alarm.count) == ("returned", 1):
            self.ask(site, Request(secrets.token_hex(6), "ack", name, "dispatcher"))


def served_already(site_ids: Sequence[str], broker: Broker, topics: Topics) -> list[str]:
    """Those of the sites that have commands on this broker. It waits for a broker that is not up yet."""
    heard: set[str] = set()
    connected_at: list[float] = []
    link = ConnectionThread(
        broker,
        "demo",
        [topics.commands(site) for site in site_ids],
        lambda topic, _, retained: None if retained else heard.add(topic),
        lambda up: connected_at.append(time.monotonic()) if up else connected_at.clear(),
    )
    link.open()
    try:
        while not any(time.monotonic() - since > _LISTEN_S for since in connected_at[:1]):
            time.sleep(0.05)
    finally:
        link.close()
    return [site for site in site_ids if topics.commands(site) in heard]
