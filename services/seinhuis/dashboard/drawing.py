"""From a site to what the page draws. What the diagram leaves out goes on a panel, so nothing is hidden."""

from typing import assert_never

from msgspec import Struct

from seinhuis import equipment
from seinhuis.dashboard.courses import Courses, Leg
from seinhuis.dashboard.indicators import (
    bridge_indicators,
    bridge_parts,
    edge_of,
    frame_indicators,
    line_indicators,
)
from seinhuis.dashboard.state import file_digest
from seinhuis.equipment import Site
from seinhuis.interlocking.aggregate import RESETS
from seinhuis.track.figures import Figure
from seinhuis.track.words import MAX_TEXT

_LOOK_BY_VALUES = {
    frozenset(["clear", "up", "down"]): "loop",
    frozenset(["normal", "25", "full"]): "knob",
    frozenset(["in", "out"]): "key",
    frozenset(["normal", "pressed"]): "button",
}
_PANELS = {
    "signal": "Signals",
    "points": "Points",
    "section": "Sections",
    "loop": "Loops",
    "lock": "Locks",
    "lamp": "Lamps",
    "output": "Outputs",
    "route": "Routes",
}
_LINES = "What the ends of lines say"


class Item(Struct, frozen=True):
    """One id. `look` picks its symbol, and `shown` is the input that reports what it really shows."""

    name: str
    look: str
    values: tuple[str, ...]
    actions: list[str]
    gateway: str | None = None
    shown: str | None = None
    unit: str | None = None
    screen_only: bool = False
    outwards: int = 1
    """For a line: 1 if the other site lies to the right, and -1 if to the left."""


class Panel(Struct, frozen=True):
    title: str
    ids: list[str]
    is_list: bool = False
    """It only repeats what the diagram shows, so the page keeps it out of the way."""


class RoutePath(Struct, frozen=True):
    signal: str
    exit: str | None
    to: str | None
    course: list[Leg]
    stretches: list[str]
    """What it holds, in its train's order: sections, and track with no detection."""


class LineEnd(Struct, frozen=True):
    """The other `site`, and the ids that hold its word, what this end waits for, and the button to accept."""

    site: str
    track: str
    far: str
    waits: str
    accept: str | None


class Drawing(Struct, frozen=True):
    file: str
    title: str
    items: dict[str, Item]
    figures: list[Figure]
    panels: list[Panel]
    routes: dict[str, RoutePath]
    lines: dict[str, LineEnd]
    frames: dict[str, str]
    """The ground frame that each lock and key belongs to."""
    english: dict[str, str]
    """A line in English for a caption or a panel's title."""


def drawing_of(site: Site) -> Drawing:
    items, courses = _items(site), Courses(site)
    routes = {
        name: RoutePath(route.signal, route.exit, route.to, courses.of(route), route.stretches)
        for name, route in site.equipment.routes.items()
    }
    figures = [*site.figures, *bridge_indicators(site), *frame_indicators(site), *line_indicators(site)]
    lines = {
        name: LineEnd(
            line.site, line.track, line.far, line.waits, line.accept_button if line.needs_acceptance else None
        )
        for name, line in site.equipment.lines.items()
    }
    frames = {
        name: frame.name
        for frame in site.equipment.ground_frames.values()
        for name in (frame.lock, frame.key)
    }
    panels = _panels(site, items, figures)
    return Drawing(
        file_digest(site), site.title, items, figures, panels, routes, lines, frames, site.diagram.english
    )


def _looks(record: equipment.Item) -> dict[str, str]:
    """The symbols that a record asks for. Its other ids go by their values, or by their kind of output."""
    match record:
        case equipment.Section():
            return {record.name: "section"}
        case equipment.Bridge():
            return {record.name: "bridge"} | {part.name: part.look for part in bridge_parts(record)}
        case equipment.LockBox():
            return {record.bridge: "bridge"}
        case equipment.Line():
            return {record.name: "line"}
        case equipment.Control():
            return {record.name: _LOOK_BY_VALUES.get(frozenset(record.values), "switch")}
        case (
            equipment.Gateway()
            | equipment.Detector()
            | equipment.Level()
            | equipment.Signal()
            | equipment.Block()
            | equipment.Points()
            | equipment.GroundFrame()
            | equipment.Route()
            | equipment.SingleLine()
            | equipment.Crossing()
            | equipment.Emergency()
            | equipment.Output()
            | equipment.Latch()
            | equipment.Condition()
        ):
            return {}
        case _:
            assert_never(record)


