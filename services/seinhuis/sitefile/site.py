"""The expansion: a site file's text into a checked, runnable site."""

from functools import lru_cache

from msgspec import structs

from seinhuis.common.toml import Document
from seinhuis.equipment import RouteMismatch, Site
from seinhuis.program.counting import CountingRule
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.each_table import each_table
from seinhuis.sitefile.implied import mark_implied
from seinhuis.sitefile.parts import (
    bridge,
    crossing,
    desk,
    detection,
    emergency,
    ground_frame,
    holding,
    line,
    lock_box,
    loss_of_shunt,
    passed_at_danger,
    points,
    reminders,
    rules,
    signal,
    steady,
)
from seinhuis.sitefile.parts.guards import Guards
from seinhuis.sitefile.plan import planned
from seinhuis.sitefile.plan_checks import Held, hold_against
from seinhuis.sitefile.plan_diagram import diagram
from seinhuis.sitefile.route_draft import RouteDraft
from seinhuis.sitefile.signalling import define_signalling
from seinhuis.sitefile.tables import SiteFile
from seinhuis.sitefile.track_warnings import track_warnings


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
    for line_name, _ in each_table(builder, "lines", file.lines):
        line.declare(builder, line_name, file, site_id)
    _define(builder, file, plan.routes, counters)
    if not builder.program.shown:
        raise document.error((), "the site has no signals, locks, lamps or outputs")
    one_pass = builder.finish()
    _note_renames(builder, file)
    mark_implied(builder.equipment, document.raw, builder.ids_read())
    drawn, undrawn = diagram(file, builder.program, document)
    held = Held({route: draft.path for route, draft in plan.routes.items() if draft.path})
    if drawn.traced and not plan.topology:
        held = hold_against(file, plan.routes, drawn.traced, document)
    findings = [RouteMismatch(found.route, found.text, found.where) for found in held.findings]
    promise_warnings = _promise_warnings(file, document)
    warnings = [
        *(f"{finding.where}: {finding.text}" for finding in findings),
        *plan.warnings,
        *builder.remarks,
        *track_warnings(plan.topology or drawn.traced, builder.equipment, document),
        *promise_warnings,
        *held.warnings(document),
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
        warnings=warnings,
        promise_warnings=promise_warnings,
        findings=findings,
        paths=held.paths,
    )


def _note_renames(builder: Builder, file: SiteFile) -> None:
    """The `was` at the top of the file, which also serves for what a plan makes and no table names."""
    builder.place = ("was",)
    names = [item.name for item in builder.equipment] if file.was else []
    for name, was in file.was.items():
        builder.renamed(builder.one_of(name, names, "id", name), was, name)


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


def _declare(builder: Builder, file: SiteFile) -> dict[str, CountingRule]:
    for name, gateway in each_table(builder, "gateways", file.gateways):
        detection.declare_gateway(builder, name, gateway)
    for name, box in each_table(builder, "lock-boxes", file.lock_boxes):
        lock_box.declare(builder, name, box)
    if file.emergency:
        builder.place = ("emergency",)
        emergency.declare(builder, file.emergency)
    for name, a_bridge in each_table(builder, "bridges", file.bridges):
        bridge.declare(builder, name, a_bridge)
    for name, a_crossing in each_table(builder, "crossings", file.crossings):
        crossing.declare(builder, name, a_crossing)
    shunting = {route.signal for route in file.routes.values() if route.shunt}
    for name, a_signal in each_table(builder, "signals", file.signals):
        signal.declare(builder, name, a_signal, name in shunting)
    for name, a_points in each_table(builder, "points", file.points):
        points.declare(builder, name, a_points)
    for name, frame in each_table(builder, "ground-frames", file.ground_frames):
        ground_frame.declare(builder, name, frame)
    counters = {}
    for name, loops in each_table(builder, "loop-sections", file.loop_sections):
        counters[name] = detection.declare_loop_section(builder, name, loops)
    for name, axles in each_table(builder, "axle-sections", file.axle_sections):
        counters[name] = detection.declare_axle_section(builder, name, axles)
    gateways = [*file.gateways, *(level.gateways[0] for level in builder.program.inputs.values())]
    detection.check_gateway_names(builder, gateways, file.gateways)
    detection.define_link_alarms(builder, list(dict.fromkeys(gateways)))
    return counters


def _define(
    builder: Builder, file: SiteFile, drafts: dict[str, RouteDraft], counters: dict[str, CountingRule]
) -> None:
    if file.detection:
        steady.define(builder, file.detection, file)
    else:
        loss_of_shunt.define(builder, file)
    reminders.define(builder, file)
    desk.define_all_stop(builder, file)
    if file.emergency:
        builder.place = ("emergency",)
        emergency.define(builder, file.emergency)
    guards = Guards(builder, file)
    claims, blocks = define_signalling(builder, file, drafts, guards)
    for name, box in each_table(builder, "lock-boxes", file.lock_boxes):
        lock_box.define(builder, name, box, guards, claims, file)
    for name, _ in each_table(builder, "ground-frames", file.ground_frames):
        ground_frame.define(builder, name, claims, file)
    for name, lock in each_table(builder, "locks", file.locks):
        rules.define_lock(builder, name, lock)
    for name, lamp in each_table(builder, "lamps", file.lamps):
        rules.define_output(builder, name, lamp, "lamp")
    for name, output in each_table(builder, "outputs", file.outputs):
        rules.define_output(builder, name, output, "output")
    for name, named in each_table(builder, "conditions", file.conditions):
        rules.define_condition(builder, name, named)
    for name, latch in each_table(builder, "latches", file.latches):
        rules.define_latch(builder, name, latch)
    # These look into the conditions that they read, so those must be defined by now.
    for name, sections in each_table(builder, "bridges", guards.bridges):
        bridge.define(builder, name, sections, claims, file, counters)
    for name, sections in each_table(builder, "crossings", guards.crossings):
        crossing.define(builder, name, sections, claims, blocks, file)
    lock_box.define_bridge_alarms(builder, file, counters)
    passed_at_danger.define(builder, file, claims, counters)
    for name, alarm in each_table(builder, "alarms", file.alarms):
        rules.define_alarm(builder, name, alarm)
    reminders.finish(builder, file)
    for index, promise in enumerate(file.promises):
        builder.place = ("promises", index)
        rules.define_promise(builder, promise)
    holding.define_asked_facts(builder, claims)
