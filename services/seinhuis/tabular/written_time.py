"""One time as somebody wrote it: a clock time, or a date with or without one."""

import re
from datetime import date, datetime, time, timedelta, timezone
from typing import Literal, NamedTuple

from seinhuis.common.errors import BadInput, quoted
from seinhuis.common.times import from_local, moment

Order = Literal["day first", "month first"]
DAY_MS = 86_400_000
_YEARS = range(1800, 3000)
_MONTHS = {
    name: number
    for number, names in enumerate(
        ("jan", "feb", "mar mrt maa", "apr", "may mei", "jun", "jul", "aug", "sep", "oct okt", "nov", "dec"),
        1,
    )
    for name in names.split()
}
_DATES = [
    re.compile(pattern + r"(?:$|t|,? +|_)")
    for pattern in (
        r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?=t)",
        r"(?P<one>\d\d?)(?P<mark>[-/.])(?P<two>\d\d?)(?P=mark)(?P<year>\d{4}|\d\d(?= ))",
        r"(?P<day>\d\d?)[- ](?P<month>[a-z]{3})[a-z]*\.?[- ](?P<year>\d{4}|\d\d)",
        r"(?P<month>[a-z]{3})[a-z]*\.? (?P<day>\d\d?),? (?P<year>\d{4})",
    )
]
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?P<mark>[:.]?)(?P<minute>\d\d)(?:(?P=mark)(?P<second>\d\d))?(?:[.,](?P<part>\d{1,9}))?"
    r" *(?:(?P<half>[ap])\.?m\.?)? *(?P<zone>z|utc|gmt|cet|cest)?(?P<offset>[+-]\d\d?(?::?\d\d(?::\d\d)?)?)?"
)
_ZONE_MINUTES = {"z": 0, "utc": 0, "gmt": 0, "cet": 60, "cest": 120}


class AmbiguousTime(BadInput):
    """It is a time, but it can be read in more than one way."""


class DayOrMonthFirst(AmbiguousTime):
    """A date such as 03/04/2026, where no other date shows the order."""


class WrittenTime(NamedTuple):
    text: str
    day: date | None
    since_midnight_ms: int | None
    zone: timezone | None

    def on(self, day: date) -> list[int]:
        """The UTC times that this can mean: two when summer time ends, none in the hour that it skips."""
        naive = datetime.combine(day, time()) + timedelta(milliseconds=self.since_midnight_ms or 0)
        if self.zone:
            return [round(naive.replace(tzinfo=self.zone).timestamp() * 1000)]
        first, second = (from_local(naive.replace(fold=fold)) for fold in (0, 1))
        return [] if first > second else sorted({first, second})

    def not_one_moment(self, meanings: list[int]) -> BadInput:
        if not meanings:
            return BadInput(f"{quoted(self.text)} is in the hour that the start of summer time skips")
        offsets = (moment(ms, None).isoformat(timespec="seconds")[19:] for ms in meanings)
        return AmbiguousTime(
            f"{quoted(self.text)} is ambiguous: summer time ends, so it comes twice; add "
            + " or ".join(offsets)
        )


def read_time(text: str, order: Order | None = None) -> WrittenTime | None:
    """None if it does not look like a date or clock time at all. `order` is what other dates have shown."""
    rest = " ".join(text.lower().split())
    day = None
    if found := _find_date(rest):
        day, rest = _day(found.groupdict(), text, order), rest[found.end() :]
        if not rest:
            return WrittenTime(text, day, None, None)
    clock = _CLOCK.fullmatch(rest)
    if not clock or not (day or clock["mark"] == ":" or (clock["mark"] and clock["second"])):
        return None
    return WrittenTime(text, day, _since_midnight_ms(clock, text), _zone(clock, text))


def order_shown(text: str) -> Order | None:
    """Whether this date can only be read in one order."""
    found = _DATES[2].match(text.lower())
    if not found or max(int(found["one"]), int(found["two"])) <= 12:
        return None
    return "day first" if int(found["one"]) > 12 else "month first"


def _find_date(text: str) -> re.Match[str] | None:
    return next((found for pattern in _DATES if (found := pattern.match(text))), None)


def _day(parts: dict[str, str], text: str, order: Order | None) -> date:
    if "one" in parts:
        order = order or order_shown(text)
        if order is None and parts["mark"] == "/" and int(parts["one"]) != int(parts["two"]):
            raise DayOrMonthFirst(
                f"{quoted(text)} is ambiguous: day or month first? Write the date as YYYY-MM-DD"
            )
        day, month = (parts["two"], parts["one"]) if order == "month first" else (parts["one"], parts["two"])
    else:
        day, month = parts["day"], parts["month"]
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 2000 if year < 50 else 1900
    if year not in _YEARS:
        raise BadInput(f"{quoted(text)} is not between the years {_YEARS[0]} and {_YEARS[-1]}")
    try:
        return date(year, _MONTHS.get(month) or int(month), int(day))
    except ValueError:
        raise BadInput(f"{quoted(text)} is no date in the calendar") from None


def _since_midnight_ms(clock: re.Match[str], text: str) -> int:
    if clock["part"] and not clock["second"]:
        raise AmbiguousTime(
            f"{quoted(text)} is ambiguous: a spreadsheet seems to have cut off the hours; format the column"
            " as hh:mm:ss.000"
        )
    hour, minute, second = int(clock["hour"]), int(clock["minute"]), int(clock["second"] or 0)
    if minute > 59 or second > 59 or hour > (12 if clock["half"] else 24):
        raise BadInput(f"{quoted(text)} is no time on the clock")
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    return ((hour * 60 + minute) * 60 + second) * 1000 + round(float(f"0.{clock['part'] or 0}") * 1000)


def _zone(clock: re.Match[str], text: str) -> timezone | None:
    if offset := clock["offset"]:
        digits, seconds = offset[1:6].replace(":", ""), int(offset[7:] or 0)  # Amsterdam had +00:19:32
        hours, minutes = (int(digits), 0) if len(digits) <= 2 else divmod(int(digits), 100)
        if hours > 18 or minutes > 59:
            raise BadInput(f"{quoted(text)} has an offset that no time zone has")
        return timezone(
            timedelta(hours=hours, minutes=minutes, seconds=seconds) * (-1 if offset[0] == "-" else 1)
        )
    return timezone(timedelta(minutes=_ZONE_MINUTES[clock["zone"]])) if clock["zone"] else None
