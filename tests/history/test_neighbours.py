"""The histories of two neighbours on one timeline."""

import json
from pathlib import Path

import pytest
from msgspec.structs import replace

from seinhuis.store.opening import open_store
from seinhuis.store.store import Batch

LINE = Path(__file__).parents[1] / "cases/line"
HANDSHAKE = [
    ("north", "asking"),
    ("south", "agreed"),
    ("north", "taken"),
    ("south", "expecting"),
]


@pytest.fixture
def store(cli, sheet, tmp_path):
    rows = ["5,set,north/platform,occupied", "10,set-route,north/route-1-approach", "20,all-stop,south/"]
    done = cli("simulate", LINE / "north.toml", LINE / "south.toml", sheet(*rows), "--store", tmp_path / "s")
    assert done.returncode == 0, done.stdout + done.stderr
    return tmp_path / "s"


def words(cli, *arguments):
    entries = [json.loads(line) for line in cli("replay", *arguments, "--json").stdout.splitlines()]
    said = [
        (entry["site"], effect["value"])
        for entry in entries
        for effect in entry["effects"]
        if effect["id"] in ("to-south", "to-north")
    ]
    return said[-len(HANDSHAKE) :]


def copied(store, site, where, clock_ahead_ms):
    with open_store(str(store)) as source, open_store(str(where), write=True) as target:
        batch = Batch()
        shifted = [
            replace(event, at=event.at + clock_ahead_ms, skew=-clock_ahead_ms)
            for event in source.events(site)
        ]
        batch.add(site, shifted, source.site_state(site))
        target.commit(batch)
    return where


@pytest.mark.parametrize("sites", [("north", "south"), ("south", "north")])
def test_what_was_heard_comes_after_it_was_said_also_within_one_millisecond(cli, store, sites):
    assert words(cli, *sites, "--store", store) == HANDSHAKE


@pytest.mark.parametrize("ahead_ms", [-700, 700])
def test_they_may_be_in_two_stores_whose_clocks_disagree(cli, store, tmp_path, ahead_ms):
    north, south = copied(store, "north", tmp_path / "n", 0), copied(store, "south", tmp_path / "z", ahead_ms)
    assert words(cli, "north", "south", "--store", north, "--store", south) == HANDSHAKE


def test_a_report_has_the_events_alarms_and_check_of_the_neighbour(cli, store, tmp_path):
    done = cli("report", "north", "south", "--store", store, "-o", tmp_path / "r.html")
    assert done.returncode == 0, done.stderr
    report = (tmp_path / "r.html").read_text("utf-8")
    timeline = report[report.index('id="timeline"') : report.index('id="alarms"')]
    assert (
        timeline.index(">to-south asking")
        < timeline.index(">to-north agreed")
        < timeline.index(">to-south taken")
    )
    assert "alarm.all-stop" in report[report.index('id="alarms"') : report.index('id="people"')]
    assert (
        "north: " in report and "south: " in report[report.index('id="check"') : report.index('id="notes"')]
    )
