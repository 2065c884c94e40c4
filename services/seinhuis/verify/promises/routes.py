"""What routes, their signals and points promise."""

from collections.abc import Callable, Iterator

from seinhuis.program.model import Promise, feedback, lost
from seinhuis.program.temporal import Before, HadLasted, Lasted, Since, begins, ends
from seinhuis.program.terms import FALSE, TRUE, Is, Known, Pulse, Reported, Term, every, some
from seinhuis.sitefile.parts.aspects import sight_aspects
from seinhuis.sitefile.parts.route_table import RouteRow
from seinhuis.sitefile.site import Site

RELEASE_S = 120


def promises(site: Site) -> Iterator[Promise]:
    rows = list(site.rows.values())
    yield from _conflicts(rows)
    for signal in dict.fromkeys(row.route.signal for row in rows):
        yield from _signal(site, signal, [row for row in rows if row.route.signal == signal])
    for row in rows:
        yield from _holding(site, row)
    for name, points in site.file.points.items():
        yield _points(name, points.reports, points.sections, rows)


def off_stop(site: Site, signal: str) -> Term:
    return ~Is(signal, site.program.shown[signal].values[0])


def _conflicts(rows: list[RouteRow]) -> Iterator[Promise]:
    for section in dict.fromkeys(section for row in rows for section in row.route.holds):
        holding = [row.holds(section) for row in rows if section in row.route.holds]
        if len(holding) > 1:
            yield Promise(f"{section} is never held by two routes", two_of(holding), "route")
    for track in dict.fromkeys(row.route.to for row in rows if row.route.to):
        ending = [is_active(row) for row in rows if row.route.to == track]
        if len(ending) > 1:
            yield Promise(f"No two routes end at {track} at once", two_of(ending), "route")


def _signal(site: Site, signal: str, rows: list[RouteRow]) -> Iterator[Promise]:
    off, on_sight = off_stop(site, signal), sight_aspects(site.file.signals[signal])
    proceed = some(Is(signal, it) for it in site.program.shown[signal].values[1:] if it not in on_sight)

    def only(text: str, shown: Term, needs: Callable[[RouteRow], Term]) -> Promise:
        never = shown & ~some(row.state("set") & needs(row) for row in rows)
        return Promise(f"{signal} {text}", never, "route signal")

    yield only("clears only for a route that is set and clear", off, lambda row: _clear(row, row.route.holds))
    if any(row.points for row in rows):
        yield only(
            "clears only over points commanded and shown in position",
            off,
            lambda row: in_position(site, row.points),
        )
    yield only(
        "shows proceed only into a clear track, and not on a route for driving on sight",
        proceed,
        lambda row: FALSE if row.route.on_sight else _clear(row, [row.route.to] if row.route.to else []),
    )
    yield only(
        "clears only while its switch is known and its route's conditions hold",
        off,
        lambda row: (Known(row.switch) if row.switch else TRUE) & row.to_clear,
    )
    yield only(
        "does not clear again until its route is set anew",
        off,
        lambda row: ~spent(site, row),
    )
    if site.file.signals[signal].warning:
        yield only(
            "clears only when staff have had their warning", begins(off), lambda row: _warned(site, row)
        )


def spent(site: Site, row: RouteRow) -> Term:
    gateways = site.program.inputs[row.switch].gateways if row.switch else ()
    fell = ends(off_stop(site, row.route.signal)) | some(Pulse(lost(gateway)) for gateway in gateways)
    up = Reported(row.switch, "up") if row.switch else Is(row.requests.by, "up")
    waiting = row.state("set") & ~(up if row.route.through else FALSE)
    return Since(fell & Before(row.state("set")) & waiting, ~waiting)


def _warned(site: Site, row: RouteRow) -> Term:
    warning = site.file.signals[row.route.signal].warning
    if warning is None or set(warning.over).isdisjoint(row.route.holds):
        return TRUE
    waited = has_lasted(site, row.state("set"), warning.wait_s, f"{row.name} warning time")
    return Is(warning.rear, "clear") | HadLasted(waited)


