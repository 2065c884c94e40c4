"""Arguments and options that several commands share."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

_MQTT = "MQTT connection"

SiteArgument = Annotated[
    str, typer.Argument(metavar="SITE", help="A built-in site, or the path of a site file.")
]
SitesArgument = Annotated[
    list[str] | None,
    typer.Argument(metavar="[SITE]...", help="Built-in sites or site files. By default all built-in sites."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
StoreOption = Annotated[
    str | None,
    typer.Option(
        metavar="PATH-OR-URL",
        envvar="SEINHUIS_STORE",
        help="A SQLite file or a postgresql:// URL. By default a file in your data folder.",
    ),
]
BrokerOption = Annotated[
    str,
    typer.Option(
        metavar="URL",
        envvar="SEINHUIS_BROKER",
        help="mqtt://USER@HOST:PORT, or mqtts:// for TLS.",
        rich_help_panel=_MQTT,
    ),
]
PrefixOption = Annotated[
    str, typer.Option(envvar="SEINHUIS_PREFIX", help="What every topic starts with.", rich_help_panel=_MQTT)
]
PasswordFileOption = Annotated[
    Path | None,
    typer.Option(
        envvar="SEINHUIS_MQTT_PASSWORD_FILE",
        help="A file with the broker password. Or set SEINHUIS_MQTT_PASSWORD.",
        rich_help_panel=_MQTT,
    ),
]
CaFileOption = Annotated[
    Path | None,
    typer.Option(
        envvar="SEINHUIS_CA_FILE", help="The CA that signed the broker's certificate.", rich_help_panel=_MQTT
    ),
]
CertFileOption = Annotated[
    Path | None,
    typer.Option(envvar="SEINHUIS_CERT_FILE", help="A client certificate.", rich_help_panel=_MQTT),
]
KeyFileOption = Annotated[
    Path | None,
    typer.Option(envvar="SEINHUIS_KEY_FILE", help="The client certificate's key.", rich_help_panel=_MQTT),
]
HttpTokenFileOption = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        envvar="SEINHUIS_HTTP_TOKEN_FILE",
        help="The dashboard's tokens, needed off the loopback: one token, or lines of "
        "NAME viewer|operator TOKEN. Or set SEINHUIS_HTTP_TOKEN.",
    ),
]


def http_tokens(file: Path | None) -> str | None:
    """The text that holds the dashboard's tokens."""
    from seinhuis.common.errors import BadInput
    from seinhuis.common.text import read_text

    if not file:
        return os.environ.get("SEINHUIS_HTTP_TOKEN") or None
    text = read_text(file, 64 * 1024)
    if not text.strip(", ;\t\n"):
        raise BadInput(f"{file}: it is empty")
    return text


def connection_flags(broker: str, prefix: str) -> str:
    """What a suggested command needs to reach the same service."""
    from seinhuis.mqtt.broker import DEFAULT_BROKER
    from seinhuis.protocol.topics import DEFAULT_PREFIX

    given = (("--broker", broker, DEFAULT_BROKER), ("--prefix", prefix, DEFAULT_PREFIX))
    return "".join(f" {flag} {shlex.quote(value)}" for flag, value, default in given if value != default)
