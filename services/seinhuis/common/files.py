"""A file that a command writes for its user."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from seinhuis.common.errors import BadInput

_SQLITE = b"SQLite format 3\0"


@contextmanager
def replacing(path: Path, sources: Iterable[Path] = ()) -> Iterator[TextIO]:
    """It gets its name only when it is whole. It never replaces a store, or what it is made from."""
    if path.is_dir():
        raise BadInput(f"{path} is a folder; give the path of a file in it")
    if path.exists() and not path.is_file():  # such as /dev/stdout
        with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
            yield file
        return
    if path.exists():
        with path.open("rb") as old:
            if old.read(len(_SQLITE)) == _SQLITE or any(
                source.exists() and source.samefile(path) for source in sources
            ):
                raise BadInput(f"{path} is evidence, and is not written over; give --output another file")
    unfinished = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        file = unfinished.open("w", encoding="utf-8", errors="replace", newline="")
    except OSError as error:
        raise BadInput(f"{path} cannot be written: {error.strerror}") from None
    try:
        with file:
            yield file
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
