"""All that is out there at one site. It has no clock or socket of its own."""

import random
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from seinhuis.protocol.messages import FieldEvent, Request
from seinhuis.railway.desk import DispatchersDesk
from seinhuis.railway.dispatcher import Dispatcher
from seinhuis.railway.equipment import Equipment
from seinhuis.railway.errand import Errand, moving
from seinhuis.railway.facts import Facts
from seinhuis.railway.faults import Faults
from seinhuis.railway.itineraries import Itineraries
from seinhuis.railway.keeper import Keeper
from seinhuis.railway.levers import Levers
from seinhuis.railway.machinery import Machinery
from seinhuis.railway.regulator import Regulator
from seinhuis.railway.remarks import Remark, named
from seinhuis.railway.route_setter import RouteSetter
from seinhuis.railway.stages import Stages, TrainStage
from seinhuis.railway.timetable import Timetable
from seinhuis.railway.track import Track
from seinhuis.railway.traffic import Traffic
from seinhuis.sitefile.site import Site

LOOK_MS = 250
"""How often people look up."""


class PanelView(NamedTuple):
    """What the service shows the dispatcher, and the tick of its newest commands."""

    values: Mapping[str, str]
    tick: int | None


class Happened(NamedTuple):
    events: list[FieldEvent]
    requests: list[Request]
    remarks: list[Remark]


class Railway:
    """`label` starts the id of each of its requests."""

    def __init__(self, site: Site, seed: int = 0, label: str = "demo") -> None:
        self.site = site
        self.manual = False
        """A visitor has the site, and its people stand aside."""
        self.staff_paused = False
        self._remarks: list[Remark] = []
        chance, tell = random.Random(seed), self.tell
        self.facts = facts = Facts()
        self.track = track = Track(site)
        stages, levers = Stages(track), Levers(track)
        self.equipment = equipment = Equipment(site, facts)
        itineraries = Itineraries(stages, chance, lambda _: True)
        self.traffic = traffic = Traffic(track, stages, itineraries, equipment, facts, tell)
        self.regulator = Regulator(traffic, facts, tell)
        self.desk = DispatchersDesk(label, traffic, facts, tell)
        setter = RouteSetter(equipment, levers, self.desk)
        self.dispatcher = Dispatcher(equipment, traffic, self.regulator, setter, self.desk, facts, tell)
        self.keeper = Keeper(equipment, levers, facts, tell)
        self.timetable = Timetable(
            traffic,
            self.regulator,
            self.dispatcher,
            [*equipment.bridges, *site.file.bridges],
            chance,
            facts,
            tell,
        )
        self.faults = Faults(equipment, traffic, facts, tell)
        self._machinery = Machinery(equipment)
        self._tidying: Errand | None = None
        self._open_for_traffic = False
        self._look_ms = 0

    def step(self, now_ms: int, outputs: Mapping[str, str], panel: PanelView) -> Happened:
        """`outputs` are those in force at the devices. Time starts at 0."""
        elapsed_ms, self.facts.now_ms = now_ms - self.facts.now_ms, now_ms
        self.desk.tick = panel.tick
        self.faults.mend_those_due()
        self.equipment.follow(outputs)
        self._machinery.run(elapsed_ms)
        self.traffic.run(elapsed_ms)
        if now_ms >= self._look_ms and panel.tick is not None:
            self._look_ms = now_ms + LOOK_MS
            self.dispatcher.look(panel.values)
            if self._tidying and not self._tidying.go_on(now_ms):
                self._tidying = None
            if not (self._tidying or self.manual or self.staff_paused):
                self._work(panel.values)
        events, self.equipment.events = self.equipment.events, []
        self._remarks += self._seen_moving(events)
        remarks, self._remarks = self._remarks, []
        return Happened(events, self.desk.to_send(), remarks)

    def tell(self, remark: Remark) -> None:
        self._remarks.append(remark)

    # A visitor. What is refused takes nothing over.

    def move(self, name: str, value: str) -> None:
        self.equipment.move(name, value)
        self.take_over()

    def send_train(self, name: str) -> None:
        self.timetable.send(name)
        self.take_over()

    def take_over(self) -> None:
        if not self.manual:
            self.manual = self.traffic.unregulated = True
            self.tell(Remark("a visitor takes over", headline=True))
            self._tidying = None
            self.dispatcher.drop_everything()
            self.keeper.drop_everything()

    def hand_back(self) -> None:
        for fault in list(self.faults.lasting):
            self.faults.mend(*fault)
        if self.manual:
            self.manual = self.traffic.unregulated = False
            self.tell(Remark("the visitor hands back, and all is put in order", headline=True))
            self.timetable.start_over()
            for train in self.traffic.trains:
                train.granted = 0
            self._tidying = Errand(moving(self.equipment, self.equipment.ways_back()))

    def _work(self, panel: Mapping[str, str]) -> None:
        self.desk.reset_empty_sections(panel)
        if not self._open_for_traffic and not self.traffic.barred:
            shown = {panel.get(name, "unknown") for name in self.site.program.inputs}
            self._open_for_traffic = shown.isdisjoint(("unknown", "disturbed"))
        if self._open_for_traffic:
            self.timetable.run()
        self.regulator.grant(self._held_for_a_ship)
        self.keeper.wanted = self.timetable.ship is not None
        self.dispatcher.act(panel, self.timetable.night, self.keeper.wanted)
        self.keeper.act(panel)
        for control, value in list(self.equipment.on_screen.items()):
            if self.desk.ask("set-switch", control, value=value):
                del self.equipment.on_screen[control]

    def _held_for_a_ship(self, stage: TrainStage) -> bool:
        """Automatic signals need no holding: the bridge's own rules stop them."""
        return (
            bool(self.timetable.ship and stage.route and stage.bridges) and not self.dispatcher.switched_out
        )

    def _seen_moving(self, events: Sequence[FieldEvent]) -> Iterator[Remark]:
        for event in events:
            if (
                event.id in self.equipment.bridges or event.id in self.site.file.bridges
            ) and event.value != "moving":
                yield Remark(
                    f"{named(event.id)} {'opens' if event.value == 'open' else 'closes'}", headline=True
                )