def _items(site: Site) -> dict[str, Item]:
    looks = {name: look for record in site.equipment for name, look in _looks(record).items()}
    actions: dict[str, list[str]] = {name: list(RESETS) for name in site.counters}
    for action, target in site.program.orders:
        actions.setdefault(target, []).append(action)
    return _input_items(site, looks, actions) | _output_items(site, looks, actions)


def _part_captions(site: Site) -> dict[str, str]:
    """For the ids that a part makes up, which would be long or cryptic on the diagram."""
    bridges = site.equipment.bridges.values()
    captions = {part.name: part.caption for bridge in bridges for part in bridge_parts(bridge)}
    for frame in site.equipment.ground_frames.values():
        captions |= {frame.lock: frame.name, frame.key: "key"}
    return captions | {name: f"line to {line.site}" for name, line in site.equipment.lines.items()}


def _input_items(site: Site, looks: dict[str, str], actions: dict[str, list[str]]) -> dict[str, Item]:
    units = {name: "axle" if counter.kind == "axles" else "train" for name, counter in site.counters.items()}
    captions, items = _part_captions(site), {}
    for name, level in site.program.inputs.items():
        plain = "section" if "clear" in level.values else "switch"
        items[name] = Item(
            site.diagram.names.get(name, captions.get(name, name))[:MAX_TEXT],
            looks.get(name) or _LOOK_BY_VALUES.get(frozenset(level.values), plain),
            level.values,
            actions.get(name, []),
            gateway=site.levels.get(name),
            unit=units.get(name),
        )
    return items


def _output_items(site: Site, looks: dict[str, str], actions: dict[str, list[str]]) -> dict[str, Item]:
    feedback = site.equipment.feedback
    captions = _part_captions(site)
    edges = {name: edge_of(site, line) for name, line in site.equipment.lines.items()}
    items = {}
    for name, shown in site.program.shown.items():
        caption = shown.label or captions.get(name) or name.removeprefix(f"{shown.kind}-")
        items[name] = Item(
            site.diagram.names.get(name, caption)[:MAX_TEXT],
            looks.get(name, shown.kind),
            shown.values,
            actions.get(name, []),
            shown=feedback.get(name) if shown.kind != "lock" else None,
            screen_only=name in site.equipment.signals and site.equipment.signals[name].screen_only,
            outwards=edge.outwards if (edge := edges.get(name)) else 1,
        )
    return items


def _panels(site: Site, items: dict[str, Item], figures: list[Figure]) -> list[Panel]:
    """The panels that the site file names, and then others for all that is left."""
    named = [
        Panel(title[:MAX_TEXT], list(filter(items.__contains__, dict.fromkeys(ids))))
        for title, ids in site.diagram.panels.items()
    ]
    placed = _drawn_ids(items, figures).union(*(panel.ids for panel in named))
    left = {name: item for name, item in items.items() if name not in placed}
    return [panel for panel in (*named, *_other_panels(site, left)) if panel.ids]


def _drawn_ids(items: dict[str, Item], figures: list[Figure]) -> set[str]:
    """What a device reports is drawn as part of that device."""
    subjects = {figure.subject for figure in figures if figure.kind not in ("mark", "label")}
    return subjects | {item.shown for item in items.values() if item.shown}


def _other_panels(site: Site, left: dict[str, Item]) -> list[Panel]:
    ids: dict[str, list[str]] = {}
    for name, title in _titles(site, left).items():
        if name in left:
            ids.setdefault(title, []).append(name)
    lists = [_PANELS["route"], _LINES] if site.figures else []
    return [Panel(title, names, title in lists) for title, names in ids.items()]


def _titles(site: Site, left: dict[str, Item]) -> dict[str, str]:
    """The panel of each id: the desk and lock boxes first, then by kind, and last by gateway."""
    titles = dict.fromkeys(site.equipment.controls, "Desk") | _lock_box_titles(site)
    for line in site.equipment.lines.values():
        titles |= dict.fromkeys([line.far, line.waits, line.far_waits], _LINES)
    for look, title in _PANELS.items():
        for name in (name for name, item in left.items() if item.look == look):
            titles.setdefault(name, title)
    for name, item in left.items():
        titles.setdefault(name, f"Gateway {item.gateway}" if item.gateway else _PANELS["output"])
    return titles


def _lock_box_titles(site: Site) -> dict[str, str]:
    boxes = site.equipment.lock_boxes
    titles: dict[str, str] = {}
    for name, box in boxes.items():
        ids = [box.knob, box.lock, box.lamp, box.key, *box.control_keys, box.bridge]
        titles |= dict.fromkeys(ids, f"Lock box {name}" if len(boxes) > 1 else "Lock box")
    return titles
