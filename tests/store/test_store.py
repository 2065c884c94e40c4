"""What both databases promise."""

import pytest

from seinhuis.common.errors import BadInput
from seinhuis.protocol.messages import Reply
from seinhuis.store.opening import is_postgres, open_store
from seinhuis.store.store import Batch, Conflict, Damaged
from support.history import batch, dump, event, fill, site_state, tamper


def test_what_was_committed_is_read_back(any_store):
    with open_store(fill(any_store)) as store:
        assert store.sites() == ["rensel", "weesp"]
        assert [store.head(site) for site in ("rensel", "weesp", "rmo")] == [2500, 3, 0]
        assert list(store.events("rensel")) == [event(version) for version in range(1, 2501)]
        assert list(store.events("rensel", 998, 1000)) == [event(999), event(1000)]
        for version in (0, 999, 1000, 1001, 2500):
            assert store.site_state("rensel", version) == site_state(version)
        assert [store.version_at("rensel", at) for at in (999, 1000, 7999, 10**9)] == [0, 1, 7, 2500]
        assert store.reply("weesp", "r3") == Reply("r3", False, "'; -- é")
        assert store.reply("rensel", "r3") is None


def test_a_conflict_on_one_site_stores_nothing_of_the_batch(any_store):
    with open_store(any_store, write=True) as store:
        store.commit(batch(1, 2, "weesp"))
        with pytest.raises(Conflict):
            store.commit(batch(1, 1000, "rensel", "weesp"))
        store.commit(Batch())
        assert [table for table, _ in store.dump()] == ["stored_events", "stored_events", "replies"]
        store.commit(batch(1, 1000, "rensel"))
        assert store.site_state("rensel") == site_state(1000)


def test_a_dump_is_of_one_instant_and_holds_no_writer_up(any_store):
    before = dump(fill(any_store))
    with open_store(any_store, write=True) as writer, open_store(any_store) as reader:
        rows = reader.dump()
        first = next(rows)
        writer.commit(batch(2501, 3000))
        assert len([first, *rows]) == len(before)


@pytest.mark.parametrize("damage", ["state = '{}'", "state = ''", "topic = 'x'"])
@pytest.mark.parametrize("which", ["originator_version = 2000", "1 = 1"])
def test_a_damaged_snapshot_is_rebuilt_from_the_events(any_store, damage, which, caplog):
    tamper(fill(any_store), f"UPDATE snapshots SET {damage} WHERE {which}")
    with open_store(any_store, write=True) as store:
        assert store.site_state("rensel") == site_state(2500)
    assert "snapshot at version 2000 is damaged" in caplog.text


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (
            "UPDATE stored_events SET state = '{}' WHERE originator_version = 2100",
            "2100 of rensel does not match",
        ),
        ("DELETE FROM stored_events WHERE originator_version = 2100", "2100 of rensel is missing"),
        ("DELETE FROM stored_events WHERE originator_version > 1900", "2000 of rensel is missing"),
        ("DROP TABLE replies", "the table replies is gone"),
    ],
)
def test_damaged_events_are_refused_with_the_place(any_store, damage, cause):
    tamper(fill(any_store), damage)
    with pytest.raises(Damaged, match=cause), open_store(any_store, write=True) as store:
        store.site_state("rensel")


def test_the_id_of_a_damaged_reply_stays_used(any_store):
    tamper(fill(any_store), "UPDATE replies SET state = 'x'")
    with open_store(any_store) as store:
        assert "used before" in store.reply("weesp", "r3").reason


@pytest.mark.parametrize("write", [False, True])
def test_a_newer_store_is_refused_and_left_as_it_is(any_store, write):
    before = dump(fill(any_store))
    set_format = "UPDATE seinhuis_format SET format =" if is_postgres(any_store) else "PRAGMA user_version ="
    tamper(any_store, f"{set_format} 99")
    with pytest.raises(BadInput, match=r"has format 99, .* upgrade Seinhuis"):
        open_store(any_store, write=write)
    tamper(any_store, f"{set_format} 2")
    assert dump(any_store) == before


def test_another_programs_tables_are_not_taken_for_a_store(any_store):
    tamper(any_store, "CREATE TABLE stored_events (theirs text)")
    with pytest.raises(BadInput, match="no Seinhuis store"):
        open_store(any_store, write=True)


def test_reading_creates_no_store(any_store):
    for _ in range(2):
        with pytest.raises(BadInput, match="there is no store at"):
            open_store(any_store)
