"""Stored times, which are UTC milliseconds, as people read them."""

from datetime import UTC, datetime, timedelta, tzinfo

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def moment(at_ms: int, zone: tzinfo | None = UTC) -> datetime:
    """A `zone` of None is this machine's."""
    return (_EPOCH + timedelta(milliseconds=at_ms)).astimezone(zone)


def iso(at_ms: int) -> str:
    return moment(at_ms).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def clock_time(at_ms: int, today_ms: int, zone: tzinfo | None = UTC) -> str:
    """Such as 14:02:11, with the date before it if that is not the day of `today_ms`."""
    then = moment(at_ms, zone)
    return then.strftime("%H:%M:%S" if then.date() == moment(today_ms, zone).date() else "%Y-%m-%d %H:%M:%S")
