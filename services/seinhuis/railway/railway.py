"""All that is out there at one site. It has no clock or socket of its own."""

import random
from collections.abc import Collection, Mapping
from typing import NamedTuple

from seinhuis.equipment import Site
from seinhuis.protocol.messages import FieldEvent, Request
from seinhuis.railway.controls import Controls
from seinhuis.railway.desk import DispatchersDesk
from seinhuis.railway.dispatcher import Dispatcher
from seinhuis.railway.faults import Faults
from seinhuis.railway.hardware import Hardware
from seinhuis.railway.itineraries import Itineraries
from seinhuis.railway.keeper import Keeper
from seinhuis.railway.lines import LineEnd
from seinhuis.railway.logbook import Logbook, Remark, named
from seinhuis.railway.machinery import Machinery
from seinhuis.railway.regulator import Regulator
from seinhuis.railway.route_setter import RouteSetter
from seinhuis.railway.shunter import Shunter
from seinhuis.railway.stages import Stages, TrainStage
from seinhuis.railway.station_work import StationWork
from seinhuis.railway.tasks import Task, moving
from seinhuis.railway.timetable import Timetable
from seinhuis.railway.track import Track
from seinhuis.railway.track_gang import TrackGang
from seinhuis.railway.traffic import Traffic
from seinhuis.railway.train import Stock, Train
from seinhuis.railway.training import Training
from seinhuis.railway.waterway import Waterway
from seinhuis.track.topology import back

