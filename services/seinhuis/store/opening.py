"""From what a user typed after `--store` to an open store."""

import logging
import re
from collections.abc import Callable
from pathlib import Path

from platformdirs import user_data_path

from seinhuis.common.errors import BadInput
from seinhuis.store.database import FORMAT
from seinhuis.store.sqlite import SQLiteDatabase
from seinhuis.store.store import Store

log = logging.getLogger("seinhuis")
_NO_PATH = re.compile(r"://|^postgres(ql)?:|\b(host|dbname|password)=", re.IGNORECASE)


def is_postgres(where: str) -> bool:
    return where.startswith(("postgresql://", "postgres://"))


def default_path() -> Path:
    return user_data_path("seinhuis", appauthor=False) / "store.sqlite"


def open_store(
    where: str | None, *, write: bool = False, vet: Callable[[Store], object] | None = None
) -> Store:
    """For reading, the store must exist and is never changed. For writing, it is created if need be.

    For writing, an earlier format migrates. `vet` sees it first, and by raising leaves it as it was.
    """
    store = _open(where, write)
    if write and store.format < FORMAT:
        try:
            for site in store.sites():
                store.site_state(site)
            if vet:
                vet(store)
            store.upgrade()
        except BaseException:
            store.close()
            raise
        log.warning("store %s now has format %d, which earlier releases cannot open", store.name, FORMAT)
    return store


def open_beside_the_service(where: str | None) -> Store:
    """For archiving, which writes but stores no event. The store must exist."""
    store = _open(where, write=False, beside=True)
    if store.format == 1:
        store.close()
        return open_store(where, write=True)
    return store


def _open(where: str | None, write: bool, beside: bool = False) -> Store:
    if where and is_postgres(where):
        try:
            from seinhuis.store.postgres import PostgresDatabase
        except ImportError as error:
            if "libpq" in str(error):
                raise BadInput("PostgreSQL needs the library libpq here: sudo apt install libpq5") from None
            raise BadInput("PostgreSQL needs an extra: in the checkout, pip install '.[postgres]'") from None
        return Store(PostgresDatabase(where, write=write))
    # A mistyped URL must not become the name of a file: it may hold a password.
    if where and _NO_PATH.search(where) and not where.startswith("sqlite:///"):
        raise BadInput("a store is the path of a SQLite file, or a postgresql:// URL")
    path = Path(where.removeprefix("sqlite:///")).expanduser() if where else default_path()
    return Store(SQLiteDatabase(path, write=write, beside=beside))
