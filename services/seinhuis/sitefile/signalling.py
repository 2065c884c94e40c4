"""Defines the routes and blocks of a site, with the signals and points that they work, in that order."""

from seinhuis.equipment import Block
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.each_table import each_table
from seinhuis.sitefile.parts import (
    block,
    bridge,
    clearing,
    ground_frame,
    holding,
    line,
    overlap,
    override,
    points,
    route,
    running_in,
    signal,
    single_line,
    siting,
)
from seinhuis.sitefile.parts.conflicts import Claims
from seinhuis.sitefile.parts.guards import Guards
from seinhuis.sitefile.parts.route_table import RouteTable
from seinhuis.sitefile.route_draft import RouteDraft
from seinhuis.sitefile.tables import SiteFile


def define_signalling(
    builder: Builder, file: SiteFile, drafts: dict[str, RouteDraft], guards: Guards
) -> tuple[Claims, list[Block]]:
    _prepare(builder, file)
    table = RouteTable(builder, file, drafts, guards)
    claims = _define_routes(builder, file, drafts, table)
    signals = each_table(builder, "signals", file.signals)
    blocks = [block.read(builder, name, file, guards) for name, a_signal in signals if a_signal.automatic]
    block.define(builder, blocks, claims, file)
    _define_holding(builder, file, claims, blocks)
    _define_signals(builder, file, claims, guards)
    running_in.define(builder, table.arrivals, claims, file)
    for name, a_points in each_table(builder, "points", file.points):
        points.define(builder, name, a_points, claims, file)
    for name, _ in each_table(builder, "single-lines", file.single_lines):
        single_line.define(builder, name, claims, blocks, file)
    _define_lines(builder, file, drafts, guards)
    return claims, blocks


def _prepare(builder: Builder, file: SiteFile) -> None:
    """All that the rows of the route table refer to."""
    for name, rule in each_table(builder, "route-rules", file.route_rules):
        route.define_rule(builder, name, rule)
    in_plan = builder.topology.points if builder.topology else {}
    for name, a_points in each_table(builder, "points", file.points):
        if (
            not [builder.section(section, "sections") for section in a_points.sections]
            and name not in in_plan
        ):
            raise builder.error("needs the sections that the points lie in", "sections")
    for name, a_signal in each_table(builder, "signals", file.signals):
        signal.prepare(builder, name, a_signal)


def _define_routes(
    builder: Builder, file: SiteFile, drafts: dict[str, RouteDraft], table: RouteTable
) -> Claims:
    rows = {name: table.read(name, drafts[name]) for name, _ in each_table(builder, "routes", file.routes)}
    claims = Claims(rows.values())
    for _, row in each_table(builder, "routes", rows):
        route.define(builder, row, claims, file)
        if row.overlap:
            overlap.define(builder, row, claims, file)
        clearing.define(builder, row, claims, file)
    override.define_sections(builder, rows.values())
    return claims


def _define_holding(builder: Builder, file: SiteFile, claims: Claims, blocks: list[Block]) -> None:
    builder.place = ("routes",)
    holding.define_facts(builder, claims)
    if file.watch_movements:
        in_blocks = {section for each in blocks for section in each.sections}
        unrouted = in_blocks | siting.entered_unsignalled(builder, file)
        holding.define_stray_alarms(
            builder, claims, unrouted, holding.berth_neighbours(builder, claims, file)
        )


def _define_signals(builder: Builder, file: SiteFile, claims: Claims, guards: Guards) -> None:
    bridges = each_table(builder, "bridges", file.bridges)
    protectors = {name: bridge.protectors(builder, name, file) for name, _ in bridges}
    protectors |= {name: ground_frame.protectors(builder, name, file) for name in file.ground_frames}
    for name, table in each_table(builder, "signals", file.signals):
        if name in claims.from_signal:
            holding.define_invitation(builder, name, table, claims)
        protected = [span for span, signals in protectors.items() if name in signals]
        protected += guards.unlisted_without_routes.get(name, [])
        signal.define(builder, name, table, claims, protected, file)


def _define_lines(builder: Builder, file: SiteFile, drafts: dict[str, RouteDraft], guards: Guards) -> None:
    for name, table in each_table(builder, "lines", file.lines):
        onto = [each for each, draft in drafts.items() if name in guards.lines_reached(draft.path)]
        across = [each for each, draft in drafts.items() if name in guards.lines_fouled(draft.path)]
        line.define(builder, name, table, guards.line_ends[name], onto, across)
