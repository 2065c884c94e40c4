"""Follows the newest state of every site, for all who are looking at once, and only while someone is."""

import asyncio
import time
from dataclasses import dataclass, replace

import msgspec

from seinhuis.common.errors import BadInput
from seinhuis.dashboard.history import HistoryRoutes
from seinhuis.dashboard.reader import Busy, Reader, rest
from seinhuis.dashboard.record import NoService
from seinhuis.dashboard.state import State, Summary, state_of
from seinhuis.equipment import Site
from seinhuis.interlocking.rules import site_in_force
from seinhuis.interlocking.state import SiteState
from seinhuis.service.ports import Liveness, ServiceApi
from seinhuis.store.store import Store

FRESH_S = 0.2
"""How long one look serves all who ask. Under the streams' pace, so that none of their turns is missed."""
LIST_EVERY_S = 2
STALE_S = 2.5


@dataclass(frozen=True)
class SiteSnapshot:
    """A site's newest state, worked out once for all who look."""

    site: Site
    site_state: SiteState
    state: State
    encoded: bytes


@dataclass(frozen=True)
class SiteView:
    """The last look at a site. `liveness` was taken first, so the state is never older than its tick."""

    id: str
    looked_at: float
    snapshot: SiteSnapshot | None = None
    liveness: Liveness | None = None
    unreadable: str = ""
    record: bool = False
    change_waits: str = ""

    def problem(self) -> str:
        """Why the state cannot be believed now; empty if it can."""
        if self.liveness and self.liveness.fault:
            return f"all outputs are at their safe values: {self.liveness.fault}"
        if self.unreadable:
            return self.unreadable
        if self.record:
            return "this is a stored record"
        if time.monotonic() - self.looked_at > STALE_S:
            return "the store is slow to answer"
        if not self.liveness:
            return "no commands are going out"
        if not self.snapshot or self.snapshot.state.version < self.liveness.version:
            return "the store is behind the commands"
        return ""

    def summary(self) -> Summary:
        problem, snapshot = self.problem(), self.snapshot
        alarms = snapshot.state.alarms if snapshot else {}
        states = [alarm.state for alarm in alarms.values()]
        waiting = {name: alarm for name, alarm in alarms.items() if alarm.state in ("active", "returned")}
        return Summary(
            site=self.id,
            title=snapshot.site.title if snapshot else self.id,
            version=snapshot.state.version if snapshot else 0,
            live=not problem,
            tick=self.liveness.tick if self.liveness and not problem else None,
            problem=problem,
            alarms=len(states) - states.count("shelved"),
            unacknowledged=len(waiting),
            urgent={name: alarm.count for name, alarm in waiting.items() if alarm.priority == "high"},
            record=self.record and not self.unreadable,
            change_waits=self.change_waits,
        )


class StatePoller:
    def __init__(self, store: Store, service: ServiceApi, reader: Reader) -> None:
        self._store = store
        self._service = service
        self._reader = reader
        self._views: dict[str, SiteView] = {}
        self._stored: list[str] = []
        self._listed_at = self._missed_at = self._round_at = float("-inf")
        self._round: asyncio.Future[None] | None = None

    async def look(self, patience_s: float = 5) -> dict[str, SiteView]:
        """Each site by id. If the store takes longer than this, the views are old, and say so."""
        if not self._round or (self._round.done() and time.monotonic() - self._round_at >= FRESH_S):
            self._round_at = time.monotonic()
            self._round = self._reader.run(self._go_round)
        done, _ = await asyncio.wait([self._round], timeout=patience_s)
        for finished in done:
            finished.result()
        if not done and not self._views:
            raise Busy("the store is slow to answer; try again in a moment")
        return self._views

    async def look_for(self, *sites: str) -> dict[str, SiteView]:
        """As `look`. If one of these is missing, the store's sites are listed again, since it may be new."""
        views = await self.look()
        if all(site in views for site in sites):
            return views
        self._missed_at = time.monotonic()
        await self.look()  # a round that is under way may have made its list already
        await asyncio.sleep(FRESH_S)
        return await self.look()

    def _go_round(self) -> None:
        record = isinstance(self._service, NoService)
        # All are listed before any is read, or one that is slow to load would be taken for unknown.
        self._views = {site: SiteView(site, 0, record=record) for site in self._sites()} | self._views
        for site in list(self._views):
            view = self._look_at(self._views[site])
            # A new table each time, since the web server's thread may be reading the old one.
            self._views = dict(sorted((self._views | {site: view}).items()))
            rest()

    def _sites(self) -> list[str]:
        now = time.monotonic()
        if now - self._listed_at >= LIST_EVERY_S or self._missed_at >= self._listed_at:
            try:
                self._stored = self._store.sites()
                self._listed_at = now
            except BadInput:
                pass  # each site's own look meets the same error, and shows it
        return sorted({*self._stored, *self._service.site_ids})

    def _look_at(self, view: SiteView) -> SiteView:
        view = replace(
            view,
            looked_at=time.monotonic(),
            liveness=self._service.liveness(view.id),
            unreadable="",
            change_waits=self._service.change_waits(view.id),
        )
        try:
            head = self._store.head(view.id)
            if head and (not view.snapshot or view.snapshot.state.version != head):
                return replace(view, snapshot=self._snapshot(view.id, head, view.snapshot))
        except BadInput as error:
            return replace(view, unreadable=str(error))
        return view

    def _snapshot(self, site_id: str, head: int, last: SiteSnapshot | None) -> SiteSnapshot:
        site_state = HistoryRoutes(self._store, site_id).site_state(head, last.site_state if last else None)
        same_rules = (
            last and last.site_state.rules == site_state.rules and last.site.text == site_state.site_text
        )
        site = last.site if last and same_rules else site_in_force(site_id, site_state)
        state = state_of(site, site_state)
        return SiteSnapshot(site, site_state, state, msgspec.json.encode(state))
