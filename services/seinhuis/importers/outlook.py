"""The last lines of an import: what will work, what will not, and which one more sensor would help most."""

from collections import Counter
from collections.abc import Iterator, Sized

from seinhuis.common.errors import listed, printable
from seinhuis.equipment import Site
from seinhuis.importers.railway import ImportedRailway, places_of, run_from

_NAMED = 4
_WORTH_OF_AN_ARRIVAL = 3
"""A route that ends unseen costs the signaller a click each time. One that only passes unseen costs less."""


def outlook(railway: ImportedRailway, site: Site) -> list[str]:
    unseen = _unseen_track(railway, site)
    limits = list(_limits(railway, site, unseen))
    lines = [
        f"Will work: {_what_works(railway, site)}.",
        *(f"Will not: {limit}." for limit in limits or ["nothing is missing that the file shows"]),
        f"One more sensor: {_best_sensor(railway, unseen)}.",
    ]
    return list(map(printable, lines))


def _count(things: Sized, one: str, many: str = "") -> str:
    return f"1 {one}" if len(things) == 1 else f"{len(things) or 'no'} {many or one + 's'}"


def _some(names: list[str]) -> str:
    return listed(
        names if len(names) <= _NAMED else [*names[: _NAMED - 1], f"{len(names) - _NAMED + 1} more"]
    )


def _what_works(railway: ImportedRailway, site: Site) -> str:
    equipment = site.equipment
    signals = _count(equipment.signals, "signal")
    if on_screen := railway.screen_only & equipment.signals.keys():
        signals += (
            f" ({'all' if len(on_screen) == len(equipment.signals) else len(on_screen)} on the screen only)"
        )
    parts = [signals, _count(equipment.points, "set of points", "sets of points")]
    return (
        f"{_count(equipment.routes, 'route')}, with {listed([*parts, _count(equipment.sections, 'section')])}"
    )


def _unseen_track(railway: ImportedRailway, site: Site) -> dict[str, tuple[list[str], bool]]:
    """For each route over track with no detection: those stretches, and whether it ends in the last."""
    starts, found = railway.signal_ports(), {}
    for name, path in site.paths.items() if railway.undetected else ():
        ways = run_from(starts[path.signal], path.lies, path.exit)
        sections = list(dict.fromkeys(way.place.rails[way.number].section or "" for way in ways))
        if stretches := [section for section in sections if section in railway.undetected]:
            found[name] = stretches, sections[-1] in railway.undetected
    return found


def _limits(railway: ImportedRailway, site: Site, unseen: dict[str, tuple[list[str], bool]]) -> Iterator[str]:
    if not site.equipment.routes:
        yield "no route can be set, as no signal leads anywhere"
    if ending := [route for route, (_, ends_unseen) in unseen.items() if ends_unseen]:
        routes = _count(ending, "route")
        yield f"see a train arrive on {routes}: drive on sight, and report the arrival"
    if unseen:
        routes = _count(unseen, "route")
        yield f"see a wagon that is left where there is no sensor, in the way of {routes}"
    if blind := [points for points in site.equipment.points.values() if not points.reports]:
        yield f"notice if points fail to move: nothing senses {len(blind)} of {len(site.equipment.points)}"
    yield from _missing_hardware(railway)
    if site.warnings:
        yield f"pass `seinhuis check` without {_count(site.warnings, 'warning')}: see the notes above"


def _missing_hardware(railway: ImportedRailway) -> Iterator[str]:
    if railway.hand:
        yield f"send a train over the turning leg of {_some(sorted(railway.hand))}, for lack of a motor"
    if railway.shut_in:
        yield f"start a route at {_some(list(railway.shut_in))}, for lack of a block boundary there"
    if railway.unsignalled:
        places = _some(railway.unsignalled)
        yield f"start a route at each end of {places}, for lack of a signal: --screen-signals adds those"
    if railway.assumed:
        yield f"clear a signal into {_count(railway.assumed, 'assumed section')}, until each has a detector"


def _best_sensor(railway: ImportedRailway, unseen: dict[str, tuple[list[str], bool]]) -> str:
    passing = Counter(stretch for stretches, _ in unseen.values() for stretch in stretches)
    ending = Counter(stretches[-1] for stretches, ends_unseen in unseen.values() if ends_unseen)
    if passing:
        best = max(passing, key=lambda stretch: passing[stretch] + _WORTH_OF_AN_ARRIVAL * ending[stretch])
        gain = f"it would watch the way of {_count(range(passing[best]), 'route')}"
        if ending[best]:
            gain += f", and see trains arrive on {ending[best]} of them"
        return f"{_whereabouts(railway, best)}; {gain}"
    if railway.shut_in:
        signal, section = next(iter(railway.shut_in.items()))
        return f"for the part of {section} beyond {signal}, so that a train can wait at that signal"
    return "none is needed, as every route is watched all the way"


def _whereabouts(railway: ImportedRailway, stretch: str) -> str:
    places = places_of([rail for rail in railway.rails() if rail.section == stretch])
    points = sorted({place.name for place in places if place.kind == "points"})
    signals = sorted(signal for place in places for signal in place.signals.values())
    where = f"over {_some(points)}" if points else f"on the track at {_some(signals) or 'the edge'}"
    block = railway.undetected[stretch]
    return f"in the block {block}, {where}" if block else where