STALL_MS = 15_000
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
    """`label` starts the id of each of its requests. `lines` are those whose far end is simulated too."""

    def __init__(self, site: Site, seed: int = 0, label: str = "demo", lines: Collection[str] = ()) -> None:
        self.site = site
        self.manual = False
        """A visitor has the site, and its people stand aside."""
        self.staff_paused = False
        chance = random.Random(seed)
        self.logbook = logbook = Logbook()
        self.track = track = Track(site)
        stages, controls = Stages(track), Controls(track)
        self.hardware = hardware = Hardware(track, logbook)
        closed = {back(way) for name, way in track.line_edges.items() if name not in lines}
        itineraries = Itineraries(stages, chance, lambda stage: stage.ways[-1] not in closed)
        self.traffic = traffic = Traffic(track, stages, itineraries, hardware, logbook)
        self.regulator = Regulator(traffic, logbook)
        self.desk = DispatchersDesk(label, traffic, logbook)
        setter = RouteSetter(hardware, controls, self.desk)
        self.dispatcher = Dispatcher(hardware, traffic, self.regulator, setter, self.desk, logbook)
        self.keeper = Keeper(hardware, controls, self.desk, logbook)
        self.waterway = Waterway(hardware, chance, logbook)
        self.timetable = Timetable(traffic, self.regulator, self.dispatcher, self.waterway, chance, logbook)
        self.faults = Faults(hardware, traffic, logbook)
        self.training = Training(hardware, traffic, self.faults)
        self.station_work = StationWork(traffic, self.regulator, self.dispatcher, self.desk, logbook)
        self._shunter = Shunter(traffic, self.regulator, self.desk, logbook)
        self._gang = TrackGang(traffic, self.regulator, self.dispatcher, self.desk, chance, logbook)
        self.line_ends = {
            name: LineEnd(site.equipment.lines[name], traffic, self.regulator, self.desk, logbook)
            for name in lines
        }
        traffic.on_leaving = self._hand_over
        self._machinery = Machinery(hardware)
        self._tidying: Task | None = None
        self.open_for_traffic = False
        """All inputs have been heard, and the sections of a new store are reset."""
        self._look_ms = 0
        if not lines:  # else they are shared out when the lines are joined
            self.place_the_first_trains()

    @property
    def has_trains(self) -> bool:
        return self.timetable.has_trains or bool(self.line_ends)

    def place_the_first_trains(self) -> None:
        self.timetable.place_the_first_trains()
        self.hardware.events.clear()  # a gateway's first report has them

    def step(self, now_ms: int, outputs: Mapping[str, str], panel: PanelView) -> Happened:
        """`outputs` are those in force at the devices. Time starts at 0."""
        elapsed_ms, self.logbook.now_ms = now_ms - self.logbook.now_ms, now_ms
        self.desk.tick = panel.tick
        self.faults.run()
        self.hardware.follow(outputs)
        self._machinery.run(elapsed_ms)
        self.traffic.run(elapsed_ms)
        if now_ms >= self._look_ms and panel.tick is not None:
            self._look_ms = now_ms + LOOK_MS
            self._look_up(panel.values)
        events, self.hardware.events = self.hardware.events, []
        for event in events:
            if event.id in self.waterway.spans and event.value != "moving":
                moves = "opens" if event.value == "open" else "closes"
                self.logbook.remark(f"{named(event.id)} {moves}", headline=True)
        return Happened(events, self.desk.to_send(), self.logbook.take_remarks())

    # A visitor. What is refused takes nothing over.

    def move(self, name: str, value: str) -> None:
        self.hardware.move(name, value)
        self.take_over()

    def send_train(self, name: str) -> None:
        self.timetable.send(name, Stock())
        self.take_over()

    def cause(self, kind: str, name: str, for_ms: int | None) -> None:
        """A trainer's fault. A train that loses its shunt stalls, so that it is seen to vanish."""
        self.faults.cause(kind, name, for_ms)
        for train in self.traffic.on[name] if kind == "drop-shunt" else ():
            train.speed, train.halted_until_ms = 0, self.logbook.now_ms + min(for_ms or STALL_MS, STALL_MS)

    def take_over(self) -> None:
        if not self.manual:
            self.manual = True
            self.traffic.set_unregulated(True)
            self.logbook.remark("a visitor takes over", headline=True)
            self._tidying = None
            self.dispatcher.stand_aside()
            self.keeper.stand_aside()

    def hand_back(self) -> None:
        for fault in list(self.faults.lasting):
            self.faults.mend(*fault)
        if self.manual:
            self.manual = False
            self.traffic.set_unregulated(False)
            self.logbook.remark("the visitor hands back, and all is put in order", headline=True)
            self.timetable.start_over()
            self._tidying = Task(moving(self.hardware, self.hardware.ways_back()))

    def _hand_over(self, train: Train) -> None:
        for end in self.line_ends.values():
            end.hand_over(train)

    # The staff

    def _look_up(self, panel: Mapping[str, str]) -> None:
        self.dispatcher.look(panel)
        self.station_work.look()
        self.station_work.name_trains(panel)
        if self._tidying and not self._tidying.resume(self.logbook.now_ms):
            self._tidying = None
        if not (self._tidying or self.manual or self.staff_paused):
            self._work(panel)

    def _work(self, panel: Mapping[str, str]) -> None:
        self.desk.reset_empty_sections(panel)
        self._run_the_timetable(panel)
        self._shunter.act()
        self._gang.act()
        self.station_work.act(panel)
        self.regulator.grant(self._held_for_a_ship)
        for end in self.line_ends.values():
            end.book_trains()
            end.act(panel)
        self.keeper.wanted = self.waterway.ship is not None
        self.dispatcher.act(self.timetable.night, self.keeper.wanted)
        self.keeper.act(panel)
        for control, value in list(self.hardware.on_screen.items()):
            if self.desk.ask("set-switch", control, value=value):
                del self.hardware.on_screen[control]

    def _run_the_timetable(self, panel: Mapping[str, str]) -> None:
        if not self.open_for_traffic and not self.traffic.barred:
            of_lines = {name for line in self.site.equipment.lines.values() for name in line.inputs}
            shown = {panel.get(name, "unknown") for name in self.site.program.inputs if name not in of_lines}
            self.open_for_traffic = shown.isdisjoint(("unknown", "disturbed"))
        if self.open_for_traffic:
            self.timetable.run()

    def _held_for_a_ship(self, stage: TrainStage) -> bool:
        """Automatic signals need no holding: the bridge's own rules stop them."""
        over_a_bridge = bool(self.waterway.ship and stage.route and stage.bridges)
        return over_a_bridge and not self.dispatcher.night_shift.switched_out
