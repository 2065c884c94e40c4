"""Stored times, which are UTC milliseconds, as people read them."""

from datetime import UTC, datetime, timedelta, tzinfo

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EARLIEST_LOCAL = _EPOCH + timedelta(days=3)


def moment(at_ms: int, zone: tzinfo | None = UTC) -> datetime:
    """A `zone` of None is this machine's."""
    then = _EPOCH + timedelta(milliseconds=at_ms)
    try:
        return then.astimezone(zone)
    except OSError:  # Windows knows no local time before 1970
        return then.astimezone(_EARLIEST_LOCAL.astimezone().tzinfo)


def offset_ms(at_ms: int, zone: tzinfo | None) -> int:
    """How far that zone's clock is ahead of UTC at this time."""
    return (moment(at_ms, zone).utcoffset() or timedelta()) // timedelta(milliseconds=1)


def from_local(naive: datetime) -> int:
    """A time on this machine's clock, as it is stored."""
    try:
        return round(naive.timestamp() * 1000)
    except OSError:
        return round(naive.replace(tzinfo=_EARLIEST_LOCAL.astimezone().tzinfo).timestamp() * 1000)


def iso(at_ms: int) -> str:
    return moment(at_ms).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def clock_time(at_ms: int, today_ms: int, zone: tzinfo | None = UTC) -> str:
    """Such as 14:02:11, with the date before it if that is not the day of `today_ms`."""
    then = moment(at_ms, zone)
    return then.strftime("%H:%M:%S" if then.date() == moment(today_ms, zone).date() else "%Y-%m-%d %H:%M:%S")
