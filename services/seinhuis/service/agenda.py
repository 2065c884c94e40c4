"""Which sites the loop must attend to: now, because something came for them, or later, by the clock."""

import heapq
from collections.abc import Iterator


class Agenda:
    def __init__(self) -> None:
        self.waits = 0
        """How often the loop has waited. Any time may have gone by with each."""
        self._active: dict[str, None] = {}
        self._due_ms: dict[str, int] = {}
        self._queue: list[tuple[int, str]] = []
        """A heap. An entry that no longer agrees with `_due_ms` is skipped when it comes up."""

    @property
    def has_active(self) -> bool:
        return bool(self._active)

    def activate(self, site: str) -> None:
        """The site has had a message or a timer, so it takes part in the end of this turn."""
        self._active[site] = None

    def take_active(self) -> list[str]:
        active, self._active = self._active, {}
        return list(active)

    def schedule(self, site: str, due_ms: int) -> None:
        """An earlier time for the same site stands."""
        if site not in self._due_ms or due_ms < self._due_ms[site]:
            self._due_ms[site] = due_ms
            heapq.heappush(self._queue, (due_ms, site))

    def next_due_ms(self, at_latest_ms: int) -> int:
        return min(at_latest_ms, self._queue[0][0]) if self._queue else at_latest_ms

    def take_due(self, now_ms: int) -> Iterator[str]:
        while self._queue and self._queue[0][0] <= now_ms:
            due_ms, site = heapq.heappop(self._queue)
            if self._due_ms.get(site) == due_ms:
                del self._due_ms[site]
                yield site

    def forget(self, site: str) -> None:
        self._active.pop(site, None)
        self._due_ms.pop(site, None)
