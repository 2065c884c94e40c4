"""A site's topics for looking: retained states and alarms, `about`, and the timeline."""

from collections.abc import Callable, Iterable

import msgspec
from msgspec.structs import replace

from seinhuis.interlocking.events import Configured, Event
from seinhuis.interlocking.memory import ALARM
from seinhuis.interlocking.state import SiteState
from seinhuis.program.model import UNKNOWN
from seinhuis.projections.about import about
from seinhuis.projections.alarms import alarm
from seinhuis.protocol.topics import Topics
from seinhuis.sitefile.site import Site

_EVENTS_PER_MESSAGE = 200
_MAX_WAITING_EVENTS = 10_000
HOME_ASSISTANT_PREFIX = "homeassistant"


class StatePublisher:
    """Publishes what differs from last time, so that under load one message covers many changes."""

    def __init__(
        self,
        site: Site,
        topics: Topics,
        worker: str,
        store_id: str,
        home_assistant: bool,
        publish: Callable[[str, bytes | str, bool], None],
    ) -> None:
        self._site = site
        self._topics = topics
        self._publish = publish
        self._about = replace(about(site, worker), store=store_id or msgspec.UNSET)
        self._home_assistant = home_assistant
        self._states = {
            name: topics.state(site.id, name) for name in (*site.program.inputs, *site.program.shown)
        }
        self._shown: dict[str, object] = {}
        self._moved: dict[str, object] = {}
        """The ids and the keys of memory that may differ from what was shown."""
        self._doubt_all()
        self._timeline: list[bytes] = []
        self._gone: set[str] = set()

    def start_over(self) -> None:
        """After a connect: the broker may have lost all that it retained."""
        self._shown = {}
        self._doubt_all()
        self._publish(self._topics.about(self._site.id), msgspec.json.encode(self._about), True)
        if self._home_assistant:
            from seinhuis.protocol.home_assistant import discovery

            for topic, payload in discovery(self._about, self._topics, HOME_ASSISTANT_PREFIX):
                self._publish(topic, payload, True)
        for name in self._gone:
            topic_of = self._topics.alarm if name.startswith("alarm.") else self._topics.state
            self._publish(topic_of(self._site.id, name), b"", True)

    def forget(self, names: set[str]) -> None:
        """Ids that a changed site file no longer has: their retained topics are cleared."""
        self._gone |= names

    def note(self, events: list[Event], as_stored: list[bytes]) -> None:
        if len(events) > len(self._states):  # then it is quicker to look at everything
            self._doubt_all()
        else:
            for event in events:
                self._moved.update(event.changes)
                self._moved.update(event.memory)
        if events and type(cause := events[0].cause) is Configured:  # it only ever comes first
            brief = replace(events[0], cause=replace(cause, program=""))  # a broker may refuse megabytes
            as_stored = [msgspec.json.encode(brief), *as_stored[1:]]
        self._timeline += as_stored
        del self._timeline[:-_MAX_WAITING_EVENTS]  # while the broker is away; `version` shows the gap

    def show(self, site_state: SiteState) -> None:
        moved, self._moved = self._moved, {}
        self._show_states(moved, site_state.values)
        for name in [key.removeprefix(ALARM) for key in moved if key.startswith(ALARM)]:
            life = site_state.memory.alarm(name)
            if self._shown.get(name) != life and name in self._site.program.alarms:
                self._shown[name] = life
                payload = msgspec.json.encode(alarm(self._site, site_state, name))
                self._publish(self._topics.alarm(self._site.id, name), payload, True)
        timeline, self._timeline = self._timeline, []
        for start in range(0, len(timeline), _EVENTS_PER_MESSAGE):
            events = b",".join(timeline[start : start + _EVENTS_PER_MESSAGE])
            self._publish(self._topics.timeline(self._site.id), b"[%b]" % events, False)

    def show_safe(self) -> None:
        """While the site is not working, nothing is known and all outputs are safe."""
        safe = dict.fromkeys(self._site.program.inputs, UNKNOWN) | self._site.safe_outputs
        self._show_states(safe, safe)
        self._doubt_all()

    def _doubt_all(self) -> None:
        self._moved = dict.fromkeys([*self._states, *(ALARM + name for name in self._site.program.alarms)])

    def _show_states(self, names: Iterable[str], values: dict[str, str]) -> None:
        for name in names:
            value = values.get(name)
            if name in self._states and value is not None and self._shown.get(name) != value:
                self._shown[name] = value
                self._publish(self._states[name], value, True)
