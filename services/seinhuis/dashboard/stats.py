"""The figures of a site, for the page that plots them."""

import time
from collections.abc import AsyncIterator
from datetime import tzinfo
from functools import partial

import msgspec
from starlette.requests import Request
from starlette.responses import Response, StreamingResponse
from starlette.routing import Route

from seinhuis.common.errors import BadInput
from seinhuis.dashboard.answers import check_parameters, time_zone, whole_number
from seinhuis.dashboard.history import HistoryRoutes
from seinhuis.dashboard.reader import Busy
from seinhuis.dashboard.sources import Sources
from seinhuis.history.figures import begin, finish
from seinhuis.history.stored import History, Span
from seinhuis.history.train_graph import train_graph
from seinhuis.projections.statistics import Statistics
from seinhuis.store.store import Unavailable
from seinhuis.tabular.written_time import DAY_MS

_AT_A_TIME = 2000


class Stats:
    def __init__(self, sources: Sources) -> None:
        self._sources = sources

    def routes(self) -> list[Route]:
        return [Route("/page/sites/{site}/stats", self.stats)]

    async def stats(self, request: Request) -> Response:
        """Lines of JSON: how far it is, and at last the figures. `days` count back from the last event."""
        check_parameters(request, "days", "zone")
        zone = time_zone(request)
        routes, days = await self._sources.history(request), whole_number(request, "days", 1, 36_500)

        def start() -> tuple[History, Span, Statistics]:
            history = History(routes.store, routes.site)
            last_ms = min(history.end_ms, round(time.time() * 1000))
            span = history.between(days and last_ms - days * DAY_MS, None)
            return history, Span(span.after, history.head), begin(history, span, zone)

        lines = self._lines(routes, zone, *await self._sources.past.run(start))
        return StreamingResponse(lines, media_type="application/x-ndjson")

    async def _lines(
        self, routes: HistoryRoutes, zone: tzinfo, history: History, span: Span, statistics: Statistics
    ) -> AsyncIterator[bytes]:
        """In short jobs, so that others get their turn, and the work ends when its reader leaves."""
        upto = span.upto or 0

        def count(after: int) -> None:
            for event in routes.events(after, min(after + _AT_A_TIME, upto)):
                statistics.apply(event)

        try:
            for after in range(span.after, upto, _AT_A_TIME):
                yield _line(done=after - span.after, of=upto - span.after)
                await self._sources.past.run(partial(count, after))
            figures = await self._sources.past.run(partial(finish, statistics, history, span))
            yield _line(figures=figures, graph=figures.trains and train_graph(figures.trains, zone))
        except (BadInput, Busy, Unavailable) as error:
            yield _line(error=str(error))


def _line(**fields: object) -> bytes:
    return msgspec.json.encode(fields) + b"\n"
