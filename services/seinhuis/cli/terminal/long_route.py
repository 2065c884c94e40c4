"""`set-route --to`: from the words typed to the routes that lead there."""

from seinhuis.common.errors import BadInput, hint, listed, quoted
from seinhuis.projections.long_routes import Way, ends_at, ways_from
from seinhuis.protocol.messages import About


def find_way(about: About, start: str, destination: str, via: list[str]) -> Way:
    """The usual way from a signal to a signal or track that passes all of `via`."""
    routes = about.routes
    signal, end = _place(about, start), _place(about, destination)
    passed = [_place(about, name) for name in via]
    ways = list(ways_from(signal, routes))
    if not ways:
        raise BadInput(f"no route that can be set from here starts at {signal}")
    for way in ways:
        if ends_at(routes[way[-1]], end) and _places_on(way, about).issuperset(passed):
            return way
    by_way_of = f" by way of {listed(passed)}" if passed else ""
    reached = dict.fromkeys(routes[way[-1]].exit or routes[way[-1]].sections[-1] for way in ways)
    raise BadInput(
        f"no way leads from {signal} to {end}{by_way_of}; ways lead to {listed(list(reached), most=8)}"
    )


def _places_on(way: Way, about: About) -> set[str]:
    routes = [about.routes[name] for name in way]
    return {place for route in routes for place in (route.signal, *route.sections)}


def _place(about: About, typed: str) -> str:
    """A signal or section; `5` stands for `signal-5`."""
    known = [name for name, output in about.outputs.items() if output.kind == "signal"]
    known += [section for route in about.routes.values() for section in route.sections]
    for name in (typed.lower(), f"signal-{typed.lower()}"):
        if name in known:
            return name
    raise BadInput(f"unknown signal or track {quoted(typed)}{hint(typed.lower(), set(known))}")
