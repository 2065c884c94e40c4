"""A worker holds only what it can command, and an upgrade leaves no site unserved."""

import pytest

from seinhuis.interlocking.events import Configured, Started
from seinhuis.sites import load_site
from seinhuis.store.opening import open_store
from support.cable import Cable
from support.service import Field, Service
from support.waiting import until
from support.workers import Crew

pytestmark = pytest.mark.slow
SAYS = {
    "password": "refused us: Not authorized",
    "account": "passes no messages",
    "acl": "does not let this worker publish for harinxma, rensel",
    "port": "cannot be reached",
    "prefix": "shares this store, but is not at",
    "broker": "shares this store, but is not at",
}


@pytest.fixture
def crew(tmp_path, postgres):
    with Crew(tmp_path, postgres) as crew:
        yield crew


def causes(store, kind, site="rensel"):
    with open_store(store) as opened:
        return [event.cause for event in opened.events(site) if isinstance(event.cause, kind)]


def test_no_misconfigured_standby_takes_a_site_and_each_says_what_is_wrong(crew):
    crew.start("good")
    crew.until_served_by("good")
    standbys = {mistake: crew.start(mistake, mistake) for mistake in SAYS}
    for mistake, standby in standbys.items():
        standby.says(SAYS[mistake])
    crew.until_commanded(rounds=6)
    for site in ("rensel", "harinxma"):
        assert [it.worker for it in causes(crew.store, Started, site)] == ["good"]


def test_a_worker_in_the_wrong_place_that_came_first_gives_its_sites_up(crew):
    crew.start("lost", "broker").says("ready:")
    crew.start("good")
    crew.until_served_by("good")


def test_a_worker_that_loses_its_broker_lets_go_and_takes_its_share_again_later(crew):
    with Cable(crew.broker.port) as cable:
        crew.start("one", url=crew.url(port=cable.port))
        crew.start("two")
        crew.until_served_by("one", "two")
        cable.cut()
        crew.until_served_by("two")
        cable.mend()
        crew.until_served_by("one", "two")


@pytest.fixture
def revised(tmp_path):
    path = tmp_path / "rensel.toml"
    text = load_site("rensel").text
    path.write_text(text.replace('title = "', 'title = "Revised: ', 1), encoding="utf-8")
    return path


def test_workers_that_differ_say_so_and_no_takeover_puts_the_older_rules_back(crew, revised):
    old = crew.start("old", sites=["rensel"], web=True)
    old.says("serves rensel")
    new = crew.start("new", sites=[revised], release="9.0.0", web=True)
    for worker, other in ((old, "new"), (new, "old")):
        worker.says("workers differ in release")
        worker.says(f"workers differ in site file: {other} has other rules for rensel")
        health = until(lambda worker=worker: (it := worker.health()).status_code == 200 and it.json())
        assert len(health["warnings"]) == 2

    assert old.stop() == 0
    until(lambda: len(causes(crew.store, Configured)) == 2)
    new.kill()
    old.start()  # alone, but for the trace of the one that crashed
    old.says("The stored rules are served meanwhile")
    until(lambda: causes(crew.store, Started)[-1].worker == "old")
    assert "Revised" in causes(crew.store, Configured)[-1].text
    assert "a takeover does not put them back" in old.health().json()["warnings"][0]

    assert old.stop() == 0
    old.start()  # on purpose: every worker was stopped first
    until(lambda: "Revised" not in causes(crew.store, Configured)[-1].text)


def test_a_worker_whose_rules_would_lift_a_latch_serves_the_stored_ones(mosquitto, postgres, tmp_path):
    def site(latch):
        path = tmp_path / latch / "rensel.toml"
        path.parent.mkdir()
        rule = f'\n[latches.{latch}]\nbegins = "knob is 25"\nends = "key is out"\n'
        path.write_text(load_site("rensel").text + rule, encoding="utf-8")
        return path

    with Field(mosquitto.url, "rensel") as field:
        with Service(mosquitto.url, postgres, site("held")) as first:
            field.come_to_rest()
            field.set("knob", "25")
            field.set("knob", "normal")
            until(lambda: field.acknowledged("post") == field.seq["post"])
            assert first.stop() == 0
        with Service(mosquitto.url, postgres, site("renamed")) as second:
            second.says("The stored rules are served meanwhile")
            field.set("head-west", "up", 4)
            field.sees("bridge-section", "occupied")
    assert len(causes(postgres, Configured)) == 1
