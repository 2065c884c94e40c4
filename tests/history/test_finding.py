"""Times after a clock was set back, notes, old dates, and what --id and several sites pick."""

import json
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import pytest

from seinhuis.history.stored import History
from seinhuis.interlocking.events import Event, Heard, Started
from seinhuis.interlocking.state import SiteState
from seinhuis.simulation.checking import load_sheet
from seinhuis.simulation.simulation import Simulation
from seinhuis.sites import load_site
from seinhuis.store.archiving import archive
from seinhuis.store.opening import open_store
from seinhuis.store.store import Batch
from support.clocks import NOON_MS, write_runs

HOUR = 3_600_000
SHEETS = Path(__file__).parents[1] / "sheets"


def entries(cli, *arguments):
    done = cli("replay", *arguments, "--json")
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def commit(where, *runs):
    """Each run is the times of its events, and is written by a writer of its own."""
    version = 0
    for times in runs:
        made = [
            Event(
                version + n, at, Heard("g") if n > 1 else Started("w"), skew=(version + 1) * 10**6 - times[0]
            )
            for n, at in enumerate(times, 1)
        ]
        with open_store(where, write=True) as store:
            batch = Batch()
            batch.add("s", made, SiteState())
            store.commit(batch)
        version += len(made)


def test_every_time_is_found_whichever_runs_had_the_clock_back(any_store):
    commit(
        any_store,
        range(5000, 6000, 100),
        range(100, 900, 100),
        range(5500, 7000, 100),
        range(9000, 9300, 100),
    )
    with open_store(any_store) as store:
        assert [store.version_at("s", at) for at in (99, 150, 3000, 5050, 6550, 8000, 10**6)] == [
            *(0, 11, 18, 1, 29, 33, 36)
        ]
        assert (store.occurrences("s", 5750), store.version_at("s", 5750)) == ([8, 21], 21)
        assert store.occurrences("s", 8000) == []


def test_a_time_that_the_clock_jumped_over_came_once(tmp_path):
    times = [(5000, 0), (5100, 0), (5200, 0), (10, 5290), (20, 5290), (6000, -680)]
    with open_store(str(tmp_path / "s"), write=True) as store:
        batch = Batch()
        batch.add(
            "s", [Event(n, at, Heard("g"), skew=skew) for n, (at, skew) in enumerate(times, 1)], SiteState()
        )
        store.commit(batch)
        assert (store.occurrences("s", 5150), store.version_at("s", 5150)) == ([2], 2)


def test_events_of_format_1_have_no_marks_and_are_found_too(tmp_path):
    where = str(tmp_path / "s")
    commit(where, range(5000, 6000, 100), range(100, 900, 100))
    with closing(sqlite3.connect(where)) as connection:
        connection.executescript("DROP TABLE marks; PRAGMA user_version = 1")
    for migrate in (False, True):
        with open_store(where, write=migrate) as store:
            assert [store.version_at("s", at) for at in (5150, 250)] == [2, 12]
            assert (store.format > 1) == migrate


def test_an_archive_finds_its_own_times(tmp_path):
    commit(str(tmp_path / "s"), range(5000, 6000, 100), range(100, 900, 100), [9000, 9100])
    archive(str(tmp_path / "s"), tmp_path / "old", 8000, ["s"])
    for name in ("s", "old"):
        with open_store(str(tmp_path / name)) as store:
            assert [store.version_at("s", at) for at in (5150, 250)] == [2, 12]


@pytest.fixture
def set_back(tmp_path):
    """From 12:00 and from 08:00 the knob turns after a minute; from 12:00 again, the emergency is pressed."""
    runs = [(0, "knob", "25"), (-4 * HOUR, "knob", "full"), (0, "emergency", "pressed")]
    return write_runs(tmp_path / "store", runs)


def test_why_answers_for_each_time_that_a_time_came(cli, set_back):
    once = cli("why", "rensel", "knob", "--detail", "--store", set_back, "--at", "2026-03-01 08:01:30").stdout
    assert once.startswith("knob is full") and "twice" not in once
    twice = cli(
        "why", "rensel", "knob", "--detail", "--store", set_back, "--at", "2026-03-01 12:01:30"
    ).stdout
    assert "came twice, because the clock was set back" in twice
    assert twice.index("knob is 25") < twice.index("knob is normal")


def test_from_and_to_show_both_times_and_nothing_between_and_an_event_s_number_chooses(cli, set_back):
    span = ("--from", "2026-03-01 12:00:50", "--to", "2026-03-01 12:01:10")
    done = cli("replay", "rensel", "--store", set_back, *span)
    assert "came twice" in done.stderr
    assert "knob 25" in done.stdout and "emergency pressed" in done.stdout and "08:0" not in done.stdout
    later = entries(cli, "rensel", "--store", set_back, "--from", "2026-03-01 08:00:30")
    assert later[0]["cause"] == "post reports knob full"
    number = f"#{later[0]['version']}"
    assert entries(cli, "rensel", "--store", set_back, "--from", number, "--to", number) == later[:1]
    assert "The clock was set back." in cli("replay", "rensel", "--store", set_back).stdout
    with open_store(set_back) as store:
        assert History(store, "rensel").between(NOON_MS - 9 * HOUR, None).after == 0


