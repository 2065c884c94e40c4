"""A site once its file is expanded. Every field is data, and is kept in the store.

History is read from what was kept, so a field that is added needs a default, and one that is released
keeps its name. What is worked out from the fields is a property, and is not kept.
"""

import hashlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import msgspec

from seinhuis.common.toml import Document
from seinhuis.program.counting import CountingRule
from seinhuis.program.encoding import decode, encode
from seinhuis.program.model import Program
from seinhuis.program.network import Network
from seinhuis.program.propagation import Propagation
from seinhuis.program.schedule import Pass, schedule
from seinhuis.sitefile.parts.detection import HEAD_VALUES
from seinhuis.sitefile.parts.route_table import RouteRow
from seinhuis.sitefile.plan_checks import Held, RouteMismatch, hold_against
from seinhuis.sitefile.plan_diagram import diagram, layout_topology
from seinhuis.sitefile.tables import SiteFile
from seinhuis.track.figures import Figure
from seinhuis.track.routes import Path
from seinhuis.track.topology import Topology

_NOT_KEPT = ("id", "text", "one_pass", "file_name", "remarks")


@dataclass(frozen=True)
class Site:
    """Everything that follows from one site file. It holds no state, so any number of runs can share it."""

    id: str
    text: str
    file: SiteFile
    program: Program
    one_pass: Pass
    heads: dict[str, str]
    """The gateway of each counting head."""
    counters: dict[str, CountingRule]
    rows: dict[str, RouteRow]
    former_names: dict[str, str] = field(default_factory=dict)
    """What things were called before, by their names now."""
    as_it_ran: bool = True
    """False for history of format 1, which has no program: this one is today's reading of its file."""
    topology: Topology | None = None
    """How the track is joined, if the file has a plan."""
    file_name: str = field(default="", compare=False)
    remarks: list[str] = field(default_factory=list, compare=False)
    """Warnings from the expansion."""

    @property
    def title(self) -> str:
        return self.file.title

    @cached_property
    def stored(self) -> str:
        """All of it as JSON, but for its id, text and pass, and the promises, which decide nothing."""
        kept = {it.name: getattr(self, it.name) for it in fields(Site) if it.name not in _NOT_KEPT}
        kept["program"] = replace(self.program, promises=[])
        return msgspec.json.encode(encode(kept)).decode()

    @cached_property
    def digest(self) -> str:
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
        return {name: it.gateways[0] for name, it in self.program.inputs.items() if not it.counted}

    @cached_property
    def gateways(self) -> dict[str, list[str]]:
        """The levels and heads of each gateway."""
        found: dict[str, list[str]] = {name: [] for name in self.file.gateways}
        for name, gateway in (self.levels | self.heads).items():
            found.setdefault(gateway, []).append(name)
        return found

    @cached_property
    def safe_outputs(self) -> dict[str, str]:
        return {name: it.values[0] for name, it in self.program.shown.items() if it.kind != "route"}

    @cached_property
    def ids(self) -> list[str]:
        """All that has a value: inputs but for the heads, sections, routes, outputs and alarms."""
        return [*self.program.inputs, *self.program.shown, *self.program.alarms]

    @property
    def figures(self) -> list[Figure]:
        """The track diagram."""
        return self._diagram[0]

    @cached_property
    def drawn_topology(self) -> Topology | None:
        """The plan's, or else that of a `[layout]` whose tracks join up. No decision depends on it."""
        return self.topology or layout_topology(self.file, self.figures)

    @property
    def paths(self) -> dict[str, Path]:
        """The track of each route, where that is known."""
        return self._held.paths

    @property
    def findings(self) -> list[RouteMismatch]:
        """Where the route table differs from the `[layout]`. One that differs from a plan is refused."""
        return [] if self.topology else self._held.findings

    @property
    def warnings(self) -> list[str]:
        """What its author should know, each with its line. None of it stops the site from running."""
        against_layout = [] if self.topology else self._held.warnings(self._document)
        findings = [f"{it.where}: {it.text}" for it in self.findings]
        return [*findings, *self.remarks, *self.promise_warnings, *against_layout, *self._diagram[1]]

    @property
    def promise_warnings(self) -> list[str]:
        cause = (
            "a list forbids all its lines at once, not each of them;"
            " to forbid each, join them with 'or' or make them promises of their own"
        )
        return [
            str(self._document.error(("promises", index, "never"), cause))
            for index, it in enumerate(self.file.promises)
            if isinstance(it.never, list) and len(it.never) > 1
        ]

    @cached_property
    def _document(self) -> Document:
        return Document(self.text, self.file_name or self.id)

    @cached_property
    def _diagram(self) -> tuple[list[Figure], list[str]]:
        return diagram(self.file, self.program, self._document)

    @cached_property
    def _held(self) -> Held:
        topology = self.drawn_topology
        return hold_against(self.file, topology, self._document) if topology else Held()

    def values_of(self, reported: str) -> tuple[str, ...]:
        """What a level or a head can report."""
        return HEAD_VALUES if reported in self.heads else self.program.inputs[reported].values


def digest_of(stored: str, text: str) -> str:
    return hashlib.sha256((stored + text).encode()).hexdigest()


def restored(site_id: str, text: str, stored: str) -> Site:
    """From `Site.stored`. No TOML is parsed, no part is run and nothing is checked."""
    kept = msgspec.json.decode(stored)
    kept["data"] |= {"id": site_id, "text": text, "one_pass": None}
    site = decode(kept, Site)
    site = replace(site, one_pass=schedule(site.program))
    vars(site)["stored"] = stored  # written again it might differ, by fields that were added since
    return site
