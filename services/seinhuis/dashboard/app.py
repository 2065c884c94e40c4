"""Puts the routes together behind the guard, and turns each kind of error into its answer."""

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import ASGIApp

from seinhuis.common.errors import BadInput
from seinhuis.dashboard.answers import refusal
from seinhuis.dashboard.api import Api
from seinhuis.dashboard.guard import Guard
from seinhuis.dashboard.page import Page
from seinhuis.dashboard.ports import FieldControl
from seinhuis.dashboard.reader import Busy
from seinhuis.dashboard.sources import Sources
from seinhuis.dashboard.stats import Stats
from seinhuis.dashboard.takeover import Takeover
from seinhuis.dashboard.tokens import Tokens
from seinhuis.protocol.parse import Refused
from seinhuis.store.store import Archived, Damaged, Unavailable

_STATUS: dict[type[Exception], int] = {
    Archived: 404,
    Busy: 503,
    Unavailable: 503,
    Damaged: 500,
    BadInput: 400,
    Refused: 400,
    ClientDisconnect: 400,
}


def build_app(sources: Sources, tokens: Tokens, field: FieldControl | None) -> ASGIApp:
    routes = [
        *Api(sources).routes(),
        *Page(sources, demo=field is not None).routes(),
        *Stats(sources).routes(),
    ]
    if field is not None:
        routes += Takeover(sources, field).routes()
    app = Starlette(routes=routes, exception_handlers=dict.fromkeys([HTTPException, *_STATUS], _refuse))
    return Guard(app, tokens)


async def _refuse(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return refusal(error.status_code, error.detail, error.headers)
    return refusal(next(status for kind, status in _STATUS.items() if isinstance(error, kind)), str(error))
