"""What can be worked from the screen. It follows from the requests that the site's program takes."""

from msgspec import Struct

from seinhuis.sitefile.site import Site


class DeskRoute(Struct, frozen=True):
    """`ends` are the ids that stand for its destination: the exit signal if it has one, then the track."""

    signal: str
    ends: list[str]
    settable: bool


class Handle(Struct, frozen=True):
    """Points, a switch or a button, and the values that it can be asked to take."""

    action: str
    values: list[str]


class DeskOffer(Struct, frozen=True):
    routes: dict[str, DeskRoute]
    handles: dict[str, Handle]
    all_stop: bool


def desk_of(site: Site) -> DeskOffer:
    orders = site.program.orders
    routes = {}
    for name, row in site.rows.items():
        if ("set-route", name) in orders or ("cancel-route", name) in orders:
            route = row.route
            ends = [route.exit, route.to or next(reversed(route.holds), None)]
            routes[name] = DeskRoute(route.signal, [it for it in ends if it], ("set-route", name) in orders)
    handles: dict[str, Handle] = {}
    for action, target in orders:
        if action in ("throw-points", "set-switch"):
            name, _, value = target.partition(" ")
            handles.setdefault(name, Handle(action, [])).values.append(value)
    return DeskOffer(routes, handles, ("all-stop", "") in orders)
