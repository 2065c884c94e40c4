"""What the user says of a log that the log does not."""

from dataclasses import dataclass

from seinhuis.tabular.written_time import Order, WrittenTime


@dataclass(frozen=True)
class Options:
    at_rest: bool = False
    gap_ms: int | None = None
    """No line for longer than this is a gap. None: judge by the log's own rate. 0: nothing is."""
    start: WrittenTime | None = None
    order: Order | None = None
    format: str | None = None
    """What was given to `mosquitto_sub -F`."""
    prefix: str | None = None
