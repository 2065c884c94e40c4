"""Fills in the tables that a site's plan implies, so that the parts see an ordinary site file."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from msgspec import structs

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.common.toml import Document
from seinhuis.sitefile import calling_on
from seinhuis.sitefile.parts.detection import split_values
from seinhuis.sitefile.parts.lock_box import box_ids
from seinhuis.sitefile.plan_routes import derive_routes
from seinhuis.sitefile.route_draft import RouteDraft, drafts_by_hand
from seinhuis.sitefile.tables import Crossing, Gateway, Plan, Points, Signal, SiteFile
from seinhuis.track.joining import Joined, join
from seinhuis.track.topology import Topology
from seinhuis.track.words import Declared, PlanError, Word

T = TypeVar("T", Signal, Points)


@dataclass(frozen=True)
class Planned:
    file: SiteFile
    topology: Topology | None
    warnings: list[str]
    routes: dict[str, RouteDraft]


def planned(file: SiteFile, document: Document) -> Planned:
    """Raises BadInput."""
    if file.plan is None:
        file = _without_reports_on_screen(file)
        return _with_routes(file, None, document.warnings, _unplanned_routes(file, document))
    try:
        joined = joined_plan(file)
        filling = _Filling(file, file.plan, joined)
        filled = _without_reports_on_screen(filling.file())
    except PlanError as error:
        raise located(document, file.plan, error) from None
    warnings = document.warnings + [str(located(document, file.plan, flaw)) for flaw in joined.flaws]
    warnings += [
        str(document.error(("plan",), f"the section {name} is not in the plan"))
        for name in filling.detected
        if name not in joined.topology.sections
    ]
    routes = derive_routes(filled, joined.topology, document, warnings)
    return _with_routes(filled, joined.topology, warnings, routes)


def _with_routes(
    file: SiteFile, topology: Topology | None, warnings: list[str], routes: dict[str, RouteDraft]
) -> Planned:
    tables = {name: draft.table for name, draft in routes.items()}
    return Planned(structs.replace(file, routes=tables), topology, warnings, routes)


def _unplanned_routes(file: SiteFile, document: Document) -> dict[str, RouteDraft]:
    for name, route in file.routes.items():
        if not route.holds and not calling_on.is_about_a_calling_on_route(file, name):
            raise document.error(("routes", name), "'holds' is missing, and there is no [plan] to give it")
    return calling_on.with_calling_on(file, document, drafts_by_hand(file, document))


def _without_reports_on_screen(file: SiteFile) -> SiteFile:
    """A signal that exists on the screen only has nothing that could report what it shows."""
    signals = {
        name: structs.replace(signal, reports=False) if signal.screen_only else signal
        for name, signal in file.signals.items()
    }
    return structs.replace(file, signals=signals)


def joined_plan(file: SiteFile) -> Joined:
    """Raises PlanError. The file may be as it was written, or filled in."""
    assert file.plan
    return join(file.plan.tracks, Declared(file.signals, file.points, block_inputs(file)))


def block_inputs(file: SiteFile) -> set[str]:
    """The inputs that can be `clear`, but are no sections."""
    levels = (
        (name, split_values(values))
        for each in file.gateways.values()
        for name, values in each.inputs.items()
    )
    return {name for name, values in levels if "clear" in values and "occupied" not in values}


def located(document: Document, plan: Plan, error: PlanError) -> BadInput:
    """TOML gives no line for an item of a list, so the tracks are looked up in the text, in turn."""
    fallback = document.error(("plan", "tracks"), str(error))
    at = max(document.text.find("[plan]"), 0)
    start = at
    for track in plan.tracks[: error.track + 1]:
        first_line = track.strip().partition("\n")[0].strip()
        if (start := document.text.find(first_line, at)) < 0:
            return fallback
        at = start + len(first_line)
    line = document.text.count("\n", 0, start) + 1
    return BadInput(f"{document.name}:{line}: plan.tracks: {error}")


class _Filling:
    def __init__(self, written: SiteFile, plan: Plan, joined: Joined) -> None:
        self.written, self.plan, self.topology = written, plan, joined.topology
        self.words = [word for track in joined.tracks for word in track]

    @cached_property
    def detected(self) -> list[str]:
        circuits = [name for gateway in self.written.gateways.values() for name in gateway.track_circuits]
        return [*circuits, *self.written.axle_sections]

    @cached_property
    def inputs(self) -> set[str]:
        gateways = self.written.gateways.values()
        levels = (name for gateway in gateways for name in (*gateway.inputs, *gateway.loops, *gateway.heads))
        return {*levels, *self.detected, *self.written.loop_sections}

    def file(self) -> SiteFile:
        written, topology = self.written, self.topology
        for word in self.words:
            self._check(word)
        signals = dict(written.signals)
        for name in topology.signals:
            own = signals.get(name, Signal())
            signals[name] = own if own.proceed or own.on_sight else _with_defaults(own, self.plan.signals)
        points = dict(written.points)
        for name, sections in topology.points.items():
            table = _with_defaults(points.get(name, Points()), self.plan.points)
            points[name] = structs.replace(table, sections=list(dict.fromkeys([*table.sections, *sections])))
        taken = {*self.inputs, *written.outputs, *written.lamps, *written.crossings}
        crossings = written.crossings | {name: Crossing() for name in topology.crossings if name not in taken}
        return structs.replace(
            written, gateways=self._gateways(), signals=signals, points=points, crossings=crossings
        )

    def _gateways(self) -> dict[str, Gateway]:
        circuits = [name for name in self.topology.sections if name not in self.inputs]
        blocks = {name: "clear|blocked" for name in self.topology.blocks if name not in self.inputs}
        if not circuits and not blocks:
            return self.written.gateways
        own = self.written.gateways.get(self.plan.gateway, Gateway())
        own = structs.replace(own, track_circuits=own.track_circuits + circuits, inputs=own.inputs | blocks)
        return self.written.gateways | {self.plan.gateway: own}

    def _block_over(self, word: Word) -> str | None:
        """The block that covers points, or the way up to a signal."""
        topology, own = self.topology, self.written.signals.get(word.name)
        if word.kind == "signal" and not (own and own.distant_for):
            return topology.block(topology.rear(word.name))
        if word.kind == "points" and not word.hand and word.right:
            return topology.block(2 * word.piece) or topology.block(2 * word.piece + 1)
        return None

    def _check(self, word: Word) -> None:
        if word.kind == "at" and word.name not in self.inputs:
            raise word.error(f"unknown input {quoted(word.name)}{hint(word.name, sorted(self.inputs))}")
        if word.kind == "section" and word.name in self.written.loop_sections:
            advice = 'write "~" for the track, and "at:LOOP" for its loops'
            raise word.error(f"{word.name} counts trains of one direction only: {advice}")
        if word.kind == "block" and word.name in self.topology.sections:
            raise word.error(f"{word.name} is both a section and a block")
        if block := self._block_over(word):
            raise word.error(f"{word.name} is within {block}, but a block only leads out over the edge")
        if word.kind == "bridge":
            bridges = [
                *self.written.bridges,
                *(box_ids(box).bridge for box in self.written.lock_boxes.values()),
            ]
            if word.name not in bridges and word.name not in self.inputs:
                advice = hint(word.name, bridges) or f": give it a lock box, or a table [bridges.{word.name}]"
                raise word.error(f"unknown bridge {quoted(word.name)}{advice}")


_ONE_SETTING = ({"cancel_s", "cancel_time"},)
_FOR_ANY_SIGNAL = ("gateway", "reports", "screen_only", "source")


def _with_defaults(own: T, defaults: T | None) -> T:
    """A key that has its usual value takes the plan's."""
    if defaults is None:
        return own
    usual = structs.asdict(type(own)())
    said = {key for key, value in structs.asdict(own).items() if value != usual[key]}
    said = said.union(*(keys for keys in _ONE_SETTING if keys & said))
    keys = set(usual) - said
    if "distant_for" in said:
        keys &= set(_FOR_ANY_SIGNAL)
    elif "automatic" in said:
        keys &= {*_FOR_ANY_SIGNAL, "aspects", "caution"}
    return structs.replace(own, **{key: getattr(defaults, key) for key in keys})
