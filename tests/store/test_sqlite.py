import pytest

from seinhuis.common.errors import BadInput
from seinhuis.store.opening import open_store
from support.history import batch, fill, site_state, tamper

PAGE = 4096
DAMAGES = {
    "no database": lambda data: b"time,action,id\n" * 100,
    "cut short": lambda data: data[: len(data) // 2],
    "a page of noise": lambda data: data[: 9 * PAGE] + b"\xa5" * PAGE + data[10 * PAGE :],
    "no header": lambda data: bytes(100) + data[100:],
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "store.sqlite"


def test_commits_are_synced(path):
    for _created_then_opened in range(2):
        with (
            open_store(str(path), write=True) as store,
            store.database.datastore.transaction(commit=True) as cursor,
        ):
            cursor.execute("SELECT * FROM pragma_synchronous, pragma_journal_mode")
            assert tuple(cursor.fetchone()) == (2, "wal")  # 2 is FULL: with less, a power cut undoes commits


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_file_is_refused_and_left_as_it_is(path, damage):
    fill(path)
    damaged = DAMAGES[damage](path.read_bytes())
    path.write_bytes(damaged)
    with pytest.raises(BadInput, match=f"store {path} is damaged"):
        open_store(str(path), write=True)
    assert path.read_bytes() == damaged


def test_a_snapshot_whose_checksum_is_no_longer_text_is_rebuilt(path):
    tamper(fill(path), "UPDATE snapshots SET topic = CAST(x'ff00fe' AS text)")
    with open_store(str(path)) as store:
        assert store.site_state("rensel") == site_state(2500)


def test_a_file_has_one_writer_under_any_name_and_readers_beside_it(path):
    link = path.with_name("link")
    link.symlink_to(path)
    with open_store(str(path), write=True) as writer, open_store(str(path)) as reader:
        with pytest.raises(BadInput, match="being served"):
            open_store(str(link), write=True)
        writer.commit(batch(1, 3))
        assert reader.head("rensel") == 3
    open_store(str(link), write=True).close()


def test_odd_characters_in_a_path_are_part_of_the_name(tmp_path):
    path = tmp_path / "new folder" / "brug #1?é%20.db"
    fill(path)
    assert path.stat().st_size


@pytest.mark.parametrize(
    "where", ["mysql://me:secret@host/db", "postgresql:/me:secret@host/db", "host=db password=secret"]
)
def test_a_mistyped_url_is_not_taken_for_a_file(where, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(BadInput, match="path of a SQLite file, or a postgresql:// URL") as refusal:
        open_store(where, write=True)
    assert "secret" not in str(refusal.value)
    assert not list(tmp_path.iterdir())
