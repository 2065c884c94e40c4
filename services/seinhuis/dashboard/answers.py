"""Reading HTTP requests and wording the answers. Every error is `{"error": "one plain line"}`."""

import re
from collections.abc import Mapping
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

import msgspec
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.protocol.messages import MAX_PAYLOAD_BYTES


def answer(body: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(msgspec.json.encode(body), status, headers, "application/json")


def refusal(status: int, cause: str, headers: Mapping[str, str] | None = None) -> Response:
    return answer({"error": cause}, status, headers)


def check_parameters(request: Request, *known: str) -> None:
    """A misspelt `version` must not quietly give the present."""
    for name in request.query_params:
        if name not in known:
            raise BadInput(f"unknown parameter {quoted(name)}{hint(name, known)}")


def whole_number(request: Request, name: str, least: int, most: int = 2**53) -> int | None:
    text = request.query_params.get(name)
    if text is None:
        return None
    if not re.fullmatch("[0-9]{1,16}", text) or not least <= int(text) <= most:
        limits = f"from {least} to {most}" if most < 2**53 else f"of at least {least}"
        raise BadInput(f"{name} must be a whole number {limits}; found {quoted(text)}")
    return int(text)


async def json_body(request: Request) -> bytes:
    """Asking for this type also keeps other pages out: a browser will not send it for them unasked."""
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise HTTPException(415, "send JSON, with the header 'Content-Type: application/json'")
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_PAYLOAD_BYTES:
            raise HTTPException(413, "the request is over the limit of 64 KiB")
    return body


def time_zone(request: Request) -> tzinfo:
    name = request.query_params.get("zone", "UTC")
    try:
        return UTC if name == "UTC" else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise BadInput(f"unknown zone {quoted(name)}; use a name such as Europe/Amsterdam") from None
