"""The train describer: steps each name with its train, from what the events say of sections and points.

It looks at an event only once that has been decided, and the logic cannot read what it finds. So a wrong
name moves nothing. Its findings are stored with the event, as changes, so that a snapshot, a search or a
report needs no rules to know them.

A train is followed as the run of sections that it is in. When a section becomes occupied, the train came
from a neighbour that the points connect to it. If several could have come, a route or the signals may
tell which. If nothing does, the section gets `?`, and the name follows once its own sections have cleared
and only that one place is left for it to be.
"""

from collections.abc import Iterator
from functools import cached_property

from msgspec.structs import replace

from seinhuis.common.errors import hint, quoted
from seinhuis.equipment import Site
from seinhuis.equipment.adjacency import Link, links_of
from seinhuis.equipment.line_protocol import EXPECTING, SENT
from seinhuis.interlocking import events
from seinhuis.interlocking.events import Event
from seinhuis.interlocking.memory import LAST
from seinhuis.interlocking.state import SiteState
from seinhuis.interlocking.trains import IN_DOUBT, NamedTrain
from seinhuis.program.terms import Ref
from seinhuis.protocol.messages import NAME_TRAIN, Request

MAX_OUT_OF_SIGHT = 100
_Sources = dict[str, str | None]
"""The places that a train can have come from, each with that train's key if it has a name."""
_OVER_THE_EDGE: _Sources = {"": None}


