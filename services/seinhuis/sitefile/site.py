"""The expansion: a site file's text into a checked, runnable site."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import TypeVar

from msgspec import structs

from seinhuis.common.toml import Document
from seinhuis.equipment import Block, RouteMismatch, Site
from seinhuis.program.counting import CountingRule
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.implied import mark_implied
from seinhuis.sitefile.parts import (
    block,
    bridge,
    crossing,
    desk,
    detection,
    emergency,
    holding,
    lock_box,
    loss_of_shunt,
    overlap,
    passed_at_danger,
    points,
    route,
    rules,
    signal,
    single_line,
    siting,
    steady,
)
from seinhuis.sitefile.parts.conflicts import Claims
from seinhuis.sitefile.parts.guards import Guards
from seinhuis.sitefile.parts.route_table import RouteRow, RouteTable
from seinhuis.sitefile.plan import planned
from seinhuis.sitefile.plan_checks import Held, hold_against
from seinhuis.sitefile.plan_diagram import diagram
from seinhuis.sitefile.tables import Rule, SiteFile

__all__ = ["Site", "parse_site", "stored_site"]

MAX_ENTRIES = 1000
T = TypeVar("T")


def parse_site(text: str, default_id: str, name: str) -> Site:
    """Raises BadInput, which blames `name`, the line and the key."""
    document = Document(text, name)
    plan = planned(document.read(SiteFile), document)
    file, builder = plan.file, Builder(document)
    builder.topology = plan.topology
    site_id = file.site or default_id
    builder.check_id(site_id, "site")
    file = desk.define_controls(builder, structs.replace(file, title=file.title or site_id))
    counters = _declare(builder, file)
    rows = _define(builder, file, counters)
    if not builder.program.shown:
        raise document.error((), "the site has no signals, locks, lamps or outputs")
    one_pass = builder.finish()
    mark_implied(builder.equipment, document.raw, builder.ids_read())
    drawn, undrawn = diagram(file, builder.program, document)
    track = plan.topology or drawn.traced
    held = hold_against(file, track, document) if track else Held()
    findings = [] if plan.topology else [RouteMismatch(it.route, it.text, it.where) for it in held.findings]
    promise_warnings = _promise_warnings(file, document)
    warnings = [
        *(f"{finding.where}: {finding.text}" for finding in findings),
        *plan.warnings,
        *(steady.remarks(builder, file.detection) if file.detection else loss_of_shunt.remarks(builder)),
        *promise_warnings,
        *([] if plan.topology else held.warnings(document)),
        *undrawn,
    ]
    return Site(
        id=site_id,
        text=text,
        title=file.title,
        program=builder.program,
        one_pass=one_pass,
        equipment=builder.equipment,
        topology=plan.topology,
        diagram=drawn,
        former_names=builder.former_names,
        file=file,
        rows=rows,
        warnings=warnings,
        promise_warnings=promise_warnings,
        findings=findings,
        paths=held.paths,
    )


def _promise_warnings(file: SiteFile, document: Document) -> list[str]:
    cause = (
        "a list forbids all its lines at once, not each of them;"
        " to forbid each, join them with 'or' or make them promises of their own"
    )
    return [
        str(document.error(("promises", index, "never"), cause))
        for index, promise in enumerate(file.promises)
        if isinstance(promise.never, list) and len(promise.never) > 1
    ]


@lru_cache(maxsize=32)
def stored_site(site_id: str, text: str) -> Site:
    """The site under a file that a sheet carries."""
    return parse_site(text, site_id, f"the stored site file of {site_id}")


def _each(builder: Builder, key: str, tables: Mapping[str, T]) -> Iterator[tuple[str, T]]:
    """The tables of one kind, with errors blamed on each in turn."""
    if len(tables) > MAX_ENTRIES:
        raise builder.document.error((key,), f"a site has at most {MAX_ENTRIES} of these")
    for name, table in tables.items():
        builder.place = (key, name)
        if isinstance(table, Rule) and table.was is not None:
            builder.renamed(name, table.was, "was")
        yield name, table


def _declare(builder: Builder, file: SiteFile) -> dict[str, CountingRule]:
    for name, gateway in _each(builder, "gateways", file.gateways):
        detection.declare_gateway(builder, name, gateway)
    for name, box in _each(builder, "lock-boxes", file.lock_boxes):
        lock_box.declare(builder, name, box)
    if file.emergency:
        builder.place = ("emergency",)
        emergency.declare(builder, file.emergency)
    for name, a_bridge in _each(builder, "bridges", file.bridges):
        bridge.declare(builder, name, a_bridge)
    for name, a_crossing in _each(builder, "crossings", file.crossings):
        crossing.declare(builder, name, a_crossing)
    shunting = {it.signal for it in file.routes.values() if it.shunt}
    for name, a_signal in _each(builder, "signals", file.signals):
        signal.declare(builder, name, a_signal, name in shunting)
    for name, a_points in _each(builder, "points", file.points):
        points.declare(builder, name, a_points)
    counters = {}
    for name, loops in _each(builder, "loop-sections", file.loop_sections):
        counters[name] = detection.declare_loop_section(builder, name, loops)
    for name, axles in _each(builder, "axle-sections", file.axle_sections):
        counters[name] = detection.declare_axle_section(builder, name, axles)
    gateways = [*file.gateways, *(it.gateways[0] for it in builder.program.inputs.values())]
    detection.check_gateway_names(builder, gateways, file.gateways)
    detection.define_link_alarms(builder, list(dict.fromkeys(gateways)))
    return counters


def _define(builder: Builder, file: SiteFile, counters: dict[str, CountingRule]) -> dict[str, RouteRow]:
    if file.detection:
        steady.define(builder, file.detection, file)
    else:
        loss_of_shunt.define(builder, file)
    desk.define_all_stop(builder, file)
    if file.emergency:
        builder.place = ("emergency",)
        emergency.define(builder, file.emergency)
    guards = Guards(builder, file)
    claims, blocks = _define_signalling(builder, file, guards)
    for name, box in _each(builder, "lock-boxes", file.lock_boxes):
        lock_box.define(builder, name, box, file)
    for name, lock in _each(builder, "locks", file.locks):
        rules.define_lock(builder, name, lock)
    for name, lamp in _each(builder, "lamps", file.lamps):
        rules.define_output(builder, name, lamp, "lamp")
    for name, output in _each(builder, "outputs", file.outputs):
        rules.define_output(builder, name, output, "output")
    for name, named in _each(builder, "conditions", file.conditions):
        rules.define_condition(builder, name, named)
    for name, latch in _each(builder, "latches", file.latches):
        rules.define_latch(builder, name, latch)
    # These look into the conditions that they read, so those must be defined by now.
    for name, sections in _each(builder, "bridges", guards.bridges):
        bridge.define(builder, name, sections, claims, file, counters)
    for name, sections in _each(builder, "crossings", guards.crossings):
        crossing.define(builder, name, sections, claims, blocks, file)
    lock_box.define_bridge_alarms(builder, file, counters)
    passed_at_danger.define(builder, file, claims, counters)
    for name, alarm in _each(builder, "alarms", file.alarms):
        rules.define_alarm(builder, name, alarm)
    for index, promise in enumerate(file.promises):
        builder.place = ("promises", index)
        rules.define_promise(builder, promise)
    holding.define_asked_facts(builder, claims)
    return {row.name: row for row in claims.rows}


def _define_signalling(builder: Builder, file: SiteFile, guards: Guards) -> tuple[Claims, list[Block]]:
    """Routes and blocks, with the signals and points that they work."""
    for name, rule in _each(builder, "route-rules", file.route_rules):
        route.define_rule(builder, name, rule)
    for _, a_points in _each(builder, "points", file.points):
        if not [builder.section(section, "sections") for section in a_points.sections]:
            raise builder.error("needs the sections that the points lie in", "sections")
    for name, a_signal in _each(builder, "signals", file.signals):
        signal.prepare(builder, name, a_signal)
    table = RouteTable(builder, file, guards)
    rows = {name: table.read(name, it) for name, it in _each(builder, "routes", file.routes)}
    claims = Claims(rows.values())
    for _, row in _each(builder, "routes", rows):
        route.define(builder, row, claims, file)
        if row.overlap:
            overlap.define(builder, row, claims, file)
    signals = _each(builder, "signals", file.signals)
    blocks = [block.read(builder, name, file, guards) for name, it in signals if it.automatic]
    block.define(builder, blocks, claims, file)
    builder.place = ("routes",)
    holding.define_facts(builder, claims)
    if file.watch_movements:
        in_blocks = {section for it in blocks for section in it.sections}
        holding.define_stray_alarms(builder, claims, in_blocks | siting.entered_unsignalled(builder, file))
    protectors = {
        name: bridge.protectors(builder, name, file) for name, _ in _each(builder, "bridges", file.bridges)
    }
    for name, a_signal in _each(builder, "signals", file.signals):
        if name in claims.from_signal:
            holding.define_invitation(builder, name, a_signal, claims)
        bridges = [it for it in protectors if name in protectors[it]]
        signal.define(builder, name, a_signal, claims.from_signal.get(name, []), bridges, file)
    for name, a_points in _each(builder, "points", file.points):
        points.define(builder, name, a_points, claims, file)
    for name, _ in _each(builder, "single-lines", file.single_lines):
        single_line.define(builder, name, claims, blocks, file)
    return claims, blocks
