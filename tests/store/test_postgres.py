import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psycopg
import pytest

from seinhuis.common.errors import BadInput
from seinhuis.store.opening import open_store
from seinhuis.store.store import Conflict, Unavailable
from support.history import batch, site_state
from support.postgres import Postgres, sql
from support.waiting import free_port, until

pytestmark = pytest.mark.server

PASSWORD = "s3cret/for@tests"
LEASE_S = 3


@pytest.fixture(scope="module")
def careless():
    """A server that by default answers a commit up to 10 s before it writes it."""
    with Postgres(synchronous_commit="off", wal_writer_delay="10s") as server:
        sql(f"{server.url}/postgres", f"CREATE ROLE keeper LOGIN SUPERUSER PASSWORD '{PASSWORD}'")
        yield server


@pytest.fixture
def store(careless):
    with open_store(careless.database(), write=True) as store:
        yield store


def head(store):
    with suppress(Unavailable):
        return store.head("rensel")


def test_commits_are_synced_whatever_the_servers_default(careless, store):
    with store.database.connections.borrow() as connection:
        assert connection.execute("SHOW synchronous_commit").fetchone() == {"synchronous_commit": "on"}
    store.commit(batch(1, 5))
    careless.stop()
    careless.start()
    assert until(lambda: head(store)) == 5


def test_a_stricter_setting_is_kept(careless):
    url = careless.database() + "?options=-csynchronous_commit%3Dremote_apply"
    with open_store(url, write=True) as store, store.database.connections.borrow() as connection:
        assert (
            connection.execute("SHOW synchronous_commit").fetchone()["synchronous_commit"] == "remote_apply"
        )


def test_a_stopped_server_is_named_and_found_again(careless, store):
    store.commit(batch(1, 5))
    careless.stop()
    try:
        with pytest.raises(Unavailable, match=rf"{careless.port}.*refused"):
            store.commit(batch(6, 6))
    finally:
        careless.start()
    assert until(lambda: head(store)) == 5


def test_a_frozen_server_holds_no_call_for_as_long_as_a_lease(careless, store):
    store.commit(batch(1, 5))
    calls = [lambda: store.site_state("rensel"), lambda: store.reply("rensel", "r5"), store.sites]
    with careless.frozen():
        for call in [*calls, lambda: store.commit(batch(6, 6))]:
            began = time.monotonic()
            with pytest.raises(Unavailable, match="does not answer"):
                call()
            assert time.monotonic() - began < LEASE_S
    assert until(lambda: head(store)) == 5


def test_a_commit_that_lands_after_we_gave_up_is_whole_and_is_not_stored_twice(careless, store):
    store.commit(batch(1, 5))
    with careless.frozen(), pytest.raises(Unavailable):
        store.commit(batch(6, 9))
    assert until(lambda: head(store) == 9)
    with pytest.raises(Conflict):
        store.commit(batch(6, 6))
    assert store.site_state("rensel") == site_state(9)
    assert store.reply("rensel", "r9")


def test_a_site_does_not_queue_behind_another(postgres):
    with open_store(postgres, write=True) as store, psycopg.connect(postgres) as slow:
        slow.execute("INSERT INTO stored_events VALUES ('weesp', 1, '', '')")
        store.commit(batch(1, 5, "rensel"))
        with pytest.raises(Unavailable):
            store.commit(batch(1, 5, "weesp"))
        slow.rollback()
        assert until(lambda: head(store)) == 5


def test_workers_that_start_together_make_one_store(postgres):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: open_store(postgres, write=True).close(), range(4)))
    assert sql(postgres, "SELECT format FROM seinhuis_format") == [(3,)]


def test_a_store_can_have_a_schema_to_itself(postgres):
    url = postgres + "?options=-csearch_path%3Dbridges"
    with pytest.raises(BadInput, match="no schema"):
        open_store(url, write=True)
    sql(postgres, "CREATE SCHEMA bridges")
    with open_store(url, write=True) as store:
        store.commit(batch(1, 2))
        assert store.head("rensel") == 2
    assert sql(postgres, "SELECT count(*) FROM bridges.stored_events") == [(2,)]


@pytest.mark.parametrize("source", ["url", "SEINHUIS_POSTGRES_PASSWORD", "SEINHUIS_POSTGRES_PASSWORD_FILE"])
def test_a_password_comes_from_the_url_the_environment_or_a_file(careless, source, tmp_path, monkeypatch):
    database = careless.database()

    def log_in(password):
        user = "keeper"
        if source == "url":
            user += ":" + password.replace("/", "%2F").replace("@", "%40")
        else:
            (tmp_path / "password").write_text(f"\ufeff{password}\r\n", encoding="utf-8")
            monkeypatch.setenv(source, str(tmp_path / "password") if source.endswith("FILE") else password)
        return open_store(database.replace("postgres@", f"{user}@"), write=True)

    with log_in(PASSWORD) as store:
        assert store.name == database.replace("postgres@", "keeper@")
    with pytest.raises(BadInput, match="password authentication failed") as refusal:
        log_in(PASSWORD + "!")
    assert "s3cret" not in str(refusal.value)


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:s3cret@127.0.0.1:{}/db",
        "postgresql://me@127.0.0.1:{}/db?password=s3cret",
        "postgresql://me:a@s3cret@127.0.0.1:{}/db",
        "postgresql://me:s3cret/s3cret@127.0.0.1:{}/db",
        "postgresql://me:s3cret%zz@127.0.0.1:{}/db",
        "postgresql://me:s3cret@127.0.0.1:{}/db?passwrod=s3cret",
    ],
)
def test_no_message_gives_a_password_away(url):
    with pytest.raises(BadInput) as refusal:
        open_store(url.format(free_port()))
    assert "s3cret" not in str(refusal.value)
