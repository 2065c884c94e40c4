"""Writes the rows of a recording, for a log that has readings and knows of no gateways."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from seinhuis.equipment import Site
from seinhuis.interlocking.state import SiteState
from seinhuis.simulation.actions import AT_REST
from seinhuis.simulation.playback import Playback
from seinhuis.simulation.sheet import Row


def beginning(at_ms: int, counts_clear: bool, source: str) -> Row:
    assumed = ", with the counted sections taken to be clear" if counts_clear else ""
    return Row(0, at_ms, "new-store", AT_REST if counts_clear else "", note=f"{source} begins{assumed}")


class LoggedField:
    """Rows have UTC times, and wait in `rows` to be taken.

    With `decides`, the site's logic runs along, so that `commanded` can say what its outputs are.
    """

    def __init__(self, site: Site, first: Row, decides: bool = False) -> None:
        self.site = site
        self.now_ms = first.time_ms
        self.levels: dict[str, str] = {}
        """Those that are known."""
        self.heard: set[str] = set()
        self._rows: list[Row] = []
        self._playback = Playback(site, SiteState(), first.time_ms) if decides else None
        self._owed: dict[str, None] = {}
        """Levels that are known, but must be said again after their gateway's loss."""
        self._last_ms = first.time_ms
        self._because: list[str] = []
        self._add(first)

    def take(self) -> Iterator[Row]:
        for name in list(self._owed):
            self._report(name, self.levels[name])
        if self._because:
            self._add(Row(0, self.now_ms, "wait"))
        rows, self._rows = self._rows, []
        return iter(rows)

    def end(self) -> Iterator[Row]:
        if self._last_ms < self.now_ms:
            self._add(Row(0, self.now_ms, "wait"))
        return self.take()

    def commanded(self, output: str) -> str:
        assert self._playback
        return self._playback.site_state.values[output]

    def wait_until(self, at_ms: int) -> None:
        self.now_ms = at_ms
        if self._playback:
            self._playback.wait_until(at_ms)
            self._playback.take()

    @property
    def due_ms(self) -> int | None:
        """When a timer of the site next runs out."""
        return self._playback.due_ms if self._playback else None

    def remark(self, note: str) -> None:
        self._add(Row(0, self.now_ms, "wait", note=note))

    def explain(self, note: str) -> None:
        """A note for the next row."""
        self._because.append(note)

    def set(self, name: str, value: str, count: int | None = None) -> None:
        if name in self.site.heads:
            self._report(name, value, count)
        elif self.levels.get(name) != value:
            self.levels[name] = value
            self._report(name, value)

    def hear(self, gateway: str, heard: bool = True, note: str = "") -> None:
        if heard != (gateway in self.heard):
            (self.heard.add if heard else self.heard.discard)(gateway)
            self._add(Row(0, self.now_ms, "heard" if heard else "unheard", gateway, note=note))

    def lose(self, gateway: str, unknown: Iterable[str] = (), note: str = "") -> None:
        """Anything may have happened unseen. The wire has no other way to make one level unknown."""
        for name in unknown:
            self.levels.pop(name, None)
            self._owed.pop(name, None)
        self._owed |= {name: None for name in self.site.gateways[gateway] if name in self.levels}
        self._add(Row(0, self.now_ms, "lost", gateway, note=note))

    def _report(self, name: str, value: str, count: int | None = None) -> None:
        self._owed.pop(name, None)
        gateway = self.site.levels.get(name) or self.site.heads[name]
        self._add(Row(0, self.now_ms, "set" if gateway in self.heard else "late", name, value, count))

    def _add(self, row: Row) -> None:
        if self._because:
            row, self._because = replace(row, note="; ".join(filter(None, [*self._because, row.note]))), []
        self._rows.append(row)
        self._last_ms = row.time_ms
        if self._playback:
            self._playback.play(row)
            self._playback.take()
