"""A store as the first release wrote it. If a test here fails, mend the code: never make the store again.

It has a sheet for each site, and then a run of the service that stopped with four axles on Rensel's bridge.
"""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import psycopg
import pytest

from seinhuis.interlocking.state import SiteState
from seinhuis.store.opening import is_postgres, open_store
from support.service import Service, Watcher, seinhuis
from support.waiting import until

KEPT = Path(__file__).parent / "kept"
EXPECTED = json.loads((KEPT / "format-1.json").read_text())
CAUSES = "Configured Started Stopped Reported Heard Silenced Booted Lost Expired Unshelved Requested Rejected"


@pytest.fixture
def kept(any_store, tmp_path):
    if not is_postgres(any_store):
        return shutil.copyfile(KEPT / "format-1.db", any_store)
    file = shutil.copyfile(KEPT / "format-1.db", tmp_path / "rows")
    with closing(sqlite3.connect(file)) as source, psycopg.connect(any_store) as connection:
        connection.execute((KEPT / "format-1.sql").read_text())
        for table in ("stored_events", "snapshots", "replies"):
            rows = source.execute(f"SELECT * FROM {table}").fetchall()
            connection.cursor().executemany(f"INSERT INTO {table} VALUES (%s, %s, %s, %s)", rows)
    return any_store


def test_its_events_snapshots_and_replies_mean_what_they_did(kept, caplog):
    causes = set()
    with open_store(kept) as store:
        assert store.sites() == sorted(EXPECTED)
        for site, expected in EXPECTED.items():
            folded = SiteState()
            for event in store.events(site):
                folded.apply(event)
                causes.add(type(event.cause).__name__)
            assert {"version": folded.version, "values": folded.values} == expected
            assert store.site_state(site) == folded
        assert not store.reply("rensel", "kept-refusal").accepted
        assert sum(table == "snapshots" for table, _ in store.dump()) == len(EXPECTED)
    assert causes == set(CAUSES.split())
    assert "damaged" not in caplog.text


@pytest.mark.parametrize("site", EXPECTED)
def test_its_decisions_are_still_made_the_same(site, tmp_path):
    copy = shutil.copyfile(KEPT / "format-1.db", tmp_path / "store")
    result = seinhuis("replay", site, "--store", copy, "--check")
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_service_goes_on_from_it(kept, mosquitto):
    with Watcher(mosquitto.url, "rensel") as rensel, Service(mosquitto.url, kept), open_store(kept) as store:
        until(lambda: all(store.head(site) > it["version"] for site, it in EXPECTED.items()))
        until(lambda: rensel.commands)
        rensel.publish(
            "field/track",
            {"boot": "test", "seq": rensel.commands["seen"]["track"]["seq"], "echo": rensel.commands["tick"]},
        )
        rensel.sees("bridge-section", "occupied")
