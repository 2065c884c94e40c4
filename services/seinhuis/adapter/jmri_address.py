"""Where a running JMRI is reached."""

from functools import cache
from urllib.parse import urlsplit

from seinhuis.common.errors import BadInput, quoted

_SCHEMES = {"ws": "ws", "http": "ws", "wss": "wss", "https": "wss"}
_USUAL_PORT = 12080


@cache
def socket_url(written: str) -> str:
    """The address of JMRI's JSON socket, from that of its web server. The final slash matters to JMRI."""
    wrong = BadInput(f"{quoted(written)} is not the address of JMRI's web server: write ws://HOST:12080")
    text = written.strip()
    try:
        parts = urlsplit(text if "://" in text else f"ws://{text}")
        port = _USUAL_PORT if parts.port is None else parts.port
        host = (parts.hostname or "").encode("idna").decode()
    except ValueError:
        raise wrong from None
    extras = parts.username or parts.query or parts.fragment or parts.path.strip("/") not in ("", "json")
    if parts.scheme not in _SCHEMES or not (host and port and text.isprintable()) or " " in host or extras:
        raise wrong
    if ":" in host:
        host = f"[{host}]"
    return f"{_SCHEMES[parts.scheme]}://{host}:{port}/json/"
