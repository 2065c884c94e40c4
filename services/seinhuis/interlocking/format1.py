"""Format 1 stored a site's file and no program. This is what it takes to read such a history and go on.

Its file is expanded with today's parts, which may decide otherwise than those that ran, so the site is
marked as not `as_it_ran`. If today's checks refuse the file, an outline stands in for it: its ids, with no
logic. Either way its memory is read under the names that format 1 used, which `bits` lists for good.
"""

import tomllib
from dataclasses import replace
from functools import lru_cache

from seinhuis.common.errors import BadInput
from seinhuis.equipment import Site
from seinhuis.interlocking import format2
from seinhuis.program import counting
from seinhuis.program.counting import HIGH, LOW, CountingRule
from seinhuis.program.encoding import decode
from seinhuis.program.keys import Bit, record, restriction
from seinhuis.program.model import Input, Kind, Program, Shown, feedback
from seinhuis.sitefile.site import parse_site
from seinhuis.sitefile.tables import Route, SiteFile


def read_site(site_id: str, text: str) -> Site:
    try:
        site = parse_site(text, site_id, f"the stored site file of {site_id}")
    except BadInput as refusal:
        try:
            site = _outline(site_id, text)
        except (ValueError, TypeError, KeyError, AttributeError):
            raise refusal from None
    return replace(site, as_it_ran=False)


def is_outline(site: Site) -> bool:
    return not site.program.definitions


@lru_cache(maxsize=32)
def _tables(text: str) -> SiteFile:
    """The tables as they are written, with nothing checked."""
    return decode({"data": tomllib.loads(text), "terms": []}, SiteFile)


def same_route(outline: Site, was: str, new: Site, name: str) -> bool:
    """Whether a route of an outline, which has only its table, holds the same and is cancelled alike."""
    file = _tables(outline.text)
    table, route = file.routes[was], new.equipment.routes[name]
    old_signal, new_signal = file.signals[table.signal], new.equipment.signals[route.signal]
    new_cancel = _tables(new.text).routes.get(name, Route()).cancel
    pairs = [
        (table.signal, route.signal),
        (table.holds, route.holds),
        (table.to, route.to),
        (table.on_sight, route.on_sight),
        (_written_lies(table.points), _lie_words(route.running)),
        (_written_lies(table.flank), _lie_words(route.flank)),
        (table.position, route.position),
        (table.cancel, new_cancel),
        (table.through, route.through),
        (old_signal.switch, new_signal.switch),
        (old_signal.button, new_signal.button),
    ]
    return all(before == after for before, after in pairs)


def _written_lies(written: str) -> set[str]:
    return {word.removeprefix("points-") for word in written.split()}


def _lie_words(lies: dict[str, str]) -> set[str]:
    return {name.removeprefix("points-") + ("+" if lie == "plus" else "-") for name, lie in lies.items()}


def bits(site: Site) -> dict[str, Bit]:
    """Timers and inputs' last values are not listed: they carry over by their names."""
    file = _tables(site.text)
    found = {name: restriction("latch", name, "on") for name in file.latches}
    for role in ("pressed", "doubt") if file.emergency else ():
        found[f"emergency/{role}"] = restriction("emergency", "emergency", role)
    for name, box in file.lock_boxes.items():
        found[f"{name} is taken"] = restriction("lock-box", name, "taken")
        found[f"{name}/forced"] = record("lock-box", name, "forced")
        found[f"lock{_ending(box.suffix)} is released"] = record("lock-box", name, "released")
    for name in file.points:
        found |= {f"{name}/{lie}": record("points", name, lie) for lie in ("plus", "minus")}
    for name, route in file.routes.items():
        for role in ("entered", "timing", "cancelled", "releasing", "spent"):
            found[f"{name}/{role}"] = restriction("route", name, role)
        found[f"{name}/on sight"] = restriction("route", name, "on-sight")
        found[f"{name}/clears"] = record("route", name, "clears")
        found[f"{name}/visited end"] = record("route", name, "arrived")
        for section in route.holds:
            found[f"{name} holds {section}"] = restriction("route", name, "holds", section)
            found[f"{name}/visited {section}"] = record("route", name, "visited", section)
            found[f"{section}/stray"] = record("section", section, "stray")
    return found


def _ending(suffix: str | None) -> str:
    return f"-{suffix}" if suffix else ""


def _outline(site_id: str, text: str) -> Site:
    file = _tables(text)
    program = Program(inputs=_levels(file), shown=_shown(file))
    heads = {head: name for name, gateway in file.gateways.items() for head in gateway.heads}
    counters = _counters(file)
    for name, counter in counters.items():
        gateways = (heads.get(end) or program.inputs[end].gateways[0] for end in counter.ends)
        program.inputs[name] = Input(counting.VALUES, tuple(dict.fromkeys(gateways)), counted=True)
    return format2.site_from(site_id, text, format2.Tables(file, program, counters))


def _counters(file: SiteFile) -> dict[str, CountingRule]:
    counters = {
        name: CountingRule("loops", {loops.entry: LOW, loops.exit: HIGH}, loops.trains)
        for name, loops in file.loop_sections.items()
    }
    for name, section in file.axle_sections.items():
        sides = ((section.low, LOW), (section.high, HIGH))
        ends = {head: end for side, end in sides for head in ([side] if isinstance(side, str) else side)}
        counters[name] = CountingRule("axles", ends)
    return counters


def _levels(file: SiteFile) -> dict[str, Input]:
    levels: dict[str, Input] = {}

    def add(gateway: str, inputs: dict[str, str]) -> None:
        for name, values in inputs.items():
            levels.setdefault(name, Input(tuple(value.strip() for value in values.split("|")), (gateway,)))

    for name, gateway in file.gateways.items():
        add(name, dict.fromkeys(gateway.track_circuits, "clear|occupied"))
        add(name, dict.fromkeys(gateway.loops, "clear|up|down") | gateway.inputs)
    for box in file.lock_boxes.values():
        end = _ending(box.suffix)
        add(box.gateway, {f"knob{end}": "normal|25|full", f"key{end}": "in|out"})
        add(box.gateway, {box.bridge or f"bridge{end}": "closed|open"})
        add(box.gateway, dict.fromkeys(box.control_keys, "out|in"))
    if file.emergency:
        add(file.emergency.gateway, dict.fromkeys(["emergency", "emergency-reset"], "normal|pressed"))
    for name, signal in file.signals.items():
        add(signal.gateway, {feedback(name): signal.aspects} if signal.reports else {})
    for name, points in file.points.items():
        add(points.gateway, {feedback(name): "plus|minus|moving"})
    return levels


def _shown(file: SiteFile) -> dict[str, Shown]:
    """Each with its safe value alone."""
    safe: dict[str, tuple[Kind, str]] = {}
    safe |= {name: ("signal", table.aspects.split("|")[0].strip()) for name, table in file.signals.items()}
    safe |= dict.fromkeys(file.points, ("points", "hold"))
    safe |= dict.fromkeys(file.routes, ("route", "idle"))
    safe |= dict.fromkeys(file.locks, ("lock", "locked"))
    safe |= {name: ("lamp", table.safe or "") for name, table in file.lamps.items()}
    safe |= {name: ("output", table.safe or "") for name, table in file.outputs.items()}
    for box in file.lock_boxes.values():
        safe[f"lock{_ending(box.suffix)}"] = ("lock", "locked")
        safe[f"lamp-green{_ending(box.suffix)}"] = ("lamp", "off")
    return {name: Shown(kind, (value,), "") for name, (kind, value) in safe.items()}
