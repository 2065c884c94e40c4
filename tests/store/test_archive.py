"""`seinhuis archive`, `backup --damaged`, and reading without touching."""

import os
import shutil
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import pytest
from msgspec.structs import replace

from seinhuis.common.errors import BadInput
from seinhuis.store import archiving
from seinhuis.store.opening import open_store
from seinhuis.store.store import Archived, Batch, Damaged
from support.history import batch, dump, event, fill, site_state, tamper
from support.postgres import sql
from support.refusal import refused
from support.service import Field, Service


def archive(where, path, before_version):
    return archiving.archive(where, path, 1000 * before_version, [])


def versions(where, table="stored_events"):
    rows = (row for name, row in dump(where) if name == table and row.originator_id == "rensel")
    return [row.originator_version for row in rows]


@pytest.fixture
def two_years(any_store, cli, sheet, monkeypatch):
    monkeypatch.setattr("seinhuis.store.rows.SNAPSHOT_EVERY", 5)
    monkeypatch.setattr("seinhuis.simulation.recording.PAGE", 1)
    rows = ["2024-06-01T12:00Z,set,emergency,pressed", "2024-06-01T12:01Z,set,emergency,normal"]
    rows += [
        f"202{year}-06-01T12:0{n}Z,set,knob,{it}"
        for year in (5, 6)
        for n, it in enumerate(["25", "normal"] * 4)
    ]
    assert cli("simulate", "rensel", sheet(*rows), "--store", any_store).returncode == 0
    return any_store


def test_the_history_reads_as_one_across_two_archives(any_store, tmp_path):
    with open_store(fill(any_store)) as store:
        chain = list(store.chain("rensel"))
    assert archive(any_store, tmp_path / "a", 1201)["rensel"].head == chain[1199]
    assert archive(any_store, tmp_path / "b", 2101)["rensel"].events == 900
    assert versions(any_store) == list(range(2101, 2501)) and not versions(any_store, "snapshots")
    with open_store(any_store, write=True) as store:
        assert list(store.chain("rensel")) == chain
        assert list(store.events("rensel", 1100, 2200)) == [event(it) for it in range(1101, 2201)]
        for version in (0, 7, 1200, 1201, 2000, 2100, 2101):
            assert store.site_state("rensel", version) == site_state(version)
        assert store.version_at("rensel", 7999) == 7
        assert store.reply("rensel", "r500") and store.head("weesp") == 3
        store.commit(batch(4, 4, "weesp"))


def test_a_store_whose_archive_is_gone_or_another_file_goes_on_and_says_so(any_store, tmp_path):
    archive(fill(any_store), tmp_path / "a", 2101)
    (tmp_path / "a").unlink()
    for _gone_then_another in range(2):
        with open_store(any_store) as store:
            assert (store.first("rensel"), store.site_state("rensel")) == (2101, site_state(2500))
            with pytest.raises(Archived, match="up to 2100 are archived in"):
                store.event("rensel", 5)
        if not (tmp_path / "a").exists():
            fill(tmp_path / "a")


def test_the_commands_read_archives_and_the_chain_carries_on(two_years, cli, tmp_path):
    def read(where):
        asked = [["replay"], ["export"], ["why", "signal-779", "--at", "2024-07-01T00:00Z"]]
        return [cli(it[0], "rensel", *it[1:], "--store", where).stdout for it in asked]

    def check(where, *flags):
        return cli("replay", "rensel", "--store", where, "--check", *flags)

    before, head = read(two_years), check(two_years).stdout.split()[-1]
    moved = cli("archive", tmp_path / "2024", "--before", "2025-01-01", "--store", two_years).stdout
    cli("archive", tmp_path / "2025", "rensel", "--before", "2026-01-01", "--store", two_years)
    assert read(two_years) == before and all(before)
    assert check(two_years, "--head", head).stdout.endswith(f"head {head}\n")
    assert check(tmp_path / "2024").stdout.split()[-1] in moved
    assert head in cli("backup", tmp_path / "copy", "--store", two_years).stdout

    (tmp_path / "2024").unlink()
    for where in (two_years, tmp_path / "2025", tmp_path / "copy"):
        assert check(where).returncode == 0 and "their archive was not found" in check(where).stdout
        assert "knob 25" in cli("replay", "rensel", "--store", where).stdout
        assert "emergency" in cli("why", "rensel", "signal-779", "--store", where).stdout
    assert refused(cli("export", "rensel", "--store", two_years), "are archived in")


