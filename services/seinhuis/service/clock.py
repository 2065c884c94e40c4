"""A site's steady clock: it reads like UTC in milliseconds, but never jumps and never goes back."""

import time

from seinhuis.common.lease_clock import monotonic_ms
from seinhuis.interlocking.state import SiteState

_JITTER_MS = 20


def wall_ms() -> int:
    return time.time_ns() // 1_000_000


class SiteClock:
    """Goes on from where the stored history left off, so that it never runs behind the stored events."""

    def __init__(self, site_state: SiteState, last_tick: int) -> None:
        ahead_ms = max(0, site_state.clock_ms - site_state.at)
        self.offset_ms = max(wall_ms() + ahead_ms, site_state.clock_ms + 1, last_tick + 1) - monotonic_ms()
        self._skew = 0

    def read(self) -> tuple[int, int]:
        """The steady time, and how far that is ahead of UTC."""
        now_ms = monotonic_ms() + self.offset_ms
        skew = now_ms - wall_ms()
        if abs(skew - self._skew) > _JITTER_MS:
            self._skew = skew
        return now_ms, self._skew
