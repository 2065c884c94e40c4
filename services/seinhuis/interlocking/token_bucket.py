"""Limits on what one sender may cost, so that a flood cannot fill the disk or the log."""


class TokenBucket:
    """A token bucket: it holds `burst`, and gains `per_s` each second."""

    def __init__(self, burst: float, per_s: float) -> None:
        self._burst = self._left = burst
        self._per_ms = per_s / 1000
        self._at_ms = 0

    def spend(self, cost: int, now_ms: int) -> bool:
        if self._left < cost or now_ms != self._at_ms:
            self._left = min(self._burst, self._left + max(now_ms - self._at_ms, 0) * self._per_ms)
            self._at_ms = now_ms
            if self._left < cost:
                return False
        self._left -= cost
        return True
