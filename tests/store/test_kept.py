"""Stores as the first release wrote them. If a test here fails, mend the code: never make a store again.

`format-1.db` has a sheet for each site, and a run that stopped with four axles on Rensel's bridge. The three
in the `midst` have each site part of the way through a sheet: routes in use, latches on, timers running.
The two that are `killed` are of a service that got SIGKILL, on SQLite and on PostgreSQL, with the key out
and the bridge open at Rensel, and at Hoendiep a route cancelling and the emergency latched.
"""

import gzip
import json
import sqlite3
import threading
from contextlib import closing
from pathlib import Path
from zlib import crc32

import psycopg
import pytest
from eventsourcing.persistence import StoredEvent

from seinhuis.common.errors import BadInput
from seinhuis.history.audit import audit
from seinhuis.interlocking import format1, rules
from seinhuis.interlocking.controller import SiteController
from seinhuis.interlocking.rules import site_in_force
from seinhuis.interlocking.state import SiteState
from seinhuis.projections.why import why
from seinhuis.protocol.messages import Report
from seinhuis.sites import BUILT_IN, load_site
from seinhuis.store import postgres as postgres_store
from seinhuis.store.database import FORMAT
from seinhuis.store.opening import is_postgres, open_store
from seinhuis.store.store import Batch
from support.history import dump, forge, tamper
from support.postgres import sql
from support.refusal import refused
from support.service import Field, Service

KEPT = Path(__file__).parent / "kept"
EXPECTED = json.loads(gzip.decompress((KEPT / "format-1-more.json.gz").read_bytes()))
EXPECTED["first"] = json.loads((KEPT / "format-1.json").read_text())
FILES = ["first", "midst-1", "midst-2", "midst-3", "killed"]
CAUSES = "Configured Started Stopped Reported Heard Silenced Booted Lost Expired Unshelved Requested Rejected"


def unpacked(name, path):
    packed = KEPT / f"format-1-{name}.db.gz"
    data = (KEPT / "format-1.db").read_bytes() if name == "first" else gzip.decompress(packed.read_bytes())
    Path(path).write_bytes(data)
    return str(path)


@pytest.fixture
def first(any_store, tmp_path):
    if not is_postgres(any_store):
        return unpacked("first", any_store)
    file = unpacked("first", tmp_path / "rows")
    with closing(sqlite3.connect(file)) as source, psycopg.connect(any_store) as connection:
        connection.execute((KEPT / "format-1.sql").read_text())
        for table in ("stored_events", "snapshots", "replies"):
            rows = source.execute(f"SELECT * FROM {table}").fetchall()
            connection.cursor().executemany(f"INSERT INTO {table} VALUES (%s, %s, %s, %s)", rows)
    return any_store


@pytest.fixture
def killed_postgres(postgres):
    sql(postgres, gzip.decompress((KEPT / "format-1-killed.sql.gz").read_bytes()))
    return postgres


@pytest.fixture(params=["sqlite", "postgres"])
def killed(request, tmp_path):
    if request.param == "sqlite":
        return unpacked("killed", tmp_path / "store.sqlite")
    return request.getfixturevalue("killed_postgres")


def carry_on(store, name):
    """Starts today's site on the store, and hears every gateway."""
    site, site_state = load_site(name), store.site_state(name)
    controller = SiteController(site, site_state, site_state.clock_ms, recall=lambda _: None, worker="test")
    for gateway, session in controller.sessions.items():
        controller.accept(gateway, Report(session.boot or "new", session.seq))
    batch = Batch()
    batch.add(name, controller.take().events, site_state)
    store.commit(batch)
    return site_state


def format_of(where):
    with open_store(where) as store:
        return store.format


