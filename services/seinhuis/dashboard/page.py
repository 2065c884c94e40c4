"""The page's files, and the routes under /page that only it uses. They may change with any release."""

from pathlib import Path

from msgspec.structs import asdict
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from seinhuis.common.errors import BadInput
from seinhuis.dashboard.answers import answer, whole_number
from seinhuis.dashboard.desk import desk_of
from seinhuis.dashboard.drawings import cached_drawing
from seinhuis.dashboard.history import Chart
from seinhuis.dashboard.sources import Sources, asked_time, newest, stored_version
from seinhuis.projections.about import about_routes
from seinhuis.projections.long_routes import ways_from

MAX_TRACES = 16
STATIC = Path(__file__).parent / "static"
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


class Page:
    def __init__(self, sources: Sources, demo: bool) -> None:
        self._sources = sources
        self._demo = demo
        self._files = {path.name: path for path in STATIC.iterdir() if path.suffix in _TYPES}

    def routes(self) -> list[Route]:
        return [
            Route("/", self.file),
            Route("/stats", self.stats_page),
            Route("/static/{name}", self.file),
            Route("/page/settings", self.settings),
            Route("/page/sites/{site}/drawing", self.drawing),
            Route("/page/sites/{site}/long-routes", self.long_routes),
            Route("/page/sites/{site}/chart", self.chart),
            Route("/page/sites/{site}/occurrences", self.occurrences),
        ]

    async def file(self, request: Request) -> Response:
        path = self._files.get(request.path_params.get("name", "index.html"))
        if not path:
            raise HTTPException(404)
        return Response(path.read_bytes(), media_type=_TYPES[path.suffix])

    async def stats_page(self, request: Request) -> Response:
        return Response(self._files["stats.html"].read_bytes(), media_type=_TYPES[".html"])

    async def occurrences(self, request: Request) -> Response:
        """The last version by a time, for each time that it came: more than once if a clock was set back."""
        history, at_ms = await self._sources.history(request), asked_time(request)
        if at_ms is None:
            raise BadInput("give at")
        return answer(await self._sources.past.run(lambda: history.store.occurrences(history.site, at_ms)))

    async def settings(self, request: Request) -> Response:
        return answer({"demo": self._demo, "user": request.user})

    async def drawing(self, request: Request) -> Response:
        site = (await self._sources.moment(request)).site
        drawing = await self._sources.past.run(lambda: cached_drawing(site))
        return answer({**asdict(drawing), "desk": desk_of(site)})

    async def long_routes(self, request: Request) -> Response:
        """The ways of several routes that begin at the signal `from`."""
        site, signal = (await self._sources.moment(request)).site, request.query_params.get("from", "")
        conflicts = {name: route.conflicts for name, route in site.equipment.routes.items()}
        ways = await self._sources.past.run(lambda: list(ways_from(signal, about_routes(site), conflicts)))
        return answer([way for way in ways if len(way) > 1])

    async def chart(self, request: Request) -> Response:
        view, history = await self._sources.view(request), await self._sources.history(request)
        ids = request.query_params.getlist("id")[:MAX_TRACES]
        version = whole_number(request, "version", 1)
        span_ms = 1000 * (whole_number(request, "span", 1, 7 * 86_400) or 600)
        site_state = newest(view).site_state
        now_ms = site_state.at + (view.liveness.tick - site_state.clock_ms if view.liveness else 0)

        def read() -> Chart:
            stored_version(history, version)
            return history.chart(ids, version, span_ms, now_ms, asked_time(request))

        return answer(await self._sources.past.run(read))
