"""Who may ask. The token travels in a header and never in a cookie, so no other page can ride on it."""

from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from seinhuis.common.addresses import is_loopback
from seinhuis.dashboard.answers import refusal
from seinhuis.dashboard.tokens import Tokens, User

_POLICY = "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
_HEADERS = [
    (b"content-security-policy", _POLICY.encode()),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"same-origin"),
    (b"cache-control", b"no-store"),
]


class Guard:
    """The page's own files, and the bare answer of /healthz, are all that is given without a token.

    Only GET and HEAD are open to a viewer, so a route that changes something needs no check of its own.
    """

    def __init__(self, app: ASGIApp, tokens: Tokens) -> None:
        self._app = app
        self._tokens = tokens

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", []), *_HEADERS]
            await send(message)

        headers, path = Headers(scope=scope), scope["path"]
        is_open = path in ("/", "/healthz") or path.startswith("/static/")
        scope["user"] = user = self._user(headers)
        app = self._app
        if not self._tokens and not is_loopback(_host_name(headers.get("host", ""))):
            # Another name may be a stranger's, made to point here so that its pages count as ours.
            app = refusal(403, "without a token, the dashboard answers only to localhost or 127.0.0.1")
        elif not is_open and _from_elsewhere(headers):
            app = refusal(403, "pages of another origin cannot use the dashboard")
        elif not is_open and not user:
            words = "this needs the token, in the header 'Authorization: Bearer TOKEN'"
            app = refusal(401, words, {"www-authenticate": "Bearer"})
        elif user and user.role != "operator" and scope["method"] not in ("GET", "HEAD"):
            app = refusal(403, f"{user.name} is a viewer, and this needs an operator's token")
        await app(scope, receive, send_guarded)

    def _user(self, headers: Headers) -> User | None:
        scheme, _, given = headers.get("authorization", "").partition(" ")
        return self._tokens.user(given.strip().encode("latin-1") if scheme.lower() == "bearer" else b"")


def _host_name(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _from_elsewhere(headers: Headers) -> bool:
    """The browser's own word comes first, since a proxy in front of us may have changed the host."""
    if site := headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = headers.get("origin")
    return origin is not None and origin.partition("://")[2].lower() != headers.get("host", "").lower()
