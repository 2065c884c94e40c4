"""A postgresql:// URL into connection settings, and a name for it that is safe to print."""

import os
from pathlib import Path

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from seinhuis.common.errors import BadInput, printable
from seinhuis.mqtt.broker import read_secret

_DEFAULTS = {"application_name": "seinhuis", "connect_timeout": "3"}


def read_url(url: str) -> tuple[str, str]:
    """The name and the settings. With no password from us, libpq tries $PGPASSWORD and ~/.pgpass."""
    try:
        parts = {key: str(value) for key, value in conninfo_to_dict(url).items()}
        host, port, database = (parts.get(key, "") for key in ("host", "port", "dbname"))
        # An unescaped @ or / spills the password into these, and so into every message.
        if "@" in host + database or port.strip("0123456789,"):
            raise ValueError
    except (psycopg.Error, ValueError):
        raise BadInput(
            "a PostgreSQL store is given as postgresql://USER@HOST:PORT/DATABASE, with libpq's parameters "
            "after a '?'; in a password, write @ as %40, / as %2F and % as %25"
        ) from None
    if file := os.environ.get("SEINHUIS_POSTGRES_PASSWORD_FILE"):
        parts["password"] = read_secret(Path(file))
    elif password := os.environ.get("SEINHUIS_POSTGRES_PASSWORD"):
        parts.setdefault("password", password)
    user = parts.get("user", "")
    name = f"postgresql://{user and user + '@'}{host}{port and ':' + port}/{database}"
    return printable(name), make_conninfo("", **_DEFAULTS | parts)
