"""`archive` when the store's disk is full. The disk is a stand-in, since a test cannot mount one."""

import gzip
from pathlib import Path

import pytest

from seinhuis.common.errors import BadInput
from seinhuis.store import archiving, full_disk
from seinhuis.store.opening import open_store
from seinhuis.store.store import Unavailable
from support.history import event, fill


@pytest.fixture
def store(tmp_path, monkeypatch):
    """Nothing can be written to it, unless a reserve that was there has gone or the store has."""
    (tmp_path / "full").mkdir()
    (tmp_path / "other").mkdir()
    path, drop = Path(fill(tmp_path / "full/store")), archiving._drop_archived
    full_disk.keep_reserve(path)
    used = sum(file.stat().st_size for file in path.parent.iterdir())
    disk = {"size": used}

    def free_bytes(where):
        if Path(where).resolve().parent != path.parent:
            return 2**40
        return max(0, disk["size"] - sum(file.lstat().st_size for file in path.parent.iterdir()))

    def drop_if_there_is_room(where, **what):
        if not free_bytes(where):
            raise Unavailable("database or disk is full")
        drop(where, **what)

    def use_up_the_reserve():
        Path(f"{path}.reserve").unlink()
        disk["size"] -= full_disk.RESERVE_BYTES

    monkeypatch.setattr(full_disk, "_free_bytes", free_bytes)
    monkeypatch.setattr(archiving, "_drop_archived", drop_if_there_is_room)
    return path, use_up_the_reserve


def archive(path):
    return archiving.archive(str(path), path.parent.parent / "other/old", 2001_000, [])


def is_whole(path):
    with open_store(str(path)) as opened:
        return list(opened.events("rensel")) == [event(version) for version in range(1, 2501)]


def test_the_reserve_makes_room_while_the_service_runs_and_the_file_shrinks(store):
    path, _ = store
    size = path.stat().st_size
    with open_store(str(path), write=True):
        assert archive(path)["rensel"].events == 2000
    assert is_whole(path) and path.stat().st_size < size / 2


def test_with_no_reserve_it_says_to_stop_the_service_and_that_works(store):
    path, use_up_the_reserve = store
    use_up_the_reserve()
    size = path.stat().st_size
    with open_store(str(path), write=True), pytest.raises(BadInput, match="stop the service"):
        archive(path)
    assert archive(path)["rensel"].events == 2000
    assert is_whole(path) and not path.is_symlink() and path.stat().st_size < size / 2
    assert [file.name for file in (path.parent.parent / "other").iterdir()] == ["old"]


@pytest.mark.parametrize("step", ["_copy_access", "move_back", "_copy_durably"])
def test_a_kill_at_any_step_leaves_a_whole_store_and_the_next_run_finishes(store, monkeypatch, step):
    def killed(*_):
        raise KeyboardInterrupt

    path, use_up_the_reserve = store
    use_up_the_reserve()
    with monkeypatch.context() as interrupted, pytest.raises(KeyboardInterrupt):
        interrupted.setattr(full_disk, step, killed)
        archive(path)
    assert is_whole(path)
    archive(path)
    assert is_whole(path) and not path.is_symlink()
    with open_store(str(path)) as opened:
        assert opened.mark("rensel", "archived").version == 2000


def test_an_archive_that_moves_nothing_changes_nothing(tmp_path, cli):
    before = gzip.decompress((Path(__file__).parent / "kept/format-1-killed.db.gz").read_bytes())
    (tmp_path / "store").write_bytes(before)
    result = cli("archive", tmp_path / "a", "--before", "1971-01-01", "--store", tmp_path / "store")
    assert "nothing to move" in result.stdout
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {"store": before}
