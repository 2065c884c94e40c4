import threading

import pytest

from seinhuis.common.errors import BadInput
from seinhuis.store.copying import copy
from seinhuis.store.opening import open_store
from support.history import batch, dump, fill, site_state, tamper
from support.refusal import refused
from support.service import seinhuis
from support.waiting import until


@pytest.fixture
def backup(tmp_path):
    (tmp_path / "backups").mkdir()
    return tmp_path / "backups/monday.sqlite"


@pytest.mark.slow
def test_a_store_in_use_is_backed_up_into_one_whole_file(any_store, backup):
    stop = threading.Event()

    def write():
        while not stop.wait(0.02):
            version = store.head("rmo") + 1
            store.commit(batch(version, version, "rmo", "hoendiep"))

    with open_store(fill(any_store), write=True) as store:
        writer = threading.Thread(target=write)
        writer.start()
        try:
            before = until(lambda: store.head("rmo"))
            result = seinhuis("backup", backup, "--store", any_store)
        finally:
            stop.set()
            writer.join()
    assert "rensel: 2,500 events" in result.stdout, result.stderr
    with open_store(str(backup)) as copied:
        head = copied.head("rmo")
        assert before <= head == copied.head("hoendiep")
        assert copied.reply("rmo", f"r{head}")
        assert not copied.reply("rmo", f"r{head + 1}")
        assert copied.site_state("rensel") == site_state(2500)
    assert list(backup.parent.iterdir()) == [backup]
    with open_store(str(backup), write=True) as restored:
        restored.commit(batch(4, 4, "weesp"))


@pytest.mark.slow
def test_a_backup_never_replaces_a_file(tmp_path):
    store = fill(tmp_path / "store.sqlite")
    before = dump(store)
    assert refused(seinhuis("backup", store, "--store", store), "exists already")
    assert refused(seinhuis("backup", tmp_path / "none/x", "--store", store), "No such file or directory")
    assert dump(store) == before


def test_a_backup_finds_damage_far_back_and_leaves_no_file(any_store, backup):
    tamper(fill(any_store), "UPDATE stored_events SET state = '{}' WHERE originator_version = 7")
    assert refused(seinhuis("backup", backup, "--store", any_store), "event 7 of rensel does not match")
    assert not list(backup.parent.iterdir())


def test_a_store_moves_to_postgres_and_back_row_for_row(tmp_path, postgres, backup):
    source = tmp_path / "store.sqlite"
    rows, data = dump(fill(source)), source.read_bytes()
    assert "Copied 2,503 events" in seinhuis("migrate", source, postgres).stdout
    assert seinhuis("backup", backup, "--store", postgres).returncode == 0
    assert dump(postgres) == dump(backup) == rows
    assert {table for table, _ in rows} == {"stored_events", "snapshots", "replies"}
    assert source.read_bytes() == data
    assert refused(seinhuis("migrate", source, postgres), "already has rensel, weesp; nothing was copied")


def test_a_store_that_is_being_served_is_not_moved(tmp_path, postgres):
    source = fill(tmp_path / "store.sqlite")
    with open_store(source, write=True):
        assert refused(seinhuis("migrate", source, postgres), "being served")
    assert refused(seinhuis("migrate", postgres, source), "the SQLite file first")


def test_a_move_that_fails_half_way_leaves_nothing(tmp_path, postgres):
    source = fill(tmp_path / "store.sqlite")
    tamper(source, "DELETE FROM stored_events WHERE originator_id = 'weesp' AND originator_version = 2")
    assert refused(seinhuis("migrate", source, postgres), "event 2 of weesp is missing")
    assert dump(postgres) == []


def test_a_damaged_snapshot_is_left_behind(tmp_path, postgres):
    source = fill(tmp_path / "store.sqlite")
    tamper(source, "UPDATE snapshots SET state = NULL WHERE originator_version = 2000")
    with open_store(source) as old, open_store(postgres, write=True) as new:
        copy(old, new)
        assert [row.originator_version for table, row in new.dump() if table == "snapshots"] == [1000]
        assert new.site_state("rensel") == site_state(2500)


def test_stores_with_other_sites_can_be_joined(tmp_path, postgres):
    with open_store(postgres, write=True) as joined, open_store(fill(tmp_path / "store.sqlite")) as source:
        joined.commit(batch(1, 2, "rmo"))
        copy(source, joined)
        assert joined.sites() == ["rensel", "rmo", "weesp"]
        with pytest.raises(BadInput, match="already has rensel"):
            copy(source, joined)
