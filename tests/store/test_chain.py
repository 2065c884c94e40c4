"""The chain of hashes, through `replay --check` and `backup`."""

import json
import sqlite3
from contextlib import closing
from hashlib import sha256

import pytest

from seinhuis.history.audit import audit
from seinhuis.interlocking.controller import SiteController
from seinhuis.interlocking.state import SiteState
from seinhuis.sites import load_site
from seinhuis.store.opening import open_store
from seinhuis.store.store import Batch
from support.history import dump, forge, tamper
from support.refusal import refused

ROWS = [
    "1,reboot,track,",
    "2,reset,bridge-section,",
    "3,force-reset,bridge-section,seen clear",
    "4,set,knob,25",
]
WHO = b'"by":"sheet"', b'"by":"anna"'


@pytest.fixture
def store(cli, sheet, tmp_path):
    assert cli("simulate", "rensel", sheet(*ROWS), "--store", tmp_path / "store").returncode == 0
    return str(tmp_path / "store")


@pytest.fixture
def check(cli, store):
    return lambda *flags: cli("replay", "rensel", "--store", store, "--check", *flags)


def forced(store):
    return next(
        row.originator_version
        for _, row in dump(store)
        if b'"action":"force-reset"' in row.state and row.topic == "requested"
    )


def test_the_head_is_as_documented_and_both_commands_print_it(store, check, cli, tmp_path):
    link = "rensel"
    with closing(sqlite3.connect(store)) as connection:
        query = """SELECT topic, state FROM stored_events
            WHERE originator_id = 'rensel' ORDER BY originator_version"""
        for topic, state in connection.execute(query):
            event = json.loads(state)
            link = sha256(link.encode() + state.rpartition(b',"hash":')[0] + b"}").hexdigest()
            assert (event["hash"], event["cause"]["type"]) == (link, topic)
    head = f"{event['version']}:{link}"
    assert check().stdout.endswith(f"head {head}\n") and json.loads(check("--json").stdout)["head"] == head
    assert f"head {head}\n" in cli("backup", tmp_path / "copy", "--store", store).stdout
    assert [check("--head", it).returncode for it in (head, link, f" {head[:20].upper()} ")] == [0, 0, 0]


@pytest.mark.parametrize("mend", ["checksum", "hash"])
def test_who_forced_a_reset_cannot_be_rewritten_in_one_row(store, check, cli, tmp_path, mend):
    forge(store, "stored_events", forced(store), *WHO, mend)
    assert check().returncode == 1 and "was altered" in check().stdout
    assert refused(cli("backup", tmp_path / "copy", "--store", store), "was altered")


def test_a_history_that_was_sealed_anew_lacks_the_noted_head(store, check):
    head = check().stdout.split()[-1]
    forge(store, "stored_events", forced(store), *WHO)
    assert check().returncode == 0
    for noted in (head, head.partition(":")[2]):
        result = check("--head", noted, "--from", "4")
        assert result.returncode == 1 and "rewritten" in result.stdout


def test_a_history_that_was_shortened_lacks_the_noted_head(store, check):
    early, head = check("--to", "2").stdout.split()[-1], check().stdout.split()[-1]
    tamper(store, f"DELETE FROM stored_events WHERE originator_version >= {forced(store)}")
    assert check("--head", early).returncode == 0
    assert check("--head", head).returncode == 1 and "has been shortened" in check("--head", head).stdout


def test_a_check_of_no_events_is_no_pass(check):
    assert check("--from", "100").returncode == 1 and "nothing was checked" in check("--from", "100").stdout


def test_a_head_that_is_none_is_refused(check, cli, store):
    assert refused(check("--head", "12:abc"), "is no head")
    assert refused(cli("replay", "rensel", "--store", store, "--head", "a" * 64), "goes with --check")


def test_rules_that_do_not_match_their_digest_fail(store, check):
    forge(store, "stored_events", 1, b"BR CONTR", b"BR")
    assert "its digest is wrong" in check().stdout


def test_the_wording_of_a_refusal_does_not_count(cli, sheet, tmp_path, monkeypatch):
    monkeypatch.setattr("seinhuis.store.rows.SNAPSHOT_EVERY", 3)
    with monkeypatch.context() as earlier:
        earlier.setattr("seinhuis.program.counting.reset_refusal", lambda *_: "in other words")
        cli("simulate", "rensel", sheet(*ROWS[:2], *[ROWS[3]] * 3), "--store", tmp_path / "store")
    with open_store(str(tmp_path / "store")) as store:
        assert store.site_state("rensel").refusals["bridge-section"][1] == "in other words"
        verdict = audit(store, "rensel")
    assert verdict.ok and verdict.snapshots


def test_a_request_that_is_granted_ends_its_refusal(store):
    with open_store(store) as opened:
        assert "bridge-section" in opened.site_state("rensel", forced(store) - 1).refusals
        assert opened.event("rensel", forced(store)).granted == ("bridge-section",)
        assert not opened.site_state("rensel").refusals


def test_a_history_from_before_1970_is_kept_found_and_checked(any_store):
    newark_bay_ms, site_state, batch = -356_436_000_000, SiteState(), Batch()
    controller = SiteController(load_site("rensel"), site_state, newark_bay_ms, recall=None, worker="test")
    controller.advance(newark_bay_ms + 5000)
    batch.add("rensel", controller.take().events, site_state)
    with open_store(any_store, write=True) as store:
        store.commit(batch)
        assert [store.version_at("rensel", newark_bay_ms + ms) for ms in (-1, 0)] == [0, 2]
        assert audit(store, "rensel").ok and site_state.version > 2
