"""A site: its equipment, its track and its program. This is what a store keeps of a site's rules."""

import hashlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import msgspec

from seinhuis.equipment.captions import Captions
from seinhuis.equipment.inventory import Equipment
from seinhuis.equipment.records import HEAD_VALUES
from seinhuis.program.counting import CountingRule
from seinhuis.program.encoding import encode
from seinhuis.program.model import Program
from seinhuis.program.network import Network
from seinhuis.program.propagation import Propagation
from seinhuis.program.schedule import Pass
from seinhuis.track.figures import Figure
from seinhuis.track.routes import Path
from seinhuis.track.topology import Topology

FORMAT = 3
"""Marks the JSON of a stored site. That of format 2 has no such mark."""


@dataclass(frozen=True)
class Diagram:
    """What is drawn. No decision depends on it."""

    figures: list[Figure] = field(default_factory=list)
    traced: Topology | None = None
    """For a site without a plan: the track that its figures show, if they join up."""
    names: dict[str, str] = field(default_factory=dict)
    """The captions of ids."""
    panels: dict[str, list[str]] = field(default_factory=dict)
    """The ids on each panel, by its title."""
    english: dict[str, str] = field(default_factory=dict)
    """A line in English for a caption or a panel's title."""


@dataclass(frozen=True)
class RouteMismatch:
    """A route that is not what the track makes of it."""

    route: str
    text: str
    where: str
    """The file, the line and the key."""


@dataclass(frozen=True, kw_only=True)
class Meaning:
    """What a site file means, however it is written. Every field is stored, under the rules for records."""

    title: str
    program: Program
    equipment: Equipment
    topology: Topology | None = None
    """How the track is joined, if the site has a plan."""
    diagram: Diagram = field(default_factory=Diagram)
    former_names: dict[str, str] = field(default_factory=dict)
    """What things were called before, by their names now."""


@dataclass(frozen=True, kw_only=True)
class Site(Meaning):
    """A site holds no state, so any number of runs can share it."""

    id: str
    text: str
    """The site file, which is kept for people to read."""
    one_pass: Pass
    as_it_ran: bool = True
    """False for history of format 1, which has no program: this one is today's reading of its file."""

    # What was found as the file was read. A site from a store has none of it.
    warnings: list[str] = field(default_factory=list, compare=False)
    """What its author should know, each with its line. None of it stops the site from running."""
    promise_warnings: list[str] = field(default_factory=list, compare=False)
    """Those of the warnings that are about promises."""
    findings: list[RouteMismatch] = field(default_factory=list, compare=False)
    """Where the route table differs from the `[layout]`. One that differs from a plan is refused."""
    paths: dict[str, Path] = field(default_factory=dict, compare=False)
    """The track of each route, where that is known."""

    @cached_property
    def stored(self) -> str:
        """Its meaning as JSON, without the promises, which decide nothing."""
        kept = {kind.name: getattr(self, kind.name) for kind in fields(Meaning)}
        kept["program"] = replace(self.program, promises=[])
        data = encode(Meaning(**kept))
        return msgspec.json.encode({"format": FORMAT, **data}).decode()

    @cached_property
    def digest(self) -> str:
        """It changes with the site's meaning, and not with its file's comments, spelling or defaults."""
        return digest_of(self.stored, self.text)

    @cached_property
    def network(self) -> Network:
        return Network(self.program, self.one_pass)

    def start(self, now: Mapping[str, str], last: Mapping[str, str], true: Collection[str]) -> Propagation:
        """The logic, ready to run from these inputs and this memory."""
        return Propagation(self.network, now, last, true)

    @cached_property
    def levels(self) -> dict[str, str]:
        """The gateway of each input that holds its value."""
        inputs = self.program.inputs.items()
        return {name: level.gateways[0] for name, level in inputs if not level.counted}

    @cached_property
    def heads(self) -> dict[str, str]:
        """The gateway of each counting head."""
        detectors = self.equipment.detectors.values()
        return {detector.name: detector.gateway for detector in detectors if detector.kind == "head"}

    @cached_property
    def counters(self) -> dict[str, CountingRule]:
        """How each section that is no track circuit is counted."""
        sections = self.equipment.sections.values()
        return {section.name: section.counter for section in sections if section.counter}

    @cached_property
    def gateways(self) -> dict[str, list[str]]:
        """The levels and heads of each gateway."""
        found: dict[str, list[str]] = {name: [] for name in self.equipment.gateways}
        for name, gateway in (self.levels | self.heads).items():
            found[gateway].append(name)
        return found

    @cached_property
    def field_gateways(self) -> dict[str, list[str]]:
        """The `gateways` that devices speak for: all but the other ends of lines."""
        return {name: ids for name, ids in self.gateways.items() if name not in self.equipment.lines}

    @cached_property
    def safe_outputs(self) -> dict[str, str]:
        return {name: shown.values[0] for name, shown in self.program.shown.items() if shown.kind != "route"}

    @cached_property
    def ids(self) -> list[str]:
        """All that has a value: inputs but for the heads, sections, routes, outputs and alarms."""
        return [*self.program.inputs, *self.program.shown, *self.program.alarms]

    @cached_property
    def captions(self) -> Captions:
        return Captions(self.equipment, self.program, self.diagram.names, self.diagram.english)

    @property
    def figures(self) -> list[Figure]:
        return self.diagram.figures

    @property
    def drawn_topology(self) -> Topology | None:
        """The plan's, or else that of a `[layout]` whose tracks join up. No decision depends on it."""
        return self.topology or self.diagram.traced

    def values_of(self, reported: str) -> tuple[str, ...]:
        """What a level or a head can report."""
        return HEAD_VALUES if reported in self.heads else self.program.inputs[reported].values


def has_records(stored: str) -> bool:
    """False for the JSON of format 2."""
    return stored.startswith('{"format":')


def digest_of(stored: str, text: str) -> str:
    """The digest of format 2 also covers the site file's text."""
    return hashlib.sha256((stored if has_records(stored) else stored + text).encode()).hexdigest()
