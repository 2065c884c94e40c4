"""A site's topics for looking: retained states and alarms, `about`, and the timeline."""

from collections.abc import Callable, Iterable, Mapping

import msgspec
from msgspec.structs import replace

from seinhuis.equipment import Site
from seinhuis.interlocking.events import Configured, Event
from seinhuis.interlocking.memory import ALARM
from seinhuis.interlocking.state import SiteState
from seinhuis.interlocking.trains import names_by_section
from seinhuis.program.model import UNKNOWN
from seinhuis.projections.about import about
from seinhuis.projections.alarms import alarm
from seinhuis.projections.reminders import reminders
from seinhuis.protocol.topics import Topics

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
        self._topics = topics
        self._publish = publish
        self._worker, self._store_id = worker, store_id
        self._home_assistant = home_assistant
        self._change_waits = ""
        self._shown: dict[str, object] = {}
        self._moved: dict[str, object] = {}
        """The ids and the keys of memory that may differ from what was shown."""
        self._timeline: list[bytes] = []
        self._gone: set[str] = set()
        """Ids that a changed site file no longer has. Their retained topics are cleared."""
        self._discovered: set[str] = set()
        """The topics on which Home Assistant was told of an entity."""
        self._use(site)

    def change_rules(self, site: Site) -> None:
        self._use(site)
        self._gone -= set(site.ids)
        self.start_over()

    def set_change_waits(self, why: str) -> None:
        """Why the worker's own rules are not in force, for `about`."""
        if why != self._change_waits:
            self._change_waits = why
            self._publish_about()

    def start_over(self) -> None:
        """Publishes everything anew."""
        self._shown = {}
        self._doubt_all()
        self._publish_about()
        if self._home_assistant:
            self._publish_discovery()
        self._clear(self._gone)

    def note(self, events: list[Event], as_stored: list[bytes]) -> None:
        if len(events) > len(self._states):  # then it is quicker to look at everything
            self._doubt_all()
        else:
            for event in events:
                self._moved.update(event.changes)
                self._moved.update(event.memory)
        for event, row in zip(events, as_stored, strict=True):
            if type(event.cause) is Configured:
                self._forget({name for name, value in event.changes if value is None})
                # A broker may refuse the megabytes of a program.
                row = msgspec.json.encode(replace(event, cause=replace(event.cause, program="")))
            self._timeline.append(row)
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
        self._show_table(self._topics.trains(self._site.id), names_by_section(site_state.trains))
        self._show_table(self._topics.reminders(self._site.id), reminders(site_state))
        timeline, self._timeline = self._timeline, []
        for start in range(0, len(timeline), _EVENTS_PER_MESSAGE):
            events = b",".join(timeline[start : start + _EVENTS_PER_MESSAGE])
            self._publish(self._topics.timeline(self._site.id), b"[%b]" % events, False)

    def show_safe(self) -> None:
        """While the site is not working, nothing is known and all outputs are safe."""
        safe = dict.fromkeys(self._site.program.inputs, UNKNOWN) | self._site.safe_outputs
        self._show_states(safe, safe)
        self._doubt_all()

    def _use(self, site: Site) -> None:
        self._site = site
        self._about = replace(about(site, self._worker), store=self._store_id or msgspec.UNSET)
        names = (*site.program.inputs, *site.program.shown)
        self._states = {name: self._topics.state(site.id, name) for name in names}
        self._doubt_all()

    def _publish_about(self) -> None:
        described = replace(self._about, change_waits=self._change_waits or msgspec.UNSET)
        self._publish(self._topics.about(self._site.id), msgspec.json.encode(described), True)

    def _publish_discovery(self) -> None:
        from seinhuis.protocol.home_assistant import discovery

        entities = dict(discovery(self._about, self._topics, HOME_ASSISTANT_PREFIX))
        for topic in self._discovered - entities.keys():
            self._publish(topic, b"", True)
        for topic, payload in entities.items():
            self._publish(topic, payload, True)
        self._discovered = set(entities)

    def _forget(self, names: set[str]) -> None:
        self._gone |= names
        self._clear(names)

    def _clear(self, names: set[str]) -> None:
        for name in names:
            topic_of = self._topics.alarm if name.startswith("alarm.") else self._topics.state
            self._publish(topic_of(self._site.id, name), b"", True)

    def _show_table(self, topic: str, table: Mapping[str, object]) -> None:
        if self._shown.get(topic) != table:
            self._shown[topic] = table
            self._publish(topic, msgspec.json.encode(table), True)

    def _doubt_all(self) -> None:
        self._moved = dict.fromkeys([*self._states, *(ALARM + name for name in self._site.program.alarms)])

    def _show_states(self, names: Iterable[str], values: dict[str, str]) -> None:
        for name in names:
            value = values.get(name)
            if name in self._states and value is not None and self._shown.get(name) != value:
                self._shown[name] = value
                self._publish(self._states[name], value, True)
