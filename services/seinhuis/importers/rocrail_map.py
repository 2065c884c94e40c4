"""The adapter's map for a Rocrail plan, over Rocrail's MQTT service. The ready map `rocrail` explains it."""

from collections.abc import Iterator
from itertools import product
from xml.sax.saxutils import quoteattr

from seinhuis.common.toml_writing import toml_table
from seinhuis.equipment import Signal, Site
from seinhuis.importers.rocrail_switches import RocrailWiring
from seinhuis.importers.site_text import POINTS_GAP_S
from seinhuis.importers.ties import (
    NO_THIRD_ASPECT,
    Tie,
    lacks_on_sight,
    lamps_for,
    one_or_list,
    section_values,
)
from seinhuis.importers.wiring import MapText, Wire
from seinhuis.track.topology import LIES

_INFO, _CLIENT = "rocrail/service/info", "rocrail/service/client"
_COLOURS = {"stop": "red", "proceed": "green", "on-sight": "yellow"}
_SET_UP = "Rocrail over MQTT. `seinhuis adapt rocrail --print` says how to set Rocrail up for it."
_APART = "The switches are a device of their own, so that `repeat-s` does not throw them again and again."


def rocrail_map(site: Site, wiring: RocrailWiring) -> MapText:
    equipment = site.equipment
    inputs = {name: _section(wiring.sections[name]) for name in equipment.sections if name in wiring.sections}
    signals: dict[str, Tie] = {}
    for name in sorted(equipment.signals.keys() & wiring.signals.keys()):
        inputs[equipment.signals[name].feedback], signals[name] = _signal(equipment.signals[name], wiring)
    switches = {name: _points(name, wiring) for name in equipment.points}
    device: Tie = {"heartbeat": f"{_INFO}/clock"}
    device |= {"silence-s": 7, "repeat-s": 2} if signals else {"silence-s": 70}
    lines = [
        *toml_table("devices.layout", device, _SET_UP),
        *toml_table("devices.layout.inputs", inputs),
        *toml_table("devices.layout.outputs", signals),
        *toml_table("devices.switches", {"points-gap-s": POINTS_GAP_S} if switches else {}, _APART),
        *toml_table("devices.switches.outputs", switches),
    ]
    return MapText(lines, list(_notes(site, wiring)))


def _notes(site: Site, wiring: RocrailWiring) -> Iterator[str]:
    yield "Rocrail sends a sensor only when it changes: once the adapter runs, choose Start of day there"
    if not wiring.signals:
        yield (
            "with no signal that answers, Rocrail's only sign of life is its clock, so its loss is noticed "
            "after 70 s. Run a fast clock, and lower silence-s to fit"
        )
    if stuck := [name for name in sorted(wiring.two_aspects) if lacks_on_sight(site, name, {})]:
        yield f"{NO_THIRD_ASPECT}: {', '.join(stuck)}"


def _command(tag: str, name: str, command: str) -> str:
    return f'<{tag} id={quoteattr(name)} cmd="{command}"/>'


def _section(sensors: list[Wire]) -> Tie:
    meanings = section_values(len(sensors)).items()
    values = {" ".join(map(str, states)).lower(): value for states, value in meanings}
    matches = one_or_list([{"id": sensor.name} for sensor in sensors])
    return {"topic": f"{_INFO}/fb", "match": matches, "field": "state", "values": values}


def _signal(signal: Signal, wiring: RocrailWiring) -> tuple[Tie, Tie]:
    """What it shows, and its command."""
    name = wiring.signals[signal.name][0].name
    colours = dict(_COLOURS)
    if signal.name in wiring.two_aspects:
        del colours["on-sight"]
    colours = lamps_for(signal, colours)
    shown = {colour: value for value, colour in reversed(colours.items())}
    commands = {value: _command("sg", name, colour) for value, colour in colours.items()}
    reading: Tie = {"topic": f"{_INFO}/sg", "match": {"id": name}, "field": "state", "values": shown}
    return reading, {"topic": _CLIENT, "values": commands}


def _points(name: str, wiring: RocrailWiring) -> Tie:
    """The points of a three-way or a double slip share their switch's command with a partner."""
    switch = wiring.points[name][0].name
    commands = wiring.commands[switch]
    names = [name, *(other for other in commands["straight"] if other != name)]
    values = {}
    for lies in product(LIES, repeat=len(names)):
        wanted = dict(zip(names, lies, strict=True))
        command = next(command for command, sets in commands.items() if sets.items() <= wanted.items())
        values[" ".join(lies)] = _command("sw", switch, command)
    return {"topic": _CLIENT, **dict.fromkeys(["with"] * (len(names) - 1), names[-1]), "values": values}
