"""The JSON API under /api/v1, /healthz and /metrics. docs/api.md is their contract."""

import asyncio

from msgspec.structs import asdict, replace
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.dashboard.answers import answer, check_parameters, json_body, time_zone, whole_number
from seinhuis.dashboard.search import TimelineSearch
from seinhuis.dashboard.sources import Sources, stored_version
from seinhuis.dashboard.state import state_of
from seinhuis.dashboard.stream import Streams
from seinhuis.interlocking.rules import site_in_force
from seinhuis.projections.about import about
from seinhuis.projections.why import answer as why
from seinhuis.projections.why import explainable
from seinhuis.protocol.parse import parse_request

MAX_ENTRIES = 500
MAX_SOUGHT = 200
_REPLY_S = 6


class Api:
    def __init__(self, sources: Sources) -> None:
        self._sources = sources

    def routes(self) -> list[Route]:
        site = "/api/v1/sites/{site}"
        return [
            Route("/api/v1/user", self.user),
            Route("/api/v1/sites", self.sites),
            Route(site, self.about),
            Route(f"{site}/state", self.state),
            Route(f"{site}/why/{{id}}", self.why),
            Route(f"{site}/timeline", self.timeline),
            Route(f"{site}/requests", self.request, methods=["POST"]),
            Route("/api/v1/stream", Streams(self._sources.poller).open),
            Route("/healthz", self.health),
            Route("/metrics", self.metrics),
        ]

    async def user(self, request: Request) -> Response:
        check_parameters(request)
        return answer(request.user)

    async def sites(self, request: Request) -> Response:
        check_parameters(request)
        return answer([view.summary() for view in (await self._sources.poller.look()).values()])

    async def about(self, request: Request) -> Response:
        check_parameters(request, "version", "at")
        site, service = (await self._sources.moment(request)).site, self._sources.service
        return answer(about(site, service.worker if site.id in service.served() else None))

    async def state(self, request: Request) -> Response:
        check_parameters(request, "version", "at")
        then = await self._sources.moment(request)
        return answer(state_of(then.site, then.site_state))

    async def why(self, request: Request) -> Response:
        check_parameters(request, "version", "at", "zone")
        then, name, zone = (
            await self._sources.moment(request),
            request.path_params["id"].lower(),
            time_zone(request),
        )
        if name not in (known := explainable(then.site)):
            raise HTTPException(404, f"{then.site.id} has no id {quoted(name)}{hint(name, known)}")
        told = await self._sources.past.run(
            lambda: why(then.site, then.site_state, name, then.clock_ms, zone)
        )
        return answer(
            {
                "id": name,
                "version": then.site_state.version,
                "lines": [*told.answer, *told.detail],
                **asdict(told),
            }
        )

    async def timeline(self, request: Request) -> Response:
        check_parameters(request, "after", "upto", "limit", "id", "find")
        history = await self._sources.history(request)
        after, upto = whole_number(request, "after", 0), whole_number(request, "upto", 1)
        limit = whole_number(request, "limit", 1, MAX_ENTRIES) or 50
        ids = frozenset(name.lower() for name in request.query_params.getlist("id"))
        sought = request.query_params.get("find", "").strip()
        if len(sought) > MAX_SOUGHT:
            raise BadInput(f"find has at most {MAX_SOUGHT} characters")

        def read() -> object:
            head = stored_version(history, None)
            site = (
                site_in_force(history.site, history.store.site_state(history.site, head)) if sought else None
            )
            search = TimelineSearch(ids, sought, site)
            return history.timeline(after, min(upto or head, head), limit, search)

        return answer(await self._sources.past.run(read))

    async def request(self, request: Request) -> Response:
        check_parameters(request)
        asked = parse_request(await json_body(request))
        site = (await self._sources.view(request)).id
        who = request.user.name
        replied = asyncio.wrap_future(
            self._sources.service.request(site, replace(asked, by=asked.by or who), who)
        )
        try:
            # Shielded, because the future is the service's to settle, not ours to cancel.
            return answer(await asyncio.wait_for(asyncio.shield(replied), _REPLY_S))
        except TimeoutError:
            words = (
                f"{site} gave no reply; the request may have acted, and is safe to repeat under the same id"
            )
            raise HTTPException(504, words) from None

    async def health(self, request: Request) -> Response:
        problems = self._sources.service.problems()
        details = {"worker": self._sources.service.worker, "problems": problems} if request.user else {}
        if request.user and (warnings := self._sources.service.warnings()):
            details["warnings"] = warnings
        return answer({"healthy": not problems, **details}, 503 if problems else 200)

    async def metrics(self, request: Request) -> Response:
        from seinhuis.dashboard import (
            metrics,
        )  # the library costs memory that only a scraped service should pay

        views = await self._sources.poller.look(patience_s=2)
        text = await asyncio.to_thread(metrics.exposition, self._sources.service, views)
        return Response(text, media_type=metrics.CONTENT_TYPE)
