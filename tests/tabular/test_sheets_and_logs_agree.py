"""A time means the same in a sheet as in a logger's table."""

import pytest

from seinhuis.common.errors import BadInput
from seinhuis.ingest.log_clock import LogClock
from seinhuis.simulation.time_column import Cell, read_times

pytestmark = pytest.mark.usefixtures("in_the_netherlands")
MINUTE = 60_000


def as_a_sheet(times, separator):
    since_start = list(read_times([Cell(*cell) for cell in enumerate(times)], "sheet", separator)[1].values())
    return [time_ms - since_start[0] for time_ms in since_start]


def as_a_log(times, separator):
    clock = LogClock(None, None, lambda: times, separator)
    moments = [clock.read(text) for text in times]
    return [at_ms - moments[0] for at_ms in moments]


@pytest.mark.parametrize("read", [as_a_sheet, as_a_log])
@pytest.mark.parametrize(
    ("times", "separator", "meant"),
    [
        (["0", "1.500"], ",", [0, 1500]),
        (["0", "1,500"], ";", [0, 1500]),
        (["0.000", "1.500"], ";", [0, 1500]),
        (["0", "1.500", "2.25"], "\t", [0, 1500, 2250]),
        (["0", "1 500", "1.600,5", "2e3"], ";", [0, 1_500_000, 1_600_500, 2_000_000]),
        (["0", "250 ms", "2 s"], ",", [0, 250, 2000]),
        (["23:59:00", "00:01:00"], ",", [0, 2 * MINUTE]),
        (["2026-10-25 01:50", "02:50", "02:10", "03:00"], ",", [0, 60 * MINUTE, 80 * MINUTE, 130 * MINUTE]),
    ],
)
def test_what_can_be_read_reads_alike(read, times, separator, meant):
    assert read(times, separator) == meant


@pytest.mark.parametrize("read", [as_a_sheet, as_a_log])
@pytest.mark.parametrize(
    ("times", "separator", "cause"),
    [
        (["0", "1.500"], ";", "write 1500 or 1.50"),
        (["0", "1.500"], "\t", "write 1500 or 1.50"),
        (["0,5", "1.500"], "|", "write 1500 or 1.50"),
        (["46186.58333"], ",", "a spreadsheet's count of days"),
        (["2026-10-25 02:10"], ",", "comes twice"),
        (["2026-03-29 01:59", "02:30"], ",", "the start of summer time skips"),
        (["03/04/2026 12:00"], ",", "is ambiguous"),
    ],
)
def test_what_is_in_doubt_is_refused_alike(read, times, separator, cause):
    with pytest.raises(BadInput, match=cause):
        read(times, separator)


def test_a_repeated_hour_with_no_step_back_is_refused_in_a_sheet_and_told_of_in_a_log():
    """A sheet's author can add the offset. A log is what it is, so it is read, and the guess is named."""
    times = ["2026-10-25 01:50", "02:10", "03:10"]
    with pytest.raises(BadInput, match="sheet:1: '02:10' is ambiguous"):
        as_a_sheet(times, ",")
    clock = LogClock(None, None, lambda: times)
    assert clock.read(times[0]) + 20 * MINUTE == clock.read(times[1])
    assert "'02:10' came twice" in clock.remarks()[0]
