"""From what a user typed after `--store` to an open store."""

import re
from pathlib import Path

from platformdirs import user_data_path

from seinhuis.common.errors import BadInput
from seinhuis.store.sqlite import SQLiteStore
from seinhuis.store.store import Store

_NO_PATH = re.compile(r"://|^postgres(ql)?:|\b(host|dbname|password)=", re.IGNORECASE)


def is_postgres(where: str) -> bool:
    return where.startswith(("postgresql://", "postgres://"))


def default_path() -> Path:
    return user_data_path("seinhuis", appauthor=False) / "store.sqlite"


def open_store(where: str | None, *, write: bool = False) -> Store:
    """For reading, the store must exist and is never changed. For writing, it is created if need be."""
    if where and is_postgres(where):
        try:
            from seinhuis.store.postgres import PostgresStore
        except ImportError:
            raise BadInput("PostgreSQL needs an extra: in the checkout, pip install '.[postgres]'") from None
        return PostgresStore(where, write=write)
    # A mistyped URL must not become the name of a file: it may hold a password.
    if where and _NO_PATH.search(where) and not where.startswith("sqlite:///"):
        raise BadInput("a store is the path of a SQLite file, or a postgresql:// URL")
    return SQLiteStore(
        Path(where.removeprefix("sqlite:///")).expanduser() if where else default_path(), write=write
    )
