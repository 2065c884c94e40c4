"""Times as a site file writes them: "90 s", "2 min", or a number of seconds."""

import re

from seinhuis.common.errors import quoted
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.tables import MAX_SECONDS, Duration

UNITS = {"s": 1, "min": 60}
_WRITTEN = re.compile(r"\s*([0-9]{1,9}(?:\.[0-9]{1,9})?)\s*(s|min)\s*", re.IGNORECASE)


def seconds(builder: Builder, written: Duration, *keys: str | int, or_zero: bool = False) -> float:
    if isinstance(written, str):
        if not (parts := _WRITTEN.fullmatch(written)):
            raise builder.error(f'{quoted(written)} is no time: write it like "90 s" or "2 min"', *keys)
        written = float(parts[1]) * UNITS[parts[2].lower()]
    if or_zero and written == 0:
        return 0.0
    if not 0.001 <= written <= MAX_SECONDS:
        raise builder.error(f"a time is from 0.001 to {MAX_SECONDS} s", *keys)
    return float(written)