def test_its_events_snapshots_and_replies_mean_what_they_did(first, caplog):
    causes, rows = set(), dump(first)
    with open_store(first) as store:
        assert store.sites() == sorted(EXPECTED["first"])
        for site, expected in EXPECTED["first"].items():
            folded = SiteState()
            for event in store.events(site):
                folded.apply(event)
                causes.add(type(event.cause).__name__)
            assert {"version": folded.version, "values": folded.values} == expected
            assert store.site_state(site) == folded
        assert not store.reply("rensel", "kept-refusal").accepted
    assert causes == set(CAUSES.split())
    assert "damaged" not in caplog.text
    assert (dump(first), format_of(first)) == (rows, 1)


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_it_carries_on_with_no_reset_and_no_restriction_lifted(name, tmp_path):
    with open_store(unpacked(name, tmp_path / "store"), write=True) as store:
        for site_id, expected in EXPECTED[name].items():
            site, before = load_site(site_id), store.site_state(site_id)
            assert before.values == expected["values"]
            after = carry_on(store, site_id)

            bits = format1.bits(site_in_force(site_id, before))
            were_on = {bits[it].key for it in before.memory.true_bits if it in bits and bits[it].restricts}
            are_on = {site.program.bits[it].key for it in after.memory.true_bits if it in site.program.bits}
            assert were_on <= are_on
            counts = [
                {it: list(count)[:2] for it, count in state.memory.counts.items()}
                for state in (before, after)
            ]
            assert counts[0].items() <= counts[1].items()
            for route in site.equipment.routes.keys() & before.values.keys():
                states = {before.values[route], after.values[route]}
                assert len(states) == 1 or states == {"idle", "permitted"}
            if "unknown" not in before.values.values():
                for output in site.safe_outputs.keys() & before.values.keys():
                    if site.program.shown[output].kind in ("signal", "lock"):
                        assert after.values[output] in (before.values[output], site.safe_outputs[output])
            cancels = [sum("cancel time" in it for it in state.memory.deadlines) for state in (before, after)]
            assert cancels[0] <= cancels[1]
            verdict = audit(store, site_id)
            assert verdict.ok, verdict.difference
            assert verdict.events == after.version


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_why_never_contradicts_it(name, tmp_path):
    with open_store(unpacked(name, tmp_path / "store")) as store:
        for site_id in store.sites():
            site_state = store.site_state(site_id)
            site = site_in_force(site_id, site_state)
            for output in sorted(site.program.shown.keys() & site_state.values.keys())[::3]:
                said = why(site, site_state, output, site_state.clock_ms)[0]
                assert said.startswith(f"{output} is {site_state.values[output]}")


@pytest.mark.parametrize("site", ["rensel", "hoendiep"])
def test_it_exports_as_a_sheet_that_passes(site, tmp_path, cli):
    exported = cli("export", site, "--store", unpacked("midst-1", tmp_path / "store"))
    assert exported.returncode == 0, exported.stderr
    (tmp_path / "sheet.csv").write_text(exported.stdout, encoding="utf-8")
    assert cli("simulate", site, tmp_path / "sheet.csv").returncode == 0


def test_migrating_rewrites_no_row_and_keeps_the_head(first, cli):
    rows, head = dump(first), cli("replay", "rensel", "--store", first, "--check").stdout.split()[-1]
    with open_store(first, write=True) as store:
        carry_on(store, "rensel")
    assert format_of(first) == FORMAT and set(rows) < set(dump(first))
    assert cli("replay", "rensel", "--store", first, "--check", "--head", head).returncode == 0


@pytest.mark.parametrize("carried_on", [False, True])
def test_once_migrated_its_old_events_cannot_be_altered(tmp_path, cli, carried_on):
    where = unpacked("killed", tmp_path / "store")
    with open_store(where, write=True) as store:
        version = next(it.version for it in store.events("rensel") if hasattr(it.cause, "request"))
        carried_on and carry_on(store, "rensel")
    forge(where, "stored_events", version, b'"by":"test"', b'"by":"anna"', "checksum")
    result = cli("replay", "rensel", "--store", where, "--check")
    assert result.returncode == 1 and "altered after the store migrated" in result.stdout


def test_a_last_commit_of_a_frozen_old_worker_is_chained_in(first):
    with open_store(first, write=True) as store:
        state = store.site_state("rensel")
        late = b'{"version":%d,"at":%d,"cause":{"type":"stopped"}}' % (state.version + 1, state.clock_ms)
        store.load([("stored_events", StoredEvent("rensel", state.version + 1, f"{crc32(late):08x}", late))])
        assert carry_on(store, "rensel").version == list(store.chain("rensel"))[-1].version
        assert audit(store, "rensel").ok


def test_a_store_that_is_refused_stays_in_format_1(first):
    def vet(_store):
        raise BadInput("no")

    with pytest.raises(BadInput, match="no"):
        open_store(first, write=True, vet=vet)
    tamper(first, "UPDATE snapshots SET state = 'x'")
    tamper(first, "UPDATE stored_events SET state = 'x' WHERE originator_id = 'weesp'")
    with pytest.raises(BadInput, match="event 1 of weesp"):
        open_store(first, write=True)
    assert format_of(first) == 1


def test_a_backup_of_it_is_in_format_1_and_a_move_is_in_format_2(tmp_path, cli, postgres):
    where, copy = unpacked("killed", tmp_path / "store"), str(tmp_path / "copy")
    head = cli("replay", "rensel", "--store", where, "--check").stdout.split()[-1]
    assert head in cli("backup", copy, "--store", where).stdout
    assert (dump(copy), format_of(copy)) == (dump(where), 1)
    assert head in cli("migrate", where, postgres).stdout
    with open_store(postgres, write=True) as store:
        carry_on(store, "rensel")
    assert cli("replay", "rensel", "--store", postgres, "--check", "--head", head).returncode == 0


