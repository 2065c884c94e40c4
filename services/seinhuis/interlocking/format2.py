"""Format 2 stored a site's tables, its route table and its program, but no records of its equipment.

This module makes those records from what was stored. It finds timers and bits by the names that format 2
gave them, which can no longer change. Format 2 stored no diagram either, so that is drawn from the stored
plan; if today's release cannot read that plan, the site has only the figures of its `[layout]`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from seinhuis import equipment
from seinhuis.common.toml import Document
from seinhuis.equipment import Delay, Equipment, Item, Site
from seinhuis.program.counting import CountingRule
from seinhuis.program.encoding import decode
from seinhuis.program.model import Program, fact
from seinhuis.program.schedule import schedule
from seinhuis.program.terms import FALSE, TRUE, Ref, Term
from seinhuis.sitefile import tables
from seinhuis.sitefile.parts.detection import input_record, split_values
from seinhuis.sitefile.plan_diagram import diagram
from seinhuis.track.topology import Topology


@dataclass(frozen=True)
class _Requests:
    by: str
    plain: Term | None
    sight: Term | None
    standing: Term
    cancel: Term
    ordered: bool


@dataclass(frozen=True)
class _Row:
    route: tables.Route
    switch: str
    requests: _Requests
    running: dict[str, str]
    flank: dict[str, str]
    to_set: Term
    to_clear: Term
    approach: list[str]
    overlap: list[str]
    overlap_points: dict[str, str]
    passed_points: dict[str, str]
    directions: dict[str, str]
    planned: bool


@dataclass(frozen=True)
class Tables:
    """What format 2 stored of a site."""

    file: tables.SiteFile
    program: Program
    counters: dict[str, CountingRule]
    rows: dict[str, _Row] = field(default_factory=dict)
    former_names: dict[str, str] = field(default_factory=dict)
    topology: Topology | None = None
    as_it_ran: bool = True


def read_site(site_id: str, text: str, stored: Mapping[str, Any]) -> Site:
    return site_from(site_id, text, decode(stored, Tables))


def site_from(site_id: str, text: str, kept: Tables) -> Site:
    found = Equipment()
    for item in _Records(kept):
        found.add(item)
    return Site(
        id=site_id,
        text=text,
        title=kept.file.title,
        program=kept.program,
        one_pass=schedule(kept.program),
        equipment=found,
        topology=kept.topology,
        diagram=diagram(kept.file, kept.program, Document(text, site_id))[0],
        former_names=kept.former_names,
        as_it_ran=kept.as_it_ran,
    )


class _Records:
    """The records hold what running, replaying and drawing need. Nobody proves a stored site, so the
    conditions that only a proof reads, and a route's conflicts, are left at their defaults. No gateway is
    optional: a worker that must serve these rules raises the alarm for each that it does not hear."""

    def __init__(self, kept: Tables) -> None:
        self.kept, self.file, self.program = kept, kept.file, kept.program
        self._delays = {
            name.rsplit(" ", 2)[0]: Delay(timer.duration_ms / 1000, name)
            for name, timer in kept.program.timers.items()
        }

    def __iter__(self) -> Iterator[Item]:
        file = self.file
        yield from self._gateways()
        yield from self._detection()
        yield from (self._signal(name, table) for name, table in file.signals.items())
        yield from (self._points(name, table) for name, table in file.points.items())
        yield from (self._route(name, row) for name, row in self.kept.rows.items())
        yield from (self._lock_box(name, table) for name, table in file.lock_boxes.items())
        yield from (self._bridge(name, table) for name, table in file.bridges.items())
        yield from (self._crossing(name, table) for name, table in file.crossings.items())
        yield from (self._single_line(name, table) for name, table in file.single_lines.items())
        yield from self._own_rules()

    def _defined(self, name: str) -> Term:
        return Ref(name) if name in self.program.definitions else FALSE

    def _gateways(self) -> Iterator[Item]:
        reporting = [level.gateways[0] for level in self.program.inputs.values()]
        for name in dict.fromkeys([*self.file.gateways, *reporting]):
            implied = name == "signals" and name not in self.file.gateways
            yield equipment.Gateway(name=name, implied=implied)

    def _detection(self) -> Iterator[Item]:
        for gateway, table in self.file.gateways.items():
            for name in table.heads:
                yield equipment.Detector(name=name, kind="head", gateway=gateway)
            for name in (*table.track_circuits, *table.loops, *table.inputs):
                if f"{name}/doubted" in self.program.definitions:
                    yield self._watched_circuit(name, gateway)
                else:
                    yield input_record(name, gateway, self.program.inputs[name].values)
        for name, counter in self.kept.counters.items():
            yield equipment.Section(name=name, gateways=self.program.inputs[name].gateways, counter=counter)

    def _watched_circuit(self, name: str, gateway: str) -> Item:
        return equipment.Section(
            name=name,
            gateways=(gateway,),
            doubted=Ref(f"{name}/doubted"),
            loss_of_shunt=self._delays[f"{name} loss-of-shunt time"],
        )

    def _signal(self, name: str, table: tables.Signal) -> Item:
        named, warning = split_values(table.aspects), table.warning
        aspects = self.program.shown[name].values if self.program.definitions else tuple(named)
        return equipment.Signal(
            name=name,
            kind=_kind(table),
            aspects=aspects,
            sight_aspects=tuple(aspect for aspect in aspects[2:] if aspect in (*named[2:], "shunt")),
            gateway=table.gateway,
            reports=table.reports,
            caution=table.caution,
            slow=table.slow,
            shunt=table.shunt,
            distant_for=table.distant_for,
            switch=table.switch,
            button=table.button,
            head=table.head,
            warning=equipment.StaffWarning(warning.rear, warning.wait_s, warning.over) if warning else None,
        )

    def _points(self, name: str, table: tables.Points) -> Item:
        lies = ("plus", "minus")
        return equipment.Points(
            name=name,
            sections=table.sections,
            gateway=table.gateway,
            reports=table.reports,
            switch=table.switch,
            commanded={lie: Ref(f"{name}/{lie}") for lie in lies},
            throw_times={
                lie: self._delays[f"{name} throw time to {lie}"] for lie in lies if not table.reports
            },
        )

    def _route(self, name: str, row: _Row) -> Item:
        table, requests = row.route, row.requests
        sections = [*table.holds, table.to] if table.to else table.holds
        return equipment.Route(
            name=name,
            signal=table.signal,
            holds=table.holds,
            to=table.to,
            exit=table.exit,
            running=row.running,
            flank=row.flank,
            passed_points=row.passed_points,
            overlap=row.overlap,
            overlap_points=row.overlap_points,
            approach=row.approach,
            directions=row.directions,
            unchecked=[section for section in sections if section not in (table.checks or sections)],
            on_sight=table.on_sight,
            shunt=table.shunt,
            slow="minus" in row.running.values() if table.slow is None else table.slow,
            through=table.through,
            planned=row.planned,
            switch=row.switch,
            asked_by=requests.by,
            position=table.position,
            ordered=requests.ordered,
            request=requests.plain or FALSE,
            sight_request=requests.sight or FALSE,
            standing_request=requests.standing,
            cancel=requests.cancel,
            to_set=row.to_set,
            to_clear=row.to_clear,
            held={section: Ref(f"{name} holds {section}") for section in table.holds},
            entered=Ref(f"{name}/entered"),
            approached=self._defined(f"{name}/approached"),
            set_on_sight=TRUE if table.on_sight else self._defined(f"{name}/on sight"),
            holds_overlap=self._defined(f"{name}/overlap"),
            cancel_time=self._delays[f"{name} cancel time"],
            release_time=self._delays[f"{name} release time"],
            overlap_time=self._delays.get(f"{name} overlap time"),
            warning_time=self._delays.get(f"{name} warning time"),
        )

    def _single_line(self, name: str, table: tables.SingleLine) -> Item:
        directions = ("up", "down")
        return equipment.SingleLine(
            name=name,
            sections=table.sections,
            taken={direction: Ref(f"{name}/{direction}") for direction in directions},
            can_go={direction: Ref(f"{name}/can go {direction}") for direction in directions},
        )

    def _lock_box(self, name: str, table: tables.LockBox) -> Item:
        ending = f"-{table.suffix}" if table.suffix else ""
        return equipment.LockBox(
            name=name,
            gateway=table.gateway,
            knob=f"knob{ending}",
            key=f"key{ending}",
            bridge=table.bridge_id,
            lock=f"lock{ending}",
            lamp=f"lamp-green{ending}",
            control_keys=table.control_keys,
            section=table.section,
            heads=table.heads,
            permitted=self._defined(fact(name, "permitted")),
            remote_control=self._defined(f"{name}/remote"),
            taken=self._defined(fact(name, "taken")),
            secured=self._defined(fact(name, "secured")),
        )

    def _bridge(self, name: str, table: tables.Bridge) -> Item:
        topology = self.kept.topology
        return equipment.Bridge(
            name=name,
            gateway=table.gateway,
            drive=f"{name}.drive",
            lock=f"{name}.lock",
            rail_locks=table.rail_locks,
            sections=self._sections(table.sections, topology.bridges.get(name, []) if topology else []),
            protectors=table.protected_by,
            wanted_open=Ref(f"{name}/wanted open"),
            taken=Ref(fact(name, "taken")),
            secured=Ref(fact(name, "secured")),
        )

    def _crossing(self, name: str, table: tables.Crossing) -> Item:
        topology = self.kept.topology
        return equipment.Crossing(
            name=name,
            gateway=table.gateway,
            sections=self._sections(table.sections, topology.crossings.get(name, []) if topology else []),
            approach=table.approach,
            has_barriers=table.barriers,
            warning_time=self._delays[f"{name} warning time"],
        )

    def _sections(self, listed: list[str], pieces: list[int]) -> list[str]:
        topology = self.kept.topology
        planned = [topology.pieces[index].section for index in pieces] if topology else []
        return [section for section in dict.fromkeys([*listed, *planned]) if section]

    def _own_rules(self) -> Iterator[Item]:
        file = self.file
        for name in file.desk.controls:
            yield equipment.Control(name=name, values=self.program.shown[name].values)
        if file.emergency:
            yield equipment.Emergency(
                name="emergency", gateway=file.emergency.gateway, reset="emergency-reset"
            )
        yield from (equipment.Output(name=name, kind="lock") for name in file.locks)
        yield from (equipment.Output(name=name, kind="lamp") for name in file.lamps)
        yield from (equipment.Output(name=name, kind="output") for name in file.outputs)
        yield from (equipment.Latch(name=name) for name in file.latches)
        yield from (equipment.Condition(name=name) for name in file.conditions)


def _kind(signal: tables.Signal) -> Literal["route", "block", "distant", "conditions"]:
    if signal.distant_for:
        return "distant"
    if signal.automatic:
        return "block"
    return "conditions" if signal.proceed or signal.on_sight else "route"
