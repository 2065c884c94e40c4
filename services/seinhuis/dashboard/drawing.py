"""From a site to what the page draws. What the diagram leaves out goes on a panel, so nothing is hidden."""

from collections.abc import Iterator
from typing import NamedTuple, assert_never

from msgspec import Struct

from seinhuis import equipment
from seinhuis.dashboard.courses import Courses, Leg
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


class Drawing(Struct, frozen=True):
    file: str
    title: str
    items: dict[str, Item]
    figures: list[Figure]
    panels: list[Panel]
    routes: dict[str, RoutePath]
    english: dict[str, str]
    """A line in English for a caption or a panel's title."""


def drawing_of(site: Site) -> Drawing:
    items, courses = _items(site), Courses(site)
    routes = {
        name: RoutePath(route.signal, route.exit, route.to, courses.of(route), route.stretches)
        for name, route in site.equipment.routes.items()
    }
    figures = [*site.figures, *_bridge_indicators(site)]
    panels = _panels(site, items, figures)
    return Drawing(file_digest(site), site.title, items, figures, panels, routes, site.diagram.english)


class _BridgePart(NamedTuple):
    name: str
    look: str
    caption: str
    offset: tuple[float, float]
    """From the top of the bridge if it is negative, and else from its bottom."""


def _bridge_parts(bridge: equipment.Bridge) -> Iterator[_BridgePart]:
    if bridge.ships_lights:
        yield _BridgePart(bridge.ships_lights, "ships-lights", "ships", (0, 3.5))
    if bridge.road:
        yield _BridgePart(bridge.road.lights, "road-lights", "road", (-1.5, -2.5))
        yield _BridgePart(bridge.road.barriers, "barriers", "barriers", (1.5, -2.5))


def _bridge_indicators(site: Site) -> Iterator[Figure]:
    """Ships' lights and the road stand at their bridge, unless the site file puts them elsewhere."""
    placed = {figure.subject for figure in site.figures}
    for bridge in site.equipment.bridges.values():
        decks = [
            figure for figure in site.figures if (figure.kind, figure.subject) == ("bridge", bridge.name)
        ]
        if not decks:
            continue
        middle = (decks[0].places[0][0] + decks[0].places[1][0]) / 2
        heights = sorted(deck.places[0][1] for deck in decks)
        for name, _, _, (across, down) in _bridge_parts(bridge):
            height, side = (heights[0], "above") if down < 0 else (heights[-1], "below")
            if name not in placed:
                yield Figure("indicator", name, [(middle + across, height + down)], [side], {})


def _looks(record: equipment.Item) -> dict[str, str]:
    """The symbols that a record asks for. Its other ids go by their values, or by their kind of output."""
    match record:
        case equipment.Section():
            return {record.name: "section"}
        case equipment.Bridge():
            return {record.name: "bridge"} | {part.name: part.look for part in _bridge_parts(record)}
        case equipment.LockBox():
            return {record.bridge: "bridge"}
        case equipment.Control():
            return {record.name: _LOOK_BY_VALUES.get(frozenset(record.values), "switch")}
        case (
            equipment.Gateway()
            | equipment.Detector()
            | equipment.Level()
            | equipment.Signal()
            | equipment.Block()
            | equipment.Points()
            | equipment.Route()
            | equipment.SingleLine()
            | equipment.Line()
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


def _input_items(site: Site, looks: dict[str, str], actions: dict[str, list[str]]) -> dict[str, Item]:
    units = {name: "axle" if counter.kind == "axles" else "train" for name, counter in site.counters.items()}
    items = {}
    for name, level in site.program.inputs.items():
        plain = "section" if "clear" in level.values else "switch"
        items[name] = Item(
            site.diagram.names.get(name, name)[:MAX_TEXT],
            looks.get(name) or _LOOK_BY_VALUES.get(frozenset(level.values), plain),
            level.values,
            actions.get(name, []),
            gateway=site.levels.get(name),
            unit=units.get(name),
        )
    return items


def _output_items(site: Site, looks: dict[str, str], actions: dict[str, list[str]]) -> dict[str, Item]:
    feedback = site.equipment.feedback
    bridges = site.equipment.bridges.values()
    captions = {part.name: part.caption for bridge in bridges for part in _bridge_parts(bridge)}
    items = {}
    for name, shown in site.program.shown.items():
        caption = captions.get(name) or shown.label or name.removeprefix(f"{shown.kind}-")
        items[name] = Item(
            site.diagram.names.get(name, caption)[:MAX_TEXT],
            looks.get(name, shown.kind),
            shown.values,
            actions.get(name, []),
            shown=feedback.get(name) if shown.kind != "lock" else None,
            screen_only=name in site.equipment.signals and site.equipment.signals[name].screen_only,
        )
    return items


def _panels(site: Site, items: dict[str, Item], figures: list[Figure]) -> list[Panel]:
    """The panels that the site file names, and then others for all that is left."""
    named = [
        Panel(title[:MAX_TEXT], [name for name in dict.fromkeys(ids) if name in items])
        for title, ids in site.diagram.panels.items()
    ]
    placed = {figure.subject for figure in figures if figure.kind not in ("mark", "label")}
    placed.update(name for panel in named for name in panel.ids)
    placed.update(filter(None, (item.shown for item in items.values())))
    left = {name: item for name, item in items.items() if name not in placed}
    return [panel for panel in (*named, *_other_panels(site, left)) if panel.ids]


def _other_panels(site: Site, left: dict[str, Item]) -> list[Panel]:
    """The desk and lock boxes first, then by kind, and what remains by the gateway that reports it."""
    titles = dict.fromkeys(site.equipment.controls, "Desk") | _lock_box_titles(site)
    for look, title in _PANELS.items():
        for name in (name for name, item in left.items() if item.look == look):
            titles.setdefault(name, title)
    for name, item in left.items():
        titles.setdefault(name, f"Gateway {item.gateway}" if item.gateway else _PANELS["output"])
    ids: dict[str, list[str]] = {}
    for name in filter(left.__contains__, titles):
        ids.setdefault(titles[name], []).append(name)
    lists = [_PANELS["route"]] if site.figures else []
    return [Panel(title, names, title in lists) for title, names in ids.items()]


def _lock_box_titles(site: Site) -> dict[str, str]:
    boxes = site.equipment.lock_boxes
    titles: dict[str, str] = {}
    for name, box in boxes.items():
        ids = [box.knob, box.lock, box.lamp, box.key, *box.control_keys, box.bridge]
        titles |= dict.fromkeys(ids, f"Lock box {name}" if len(boxes) > 1 else "Lock box")
    return titles
