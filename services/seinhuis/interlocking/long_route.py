"""`set-routes`: several routes, of which all are set or none is.

The request is tried on a copy of the site first. If that succeeds, each route becomes an ordinary `set-route`
event, and one commit stores them all. So the logic, its proofs and the history know only of single routes.
"""

from msgspec.structs import replace

from seinhuis.equipment import Site
from seinhuis.interlocking.aggregate import Aggregate
from seinhuis.interlocking.events import Refusal, Requested
from seinhuis.interlocking.state import SiteState
from seinhuis.protocol.messages import MAX_ROUTES_AT_ONCE, Request


def single_requests(
    site: Site, site_state: SiteState, request: Request, now_ms: int
) -> list[Request] | Refusal:
    """The `set-route` requests that will all be accepted now, in this order; or else why none may be made."""
    routes = list(dict.fromkeys(request.target.split()))
    if not 0 < len(routes) <= MAX_ROUTES_AT_ONCE:
        return Refusal(
            (request.target,), f"set-routes takes 1 to {MAX_ROUTES_AT_ONCE} routes, with spaces between"
        )
    trial = Aggregate(site, site_state.copy())
    accepted = []
    # The farthest comes first, so that each route finds the one beyond it set when it takes its overlap.
    for route in reversed(routes):
        single = replace(request, action="set-route", target=route)
        refusals = trial.decide(Requested(single), now_ms).refusals
        if not refusals:
            accepted.append(single)
        elif site_state.values.get(route) != "set":
            return _as_a_whole(site, route, refusals[0], [earlier.target for earlier in accepted])
    return accepted or Refusal((request.target,), "All of these routes are set already")


def _as_a_whole(site: Site, route: str, refusal: Refusal, tried: list[str]) -> Refusal:
    """`tried` are set in the copy alone, so the signaller must not be told that they are."""
    rival = next((name for name in refusal.obstacles if name in tried), None)
    if rival is None:
        return replace(refusal, why=f"{refusal.why}. So none of the routes was set")
    both = f"{site.captions.of(route)} and {site.captions.of(rival)}"
    return Refusal(refusal.ids, f"None of the routes was set, as {both} cannot be set together")
