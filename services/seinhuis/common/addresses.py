"""Addresses that the service listens on."""

import errno
import ipaddress
import socket

from seinhuis.common.errors import BadInput, quoted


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
        return host == "localhost"


def listen_on(host: str, port: int, advice: str) -> socket.socket:
    """A listening socket; port 0 takes any free one. `advice` ends the message for a port in use."""
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise BadInput(f"port {port} on {host} is in use; {advice}") from None
        raise BadInput(f"cannot listen on {host}:{port}: {error.strerror}") from None
    except (TypeError, UnicodeError):
        raise BadInput(f"cannot listen on {quoted(host)}: that is no host name") from None
