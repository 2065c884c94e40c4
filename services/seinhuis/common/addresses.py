"""Addresses that the service listens on."""

import errno
import ipaddress
import os
import socket

from seinhuis.common.errors import BadInput, printable, quoted


def host_and_port(text: str, option: str) -> tuple[str, int]:
    """Reads HOST:PORT; a bare PORT is on the loopback."""
    host, _, port = text.rpartition(":")
    if not (port.isascii() and port.isdigit() and len(port) <= 5 and int(port) < 2**16):
        raise BadInput(f"{option} {quoted(text)}: expected HOST:PORT, such as 127.0.0.1:8000")
    return host.strip("[]") or "127.0.0.1", int(port)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().rstrip(".") == "localhost"


def listen_on(host: str, port: int, who: str, advice: str) -> socket.socket:
    """A listening socket for `who`; port 0 takes any free one. `advice` is for a port in use."""
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OverflowError, TypeError, UnicodeError):
        cause = "that is no host and port"
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            cause = f"the port is in use; {advice}"
        else:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
    raise BadInput(f"{who} cannot listen on port {port} of {printable(host)}: {cause}")