def test_an_archive_that_was_altered_fails_the_check(two_years, cli, tmp_path):
    cli("archive", tmp_path / "old", "--before", "2026-01-01", "--store", two_years)
    tamper(str(tmp_path / "old"), "DELETE FROM stored_events WHERE originator_version = 4")
    assert "event 4 of rensel is missing" in cli("replay", "rensel", "--store", two_years, "--check").stdout


def test_mistakes_move_nothing(tmp_path, cli):
    store, file = fill(tmp_path / "store"), tmp_path / "a"
    rows = dump(store)
    assert refused(cli("archive", file, "--before", "12:00", "--store", store), "is no date")
    assert refused(cli("archive", file, "rmo", "--before", "2020-01-01", "--store", store), "has no site")
    assert refused(cli("archive", store, "--before", "2020-01-01", "--store", store), "exists already")
    assert refused(cli("archive", file, "--before", "2020-01-01", "--store", file), "there is no store")
    assert dump(store) == rows
    assert archive(store, file, 1) == {} and not file.exists()
    tamper(store, "UPDATE stored_events SET state = '{}' WHERE originator_version = 7")
    with pytest.raises(Damaged, match="event 7"):
        archive(store, file, 100)
    assert not file.exists() and len(versions(store)) == 2500


def test_one_that_was_interrupted_is_finished_by_the_next(any_store, tmp_path, monkeypatch, cli):
    with monkeypatch.context() as interrupted:
        interrupted.setattr(archiving, "_remove", lambda *_: None)
        archive(fill(any_store), tmp_path / "a", 1201)
    assert "rensel: 1,300 events" in cli("backup", tmp_path / "copy", "--store", any_store).stdout
    assert archive(any_store, tmp_path / "b", 1201) == {}
    assert versions(any_store)[0] == 1201


