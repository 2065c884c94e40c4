"""What overlaps, aspects, stuck signals and the all-stop promise."""

from collections.abc import Iterator

from seinhuis.program.model import Promise, feedback
from seinhuis.program.temporal import Before, HadLasted, Since, begins, ends
from seinhuis.program.terms import FALSE, Is, Pulse, Reported, Term, every, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.durations import seconds
from seinhuis.sitefile.parts.aspects import CAUTION, SLOW, SLOW_CAUTION, sight_aspects
from seinhuis.sitefile.parts.route_table import RouteRow
from seinhuis.sitefile.parts.siting import run_from
from seinhuis.sitefile.site import Site
from seinhuis.verify.promises.routes import has_lasted, in_position, is_active, off_stop, released_by_force


def promises(site: Site, builder: Builder) -> Iterator[Promise]:
    by_signal: dict[str, list[RouteRow]] = {}
    over: dict[str, list[RouteRow]] = {}
    for row in site.rows.values():
        by_signal.setdefault(row.route.signal, []).append(row)
        for section in row.route.holds:
            over.setdefault(section, []).append(row)
    for row in site.rows.values():
        if row.overlap:
            yield from _overlap(site, builder, row, over, by_signal.get(row.route.exit or "", []))
    for name, signal in site.file.signals.items():
        yield from _aspects(site, name, by_signal.get(name, []))
        if signal.reports and name in by_signal:
            dropped = some(
                ends(row.holds(row.route.holds[0])) & ~released_by_force(site, row) for row in by_signal[name]
            )
            text = f"A route from {name} releases nothing while the signal is reported off stop"
            yield Promise(text, dropped & reported_off(site, name), "stuck signal")
    if ("all-stop", "") in site.program.orders:
        stopped = Since(Pulse("all-stop"), Pulse("end-all-stop"))
        for name in site.file.signals:
            text = f"{name} is at stop from an all-stop until its end"
            yield Promise(text, stopped & off_stop(site, name), "desk")


def reported_off(site: Site, signal: str) -> Term:
    shown = feedback(signal)
    values = site.program.shown[signal].values[1:] if shown in site.program.inputs else ()
    return some(Reported(shown, value) for value in values)


def _shows(site: Site, name: str, *aspects: str) -> Term:
    return some(Is(name, it) for it in aspects if it in site.program.shown[name].values)


def _overlap(
    site: Site, builder: Builder, row: RouteRow, over: dict[str, list[RouteRow]], onward: list[RouteRow]
) -> Iterator[Promise]:
    name, signal, active = row.name, row.route.signal, is_active(row)
    running = off_stop(site, signal) & ~_shows(site, signal, *sight_aspects(site.file.signals[signal]))
    safe = every(Is(it, "clear") for it in row.overlap) & in_position(site, row.overlap_points)
    text = f"{signal} clears for {name} only with its overlap clear and the points there in position"
    yield Promise(text, running & row.state("set") & ~safe, "overlap")

    others = [it.holds(s) for s in row.overlap for it in over.get(s, []) if it.route.signal != row.route.exit]
    if others:
        overlap_s = seconds(builder, site.file.signals[row.route.exit or ""].overlap_time)
        came = Since(row.state("in-use"), row.state("set")) | ~active
        stood = HadLasted(has_lasted(site, came, overlap_s, f"{name} overlap time"))
        taken_over = some(it.holds(it.route.holds[0]) for it in onward)
        free = stood | (~active & (taken_over | Before(taken_over) | Is(row.sections[-1], "clear")))
        needed = Since(begins(active), free)
        text = f"No other route is set into the overlap of {name} until its train has stood or may run on"
        yield Promise(text, needed & some(others), "overlap")


def _aspects(site: Site, name: str, rows: list[RouteRow]) -> Iterator[Promise]:
    signal, values = site.file.signals[name], site.program.shown[name].values
    clear_ahead = _shows(site, name, values[1], *([SLOW] if signal.slow else []))
    if signal.distant_for:
        never = clear_ahead & ~_lets_through(site, signal.distant_for)
    elif not signal.caution:
        never = FALSE
    elif rows:
        never = clear_ahead & some(
            it.state("set") & ~_lets_through(site, it.route.exit) for it in rows if it.route.exit
        )
    else:
        following = run_from(site.topology, site.file, name, {}).exit if site.topology else None
        never = clear_ahead & ~_lets_through(site, following) if following else FALSE
    if never != FALSE:
        yield Promise(f"{name} promises no more than the next signal shows", never, "aspects")
    slow = [it for it in rows if ("minus" in it.running.values() if it.route.slow is None else it.route.slow)]
    if signal.slow and slow:
        restricted = _shows(site, name, SLOW, SLOW_CAUTION, *sight_aspects(signal))
        never = off_stop(site, name) & ~restricted & some(it.state("set") for it in slow)
        yield Promise(f"{name} allows no full speed over diverging points", never, "aspects")


def _lets_through(site: Site, name: str) -> Term:
    fast = [site.program.shown[name].values[1], *([CAUTION] if site.file.signals[name].caution else [])]
    subjects = [name, *([feedback(name)] if site.file.signals[name].reports else [])]
    return every(some(Is(subject, aspect) for aspect in fast) for subject in subjects)
