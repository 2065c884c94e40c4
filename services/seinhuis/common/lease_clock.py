"""The clock that every lease is measured on."""

import time

_BOOT_CLOCK = getattr(time, "CLOCK_BOOTTIME", None)


def monotonic_ms() -> int:
    """Linux's monotonic clock stands still in a suspend, and a lease must not; its boot clock runs on."""
    return (time.monotonic_ns() if _BOOT_CLOCK is None else time.clock_gettime_ns(_BOOT_CLOCK)) // 1_000_000
