"""From a request's address to the site, and the moment in its history, that it asks about."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from starlette.exceptions import HTTPException
from starlette.requests import Request

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.common.times import iso
from seinhuis.dashboard.answers import whole_number
from seinhuis.dashboard.history import HistoryRoutes
from seinhuis.dashboard.poller import SiteSnapshot, SiteView, StatePoller
from seinhuis.dashboard.reader import Reader
from seinhuis.equipment import Site
from seinhuis.interlocking.rules import site_in_force
from seinhuis.interlocking.state import SiteState
from seinhuis.service.ports import ServiceApi
from seinhuis.store.store import Store


@dataclass(frozen=True)
class SiteMoment:
    """`clock_ms` is the time of looking, on the site's steady clock."""

    site: Site
    site_state: SiteState
    clock_ms: int


@dataclass(frozen=True)
class Sources:
    store: Store
    service: ServiceApi
    poller: StatePoller
    past: Reader

    async def view(self, request: Request) -> SiteView:
        site = request.path_params["site"].lower()
        views = await self.poller.look_for(site)
        if site not in views:
            raise unknown_site(site, views)
        return views[site]

    async def history(self, request: Request) -> HistoryRoutes:
        return HistoryRoutes(self.store, (await self.view(request)).id)

    async def moment(self, request: Request) -> SiteMoment:
        """At the request's `version` or `at`; with neither, now."""
        view = await self.view(request)
        version, at_ms = whole_number(request, "version", 1), asked_time(request)
        if version is not None and at_ms is not None:
            raise BadInput("give version or at, not both")
        if version is None and at_ms is None:
            snapshot = newest(view)
            stored_ms = snapshot.site_state.clock_ms
            clock_ms = max(view.liveness.tick, stored_ms) if view.liveness else stored_ms
            return SiteMoment(snapshot.site, snapshot.site_state, clock_ms)
        return await self.past.run(lambda: _earlier(HistoryRoutes(self.store, view.id), version, at_ms))


def unknown_site(site: str, known: Iterable[str]) -> HTTPException:
    return HTTPException(404, f"unknown site {quoted(site)}{hint(site, known)}")


def newest(view: SiteView) -> SiteSnapshot:
    if view.unreadable or not view.snapshot:
        raise HTTPException(503, view.unreadable or f"{view.id} has no events yet")
    return view.snapshot


def stored_version(history: HistoryRoutes, version: int | None) -> int:
    head = history.store.head(history.site)
    if not head or (version or 0) > head:
        raise HTTPException(404, f"{history.site} has only {head} events")
    return version or head


def _earlier(history: HistoryRoutes, version: int | None, at_ms: int | None) -> SiteMoment:
    if at_ms is not None and not (version := history.store.version_at(history.site, at_ms)):
        stored_version(history, 1)
        raise HTTPException(
            404, f"the history of {history.site} begins at {iso(history.event(history.first).at)}"
        )
    site_state = history.site_state(stored_version(history, version))
    waited_ms = 0 if at_ms is None else at_ms - site_state.at
    return SiteMoment(site_in_force(history.site, site_state), site_state, site_state.clock_ms + waited_ms)


def asked_time(request: Request) -> int | None:
    text = request.query_params.get("at")
    if text is None:
        return None
    if re.fullmatch("[0-9]{11,14}|-[0-9]{1,13}", text):  # ten digits are seconds, more likely than not
        return int(text)
    try:
        # A query turns the + of an offset into a space.
        then = datetime.fromisoformat(text[:16] + text[16:].replace(" ", "+"))
        if then.tzinfo and 1 < then.year < 9999:
            return round(then.timestamp() * 1000)
    except ValueError:
        pass
    raise BadInput(
        f"at must be milliseconds since 1970, or a time with its zone such as 2026-03-01T14:02:11.250Z; "
        f"found {quoted(text)}"
    )