NOTED = (
    "1958-09-15 10:00:00,set,knob,25,,the keeper asks",
    ",expect,lock,released,,=it is given",
    "1958-09-15 10:00:20,wait,,,,a ship whistles",
    "1958-09-15 10:00:30,silence,track,,,// only for the reader of this file",
    '1958-09-15 10:01:00,force-reset,bridge-section,why not,,"two\nlines"',
)


def test_notes_stay_with_their_events_through_replay_and_export(cli, sheet, tmp_path):
    def notes(path, store):
        assert cli("simulate", "rensel", path, "--store", tmp_path / store).returncode == 0
        return [
            (it["time"], it["cause"], it["note"])
            for it in entries(cli, "rensel", "--store", tmp_path / store)
            if it["note"]
        ]

    first = notes(sheet(*NOTED), "a")
    assert first[0] == ("1958-09-15T09:00:00.000Z", "post reports knob 25", "the keeper asks")
    assert [note for *_, note in first[1:]] == ["=it is given", "at 10:00:20: a ship whistles", "two\nlines"]
    assert "note: two\\nlines" in cli("replay", "rensel", "--store", tmp_path / "a").stdout
    assert cli("replay", "rensel", "--store", tmp_path / "a", "--check").returncode == 0
    (tmp_path / "out.csv").write_text(cli("export", "rensel", "--store", tmp_path / "a").stdout, "utf-8")
    again = notes(tmp_path / "out.csv", "b")
    assert again[:-1] == first[:-1] and again[-1][2] == "two\\nlines"


def test_a_date_with_amsterdam_s_old_offset_is_exported_and_read_again(cli, sheet, tmp_path):
    cli("simulate", "rensel", sheet("1920-01-05T10:00:00+00:19:32,set,knob,25"), "--store", tmp_path / "a")
    assert entries(cli, "rensel", "--store", tmp_path / "a")[0]["time"] == "1920-01-05T09:40:28.000Z"
    (tmp_path / "out.csv").write_text(cli("export", "rensel", "--store", tmp_path / "a").stdout, "utf-8")
    assert cli("simulate", "rensel", tmp_path / "out.csv").returncode == 0


@pytest.mark.parametrize("start_ms", [-356_400_000_000, -5000])
def test_every_sheet_of_a_site_passes_before_1970_and_across_it(start_ms):
    site = load_site("rensel")
    for path in sorted((SHEETS / "rensel").glob("*.csv")):
        rows = load_sheet(path, site).rows
        simulation = Simulation(site, start_ms, at_rest=rows[0].action != "new-store")
        assert [failure for row in rows if (failure := simulation.step(row))] == [], path


@pytest.fixture
def two_sites(cli, sheet, tmp_path):
    def ago(days):
        return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() - days * 86_400))

    rows = {
        "rensel": [f"{ago(40)},set,key,out", f"{ago(20)},set,key,in", f"{ago(10)},set,key,out"],
        "harinxma": [f"{ago(15)},set,key,out", f"{ago(5)},set,emergency,pressed"],
    }
    for site, steps in rows.items():
        assert cli("simulate", site, sheet(*steps), "--store", tmp_path / "s").returncode == 0
    return "--store", tmp_path / "s"


def test_several_sites_are_merged_by_time_and_picked_by_value_and_age(cli, two_sites):
    found = entries(cli, "rensel", "harinxma", *two_sites, "--id", "KEY=out", "--from", "-30d")
    assert [(it["site"], it["cause"]) for it in found] == [
        ("harinxma", "post reports key out"),
        ("rensel", "post reports key out"),
    ]
    text = cli("replay", "rensel", "harinxma", *two_sites, "--id", "alarm.*=active", "--from", "-1w").stdout
    assert "harinxma" in text and "-> alarm.emergency active" in text and "signal-779" not in text


@pytest.mark.parametrize(
    ("pattern", "words"), [("key=gone", "key has no value 'gone'"), ("alarms.*", "has no id 'alarms.*'")]
)
def test_a_pattern_that_fits_nothing_is_refused(cli, two_sites, pattern, words):
    done = cli("replay", "rensel", *two_sites, "--id", pattern)
    assert done.returncode == 2 and words in done.stderr


def test_a_history_whose_clock_was_set_back_can_be_backed_up(cli, set_back, tmp_path):
    assert cli("backup", tmp_path / "copy", "--store", set_back).returncode == 0
    asked = cli("why", "rensel", "knob", "--store", tmp_path / "copy", "--at", "2026-03-01 12:01:30")
    assert "came twice" in asked.stdout
