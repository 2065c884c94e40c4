"""Prints what happens in the demo."""

from collections.abc import Callable, Sequence

from seinhuis.railway.logbook import Remark

LEADING_SITE = "rensel"


class Narrator:
    def __init__(self, site_ids: Sequence[str], write: Callable[[str], None]) -> None:
        self._leader = LEADING_SITE if LEADING_SITE in site_ids else site_ids[0]
        self._width = max(map(len, site_ids))
        self._write = write
        self._last: dict[str, Remark] = {}

    def narrate(self, now_ms: int, site: str, remark: Remark) -> None:
        """Somebody who tries the same thing again is not told of twice."""
        repeated = self._last.get(site) == remark
        self._last[site] = remark
        if remark.headline or (site == self._leader and not repeated):
            minutes, seconds = divmod(now_ms // 1000, 60)
            self._write(f"{minutes:3}:{seconds:02}  {site:{self._width}}  {remark.text}")
