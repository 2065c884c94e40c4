"""Where a running JMRI is reached."""

import re
from functools import cache

from seinhuis.common.errors import BadInput, quoted

_SCHEMES = {"ws": "ws", "http": "ws", "wss": "wss", "https": "wss"}
_USUAL_PORT = 12080
_ADDRESS = re.compile(
    r"((?P<scheme>wss?|https?)://)?"
    r"(?P<host>([\w-]{1,63}\.)*[\w-]{1,63}\.?|\[[0-9a-f]*:[0-9a-f:]*\])"
    r"(:(?P<port>[0-9]{1,5}))?(/|/json/?)?",
    re.ASCII | re.IGNORECASE,
)


@cache
def socket_url(written: str) -> str:
    """The address of JMRI's JSON socket, from that of its web server. The final slash matters to JMRI."""
    found = _ADDRESS.fullmatch(written.strip())
    if not found or not 0 < int(found["port"] or _USUAL_PORT) < 2**16:
        raise BadInput(f"{quoted(written)} is not the address of JMRI's web server: write ws://HOST:12080")
    scheme = _SCHEMES[(found["scheme"] or "ws").lower()]
    return f"{scheme}://{found['host']}:{found['port'] or _USUAL_PORT}/json/"
