"""A visitor at the demo's controls. Without a simulated field these routes do not exist."""

from typing import Annotated

import msgspec
from msgspec import Meta, Struct
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from seinhuis.common.errors import BadInput
from seinhuis.dashboard.answers import answer, json_body
from seinhuis.dashboard.ports import FieldControl
from seinhuis.dashboard.sources import Sources


class _Move(Struct, frozen=True, tag_field="do", tag=str.lower, forbid_unknown_fields=True):
    pass


class Set(_Move, frozen=True):
    id: str
    value: str


class TrainMove(_Move, frozen=True, tag="train"):
    name: str


class Cut(_Move, frozen=True):
    gateway: str
    cut: bool


class Fault(_Move, frozen=True):
    kind: str
    id: str
    seconds: Annotated[float, Meta(gt=0, le=86_400)] | None = None


class Mend(_Move, frozen=True):
    kind: str
    id: str


class Take(_Move, frozen=True):
    pass


class Leave(_Move, frozen=True):
    pass


_decode = msgspec.json.Decoder(Set | TrainMove | Cut | Fault | Mend | Take | Leave).decode


class Takeover:
    def __init__(self, sources: Sources, field: FieldControl) -> None:
        self._sources = sources
        self._field = field

    def routes(self) -> list[Route]:
        return [Route("/page/sites/{site}/field", self.field, methods=["GET", "POST"])]

    async def field(self, request: Request) -> Response:
        site = (await self._sources.view(request)).id
        try:
            move = _decode(await json_body(request)) if request.method == "POST" else None
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise BadInput(f"not a move: {error}") from None
        return answer(await self._sources.past.run(lambda: self._make(site, move)))

    def _make(self, site: str, move: _Move | None) -> object:
        field = self._field
        match move:
            case Set(name, value):
                field.set(site, name, value)
            case TrainMove(name):
                field.send_train(site, name)
            case Cut(gateway, cut):
                field.cut(site, gateway, cut)
            case Fault(kind, name, seconds):
                field.cause(site, kind, name, seconds)
            case Mend(kind, name):
                field.mend(site, kind, name)
            case Take():
                field.take_over(site)
            case Leave():
                field.hand_back(site)
        return {
            "trains": field.trains(site),
            "draft": field.draft(site),
            "cuts": field.cuts(site),
            "manual": field.manual(site),
            "faults": field.faults(site),
            "possible": field.possible_faults(site),
            "unseen": field.unseen_faults(site),
            "positions": field.positions(site),
        }
