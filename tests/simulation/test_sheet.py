import codecs
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from seinhuis.common.errors import BadInput
from seinhuis.simulation.checking import checked, load_sheet
from seinhuis.simulation.sheet import MAX_BYTES, Row, open_sheet, parse_sheet
from seinhuis.simulation.writing import sheet_text
from seinhuis.sites import load_site

CLEAN = """time,action,id,value,count,note
0,wait,,,,één
10.5,set,head-west,up,4,
,set,knob,25,,
1234.25,force-reset,bridge-section,vrij gezien – T4,,
"""  # noqa: RUF001
DUTCH = CLEAN.replace(",", ";").replace("10.5", "10,5").replace("1234.25", "1234,25")
SAVED = {
    "Dutch Excel": DUTCH.replace("\n", "\r\n").encode("cp1252"),
    "Unicode text": DUTCH.replace(";", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "a byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "old line ends": CLEAN.replace("\n", "\r").encode(),
    "a title": f"sep=;\nStoring Rensel, 3 mei;;;;;\n;;;;;\n{DUTCH}".encode(),
    "empty rows and remarks": DUTCH.replace("\n", "\n;;;;;\n \n# set;key;out\n;;;;;a remark\n").encode(),
    "empty columns": "".join(f";{line};;\n" for line in DUTCH.splitlines()).encode(),
    "capitals": CLEAN.replace("time,action", "Time,ACTION")
    .replace("set,head-west,up", "SET,Head-West,Up")
    .encode(),
    "Dutch headings": DUTCH.replace("time;action;id;value;count", "Tijd;Actie;Id;Waarde;Aantal").encode(),
    "spaces": CLEAN.replace(",", "\xa0, ").encode(),
    "all in quotes": "".join('"' + line.replace(";", '","') + '"\n' for line in DUTCH.splitlines()).encode(),
    "formatted numbers": DUTCH.replace("1234,", "1.234,")
    .replace(";4;", ";4,00;")
    .replace(";25;", ";25,0;")
    .encode(),
    "columns turned round": "".join(
        ",".join(it.split(",")[::-1]) + "\n" for it in CLEAN.splitlines()
    ).encode(),
    "short rows": CLEAN.replace(",,\n", "\n").encode(),
    "the header again": CLEAN.replace("10.5", "time,action,id,value,count,note\n10.5").encode(),
}


def meaning(sheet):
    return [(row.time_ms, row.action, row.id, row.value, row.count) for row in sheet.rows]


def with_times(*times, separator=";"):
    header = "time,action,id,value,count,note\n".replace(",", separator)
    return parse_sheet(header + "".join(f'"{time}"{separator}wait\n' for time in times), "s.csv")


@pytest.mark.parametrize("form", SAVED)
def test_a_sheet_reads_as_the_clean_one_however_it_was_saved(tmp_path, form):
    (tmp_path / "s.csv").write_bytes(SAVED[form])
    assert meaning(load_sheet(tmp_path / "s.csv", load_site("rensel"))) == [
        (0, "wait", "", "", None),
        (10_500, "set", "head-west", "up", 4),
        (10_500, "set", "knob", "25", None),
        (1_234_250, "force-reset", "bridge-section", "vrij gezien \u2013 T4", None),
    ]


def test_a_row_s_number_is_its_first_line_in_the_file():
    text = (
        'Title\n\ntime,action,id,value,count,note\n1,wait,,,,"two\nlines"\n\n2,wait,,,,no quotes, a comma\n'
    )
    rows = parse_sheet(text, "s.csv").rows
    assert [(row.line, row.note) for row in rows] == [(4, "two\nlines"), (7, "no quotes, a comma")]


@pytest.mark.parametrize(
    ("times", "seconds"),
    [
        (["", "5", ""], [0, 5, 5]),
        (["1,250", "1,5E+01", "1 000", "2.000,5"], [1.25, 15, 1000, 2000.5]),
        (["0.5", "1.250"], [0.5, 1.25]),
        (["23:59:50", "", "00:00:10,5", "9:00", "23:00", "1:00"], [0, 0, 20.5, 32410, 82810, 90010]),
        (["11:59:59 PM", "12:00:01 am"], [0, 2]),
        (["14.02.11", "14.02.12"], [0, 1]),
        (["2026-05-03 23:59:59", "00:00:01"], [0, 2]),
        (["2026-10-25T02:59:50+02:00", "2026-10-25T02:00:10+01:00", "2026-10-25T01:00:11Z"], [0, 20, 21]),
        (["25-10-2026 01:59:59", "25-10-2026 03:00:00"], [0, 7201]),
        (["2026-10-25 02:30", "2026-10-25 02:59:50", "2026-10-25 02:00:10", "02:40"], [0, 1790, 1810, 4200]),
        (["2026-03-29 01:59:59", "2026-03-29 03:00:00"], [0, 1]),
        (["12/05/2026 10:00", "13/05/2026 10:00"], [0, 86400]),
        (["5/12/2026 10:00", "5/13/2026 10:00"], [0, 86400]),
        (["1-2-2026 10:00", "2 feb 2026 10:00"], [0, 86400]),
    ],
)
def test_times_count_from_the_start(times, seconds):
    assert [row.time_ms / 1000 for row in with_times(*times).rows] == seconds


def test_a_time_without_a_zone_is_local():
    noon_ms = datetime.fromisoformat("2026-07-01T10:00:00Z").timestamp() * 1000
    assert with_times("2026-07-01 12:00").start_ms == with_times("2026-07-01T10:00Z").start_ms == noon_ms


@pytest.mark.parametrize(
    ("times", "error"),
    [
        (["10", "9"], "s.csv:3: time goes back: '9' comes after '10' on line 2"),
        (["14:00:10", "14:00:05"], "s.csv:3: time goes back"),
        (["02:59:50", "02:00:10"], "s.csv:3: time goes back.*summer time"),
        (["2026-10-25 01:00", "2026-10-25 02:30"], r"s.csv:3: .* ambiguous.* \+02:00 or \+01:00"),
        (["2026-03-29 02:30"], "s.csv:2: .* summer time skips"),
        (["2026-05-03T10:00Z", "2026-05-03T13:00"], "s.csv:3: .* ambiguous: give every time an offset"),
        (["01/02/2026 10:00"], "s.csv:2: .* day or month first"),
        (["2026-02-30 10:00"], "s.csv:2: .* no date"),
        (["1,5", "1.234"], "s.csv:3: .* ambiguous: write 1234 or 1.2340"),
        (["02:10,5"], "s.csv:2: .* cut off the hours"),
        (["46095,99988426", "46096,00002315"], "s.csv:2: .* count of days"),
        (["0,58482639"], "s.csv:2: .* count of days"),
        (["0", "14:00:00"], "s.csv:3: .* another kind of time"),
        (["14:00", "2026-05-03 15:00"], "s.csv:3: .* another kind of time"),
        (["25:00"], "no time on the clock"),
        (["-1"], "negative"),
        (["nan"], "is no time"),
        (["#####"], "is no time"),
        (["1e30"], "past the limit"),
    ],
)
def test_a_time_that_is_wrong_or_ambiguous_is_refused_with_its_line_and_cause(times, error):
    with pytest.raises(BadInput, match=error):
        with_times(*times)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("", "empty"),
        ("1,set,knob,25\n", "no header"),
        ("time,action,id,value\n", "no rows"),
        ("time,action,id,value,cuont\n1,wait\n", "s.csv:1: unknown column 'cuont'; did you mean 'count'"),
        ("time,action,id\n1,wait\n", "no column 'value'"),
        ("time,action,id,value,id\n1,wait\n", "'id' is there twice"),
        ("time,action,id,value\n1,set,head-west,up,4\n", "s.csv:2: 5 cells, but the header has 4"),
        (CLEAN.replace("één", '"open'), "s.csv:2: a cell opens with a quote"),
        (CLEAN.replace("10.5", "10,5"), "s.csv:3: a decimal comma has split the time"),
    ],
)
def test_a_file_that_is_no_sheet_is_refused(text, error):
    with pytest.raises(BadInput, match=error):
        parse_sheet(text, "s.csv")


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "s.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(BadInput, match="larger than the limit"):
        open_sheet(tmp_path / "s.csv")