def test_it_does_not_migrate_under_an_old_worker_on_sqlite(tmp_path, cli):
    where = unpacked("killed", tmp_path / "store")
    with closing(sqlite3.connect(f"{where}.lock", isolation_level=None)) as lock:
        lock.execute("BEGIN EXCLUSIVE")
        assert refused(cli("archive", tmp_path / "a", "--before", "2030-01-01", "--store", where), "served")
    assert format_of(where) == 1


def test_it_does_not_migrate_under_an_old_worker_on_postgres(killed_postgres, monkeypatch):
    stop = threading.Event()
    beat = """INSERT INTO workers VALUES ('t', 'old', '{}', 1)
        ON CONFLICT (token) DO UPDATE SET beat = workers.beat + 1"""

    def live():
        while not stop.wait(0.1):
            sql(killed_postgres, beat)

    worker = threading.Thread(target=live)
    worker.start()
    try:
        with pytest.raises(BadInput, match="worker old of an earlier release is serving it"):
            open_store(killed_postgres, write=True)
    finally:
        stop.set()
        worker.join()
    assert format_of(killed_postgres) == 1

    monkeypatch.setattr(postgres_store, "FORMAT_1_DEAD_S", 0.2)
    open_store(killed_postgres, write=True).close()
    with pytest.raises(psycopg.errors.NotNullViolation):  # had it only been frozen
        sql(killed_postgres, beat)


def test_a_migration_that_fails_half_way_leaves_format_1(killed_postgres, monkeypatch):
    monkeypatch.setattr(postgres_store, "FORMAT_1_DEAD_S", 0)
    with monkeypatch.context() as broken:
        broken.setattr(postgres_store, "_FROM_FORMAT_1", postgres_store._FROM_FORMAT_1 + "; SELECT 1 / 0")
        with pytest.raises(BadInput, match="division by zero"):
            open_store(killed_postgres, write=True)
    assert format_of(killed_postgres) == 1
    open_store(killed_postgres, write=True).close()
    assert format_of(killed_postgres) == FORMAT


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILT_IN)
def test_a_file_that_todays_checks_refuse_is_read_and_carried_on(name, tmp_path, monkeypatch, cli):
    def stricter(*_):
        raise BadInput("today this is a mistake")

    where = unpacked("midst-1", tmp_path / "store")
    with open_store(unpacked("midst-1", tmp_path / "other"), write=True) as store:
        wanted = carry_on(store, name)
    monkeypatch.setattr(format1, "parse_site", stricter)
    monkeypatch.setattr(rules, "_site", rules._site.__wrapped__)  # past its cache
    signal = next(iter(load_site(name).equipment.signals))
    said = cli("why", name, signal, "--detail", "--store", where).stdout
    assert said.startswith(f"{signal} is {EXPECTED['midst-1'][name]['values'][signal]}")
    assert "could not be decided anew" in cli("replay", name, "--store", where, "--check").stdout
    with open_store(where, write=True) as store:
        assert carry_on(store, name).values == wanted.values
        assert audit(store, name).ok


@pytest.mark.slow
def test_the_service_goes_on_from_one_that_was_killed_with_the_key_out(killed, mosquitto):
    with open_store(killed) as store:
        states = {name: store.site_state(name) for name in ("rensel", "hoendiep")}
    rensel, hoendiep = fields = [Field(mosquitto.url, name) for name in states]
    for field, site_state in zip(fields, states.values(), strict=True):
        field.levels |= {
            name: it for name, it in site_state.memory.last_values.items() if name in field.levels
        }
        field.seq |= {name: report.seq for name, report in site_state.memory.last_reports.items()}
    with rensel, hoendiep, Service(mosquitto.url, killed, "rensel", "hoendiep"):
        rensel.sees("key", "out")
        rensel.sees("bridge-section", "clear")
        hoendiep.sees("route-406", "cancelling")
        hoendiep.sees("alarm.emergency", "active")
        assert not rensel.request("ack", "alarm.emergency", id="kept-refusal")["accepted"]
        rensel.set("bridge", "closed")
        rensel.set("key", "in")
        rensel.set("knob", "25")
        rensel.sees("knob", "25")
        assert {it["outputs"]["signal-779"] for it in rensel.all_commands} == {"stop"}
        rensel.set("knob", "normal")
        rensel.sees("signal-779", "proceed")
    with open_store(killed) as store:
        assert store.format == FORMAT and audit(store, "rensel").ok and audit(store, "hoendiep").ok
