"""From a site to what the page draws. What the layout leaves out goes on the panel, so nothing is hidden."""

from msgspec import Struct

from seinhuis.dashboard.state import file_digest
from seinhuis.program.model import feedback
from seinhuis.sitefile.layout import Layout
from seinhuis.sitefile.parts.detection import LOOP_VALUES
from seinhuis.sitefile.parts.lock_box import box_ids
from seinhuis.sitefile.site import Site
from seinhuis.track.figures import Figure
from seinhuis.track.words import MAX_TEXT

_RESETS = ["reset", "force-reset", "sweep-reset"]
_LOOKS = {
    frozenset(LOOP_VALUES): "loop",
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


class Panel(Struct, frozen=True):
    title: str
    ids: list[str]


class RoutePath(Struct, frozen=True):
    signal: str
    lies: dict[str, str]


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
    layout = site.file.layout or Layout()
    figures = site.figures
    items = {name: _item(site, layout, name) for name in [*site.program.inputs, *site.program.shown]}
    listed = {title: [it for it in dict.fromkeys(ids) if it in items] for title, ids in layout.panels.items()}
    panels = [Panel(title[:MAX_TEXT], ids) for title, ids in listed.items() if ids]
    placed = {figure.subject for figure in figures if figure.kind not in ("mark", "label")}
    placed |= {name for panel in panels for name in panel.ids}
    placed |= {item.shown for item in items.values() if item.shown}
    panels += _other_panels(site, {name: item for name, item in items.items() if name not in placed})
    routes = {name: RoutePath(row.route.signal, row.running) for name, row in site.rows.items()}
    return Drawing(file_digest(site), site.file.title, items, figures, panels, routes, layout.english)


def _item(site: Site, layout: Layout, name: str) -> Item:
    program = site.program
    actions = [action for action, target in program.orders if target == name]
    if name in program.inputs:
        values, counter = program.inputs[name].values, site.counters.get(name)
        called = layout.names.get(name, name)[:MAX_TEXT]
        if counter:
            return Item(
                called, "section", values, _RESETS, unit="axle" if counter.kind == "axles" else "train"
            )
        return Item(called, _input_look(site, name, values), values, actions, gateway=site.levels[name])
    it = program.shown[name]
    called = layout.names.get(name, it.label or name.removeprefix(f"{it.kind}-"))[:MAX_TEXT]
    if name in site.file.desk.controls:
        return Item(called, _LOOKS.get(frozenset(it.values), "switch"), it.values, actions)
    reports = it.kind in ("signal", "points") and feedback(name) in program.inputs
    return Item(called, it.kind, it.values, actions, shown=feedback(name) if reports else None)


def _input_look(site: Site, name: str, values: tuple[str, ...]) -> str:
    if name in site.file.bridges or any(box_ids(box).bridge == name for box in site.file.lock_boxes.values()):
        return "bridge"
    return _LOOKS.get(frozenset(values), "section" if "clear" in values else "switch")


def _other_panels(site: Site, left: dict[str, Item]) -> list[Panel]:
    """The desk and lock boxes first, then by kind, and what remains by the gateway that reports it."""
    titles = dict.fromkeys(site.file.desk.controls, "Desk")
    for name, box in site.file.lock_boxes.items():
        ids = box_ids(box)
        title = f"Lock box {name}" if len(site.file.lock_boxes) > 1 else "Lock box"
        titles |= dict.fromkeys([ids.knob, ids.lock, ids.lamp, ids.key, *box.control_keys, ids.bridge], title)
    for look, title in _PANELS.items():
        titles |= {name: title for name, item in left.items() if item.look == look and name not in titles}
    titles |= {name: f"Gateway {item.gateway}" for name, item in left.items() if name not in titles}
    panels: dict[str, list[str]] = {}
    for name, title in titles.items():
        if name in left:
            panels.setdefault(title, []).append(name)
    return [Panel(title, ids) for title, ids in panels.items()]
