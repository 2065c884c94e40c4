"""The ways from a signal to destinations several signals on, for the desk and the command line."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping

from seinhuis.protocol.messages import MAX_ROUTES_AT_ONCE, AboutRoute
from seinhuis.track.topology import agree

MAX_WAYS = 4
"""How many ways may end with one route. Without a limit, every passing loop would double them."""

Way = tuple[str, ...]
"""Routes that follow each other."""


def ways_from(
    signal: str, routes: Mapping[str, AboutRoute], conflicts: Mapping[str, Collection[str]] | None = None
) -> Iterator[Way]:
    """Every way, of one route or more: those over the fewest points in minus first, and then the shortest.

    The `about` topic does not list conflicts. Without them, a way may be one that the site will refuse.
    """
    conflicts = conflicts or {}
    leaving = _by_signal(routes)
    visits: Counter[str] = Counter()
    queue: list[tuple[int, int, Way]] = [(_turns(routes[name]), 1, (name,)) for name in leaving[signal]]
    heapq.heapify(queue)
    while queue:
        turns, length, way = heapq.heappop(queue)
        visits[way[-1]] += 1
        if visits[way[-1]] > MAX_WAYS:
            continue
        yield way
        if length < MAX_ROUTES_AT_ONCE:
            for name in leaving[routes[way[-1]].onward or ""]:
                if _can_follow(way, name, routes, conflicts):
                    heapq.heappush(queue, (turns + _turns(routes[name]), length + 1, (*way, name)))


def ends_at(route: AboutRoute, destination: str) -> bool:
    """Whether this is its exit signal, or the track where it ends."""
    return destination in (route.exit, *route.sections[-1:])


def _by_signal(routes: Mapping[str, AboutRoute]) -> dict[str, list[str]]:
    """A route on sight is part of a way only where its signal has no other kind."""
    has_main_routes = {route.signal for route in routes.values() if not route.on_sight}
    leaving = defaultdict(list)
    for name, route in routes.items():
        if route.settable and not (route.on_sight and route.signal in has_main_routes):
            leaving[route.signal].append(name)
    return leaving


def _turns(route: AboutRoute) -> int:
    return list(route.points.values()).count("minus")


def _can_follow(
    way: Way, name: str, routes: Mapping[str, AboutRoute], conflicts: Mapping[str, Collection[str]]
) -> bool:
    """A way needs no points both ways, and never comes back to a signal or to track that it has left."""
    route = routes[name]
    onward_track = set(route.sections) - set(routes[way[-1]].sections[-1:])
    for earlier in way:
        other = routes[earlier]
        comes_back = other.signal == route.signal or not onward_track.isdisjoint(other.sections)
        if comes_back or earlier in conflicts.get(name, ()) or not agree(other.points, route.points):
            return False
    return True