@pytest.mark.slow
@given(st.lists(st.tuples(st.integers(0, 10**8), st.text("'=+-@ a,\"\né")), min_size=1), st.booleans())
def test_rows_that_are_written_are_read_back(drawn, dated):
    times = sorted([0, *(time_ms for time_ms, _ in drawn[1:])])
    rows = [Row(0, ms, "reset", "x", text.strip()) for ms, (_, text) in zip(times, drawn, strict=True)]
    read = parse_sheet(sheet_text(rows, 1_792_886_000_000 if dated else None), "s.csv")
    assert meaning(read) == [(row.time_ms, "reset", "x", row.value, None) for row in rows]


CELLS = st.sampled_from(
    ["", "1", "1.2,3", "1,000", ".", "24:00", "2026-10-25", "1/1/26 2:00", "²", "set", "shelve",
     "part", '"', "knob", "new-store", "site-file", "recorded", "25", "head-west", "up", "nan", "1e9",
     "2999-12-31T24:00-18"]
)  # fmt: skip


@pytest.mark.slow
@given(st.lists(st.lists(CELLS | st.text(max_size=5), max_size=7), max_size=4))
def test_any_text_is_read_or_refused_in_one_line(rows):
    try:
        text = "time;action;id;value;count;note\n" + "\n".join(map(";".join, rows))
        assert checked(parse_sheet(text, "s.csv"), load_site("rensel")).rows
    except BadInput as error:
        assert str(error).startswith("s.csv:") and "\n" not in str(error)
