"""Keeps the drawings that were last asked for, since laying out a large plan takes a while."""

import threading

from seinhuis.dashboard.drawing import Drawing, drawing_of
from seinhuis.dashboard.state import file_digest
from seinhuis.equipment import Site

MAX_KEPT = 128

_kept: dict[tuple[str, str], Drawing] = {}
_lock = threading.Lock()


def cached_drawing(site: Site) -> Drawing:
    key = site.id, file_digest(site)
    with _lock:
        _kept[key] = drawing = _kept.pop(key, None) or drawing_of(site)
        if len(_kept) > MAX_KEPT:
            del _kept[next(iter(_kept))]
    return drawing
