"""Makes room to archive a SQLite store whose disk is full.

Even to delete rows, SQLite must first write. So a service keeps a reserve: a file beside the store, which
`archive` deletes when it needs the room. That works while the service runs.

With no reserve, the service must be stopped, and the store is changed on the disk that the archive goes to:

    1. It is copied there, and the copy is changed.
    2. A link to the copy takes the place of the store, which frees the store's room.
    3. The smaller file is copied back, and takes the place of the link.

Each replacement is atomic, so at every moment the store's path leads to a whole store.
"""

import logging
import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from seinhuis.common.errors import BadInput
from seinhuis.store.copying import back_up, sync_folder
from seinhuis.store.errors import Damaged
from seinhuis.store.sqlite import SQLiteDatabase
from seinhuis.store.store import Store

RESERVE_BYTES = 8 * 2**20
"""Twice what the WAL grows to between two checkpoints."""
_AWAY = ".while-archiving"

log = logging.getLogger("seinhuis")


def keep_reserve(store_path: Path) -> None:
    """Makes the reserve, unless it is there or would take the last of the disk."""
    reserve = _beside(store_path, ".reserve")
    with suppress(OSError):
        if reserve.exists() and reserve.stat().st_size == RESERVE_BYTES:
            return
        if _free_bytes(store_path) < 2 * RESERVE_BYTES:
            return
        with reserve.open("wb") as file:
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, RESERVE_BYTES)
            else:
                file.write(os.urandom(RESERVE_BYTES))  # a disk may compress zeros away


def change_with_room(store_path: Path, change: Callable[[str], None], elsewhere: Path) -> None:
    """Calls `change` with the store's path, or with that of a copy in the folder `elsewhere`."""
    reserve = _beside(store_path, ".reserve")
    had_reserve = reserve.exists()
    if _free_bytes(store_path) < RESERVE_BYTES:
        reserve.unlink(missing_ok=True)
    try:
        change(str(store_path))
    except BadInput as error:
        if isinstance(error, Damaged) or _free_bytes(store_path) >= RESERVE_BYTES:
            raise
        _change_elsewhere(store_path, change, elsewhere)
    if had_reserve:
        keep_reserve(store_path)


def move_back(store_path: Path) -> None:
    """Step 3, if the store's path leads to a copy elsewhere."""
    away = Path(os.path.realpath(store_path))
    if not away.name.endswith(_AWAY) or not store_path.is_symlink():
        return
    link = store_path
    while (target := link.parent / os.readlink(link)).is_symlink():
        link = target
    arriving = link.with_name(f"{link.name}.arriving")
    try:
        with Store(database := SQLiteDatabase(away, write=True)):
            database.make_one_file(database.format)
            for ending in ("-wal", "-shm"):  # those of the file that the link replaced
                Path(f"{link}{ending}").unlink(missing_ok=True)
            _copy_durably(away, arriving)
            arriving.replace(link)
            sync_folder(link.parent)
    except (OSError, BadInput) as error:
        arriving.unlink(missing_ok=True)
        cause = getattr(error, "strerror", None) or error
        log.warning("%s stays a link to %s for now (%s); the next archive moves it back", link, away, cause)
        return
    for path in (away, Path(f"{away}.lock")):
        path.unlink(missing_ok=True)


def _change_elsewhere(store_path: Path, change: Callable[[str], None], elsewhere: Path) -> None:
    place = Path(os.path.realpath(store_path))
    away = elsewhere.absolute() / f"{place.name}{_AWAY}"
    with Store(database := SQLiteDatabase(place)) as source:
        try:
            database.keep_writers_out()
        except BadInput:
            raise BadInput(
                f"the disk of {store_path} is full, and has no reserve left. Nothing is lost:"
                " stop the service, give this command again, and start the service"
            ) from None
        for ending in ("", "-wal", "-shm"):  # a run that was killed before step 2 may have left them
            Path(f"{away}{ending}").unlink(missing_ok=True)
        back_up(source, away)
        change(str(away))
        _copy_access(place, away)
        link = place.with_name(f"{place.name}.link")
        link.unlink(missing_ok=True)
        link.symlink_to(away)
        link.replace(place)
        sync_folder(place.parent)
    move_back(store_path)


def _copy_durably(source: Path, destination: Path) -> None:
    shutil.copyfile(source, destination)
    _copy_access(source, destination)
    with destination.open("r+b") as file:
        os.fsync(file.fileno())


def _copy_access(source: Path, destination: Path) -> None:
    """The service may run as another user than this command does."""
    shutil.copymode(source, destination)
    if hasattr(os, "chown"):
        with suppress(PermissionError):
            os.chown(destination, source.stat().st_uid, source.stat().st_gid)


def _beside(store_path: Path, ending: str) -> Path:
    return Path(f"{os.path.realpath(store_path)}{ending}")


def _free_bytes(store_path: Path) -> int:
    return shutil.disk_usage(Path(os.path.realpath(store_path)).parent).free
