"""Real workers on a real PostgreSQL and Mosquitto, with the real lease times."""

import signal
import time
from contextlib import ExitStack, contextmanager

import pytest

from seinhuis.interlocking.events import Reported, Started
from seinhuis.sites import load_site
from seinhuis.store.opening import open_store
from support.postgres import Postgres, sql
from support.service import Field, Service, seinhuis
from support.waiting import until

TAKEOVER_S = 10
SAFE = load_site("rensel").safe_outputs


def holders(store):
    return dict(sql(store, "SELECT site, name FROM leases JOIN workers USING (token)"))


def causes(store, kind, site="rensel"):
    with open_store(str(store)) as opened:
        return [event.cause for event in opened.events(site) if isinstance(event.cause, kind)]


def all_is_stored(field):
    until(lambda: field.acknowledged("track") == field.seq["track"], "every report to be acknowledged")


def axles_leave_and_the_signal_clears(field, axles):
    """Only with every axle counted once does the section come clear on the last."""
    field.set("head-east", "up", axles - 1)
    all_is_stored(field)
    field.sees("bridge-section", "occupied")
    field.set("head-east", "up")
    field.sees("bridge-section", "clear")
    field.sees("signal-779", "proceed")


@pytest.fixture
def pair(mosquitto, postgres):
    """Rensel's field at rest, the worker that has Rensel, and the one that has Harinxma."""
    with ExitStack() as stack:
        workers = {
            name: stack.enter_context(
                Service(mosquitto.url, postgres, "rensel", "harinxma", "--worker", name, "--require-echo")
            )
            for name in ("one", "two")
        }
        until(lambda: set(holders(postgres).values()) == {"one", "two"}, "each worker to have a site")
        owner = workers.pop(holders(postgres)["rensel"])
        until(lambda: causes(postgres, Started)[-1].worker in owner.command)
        field = stack.enter_context(Field(mosquitto.url, "rensel"))
        field.come_to_rest()
        field.sees("signal-779", "proceed")
        yield field, owner, *workers.values()


def test_a_dead_workers_site_is_taken_over_in_time_with_every_axle_counted_once(pair, postgres):
    field, owner, _ = pair
    starts = len(causes(postgres, Started))
    for axle in range(30):
        if axle == 15:
            owner.kill()
            died = time.monotonic()
        field.set("head-west", "up")
    until(lambda: len(causes(postgres, Started)) > starts, "the takeover")
    assert time.monotonic() - died < TAKEOVER_S
    axles_leave_and_the_signal_clears(field, 30)
    stored = [report.seq for report in causes(postgres, Reported) if report.gateway == "track"]
    assert stored == list(range(1, field.seq["track"] + 1))
    for site in ("rensel", "harinxma"):
        assert seinhuis("replay", site, "--store", postgres, "--check").returncode == 0


def test_a_frozen_worker_that_wakes_neither_writes_nor_commands(pair, postgres):
    field, owner, other = pair
    starts = len(causes(postgres, Started))
    owner.process.send_signal(signal.SIGSTOP)
    field.set("knob", "25")  # waits in its socket: acting on this would release the lock
    field.set("head-west", "up", 4)
    field.set("knob", "normal")
    until(lambda: len(causes(postgres, Started)) > starts, "the takeover")
    field.sees("bridge-section", "occupied")
    all_is_stored(field)
    before = len(field.all_commands)

    owner.process.send_signal(signal.SIGCONT)
    owner.says("rensel: no longer served")
    until(lambda: len(set(holders(postgres).values())) == 2, "the sites to be shared again")
    all_is_stored(field)
    since = field.all_commands[before - 1 :]
    assert [it["version"] for it in since] == sorted(it["version"] for it in since)
    assert {(it["outputs"]["signal-779"], it["outputs"]["lock"]) for it in since} == {("stop", "locked")}
    assert "another worker has written" not in owner.output + other.output
    axles_leave_and_the_signal_clears(field, 4)


def test_a_worker_that_stops_in_good_order_frees_its_sites_at_once(pair, postgres):
    field, owner, other = pair
    field.set("head-west", "up", 4)
    assert owner.stop() == 0
    assert len(sql(postgres, "SELECT * FROM workers")) == 1
    until(lambda: len(holders(postgres)) == 2)
    axles_leave_and_the_signal_clears(field, 4)
    assert "is gone" not in other.output


@contextmanager
def stopped(server):
    server.stop()
    yield
    server.start()


@pytest.mark.parametrize(("outage", "why"), [(stopped, "refused"), (Postgres.frozen, "does not answer")])
def test_without_its_database_a_worker_commands_safe_values_says_why_and_recovers(mosquitto, outage, why):
    with Postgres() as server, ExitStack() as stack:
        worker = stack.enter_context(Service(mosquitto.url, server.database(), "rensel", "--require-echo"))
        field = stack.enter_context(Field(mosquitto.url, "rensel"))
        field.come_to_rest()
        field.sees("signal-779", "proceed")
        all_is_stored(field)
        acknowledged = field.acknowledged("track")
        with outage(server):
            field.set("head-west", "up", 4)
            until(lambda: field.commands["outputs"] == SAFE, "safe commands")
            first = len(field.all_commands)
            worker.says(why)
            worker.says("rensel: no longer served")
            lapsed = len(field.all_commands)
            until(lambda: len(field.all_commands) > lapsed + 4, "commands to go on")
            assert all(it["outputs"] == SAFE for it in field.all_commands[first:])
            assert field.acknowledged("track") == acknowledged
        axles_leave_and_the_signal_clears(field, 4)


def test_a_train_on_the_bridge_is_still_there_after_the_move_to_postgres(mosquitto, postgres, tmp_path):
    file = tmp_path / "store.sqlite"
    with Field(mosquitto.url, "rensel") as field:
        with Service(mosquitto.url, file, "rensel") as alone:
            field.come_to_rest()
            field.set("head-west", "up", 4)
            all_is_stored(field)
            assert alone.stop() == 0
        assert seinhuis("migrate", file, postgres).returncode == 0
        with Service(mosquitto.url, postgres, "rensel"):
            axles_leave_and_the_signal_clears(field, 4)


def test_after_a_restore_the_counts_that_the_backup_missed_are_disturbed(mosquitto, postgres, tmp_path):
    backup = tmp_path / "backup.sqlite"
    with Field(mosquitto.url, "rensel") as field:
        with Service(mosquitto.url, postgres, "rensel"):
            field.come_to_rest()
            assert seinhuis("backup", backup, "--store", postgres).returncode == 0
            field.set("head-west", "up", 4)
            all_is_stored(field)
            field.sees("signal-779", "stop")
            sent = len(field.all_commands)
            until(lambda: len(field.all_commands) > sent + 1, "the gateway to forget what is acknowledged")
        first = len(field.all_commands)
        with Service(mosquitto.url, backup, "rensel"):
            field.sees("bridge-section", "disturbed")
            assert {it["outputs"]["signal-779"] for it in field.all_commands[first:]} == {"stop"}
