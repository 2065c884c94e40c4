"""The ways from a signal to destinations several signals on, for the desk and the command line."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping

from seinhuis.protocol.messages import MAX_ROUTES_AT_ONCE, AboutRoute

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
            earlier = [routes[name] for name in way]
            for name in leaving[earlier[-1].onward or ""]:
                if _can_follow(earlier, routes[name]) and set(way).isdisjoint(conflicts.get(name, ())):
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


def _can_follow(earlier: list[AboutRoute], route: AboutRoute) -> bool:
    """A way needs no points both ways, and never comes back to a signal or to track that it has left."""
    if any(other.points.get(name, lie) != lie for other in earlier for name, lie in route.points.items()):
        return False
    left = {section for other in earlier for section in other.sections} - set(earlier[-1].sections[-1:])
    return left.isdisjoint(route.sections) and all(other.signal != route.signal for other in earlier)