def _holding(site: Site, row: RouteRow) -> Iterator[Promise]:
    name, sections, active = row.name, row.route.holds, is_active(row)
    text = f"{name} is set only over clear sections"
    yield Promise(text, begins(active) & ~_clear(row, sections), "route")

    forced = released_by_force(site, row)
    cancelling, in_use = row.state("cancelling"), row.state("in-use")
    time_over = HadLasted(has_lasted(site, cancelling, row.cancel_s, f"{name} cancel time"))
    early = (Before(row.state("set")) & ~active) | (ends(cancelling) & ~in_use & ~time_over)
    if row.approach:
        near = ~every(Is(section, "clear") for section in row.approach)
        early &= Before(Since(in_use | (row.state("set") & off_stop(site, row.route.signal) & near), ~active))
    text = f"{name} is not given up without a train until its cancel time is over"
    yield Promise(text, early & ~forced, "route")

    seen = [seen_in(row, section) for section in sections]
    visited = [Before(it) | Reported(section, "occupied") for section, it in zip(sections, seen, strict=True)]
    dropped = some(
        ends(row.holds(section)) & ~(Is(section, "clear") & every(visited[index : index + 2]))
        for index, section in enumerate(sections)
    )
    text = f"{name} releases a section only behind its train"
    yield Promise(text, Before(in_use) & dropped & ~forced, "route")


def seen_in(row: RouteRow, section: str) -> Term:
    return Since(Reported(section, "occupied") & row.state("in-use"), ~is_active(row))


def release_asked(row: RouteRow) -> Term:
    return Since(Pulse(f"release-route {row.name}") & is_active(row), ~is_active(row))


def released_by_force(site: Site, row: RouteRow) -> Term:
    ordered = release_asked(row) & every(map(Known, row.route.holds))
    return HadLasted(has_lasted(site, ordered, RELEASE_S, f"{row.name} release time"))


def _points(name: str, reports: bool, sections: list[str], rows: list[RouteRow]) -> Promise:
    found = ~Before(~Is(name, "hold"))  # points first commanded to where they lie are not thrown
    as_found = {lie: found & Is(feedback(name), lie) if reports else FALSE for lie in ("plus", "minus")}
    thrown = some(begins(Is(name, lie)) & ~kept for lie, kept in as_found.items())
    holding = [row.holds(section) for row in rows for section in sections if section in row.route.holds]
    holding += [is_active(row) for row in rows if name in row.flank]
    held = some(Before(holds) & holds for holds in holding)
    occupied = some(~Is(section, "clear") for section in sections)
    return Promise(f"{name} are not thrown while held or occupied", thrown & (held | occupied), "points")


def moving(site: Site, points: str) -> Term:
    """They are told to leave where they lie. If they are first told to go where they are, they stay."""
    reports = site.file.points[points].reports
    return some(
        ends(Is(points, lie)) | (begins(Is(points, lie)) & ~(Is(feedback(points), lie) if reports else FALSE))
        for lie in ("plus", "minus")
    )


def is_active(row: RouteRow) -> Term:
    return row.state("set") | row.state("in-use") | row.state("cancelling")


def _clear(row: RouteRow, sections: list[str]) -> Term:
    checks = row.route.checks
    return every(Is(section, "clear") for section in sections if checks is None or section in checks)


def in_position(site: Site, lies: dict[str, str]) -> Term:
    """Commanded and shown there. Points with no detection have been commanded there for their time."""
    timers = site.program.timers.items()
    each: list[Term] = []
    for name, lie in lies.items():
        each.append(Is(name, lie))
        if site.file.points[name].reports:
            each.append(Is(feedback(name), lie))
        else:
            label = f"{name} throw time to {lie} "
            each += [
                Lasted(Is(name, lie), it.duration_ms, (key,)) for key, it in timers if key.startswith(label)
            ]
    return every(each)


def two_of(terms: list[Term]) -> Term:
    """By halves, since all pairs would be too many at a large station."""
    if len(terms) < 2:
        return FALSE
    left, right = terms[: len(terms) // 2], terms[len(terms) // 2 :]
    return (some(left) & some(right)) | two_of(left) | two_of(right)


def has_lasted(site: Site, term: Term, seconds: float, label: str) -> Lasted:
    duration_ms = round(seconds * 1000)
    timers = site.program.timers.items()
    long_enough = (name for name, it in timers if name.startswith(label) and it.duration_ms >= duration_ms)
    return Lasted(term, duration_ms, tuple(long_enough))
