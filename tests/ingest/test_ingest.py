import json
import subprocess
import zipfile
from datetime import datetime, time
from pathlib import Path

import openpyxl
import pytest
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow

from seinhuis.simulation.sheet import open_sheet
from support.service import Field, Service
from support.waiting import until

INCIDENT = Path(__file__).parents[2] / "examples" / "incident"
AT_S = 1_781_352_000
TABLE = """Time,TR 779,Sleutel,AX W+,AX W-,Volts
2026-06-13 14:00:00,1,1,10,7,24.1
2026-06-13 14:00:01,1,1,10,7,24.1
2026-06-13 14:00:02,0,1,14,7,24.0
2026-06-13 14:00:03,1,0,14,7,24.1
2026-06-13 14:00:04,1,0,14,7,24.1
2026-06-13 14:00:05,1,0,14,7,24.1
"""
NAMES = """assume-shown = ["signal-779", "signal-780"]
[inputs]
block-779 = { name = "TR 779", values = { 1 = "clear", 0 = "blocked" } }
key = { name = "Sleutel", values = { 1 = "in", 0 = "out" } }
[heads]
head-west = { up = "AX W+", down = "AX W-", total = true }
"""


@pytest.fixture
def ingest(cli, tmp_path):
    """Gives the result, with the sheet's `rows` and the `states` after each of them."""

    def run(log, *options, map=None):
        if not isinstance(log, Path):
            (tmp_path / "log.txt").write_bytes(log if isinstance(log, bytes) else log.encode())
            log = tmp_path / "log.txt"
        if map:
            (tmp_path / "map.toml").write_text(map, "utf-8")
        done = cli("ingest", "rensel", log, *options, *(["--map", tmp_path / "map.toml"] if map else []))
        if done.returncode == 0:
            (tmp_path / "out.csv").write_text(done.stdout, "utf-8")
            done.sheet = open_sheet(tmp_path / "out.csv")
            done.rows = [(it.time_ms, it.action, it.id, it.value, it.count) for it in done.sheet.rows]
            played = cli("simulate", "rensel", tmp_path / "out.csv", "--json")
            assert played.returncode == 0, played.stderr
            done.states = [json.loads(line) for line in played.stdout.splitlines()]
        return done

    return run


def at(done, second, name):
    return [it for it in done.states if it["time"] <= second][-1]["state"][name]


# Captures


def subscriber(broker, path, *options):
    with path.open("w") as file:
        command = ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(broker.port), "-t", "seinhuis/v1/#"]
        return subprocess.Popen([*command, *options], stdout=file)


FORMS = {
    "verbose": ["-v"],
    "iso": ["-F", "%I %t %p"],
    "unix": ["-F", "%U;%q;%t;%p"],
    "clock": ["-F", "[@Y-@m-@d @H:@M:@S] %t %p"],
    "json": ["-F", "%j"],
    "pretty": ["-F", "%J", "--pretty"],
    "hex": ["-F", "@Y-@m-@dT@H:@M:@S@z : %t : %x"],
}


@pytest.mark.server
def test_what_mosquitto_sub_really_prints_of_a_running_service_gives_its_state(ingest, mosquitto, tmp_path):
    with Service(mosquitto.url, tmp_path / "store", "rensel"), Field(mosquitto.url, "rensel") as field:
        field.come_to_rest()
        for signal in ("signal-779", "signal-780"):
            field.sees(f"{signal}.shown", "proceed")
        captures = [subscriber(mosquitto, tmp_path / name, *options) for name, options in FORMS.items()]
        try:
            until(lambda: all("/field/" in (tmp_path / name).read_text() for name in FORMS))
            for head, then in (("head-west", "occupied"), ("head-east", "clear")):
                field.set(head, "up", 8)
                field.sees("bridge-section", then)
            field.set("knob", "25")
            field.sees("lock", "released")
            for name, value in (("knob", "full"), ("key", "out"), ("bridge", "open")):
                field.set(name, value)
                field.sees(name, value)
            field.request("ack", "section-disturbed.bridge-section")
            until(lambda: all("/replies/" in (tmp_path / name).read_text() for name in FORMS))
        finally:
            for capture in captures:
                capture.terminate()
                capture.wait()
        real = {
            name: field.value(name) for name in (*field.about.sections, *field.about.outputs, *field.levels)
        }
    for name, options in FORMS.items():
        # %J leaves out what is not JSON, and so the retained states.
        done = ingest(
            tmp_path / name, *{"hex": ["--format", options[-1]], "pretty": ["--at-rest"]}.get(name, [])
        )
        assert done.returncode == 0, (name, done.stderr)
        assert real.items() <= done.states[-1]["state"].items(), name
        assert "released" in [it["state"]["lock"] for it in done.states], name
        assert abs(done.sheet.start_ms / 1000 - datetime.now().timestamp()) < 600, name


