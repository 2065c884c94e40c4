"""How a route is asked for and cancelled: by a switch, by a button, or by requests from the screen."""

from dataclasses import dataclass, replace

from seinhuis.program.terms import FALSE, TRUE, Is, Ref, Term, leaves, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.conditions import condition
from seinhuis.sitefile.parts.desk import takes_requests
from seinhuis.sitefile.tables import Route, SiteFile

_BUTTON_POSITIONS = ("normal", "pressed", "pulled", "down", "up")


@dataclass(frozen=True)
class Requests:
    """`by` is the switch or button that asks, if there is one. A way of asking that it lacks is None."""

    by: str
    plain: Term | None
    sight: Term | None
    standing: Term
    cancel: Term
    ordered: bool = False
    """It takes `set-route` and `cancel-route`."""


def read_requests(builder: Builder, name: str, route: Route, file: SiteFile) -> Requests:
    signal = file.signals[route.signal]
    switch = signal.switch or signal.button
    if switch:
        requests = (_by_button if signal.button else _by_switch)(builder, route, switch)
    elif route.position or route.request or route.through:
        cause = f"{route.signal} has no 'switch' or 'button', so set-route sets its routes"
        raise builder.error(f"{cause}: they have no 'position', 'request' or 'through'")
    else:
        cancel = condition(builder, route.cancel, "cancel") if route.cancel else FALSE
        requests = Requests("", None, None, FALSE, cancel)
    if not takes_requests(builder, file, switch):
        return requests
    return replace(requests, cancel=requests.cancel | builder.order("cancel-route", name, TRUE), ordered=True)


def check_switch(builder: Builder, switch: str, is_button: bool) -> None:
    key = "button" if is_button else "switch"
    if not builder.is_control(switch):
        builder.level(switch, key)
    for value in builder.values(switch) if is_button else ():
        builder.one_of(value, _BUTTON_POSITIONS, "button position", key)


def requester(term: Term) -> str | None:
    """The one switch whose request (`X becomes V`) a term reads, if there is just one."""
    words = [leaf.name.split(" ") for leaf in leaves(term) if isinstance(leaf, Ref)]
    switches = {parts[0] for parts in words if len(parts) == 3 and parts[1] == "becomes"}
    return switches.pop() if len(switches) == 1 else None


def _by_button(builder: Builder, route: Route, button: str) -> Requests:
    if route.position or route.request or route.cancel:
        raise builder.error("a route under a button has no 'position', 'request' or 'cancel'")
    has = builder.values(button)
    if route.through and ("up" not in has or route.on_sight):
        raise builder.error(f"a through route needs {button} to have 'up', and cannot be on sight", "through")
    if "down" not in has and (route.on_sight or "pressed" not in has):
        raise builder.error(f"{button} has no position that asks for this route", "from")
    cancels = [builder.leaves(button, value) for value in ("down", "up") if value in has]
    if "pulled" in has:
        cancels.append(builder.turns(button, "pulled"))
    return Requests(
        by=button,
        plain=builder.becomes(button, "pressed") if "pressed" in has else None,
        sight=builder.becomes(button, "down") if "down" in has else None,
        standing=Is(button, "up") if route.through else FALSE,
        cancel=some(cancels),
    )


def _by_switch(builder: Builder, route: Route, switch: str) -> Requests:
    if route.through:
        raise builder.error("only a route under a button can be a through route", "through")
    if route.position and not (route.request or route.cancel):
        builder.one_of(route.position, builder.values(switch), f"position of {switch}", "position")
        asked, cancel = builder.becomes(switch, route.position), builder.leaves(switch, route.position)
    elif route.request and route.cancel and not route.position:
        asked = condition(builder, route.request, "request")
        cancel = condition(builder, route.cancel, "cancel")
    else:
        raise builder.error(f"needs the 'position' of {switch} that sets it, or else 'request' and 'cancel'")
    by = requester(asked)
    if by is None:
        raise builder.error("must name one switch, as in 'key-4 becomes turned'", "request")
    return Requests(by, None if route.on_sight else asked, asked if route.on_sight else None, FALSE, cancel)
