"""What the report's script needs to follow the timeline: for each row, what changed at it."""

from typing import Any

from seinhuis.common.times import offset_ms
from seinhuis.dashboard.drawings import cached_drawing
from seinhuis.dashboard.state import counts_of, track_of
from seinhuis.equipment import Site
from seinhuis.interlocking.events import Event
from seinhuis.interlocking.memory import COUNT, TRUE
from seinhuis.interlocking.state import SiteState

Step = dict[str, Any]
"""`clock` is the site's steady clock. `ahead` is how far the time in the tables is ahead of that clock, and
`offset` how far it is ahead of UTC: both are given whenever they change."""


class Steps:
    def __init__(self, site_state: SiteState) -> None:
        self._site_state = site_state
        self._sent: Step = {}
        self._clocks_as_of: tuple[int, int] | None = None
        """The minute and the skew: while both stay, so do the clocks."""

    def whole(self, site: Site, at_ms: int, clock_ms: int) -> Step:
        """For the first row, and for each that puts other rules in force."""
        self._clocks_as_of = None
        tables = self._news(_clocks(at_ms, clock_ms) | track_of(site, self._site_state))
        return {
            "clock": clock_ms,
            "values": self._site_state.values,
            "drawing": cached_drawing(site),
            **tables,
        }

    def after(self, site: Site, event: Event) -> Step:
        tables: Step = {}
        if self._clocks_as_of != (as_of := (event.at // 60_000, event.skew)):
            self._clocks_as_of = as_of
            tables |= _clocks(event.at, event.clock_ms)
        kinds = {key[: key.find(":") + 1] for key in event.memory}
        if event.trains or TRUE in kinds:
            tables |= track_of(site, self._site_state)
        elif COUNT in kinds:
            tables["counts"] = counts_of(site, self._site_state)
        return {"clock": event.clock_ms, "values": dict(event.changes), **self._news(tables)}

    def _news(self, tables: Step) -> Step:
        news = {name: table for name, table in tables.items() if table != self._sent.get(name)}
        self._sent |= news
        return news


def _clocks(at_ms: int, clock_ms: int) -> Step:
    offset = offset_ms(at_ms, None)
    return {"ahead": at_ms + offset - clock_ms, "offset": offset}