def wire(second, gateway, seq, *events, **more):
    report = {
        "boot": "b",
        "seq": seq,
        "events": [{"id": name, "value": value} for name, value in events],
        **more,
    }
    return f"{AT_S + second} seinhuis/v1/rensel/field/{gateway} {json.dumps(report)}\n"


def test_a_hole_in_a_capture_is_unknown_and_then_disturbed(ingest):
    log = (
        wire(0, "track", 57)
        + wire(1, "track", 58, ("block-779", "blocked"))
        + wire(1, "track", 58, ("block-779", "blocked"))
    )
    log += "Error: The connection was lost.\n" + "".join(
        wire(second, "track", 60) for second in range(60, 65)
    )
    done = ingest(log + f"{AT_S + 65} seinhuis/v1/weesp/field/track {{}}\n", "--at-rest")
    assert [at(done, second, "bridge-section") for second in (2, 30, 64)] == ["clear", "unknown", "disturbed"]
    assert at(done, 64, "block-780") == "unknown"
    assert sum(row[1:4] == ("set", "block-779", "blocked") for row in done.rows) == 1
    for words in ("no message (line 4)", "another site, 'weesp' (line 10)", "is not in the capture"):
        assert words in done.stderr


def test_a_report_that_came_late_permits_nothing_and_a_request_keeps_its_sender(ingest):
    request = {
        "id": "a",
        "action": "force-reset",
        "target": "bridge-section",
        "reason": "=seen",
        "by": "=Post 1",
    }
    log = (
        wire(0, "track", 1, echo=1000)
        + f"{AT_S + 1} seinhuis/v1/rensel/requests {json.dumps(request | {'echo': 2000})}\n"
    )
    done = ingest(log + wire(9, "track", 2, ("block-779", "clear"), echo=1000))
    assert [at(done, second, "bridge-section") for second in (0, 1)] == ["disturbed", "clear"]
    assert at(done, 9, "block-779") == "unknown"
    assert "'=seen" in done.stdout and "'=Post 1" in done.stdout
    assert [it.by for it in done.sheet.rows if it.by] == ["=Post 1"]


@pytest.mark.slow
def test_plain_topics_read_alike_in_each_form(ingest):
    plain = (INCIDENT / "capture.txt").read_text()
    lines, map = [line.split(" ", 2) for line in plain.splitlines()], (INCIDENT / "map.toml").read_text()
    clean = ingest(plain, map=map)
    assert (at(clean, 150, "bridge"), at(clean, 190, "block-779")) == ("open", "unknown")
    forms = [
        lambda t, topic, payload: json.dumps({"tst": t, "topic": topic, "retain": 0, "payload": payload}),
        lambda t, topic, payload: f"{datetime.fromisoformat(t).timestamp():.9f}\t{topic}\t{payload}",
        lambda t, topic, payload: f"{t[11:19]} | {topic} | {payload}",
        lambda t, topic, payload: f"Jun 13 {t[11:19]} {topic} {payload}",
        lambda t, topic, payload: f'{t[:19]},{topic},"{payload.replace(chr(34), chr(34) * 2)}"',
    ]
    for form in forms:
        assert ingest("\r\n".join(form(*line) for line in lines).encode("utf-16"), map=map).rows == clean.rows
    untimed = ingest("\n".join(f"{topic} {payload}" for _, topic, payload in lines), map=map)
    assert "has no times" in untimed.stderr and untimed.states[-1]["state"]["key"] == "out"


