"""Terms that the promises of several parts use."""

from collections.abc import Iterable

from seinhuis.equipment import Delay, Points, Route, Signal, Site
from seinhuis.program.temporal import Lasted, begins, ends
from seinhuis.program.terms import FALSE, Is, Reported, Term, every, some
from seinhuis.track.topology import LIES, Lies
from seinhuis.verify.promises.witness import Witness


class RouteIndex:
    """A site's routes, by what they start from and run over."""

    def __init__(self, site: Site) -> None:
        self.from_signal: dict[str, list[Route]] = {name: [] for name in site.equipment.signals}
        self.holding: dict[str, list[Route]] = {}
        self.ending: dict[str, list[Route]] = {}
        for route in site.equipment.routes.values():
            self.from_signal[route.signal].append(route)
            for section in route.holds:
                self.holding.setdefault(section, []).append(route)
            if route.to:
                self.ending.setdefault(route.to, []).append(route)

    def holders(self, sections: Iterable[str]) -> list[Term]:
        """A bit for each route that can hold one of these sections."""
        return [route.held[section] for section in sections for route in self.holding.get(section, ())]

    def over(self, sections: Iterable[str]) -> list[Route]:
        """The routes whose trains run over one of these sections, or into it."""
        found: dict[str, Route] = {}
        for section in sections:
            for route in (*self.holding.get(section, ()), *self.ending.get(section, ())):
                found[route.name] = route
        return list(found.values())


def observed(site: Site, condition: Term) -> Term:
    """A condition of the site file, as it reads once the logic has settled."""
    return Witness(site.program, real_time=False).term(condition)


def all_clear(sections: Iterable[str]) -> Term:
    return every(Is(section, "clear") for section in sections)


def off_stop(signal: Signal) -> Term:
    return ~Is(signal.name, signal.stop)


def shows(signal: Signal, aspects: Iterable[str]) -> Term:
    """It is told one of these aspects. Those that it does not have are passed over."""
    return some(Is(signal.name, aspect) for aspect in aspects if aspect in signal.aspects)


def at_speed(signal: Signal) -> Term:
    """It is told an aspect under which a driver need not be able to stop short."""
    return shows(signal, (aspect for aspect in signal.aspects[1:] if aspect not in signal.sight_aspects))


def reported_off(signal: Signal) -> Term:
    return (
        some(Reported(signal.feedback, aspect) for aspect in signal.aspects[1:]) if signal.reports else FALSE
    )


def is_active(route: Route) -> Term:
    return route.state("set") | route.state("in-use") | route.state("cancelling")


def has_lasted(term: Term, delay: Delay, seconds: float | None = None) -> Lasted:
    """The term has held for the time of a delay, or for `seconds`. Its timer may show so if it is as long."""
    duration_ms = delay.duration_ms if seconds is None else round(1000 * seconds)
    return Lasted(term, duration_ms, (delay.timer,) if delay.duration_ms >= duration_ms else ())


def in_position(site: Site, lies: Lies) -> Term:
    """Commanded and shown there. Points with no detection have been commanded there for their time."""
    each: list[Term] = []
    for name, lie in lies.items():
        points, told = site.equipment.points[name], Is(name, lie)
        each += [
            told,
            Is(points.feedback, lie) if points.reports else has_lasted(told, points.throw_times[lie]),
        ]
    return every(each)


def shown_lying(points: Points, lie: str) -> Term:
    return Is(points.feedback, lie) if points.reports else FALSE


def moving(points: Points) -> Term:
    """They are told to leave where they lie. If they are first told to go where they are, they stay."""
    name = points.name
    return some(ends(Is(name, lie)) | (begins(Is(name, lie)) & ~shown_lying(points, lie)) for lie in LIES)


def two_of(terms: list[Term]) -> Term:
    """By halves, since all pairs would be too many at a large station."""
    if len(terms) < 2:
        return FALSE
    left, right = terms[: len(terms) // 2], terms[len(terms) // 2 :]
    return (some(left) & some(right)) | two_of(left) | two_of(right)
