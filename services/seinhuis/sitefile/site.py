"""The expansion: a site file's text into a checked, runnable site."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import TypeVar

from seinhuis.common.toml import Document
from seinhuis.program.counting import CountingRule
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.expanded import Site
from seinhuis.sitefile.parts import detection, emergency, lock_box, points, route, rules, signal
from seinhuis.sitefile.parts.route_table import RouteRow, read_row
from seinhuis.sitefile.plan import planned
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
    counters = _declare(builder, file)
    rows = _define(builder, file)
    if not builder.program.shown:
        raise document.error((), "the site has no signals, locks, lamps or outputs")
    one_pass = builder.finish()
    program, heads = builder.program, builder.heads
    site = Site(site_id, text, file, program, one_pass, heads, counters, rows, builder.former_names)
    return replace(site, topology=plan.topology, file_name=name, remarks=plan.warnings)


@lru_cache(maxsize=32)
def stored_site(site_id: str, text: str) -> Site:
    """The site under a file that a store holds, so that history is read under the rules of its day."""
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
    for name, a_signal in _each(builder, "signals", file.signals):
        signal.declare(builder, name, a_signal)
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


def _define(builder: Builder, file: SiteFile) -> dict[str, RouteRow]:
    if file.emergency:
        builder.place = ("emergency",)
        emergency.define(builder, file.emergency)
    rows = _define_routes(builder, file)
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
    for name, alarm in _each(builder, "alarms", file.alarms):
        rules.define_alarm(builder, name, alarm)
    for index, promise in enumerate(file.promises):
        builder.place = ("promises", index)
        rules.define_promise(builder, promise)
    return rows


def _define_routes(builder: Builder, file: SiteFile) -> dict[str, RouteRow]:
    """Routes, with the signals and points that they work."""
    for name, rule in _each(builder, "route-rules", file.route_rules):
        route.define_rule(builder, name, rule)
    for _, a_points in _each(builder, "points", file.points):
        for section in a_points.sections:
            builder.section(section, "sections")
    by_name = {name: read_row(builder, name, it, file) for name, it in _each(builder, "routes", file.routes)}
    rows = list(by_name.values())
    for _, row in _each(builder, "routes", by_name):
        route.define(builder, row, rows, file)
    builder.place = ("routes",)
    route.define_holding(builder, rows, file.watch_movements)
    for name, a_signal in _each(builder, "signals", file.signals):
        signal.define(builder, name, a_signal, [row for row in rows if row.route.signal == name])
    for name, a_points in _each(builder, "points", file.points):
        points.define(builder, name, a_points, rows)
    return by_name
