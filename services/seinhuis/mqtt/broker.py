"""Where a broker is, how to prove who we are, and a paho client set up for it."""

import os
import socket
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import SplitResult, unquote, urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from seinhuis.common.errors import BadInput
from seinhuis.common.text import read_text

DEFAULT_BROKER = "mqtt://127.0.0.1:1883"
KEEPALIVE_S = 3

_PORTS = {"mqtt": 1883, "tcp": 1883, "mqtts": 8883, "ssl": 8883}
C = TypeVar("C", bound=Client)


@dataclass(frozen=True)
class Broker:
    """An MQTT broker and the credentials for it. It never prints its password."""

    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = field(default=None, repr=False, compare=False)

    @classmethod
    def from_url(
        cls,
        url: str = DEFAULT_BROKER,
        *,
        password_file: str | Path | None = None,
        ca_file: str | Path | None = None,
        cert_file: str | Path | None = None,
        key_file: str | Path | None = None,
    ) -> "Broker":
        """Reads `mqtt://[USER@]HOST[:PORT]`, or `mqtts://` for TLS with a verified certificate.

        The password comes from `password_file`, else the URL, else $SEINHUIS_MQTT_PASSWORD.
        """
        parts, host, port = _split(url)
        secure = _PORTS[parts.scheme] == _PORTS["mqtts"]
        if not secure and any((ca_file, cert_file, key_file)):
            raise BadInput("certificates are given but the broker's URL has no TLS: start it with mqtts://")
        username, password = _credentials(parts, password_file)
        return cls(host, port, username, password, _tls(ca_file, cert_file, key_file) if secure else None)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    def client(self, client_id: str = "") -> Client:
        """An unconnected client. The caller connects, and subscribes again in `on_connect`."""
        return self.equip(Client(CallbackAPIVersion.VERSION2, client_id=client_id))

    def equip(self, client: C) -> C:
        if self.username:
            client.username_pw_set(self.username, self.password)
        if self.tls:
            client.tls_set_context(self.tls)
        client.reconnect_delay_set(1, 2)
        client.on_socket_open = _no_delay
        return client


def read_secret(path: Path) -> str:
    """The first line of a file that holds a password or a token."""
    secret = read_text(path, 4096).partition("\n")[0]
    if not secret:
        raise BadInput(f"{path}: its first line is empty")
    return secret


def _split(url: str) -> tuple[SplitResult, str, int]:
    """The URL's parts, its host and its port."""
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        default_port = _PORTS[parts.scheme]
        if not parts.hostname or parts.path.strip("/") or parts.query or parts.fragment:
            raise ValueError
        parts.hostname.encode("idna")
        return parts, parts.hostname, parts.port or default_port
    except (ValueError, KeyError):
        # The URL is not repeated: it may hold a password.
        raise BadInput("a broker is given as mqtt://[USER@]HOST[:PORT], or mqtts:// for TLS") from None


def _credentials(parts: SplitResult, password_file: str | Path | None) -> tuple[str | None, str | None]:
    username = unquote(parts.username or "") or os.environ.get("SEINHUIS_MQTT_USERNAME") or None
    if not password_file:
        return username, unquote(parts.password or "") or os.environ.get("SEINHUIS_MQTT_PASSWORD") or None
    password = read_secret(Path(password_file))
    if not username:
        raise BadInput("a password needs a user name: give the broker as mqtt://USER@HOST")
    return username, password


def _no_delay(_client: Client, _userdata: Any, sock: Any) -> None:
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # else a round trip takes 40 ms or more


def _tls(ca: str | Path | None, cert: str | Path | None, key: str | Path | None) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError as error:
        raise BadInput(f"{ca}: not a readable CA certificate: {error.strerror or error}") from None
    if key and not cert:
        raise BadInput(f"{key}: a key needs its client certificate too")
    if cert:
        try:
            context.load_cert_chain(cert, key, password="")  # never prompt: a service has no terminal
        except OSError as error:
            cause = error.strerror or error
            raise BadInput(f"{cert}: not a readable certificate with an unencrypted key: {cause}") from None
    return context