class Describer:
    def __init__(self, site: Site) -> None:
        self.site = site

    @cached_property
    def links(self) -> dict[str, list[Link]]:
        return links_of(self.site)

    @cached_property
    def routes_over(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {section: [] for section in self.site.equipment.sections}
        for route in self.site.equipment.routes.values():
            for section in found.keys() & route.sections:
                found[section].append(route.name)
        return found

    def refusal(self, site_state: SiteState, request: Request) -> str | None:
        """Why a `name-train` cannot be carried out. An empty name takes a name away."""
        sections = self.site.equipment.sections
        if request.target not in sections and request.target not in self.site.equipment.lines:
            return f"there is no section {quoted(request.target)}{hint(request.target, sections)}"
        if not request.value.isprintable():
            return "a train's name cannot have control characters in it"
        if request.value.strip() and not _Step(self, site_state).has_a_train(request.target):
            return f"there is no train in {self.site.captions.of(request.target)}"
        return None

    def changes(self, site_state: SiteState, event: Event) -> dict[str, NamedTrain | None]:
        """`site_state` has had the event applied, all but these changes. None: that train is gone."""
        cause = event.cause
        is_naming = isinstance(cause, events.Requested) and cause.request.action == NAME_TRAIN
        if not site_state.trains and not is_naming:
            return {}
        step = _Step(self, site_state)
        if isinstance(cause, events.Configured):
            step.forget_removed_sections()
        elif isinstance(cause, events.Requested) and is_naming and not event.refusals:
            step.name(cause.request.target, cause.request.value.strip())
        step.follow(event)
        before, after = site_state.trains, step.trains
        return {key: after.get(key) for key in (*before, *after) if before.get(key) != after.get(key)}


class _Step:
    """The trains, while one event is worked into them. A train's key stays the same all its life."""

    def __init__(self, describer: Describer, site_state: SiteState) -> None:
        self._describer, self._site_state = describer, site_state
        self._equipment, self._last = describer.site.equipment, site_state.memory.last_values
        self.trains = dict(site_state.trains)
        self._arriving: list[str] = []
        """The sections that became occupied in this event, and have not been looked at yet."""

    def has_a_train(self, section: str) -> bool:
        """By its last report. A section that is not yet believed clear still has its train."""
        if section in self._equipment.lines:
            return self._site_state.values[section] in (SENT, EXPECTING)
        doubted = self._equipment.sections[section].doubted
        is_doubted = isinstance(doubted, Ref) and doubted.name in self._site_state.memory.true_bits
        return self._last.get(section, "clear") != "clear" or is_doubted

    def forget_removed_sections(self) -> None:
        places = {*self._equipment.sections, *self._equipment.lines}
        for key, train in list(self.trains.items()):
            if kept := tuple(section for section in train.sections if section in places):
                self.trains[key] = replace(train, sections=kept)
            else:
                del self.trains[key]

    def name(self, section: str, name: str) -> None:
        """A name that was lost or out of sight moves here, so that a signaller can put it right."""
        for key, train in list(self.trains.items()):
            if train.name == name and train.sight != "seen":
                del self.trains[key]
        there = self._train_in(section)
        if there and name:
            self.trains[there] = replace(self.trains[there], name=name)
        elif there:
            del self.trains[there]
        elif name and section in self._equipment.lines:
            self._add(NamedTrain(name, (section,), sight="on-line"))
        elif name:
            self._add(NamedTrain(name, self._whole_train(section)))

    def follow(self, event: Event) -> None:
        """Arrivals come first, so that a train that left one section for the next is never nowhere."""
        self._arriving = self._newly_occupied(event)
        while self._arriving:
            self._arrive(self._arriving.pop(0))
        for key in list(self.trains):
            train = self.trains.get(key)
            if train and train.sight == "seen":
                self._leave_cleared_sections(key)
            elif train and train.sight == "on-line" and not self.has_a_train(train.head):
                del self.trains[key]

    # A section becomes occupied

    def _newly_occupied(self, event: Event) -> list[str]:
        """In the order reported. Late reports change only a section's last value, so that is what counts."""
        changed = [key.removeprefix(LAST) for key in event.memory if key.startswith(LAST)]
        in_order = [name for name, value in event.changes if value == "occupied" and name in changed]
        in_order += [name for name in changed if self._last.get(name) == "occupied"]
        return [name for name in dict.fromkeys(in_order) if name in self._equipment.sections]

    def _arrive(self, section: str) -> None:
        there = self._train_in(section)
        if there and self.trains[there].sight == "seen":
            return  # its track circuit had dropped out
        sources = self._from_a_line(section) or self._likeliest(section, dict(self._sources(section)))
        if there and not sources:
            self.trains[there] = replace(self.trains[there], sight="seen")
            return
        if there:
            del self.trains[there]
        named = [(source, key) for source, key in sources.items() if key]
        if len(sources) == 1 and named:
            self._step_in(section, *named[0])
        elif named or there:
            self._add(NamedTrain(IN_DOUBT, (section,)))

    def _from_a_line(self, section: str) -> _Sources:
        return {line: key for line in self._lines_at(section) if (key := self._train_in(line))}

    def _lines_at(self, section: str) -> list[str]:
        """The lines to other sites that begin beyond this section, and have a train."""
        if not self._is_at_the_edge(section):
            return []
        lines = self._equipment.lines.values()
        beyond = (line.name for line in lines if section in (*line.edge_sections, *line.entry_sections))
        return [name for name in beyond if self.has_a_train(name)]

    def _sources(self, section: str) -> Iterator[tuple[str, str | None]]:
        """Each neighbour that a train can have come from, with that train's key if it has a name."""
        for neighbour in self._neighbours(section, back_from_a_buffer=True):
            if hidden := self._out_of_sight(neighbour, section):
                yield neighbour, hidden
            elif key := self._train_in(neighbour):
                yield neighbour, key
            elif neighbour != section and neighbour not in self._arriving and self.has_a_train(neighbour):
                yield neighbour, None

    def _likeliest(self, section: str, sources: _Sources) -> _Sources:
        """A route says where its train comes from. Else it is one that runs this way, past no stop."""
        if by_route := {name: key for name, key in sources.items() if self._is_routed(name, section)}:
            return by_route
        free = {name: key for name, key in sources.items() if not self._is_held(name, section)}
        towards, standing = self._by_their_direction(section, free)
        if not self._is_at_the_edge(section):
            return towards | standing if towards else free or sources
        if towards or not standing:
            return towards
        return standing | _OVER_THE_EDGE

    def _by_their_direction(self, section: str, sources: _Sources) -> tuple[_Sources, _Sources]:
        """Those that run towards the section, and those whose direction is not known."""
        towards: _Sources = {}
        standing: _Sources = {}
        for name, key in sources.items():
            if key and self._runs_on_from(key, name, section):
                towards[name] = key
            elif not key or not self.trains[key].behind:
                standing[name] = key
        return towards, standing

    def _is_at_the_edge(self, section: str) -> bool:
        return any(link.to is None for link in self._open_links(section))

    def _step_in(self, section: str, source: str, key: str) -> None:
        train = self.trains[key]
        if train.sight != "seen":
            name = IN_DOUBT if train.sight == "lost" and source != train.head else train.name
            self.trains[key] = NamedTrain(name, (section,), source)
        elif source == train.head:
            self.trains[key] = replace(train, sections=(*train.sections, section))
        else:  # it runs the other way now
            self.trains[key] = NamedTrain(train.name, (*reversed(train.sections), section))

    def _is_routed(self, source: str, section: str) -> bool:
        values = self._site_state.values
        for name in self._describer.routes_over[section]:
            route = self._equipment.routes[name]
            if values[name] in ("set", "in-use", "cancelling"):
                index = route.sections.index(section)
                if (
                    route.sections[index - 1] == source
                    if index
                    else self._passes(source, section, route.signal)
                ):
                    return True
        return False

    def _passes(self, source: str, section: str, signal: str) -> bool:
        return any(link.to == section and signal in link.signals for link in self._open_links(source))

    def _is_held(self, source: str, section: str) -> bool:
        """A signal that fell in this very event, as its train passed, holds nothing."""
        state, signals = self._site_state, self._equipment.signals
        return any(
            state.values[name] == signals[name].stop and state.since[name] < state.at
            for link in self._open_links(source)
            for name in link.signals
            if link.to == section and name in signals and signals[name].kind != "distant"
        )

    def _runs_on_from(self, key: str, source: str, section: str) -> bool:
        """A loop section counts the trains of one direction only."""
        train, counter = self.trains[key], self._equipment.sections[source].counter
        is_one_way = counter is not None and counter.kind == "loops"
        return is_one_way or (train.head == source and train.behind not in ("", section))

    # Sections clear

    def _leave_cleared_sections(self, key: str) -> None:
        train = self.trains[key]
        occupied = [self.has_a_train(section) for section in train.sections]
        if all(occupied):
            return
        if not any(occupied):
            self._find_elsewhere(key)
            return
        *left_behind, (start, end) = _runs(occupied)
        if end < len(occupied):  # its head has drawn back
            self.trains[key] = NamedTrain(train.name, train.sections[start:end][::-1], train.sections[end])
        else:
            self.trains[key] = NamedTrain(train.name, train.sections[start:], train.sections[start - 1])
        for start, end in left_behind:
            self._add(NamedTrain(IN_DOUBT, train.sections[start:end]))

    def _find_elsewhere(self, key: str) -> None:
        """Its last section has cleared, and no other became occupied for it."""
        train = self.trains.pop(key)
        onward = [
            link for link in self._open_links(train.head) if link.to != train.behind or link.to == train.head
        ]
        beside = [name for name in self._neighbours(train.head) if self.has_a_train(name)]
        if len(beside) == 1 and self._is_in_doubt(beside[0]):
            self._join(key, train, beside[0])
        elif any(link.to is None for link in onward):
            for line in self._lines_at(train.head)[:1]:  # over any other edge it is gone
                self.trains[key] = NamedTrain(train.name, (line,), train.head, "on-line")
        elif any(link.undetected for link in onward):
            self._hide(key, train)
        elif len(beside) == 1:
            self._join(key, train, beside[0])
        else:
            self.trains[key] = replace(train, sections=(train.head,), came_from=train.behind, sight="lost")

    def _is_in_doubt(self, section: str) -> bool:
        there = self._train_in(section)
        return there is not None and self.trains[there].name == IN_DOUBT

    def _join(self, key: str, train: NamedTrain, section: str) -> None:
        """Of two names in one section, nobody can say which leaves it first."""
        there = self._train_in(section)
        other = self.trains.pop(there) if there else NamedTrain(IN_DOUBT, (section,))
        name = train.name if other.name in (IN_DOUBT, train.name) else IN_DOUBT
        self.trains[key] = NamedTrain(name, other.sections, train.head)

    def _hide(self, key: str, train: NamedTrain) -> None:
        self.trains[key] = NamedTrain(train.name, (train.head,), train.behind, "out-of-sight")
        hidden = [key for key, train in self.trains.items() if train.sight == "out-of-sight"]
        for oldest in hidden[:-MAX_OUT_OF_SIGHT]:
            del self.trains[oldest]

    # Looking around

    def _add(self, train: NamedTrain) -> None:
        there = self._train_in(train.head)
        if there and self.trains[there].sight == "lost":
            del self.trains[there]
        self.trains[f"{self._site_state.version} {train.head}"] = train

    def _train_in(self, section: str) -> str | None:
        in_sight = ((key, train) for key, train in self.trains.items() if train.sight != "out-of-sight")
        return next((key for key, train in in_sight if section in train.sections), None)

    def _out_of_sight(self, left: str, towards: str) -> str | None:
        """The first train that left this section for undetected track, and can come out at that one."""
        if not any(link.undetected and link.to == towards for link in self._describer.links[left]):
            return None
        for key, train in self.trains.items():
            if train.sight == "out-of-sight" and train.head == left and train.came_from != towards:
                return key
        return None

    def _whole_train(self, section: str) -> tuple[str, ...]:
        """With the sections behind it that the same route's train is still in."""
        sections = [section]
        while behind := [
            name
            for name in self._neighbours(sections[0])
            if name not in sections
            and self.has_a_train(name)
            and not self._train_in(name)
            and self._is_routed(name, sections[0])
        ]:
            sections.insert(0, behind[0])
        return tuple(sections)

    def _neighbours(self, section: str, back_from_a_buffer: bool = False) -> list[str]:
        """The sections that the points connect to this one. A loop section's link is one way only."""
        names = [link.to for link in self._open_links(section) if link.to]
        for name in self._describer.site.counters:
            if any(link.to == section for link in self._open_links(name)):
                names.append(name)
        return [name for name in dict.fromkeys(names) if back_from_a_buffer or name != section]

    def _open_links(self, section: str) -> list[Link]:
        links = self._describer.links.get(section, ())
        return [link for link in links if all(self._may_lie(*lie) for lie in link.lies.items())]

    def _may_lie(self, name: str, lie: str) -> bool:
        points = self._equipment.points.get(name)
        if points is None:
            return True
        known = self._last.get(points.feedback) if points.reports else self._site_state.values[name]
        return known == lie or known not in ("plus", "minus")


def _runs(occupied: list[bool]) -> list[tuple[int, int]]:
    """The start and the end of each unbroken run."""
    starts = [index for index, here in enumerate(occupied) if here and not (index and occupied[index - 1])]
    padded = [*occupied, False]
    return [(start, padded.index(False, start)) for start in starts]
