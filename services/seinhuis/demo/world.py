"""All that is out there at one site. It has no clock, socket or chance of its own."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.demo.account import Remark, seen_moving
from seinhuis.demo.desk import Desk
from seinhuis.demo.equipment import Equipment
from seinhuis.demo.facts import Facts
from seinhuis.demo.paths import lay_path
from seinhuis.demo.people import Person, Task, steps
from seinhuis.demo.routines import all_duties
from seinhuis.demo.script import Script
from seinhuis.demo.timetable import Timetable
from seinhuis.demo.traffic import Traffic
from seinhuis.protocol.messages import FieldEvent, Request
from seinhuis.sitefile.site import Site


class Panel(NamedTuple):
    """What the service shows the dispatcher, and the tick of its newest commands."""

    values: Mapping[str, str]
    tick: int | None


class Happened(NamedTuple):
    events: list[FieldEvent]
    requests: list[Request]
    remarks: list[Remark]


class World:
    """Raises ValueError if the script names something that the site does not have."""

    def __init__(self, site: Site, script: Script, label: str = "demo") -> None:
        self.site = site
        self.manual = False
        self._script = script
        self._remarks: list[Remark] = []
        self.facts = facts = Facts()
        tell = self.tell
        self.equipment = Equipment(site, facts, script.locks)
        paths = {name: lay_path(site, script, name) for name in script.trains}
        self.traffic = Traffic(paths, self.equipment, facts, tell)
        parts = self.equipment, self.traffic, facts, tell
        self.timetable = Timetable(script, *parts)
        self.desk = Desk(label, *parts)

        self._people: dict[str, Person] = {}
        self._machines: dict[str, Person] = {}
        for duty in all_duties(site, script):
            staff = self._machines if duty.automatic else self._people
            staff.setdefault(duty.who, Person([], *parts)).tasks.append(Task.of(duty))
        self._tidier = Person([], *parts)
        self._on_panel = [*site.counters, *site.rows, *(["alarm.emergency"] if site.file.emergency else [])]
        self._open_for_traffic = False
        if missing := set(self._named()) - {*facts.values, *site.ids}:
            raise ValueError(f"the site has no {min(missing)}")

    def step(self, now_ms: int, outputs: Mapping[str, str], panel: Panel) -> Happened:
        """`outputs` are those in force at the devices. Time starts at 0."""
        facts = self.facts
        elapsed_ms, facts.now_ms = now_ms - facts.now_ms, now_ms
        facts.note_all({name: panel.values[name] for name in self._on_panel if name in panel.values})
        self.equipment.follow(outputs)
        self.traffic.run(elapsed_ms)
        for machine in self._machines.values():
            machine.act()
        requests = self.desk.repeats()
        if self._tidier.busy:
            self._tidier.act()
        elif not self.manual and panel.tick is not None:
            requests += self.desk.new_requests(panel.tick)
            self._routine(panel)
        events, self.equipment.events = self.equipment.events, []
        if events:
            self._remarks += seen_moving(events, self.equipment, facts)
        remarks, self._remarks = self._remarks, []
        return Happened(events, requests, remarks)

    def tell(self, remark: Remark) -> None:
        self._remarks.append(remark)

    # A visitor. What is refused takes nothing over.

    def move(self, name: str, value: str) -> None:
        self.equipment.move(name, value)
        self.take_over()

    def send_train(self, text: str) -> None:
        names = {path.text: name for name, path in self.traffic.paths.items()}
        if (name := names.get(text)) is None:
            raise BadInput(f"{self.site.id} has no train {quoted(text)}{hint(text, names)}")
        if why := self.traffic.hindrance(name):
            raise BadInput(why)
        self.take_over()
        self.traffic.send(name, self._script.speed)

    def take_over(self) -> None:
        if not self.manual:
            self.manual = True
            self.tell(Remark("a visitor takes over", headline=True))
            for person in (self._tidier, *self._people.values()):
                person.drop()

    def hand_back(self) -> None:
        if self.manual:
            self.manual = False
            self.tell(Remark("the visitor hands back, and all is put in order", headline=True))
            self.timetable.start_over()
            self._tidier.begin(Task([*self.equipment.ways_back(), *steps(self._script.tidy)]))

    def _routine(self, panel: Panel) -> None:
        if not self._open_for_traffic and not self.traffic.barred:
            shown = {panel.values.get(name, "unknown") for name in self.site.program.inputs}
            self._open_for_traffic = shown.isdisjoint(("unknown", "disturbed"))
        if self._open_for_traffic:
            self.timetable.run()
        for person in self._people.values():
            person.act()

    def _named(self) -> Iterator[str]:
        """The ids that the script reads or moves."""
        yield from (*self._script.locks, *self._script.locks.values())
        tasks = [task for it in (*self._people.values(), *self._machines.values()) for task in it.tasks]
        for task in [*tasks, Task(steps(self._script.tidy))]:
            yield from (clause.name for clause in task.when + task.unless)
            for verb, subject, *_ in task.steps:
                if verb != "pause":
                    yield subject if verb in ("press", "pull", "throw", "wave") else verb
