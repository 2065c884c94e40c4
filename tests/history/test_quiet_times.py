"""Times in which nothing happened, and days as the local clock has them."""

import json
from datetime import datetime

import pytest

from support.refusal import refused


@pytest.fixture
def store(cli, sheet, tmp_path):
    rows = ["2026-03-01 12:00:00,set,knob,25", "12:30:00,set,knob,normal", "14:00:00,wait"]
    assert cli("simulate", "rensel", sheet(*rows), "--store", tmp_path / "s").returncode == 0
    return tmp_path / "s"


def test_the_quiet_end_of_a_sheet_is_counted_also_in_a_backup(cli, store, tmp_path):
    assert cli("backup", tmp_path / "copy", "--store", store).returncode == 0
    for where in (store, tmp_path / "copy"):
        assert json.loads(cli("stats", "rensel", "--store", where, "--json").stdout)["running_s"] == 7200
    quiet = cli("stats", "rensel", "--store", store, "--json", "--from", "13:00", "--to", "13:30")
    assert (json.loads(quiet.stdout)["running_s"], quiet.stderr) == (1800, "")


@pytest.mark.parametrize("period", [("--from", "2026-03-02"), ("--to", "2026-02-28")])
def test_figures_of_a_period_outside_the_history_are_not_zeros(cli, store, period):
    done = cli("stats", "rensel", "--store", store, *period)
    assert "has no history in that time; the history runs from 2026-03-01 12:00:00" in done.stderr
    assert not done.stdout


@pytest.mark.parametrize(
    ("start", "end", "said"),
    [
        ("12:10", "12:20", "lock released"),
        ("13:00", "13:30", "No event is stored in this time"),
        ("2026-03-02 10:00", "2026-03-02 11:00", "Nothing is stored of this time"),
    ],
)
def test_a_quiet_span_is_reported(cli, store, tmp_path, start, end, said):
    done = cli("report", "rensel", "--store", store, "--from", start, "--to", end, "-o", tmp_path / "r.html")
    assert done.returncode == 0, done.stderr
    text = (tmp_path / "r.html").read_text("utf-8")
    assert said in text and f"{start}:00.000+01:00</dd>" in text


def test_a_report_is_not_written_under_the_name_of_a_pdf(cli, store, tmp_path):
    assert refused(
        cli("report", "rensel", "--store", store, "-o", tmp_path / "r.PDF"), "save it as PDF there"
    )
    assert not list(tmp_path.glob("r.*"))


def test_daily_figures_run_from_local_midnight_also_when_summer_time_ends(cli, sheet, tmp_path):
    rows = ["2026-10-01 12:00,wait", "2026-10-20 00:30,set,bridge,open", "2026-10-20 00:40,set,bridge,closed"]
    rows += ["2026-10-30 23:30,set,bridge,open", "2026-11-05 12:00,set,bridge,closed"]
    assert cli("simulate", "rensel", sheet(*rows), "--store", tmp_path / "s").returncode == 0
    series = json.loads(cli("stats", "rensel", "--store", tmp_path / "s", "--json").stdout)["series"]
    days = zip(series["starts"], series["values"]["openings"]["bridge"], strict=True)
    opened = [str(datetime.fromtimestamp(start / 1000)) for start, openings in days if openings]
    assert opened == ["2026-10-20 00:00:00", "2026-10-30 00:00:00"]