def test_the_empty_lines_of_a_json_capture_are_counted_and_explained(ingest):
    lines = [line.split(" ", 2) for line in (INCIDENT / "capture.txt").read_text().splitlines()]
    records = [json.dumps({"tst": at, "topic": topic, "payload": payload}) for at, topic, payload in lines]
    map = (INCIDENT / "map.toml").read_text()
    assert "empty line" not in ingest("\n".join(records) + "\n", map=map).stderr
    done = ingest("\n".join([*records[:3], "", "", *records[3:]]), map=map)
    assert "2  an empty line, which -F %J writes for a plain payload (lines 4, 5)" in done.stderr
    assert "Capture with -F %j" in done.stderr


def test_a_map_may_assume_what_signals_show(ingest, cli):
    done = ingest(f"{AT_S} rensel/knob 25\n", map=cli("adapt", "--for", "rensel").stdout)
    assert (at(done, 1, "signal-779.shown"), at(done, 1, "key")) == ("stop", "unknown")
    assert "Never in the log, so unknown: loop-115.185" in done.stderr


# Tables


def test_a_logger_s_own_columns_and_values(ingest):
    done = ingest(TABLE, "--at-rest", map=NAMES)
    assert [at(done, second, "signal-779.shown") for second in (1, 2)] == ["proceed", "stop"]
    assert (2000, "set", "head-west", "up", 4) in done.rows
    assert (at(done, 3, "key"), done.sheet.start_ms) == ("out", AT_S * 1000)
    assert "the column 'Volts' (line 1)" in done.stderr


def test_without_at_rest_what_the_log_lacks_is_unknown(ingest):
    done = ingest(TABLE, map=NAMES)
    assert [at(done, 1, name) for name in ("knob", "bridge-section", "signal-779")] == [
        "unknown",
        "disturbed",
        "stop",
    ]


@pytest.mark.parametrize(
    ("rows", "name"),
    [
        (["2026-06-13 14:00:06,,0,14,7,24.1"], "block-779"),
        (["2026-06-13 14:00:06,NaN,0,14,7,24.1"], "block-779"),
        (["2026-06-13 14:00:06,1,0,,7,24.1"], "bridge-section"),
        (["2026-06-13 14:00:06,1,0,14,7,24.1", "2026-06-13 14:00:07,1"], "key"),
        ([], "block-779"),
    ],
)
def test_a_gap_in_a_table_is_unknown_and_leaves_counts_disturbed(ingest, rows, name):
    after = [f"2026-06-13 14:00:{second:02},1,0,14,7,24.1" for second in ((8, 9) if rows else (30, 31))]
    done = ingest(TABLE + "\n".join([*rows, *after]), "--at-rest", map=NAMES)
    assert at(done, 7.5, name) == "unknown"
    assert (at(done, 40, "block-779"), at(done, 40, "approach-winschoten")) == ("clear", "disturbed")
    assert "Gaps" in done.stderr


def test_a_table_reads_alike_however_it_was_saved(ingest, tmp_path):
    clean = ingest(TABLE, map=NAMES).rows
    dutch = "Logger é\n\n" + TABLE.replace(",", ";").replace("2026-06-13 ", "13-06-2026;").replace(
        "Time", "Datum;Tijd"
    )
    assert ingest(dutch.encode("cp1252"), map=NAMES).rows == clean
    header, *rows = (line.split(",") for line in TABLE.splitlines())
    cells = [header, *([datetime.fromisoformat(row[0]), *map(float, row[1:])] for row in rows)]
    for path in (xlsx(tmp_path, cells), ods(tmp_path, cells)):
        assert ingest(path, map=NAMES).rows == clean


def test_thousands_exponents_and_a_remark_over_two_lines_are_read(ingest):
    rows = [
        "time;TR 779;Sleutel;AX W+;AX W-;note",
        "5e-1;1;1;996;7;",
        '2;1;1;1.000;7;"one',
        'two"',
        "1.200,5;1;1;1 004;7;",
    ]
    done = ingest("\n".join(rows), map=NAMES)
    assert [(row[0], row[4]) for row in done.rows if row[4]] == [(1500, 4), (1_200_000, 4)]
    assert "one two" in done.stdout and "Gaps" not in done.stderr


