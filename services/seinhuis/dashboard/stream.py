"""The event stream. Nothing is queued: a slow browser misses states, and then gets the newest."""

import asyncio
import time
from collections.abc import AsyncIterator

import msgspec
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response, StreamingResponse

from seinhuis.dashboard.answers import check_parameters
from seinhuis.dashboard.poller import SiteView, StatePoller
from seinhuis.dashboard.sources import unknown_site

MAX_STREAMS = 64
SEND_EVERY_S = 0.25


class Streams:
    def __init__(self, poller: StatePoller) -> None:
        self._poller = poller
        self._open = 0

    async def open(self, request: Request) -> Response:
        check_parameters(request, "site")
        chosen = [site.lower() for site in request.query_params.getlist("site")]
        views = await self._poller.look_for(*chosen)
        for site in chosen:
            if site not in views:
                raise unknown_site(site, views)
        if self._open >= MAX_STREAMS:
            raise HTTPException(503, f"{MAX_STREAMS} streams are open already")
        return StreamingResponse(
            self._events(chosen), media_type="text/event-stream", headers={"x-accel-buffering": "no"}
        )

    async def _events(self, chosen: list[str]) -> AsyncIterator[bytes]:
        self._open += 1
        try:
            sent: dict[str, int] = {}
            began = time.monotonic()
            while True:
                views = await self._poller.look(patience_s=SEND_EVERY_S)
                summaries = msgspec.json.encode([view.summary() for view in views.values()])
                # The comment is this machine's clock, by which the page sees that it is falling behind.
                stamp = b": %d\n\n" % ((time.monotonic() - began) * 1000)
                yield stamp + _new_states(views, chosen, sent) + _event(b"sites", summaries)
                await asyncio.sleep(SEND_EVERY_S - time.monotonic() % SEND_EVERY_S)
        finally:
            self._open -= 1


def _new_states(views: dict[str, SiteView], chosen: list[str], sent: dict[str, int]) -> bytes:
    events = []
    for site in chosen or views:
        snapshot = views[site].snapshot
        if snapshot and sent.get(site) != snapshot.state.version:
            sent[site] = snapshot.state.version
            events.append(_event(b"state", snapshot.encoded))
    return b"".join(events)


def _event(name: bytes, data: bytes) -> bytes:
    return b"event: %s\ndata: %s\n\n" % (name, data)
