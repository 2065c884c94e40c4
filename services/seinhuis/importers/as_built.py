"""Finishes a model railway as it is built: with the sensors that it has, and no others.

Track that no sensor watches is parted into stretches, which routes hold one by one. Each gets a name like a
section's, which the plan does not show: there it is `~`.
"""

from seinhuis.importers.ends import finish_ends
from seinhuis.importers.railway import TIP, ImportedRailway, Place, Port, heading, onwards, turning_leg
from seinhuis.importers.screen_signals import add_screen_signal, add_screen_signals, unsignalled_exits
from seinhuis.importers.sections import is_shut_in


def finish_as_built(railway: ImportedRailway, screen_signals: bool) -> None:
    """With `screen_signals`, a layout that has some signals gets those that it lacks."""
    finish_ends(railway)
    for corners in railway.scissors:
        _share_a_section(railway, corners)
    for signal, way in railway.signal_ports().items():
        if railway.is_detected(way.place.rails[way.number].section) and is_shut_in(*way):
            _let_routes_run_past(railway, signal, way)
    if screen_signals or not railway.signals():
        add_screen_signals(railway)
    elif not railway.pair_names:  # a plan that names its routes has a signal wherever one starts
        railway.unsignalled = list(dict.fromkeys(berth for _, berth, _ in unsignalled_exits(railway)))
    _note_what_is_missing(railway)
    _part_undetected_track(railway)


def _note_what_is_missing(railway: ImportedRailway) -> None:
    sections = dict.fromkeys(rail.section for rail in railway.rails())
    blind = (section for section in sections if section and not railway.is_detected(section))
    railway.note("a block with no sensor is track with no detection", *blind)
    if railway.screen_only:
        text = "put signals on the screen only, where the layout has none; each is marked in [signals]"
        railway.note(text, f"{len(railway.screen_only)} of {len(railway.signals())}")


def _share_a_section(railway: ImportedRailway, corners: list[Place]) -> None:
    """A train on either diagonal of a double crossover must work the section of its middle.

    So where the diagonals have no block in common, the two along one straight become one section.
    """
    assert railway.wiring is not None
    a, b, c, d = (corner.rails[TIP].section or "" for corner in corners)
    sensors = railway.wiring.sections
    if {a, c} & {b, d} or not {a, b, c, d} <= sensors.keys():
        return
    for rail in railway.rails():
        rail.section = a if rail.section == b else rail.section
    sensors[a] = sensors[a] + sensors.pop(b)
    railway.note("made one section of two blocks in a double crossover", f"{b} is in {a}")


def _let_routes_run_past(railway: ImportedRailway, signal: str, way: Port) -> None:
    """A signal cannot clear for a train that stands in a section of its own route.

    So it starts no routes, and the routes into its section run past it and clear it, as they do a preset
    shunt signal. If trains would reach that section past no signal, one on the screen protects it.
    """
    section = way.place.rails[way.number].section
    assert section is not None
    railway.shut_in[signal] = section
    railway.signal_keys[signal] = {"shunt": True, "preset": True}
    text = "a signal within a block starts no route, and clears with those that run past it"
    railway.note(text, signal)
    behind = list(onwards(way.place, way.number ^ 1))
    comes_from_an_end = len(behind[-1].place.rails) == 1
    if comes_from_an_end and not any(came in place.signals for place, came in behind):
        for entry in [port for port in behind if len(port.place.sections) > 1][:1]:
            onward = heading(*entry)
            add_screen_signal(railway, entry, f"To {railway.names.originals[section]}", onward)


def _part_undetected_track(railway: ImportedRailway) -> None:
    """At each signal, and in the middle of a crossover, so that two trains can pass it side by side."""
    partings = {place for place in railway.places if place.signals or len(place.sections) > 1}
    partings.update(filter(None, map(_middle_of_crossover, railway.places)))
    for rails in list(railway.stretches(partings.__contains__)):
        block = rails[0].section
        if not railway.is_detected(block):
            stretch = railway.names.new("section", "undetected")
            railway.undetected[stretch] = railway.names.originals[block] if block else ""
            for rail in rails:
                rail.section = stretch


def _middle_of_crossover(points: Place) -> Place | None:
    """A joint on the plain track from the turning leg of these points to a leg of others, if there is one."""
    if points.kind != "points":
        return None
    way = list(onwards(points, turning_leg(points)))
    *joints, (other, came) = way
    faces_a_leg = other.kind == "points" and other is not points and came == turning_leg(other)
    if not faces_a_leg or any(joint.signals or len(joint.sections) > 1 for joint, _ in joints):
        return None
    # Both ends of the crossover must choose the same joint.
    middle = [joint for joint, _ in joints[(len(joints) - 1) // 2 : len(joints) // 2 + 1]]
    return min(middle, key=_from_the_left, default=None)


def _from_the_left(place: Place) -> tuple[float, float]:
    spot = place.spot or 0j
    return spot.real, spot.imag