def test_a_table_with_a_reading_in_each_row_needs_no_map_for_the_site_s_own_names(ingest):
    log = "t (ms),Tag,State,Count,Remark\n0,Block_779,BLOCKED\n1500,Head West,up,4,a train, slow\n"
    log += "2000,Fan,on\n90000,key,out\n"
    done = ingest(log, "--at-rest", "--start", "2026-06-13 14:00")
    assert (at(done, 2, "bridge-section"), at(done, 90, "block-779")) == ("occupied", "blocked")
    assert "a train, slow" in done.stdout and "the name 'Fan', not in the map (line 4)" in done.stderr
    assert at(ingest(log, "--at-rest", "--gap", "60"), 90, "block-779") == "unknown"


@pytest.mark.parametrize(
    ("log", "map", "words"),
    [
        ("", None, "neither a capture"),
        ("time,key\n01/02/2026 10:00,in\n", None, "log.txt:2: '01/02/2026 10:00' is ambiguous: give --dates"),
        ("time,key\n10:00,in\n09:00,out\n", None, "log.txt:3: time goes back"),
        ("time,key,Key\n10:00,in,out\n", None, "is there twice"),
        (TABLE.replace("Sleutel", "Sleutels"), NAMES, "no column 'Sleutel', which the map names"),
        (TABLE, NAMES.replace('"out"', '"uit"'), "map.toml:4"),
        ("seinhuis/v1/weesp/field/track {}", None, "nothing in it is about rensel"),
        pytest.param("x" * (2**20 + 1), None, "a line has at most", id="long"),
    ],
)
def test_a_log_that_cannot_be_read_is_refused_with_nothing_printed(ingest, log, map, words):
    done = ingest(log, map=map)
    assert (done.returncode, done.stdout) == (2, "") and words in done.stderr


def test_the_log_is_not_written_over(ingest, tmp_path):
    assert "is evidence" in ingest(TABLE, "-o", tmp_path / "log.txt", map=NAMES).stderr
    assert (tmp_path / "log.txt").read_text() == TABLE


# Workbooks


def xlsx(folder, rows):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    worksheet = book.create_sheet("Log")
    for row in rows:
        worksheet.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def ods(folder, rows, repeated=1):
    book, table = OpenDocumentSpreadsheet(), Table(name="Log")
    for cells in rows:
        table.addElement(row := TableRow(numberrowsrepeated=repeated))
        for cell in cells:
            if isinstance(cell, datetime):
                row.addElement(TableCell(valuetype="date", datevalue=cell.isoformat()))
            elif isinstance(cell, time):
                row.addElement(TableCell(valuetype="time", timevalue=f"PT{cell:%HH%MM%S.%f}S"))
            elif isinstance(cell, str):
                row.addElement(TableCell(valuetype="string", stringvalue=cell))
            else:
                row.addElement(TableCell(valuetype="float", value=cell))
    book.spreadsheet.addElement(table)
    book.save(str(folder / "book.ods"))
    return folder / "book.ods"


@pytest.mark.parametrize("save", [xlsx, ods])
@pytest.mark.parametrize(
    "times",
    [
        (0, 1.25),
        (time(14, 0), time(14, 0, 1, 250_000)),
        (datetime(1958, 9, 15, 10), datetime(1958, 9, 15, 10, 0, 1, 250_000)),
    ],
)
def test_a_sheet_may_be_a_workbook(cli, tmp_path, save, times):
    rows = [
        ["Title"],
        ["time", "action", "id", "value", "count"],
        [times[0], "set", "knob", 25],
        [times[1], "expect", "lock", "locked"],
    ]
    path = save(tmp_path, rows)
    assert [(it.line, it.time_ms, it.value) for it in open_sheet(path).rows] == [
        (3, 0, "25"),
        (4, 1250, "locked"),
    ]
    assert f"{path.name}:4: expected lock to be locked" in cli("simulate", "rensel", path).stdout


def test_a_workbook_that_is_too_large_or_is_none_is_refused(cli, tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "x"
    book.save(tmp_path / "far.xlsx")
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2**27 + 1))
    (tmp_path / "text.xlsx").write_text("time,action")
    ods(tmp_path, [["a"] * 10], repeated=10**6)
    refusals = {
        "far.xlsx": "cells",
        "book.ods": "cells",
        "packed.xlsx": "128 MiB",
        "text.xlsx": "not a workbook",
    }
    for name, words in refusals.items():
        done = cli("simulate", "rensel", tmp_path / name)
        assert done.returncode == 2 and words in done.stderr