@pytest.mark.parametrize("step", ["_drop_archived", "_remove"])
def test_the_same_command_takes_up_the_file_of_one_that_was_killed(any_store, tmp_path, monkeypatch, step):
    def killed(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as interrupted, pytest.raises(KeyboardInterrupt):
        interrupted.setattr(archiving, step, killed)
        archive(fill(any_store), tmp_path / "a", 1201)
    archive(any_store, tmp_path / "a", 1301)
    assert versions(any_store)[0] == 1201
    with open_store(any_store) as store:
        assert list(store.events("rensel")) == [event(version) for version in range(1, 2501)]
    with pytest.raises(BadInput, match="exists already"):
        archive(any_store, tmp_path / "a", 1301)


def test_a_file_that_is_no_whole_copy_is_not_taken_up(tmp_path, monkeypatch):
    store, file = fill(tmp_path / "store"), tmp_path / "a"
    with monkeypatch.context() as interrupted:
        interrupted.setattr(archiving, "_drop_archived", lambda *_, **__: None)
        archive(store, file, 1201)
    with pytest.raises(BadInput, match="exists already"):
        archive(store, file, 1000)  # it has more than is asked for now
    tamper(str(file), "DELETE FROM stored_events WHERE originator_version = 4")
    with pytest.raises(BadInput, match="exists already"):
        archive(store, file, 1201)
    assert len(versions(store)) == 2500


def test_a_store_whose_clock_was_set_back_is_backed_up_whole(tmp_path, cli):
    with open_store(str(tmp_path / "store"), write=True) as store:
        events = [replace(event(1), at=5000), replace(event(2), at=1000)]
        (set_back := Batch()).add("rensel", events, site_state(2))
        store.commit(set_back)
    assert cli("backup", tmp_path / "copy", "--store", tmp_path / "store").returncode == 0
    assert dump(tmp_path / "copy") == dump(tmp_path / "store")


def test_a_writer_and_a_reader_carry_on_meanwhile(any_store, tmp_path):
    with open_store(fill(any_store), write=True) as store, open_store(any_store) as reader:
        reading = reader.events("rensel", 0, 2500)
        first = next(reading)
        archiver = threading.Thread(target=archive, args=[any_store, tmp_path / "a", 2400])
        archiver.start()
        version = 2500
        while archiver.is_alive():
            version += 1
            store.commit(batch(version, version))
        assert [first, *reading] == [event(it) for it in range(1, 2501)]
        assert store.site_state("rensel") == site_state(version)
    assert versions(any_store)[0] == 2400


@pytest.mark.slow
def test_a_running_service_knows_its_old_requests_afterwards(any_store, mosquitto, tmp_path, cli):
    with Field(mosquitto.url, "rensel") as field, Service(mosquitto.url, any_store, "rensel") as service:
        field.come_to_rest()
        reply = field.request("shelve", "alarm.emergency", id="once", seconds=600)
        field.request("unshelve", "alarm.emergency")
        assert (
            "Moved" in cli("archive", tmp_path / "a", "--before", "2100-01-01", "--store", any_store).stdout
        )
        field.set("knob", "25")
        field.sees("lock", "released")
        assert "safe values" not in service.output
        service.stop()
        service.start()
        assert field.request("shelve", "alarm.emergency", id="once", seconds=600) == reply
        field.sees("bridge-section", "clear")
        assert field.value("alarm.emergency") == "normal"
    assert cli("replay", "rensel", "--store", any_store, "--check").returncode == 0


def test_a_damaged_store_is_copied_on_request_and_the_damage_is_named(any_store, tmp_path, cli):
    tamper(fill(any_store), "UPDATE stored_events SET state = 'x' WHERE originator_version = 7")
    tamper(any_store, "DELETE FROM stored_events WHERE originator_version BETWEEN 100 AND 104")
    assert refused(cli("backup", tmp_path / "copy", "--store", any_store), "backup --damaged")
    result = cli("backup", tmp_path / "copy", "--store", any_store, "--damaged")
    assert "damaged: event 7 of rensel does not match" in result.stdout
    assert "damaged: events 100 to 104 of rensel are missing" in result.stdout
    assert dump(tmp_path / "copy") == dump(any_store)


def test_what_lies_past_a_broken_page_is_copied_too(tmp_path, cli):
    path = Path(fill(tmp_path / "store"))
    data = path.read_bytes()
    page = data.index(b'{"version":1200,') // 4096 * 4096
    path.write_bytes(data[:page] + b"\xa5" * 4096 + data[page + 4096 :])
    result = cli("backup", tmp_path / "copy", "--store", path, "--damaged")
    assert "malformed" in result.stdout and "of rensel are missing" in result.stdout
    with open_store(str(tmp_path / "copy")) as store:
        assert store.site_state("rensel") == site_state(2500) and store.reply("weesp", "r3")
    assert len(versions(tmp_path / "copy")) > 2400


def test_a_database_in_sql_ascii_will_do(postgres_server):
    sql(
        f"{postgres_server.url}/postgres",
        "CREATE DATABASE plain ENCODING 'SQL_ASCII' LOCALE 'C' TEMPLATE template0",
    )
    with open_store(fill(f"{postgres_server.url}/plain"), write=True) as store:
        assert (store.sites(), store.site_state("rensel")) == (["rensel", "weesp"], site_state(2500))
        assert store.reply("weesp", "r3").reason == "'; -- é"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_reading_a_store_at_rest_changes_no_byte_and_makes_no_file(tmp_path, cli, sheet):
    store = tmp_path / "evidence/store"
    cli("simulate", "rensel", sheet("1,set,knob,25"), "--store", store)
    before = contents(store.parent)
    for asked in ("replay rensel --check", "export rensel", "why rensel lock", "site-file rensel"):
        assert cli(*asked.split(), "--store", store).returncode == 0
    assert cli("backup", tmp_path / "copy", "--store", store).returncode == 0
    assert contents(store.parent) == before


def test_a_reader_of_a_store_at_rest_sees_a_service_come_and_go(tmp_path):
    with open_store(where := fill(tmp_path / "store")) as reader:
        for version in (4, 5):
            assert reader.head("weesp") == version - 1
            with open_store(where, write=True) as writer:
                writer.commit(batch(version, version, "weesp"))
        assert reader.head("weesp") == 5


READ = """
import os, sys
from seinhuis.store.opening import open_store
if os.geteuid() == 0:
    os.setuid(65534)  # root may write anywhere
with open_store(sys.argv[1]) as store:
    print(store.site_state("rensel").version)
"""


@pytest.mark.slow
@pytest.mark.parametrize("crashed", [False, True])
def test_a_store_opens_where_nothing_can_be_written(tmp_path, crashed):
    with tempfile.TemporaryDirectory() as name, open_store(fill(tmp_path / "store"), write=True) as writer:
        writer.commit(batch(2501, 2501))
        crashed or writer.close()
        for file in ["store", "store-wal"][: 1 + crashed]:
            os.chmod(shutil.copy(tmp_path / file, name), 0o444)
        os.chmod(name, 0o555)
        result = subprocess.run([sys.executable, "-c", READ, f"{name}/store"], capture_output=True, text=True)
        os.chmod(name, 0o755)
    assert result.stdout == "2501\n", result.stderr
