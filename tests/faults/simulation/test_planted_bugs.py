"""Each test breaks the product in one way, and the simulation must notice."""

import re

import msgspec
import pytest

from faults.simulation.failure import Failure
from faults.simulation.run import PLANS, simulate
from faults.simulation.worker import Worker
from seinhuis.gateway import protocol
from seinhuis.interlocking.aggregate import Aggregate
from seinhuis.interlocking.controller import SiteController
from seinhuis.interlocking.supervision import GatewaySession
from seinhuis.program.terms import FALSE
from seinhuis.sitefile.parts import loss_of_shunt, passed_at_danger
from seinhuis.sitefile.site import parse_site
from seinhuis.sites import load_site

pytestmark = pytest.mark.slow


def failure(site=None):
    with pytest.raises(Failure) as caught:
        for seed in range(1, 10):
            simulate(site or load_site("rensel"), seed, minutes=15)
    return str(caught.value)


@pytest.fixture
def plant(monkeypatch):
    """Replaces a method with one that is given the real method first."""

    def planting(owner, name, bug):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *arguments: bug(real, *arguments))

    return planting


def test_a_report_applied_up_to_its_bad_event_is_caught(plant):
    def accept(real, controller, gateway, report):
        good = tuple(event for event in report.events if event.value in controller.site.values_of(event.id))
        real(controller, gateway, msgspec.structs.replace(report, events=good))

    plant(SiteController, "accept", accept)
    assert "is applied in part" in failure()


def test_a_report_stored_whole_but_applied_in_part_is_caught(plant):
    def reported(real, aggregate, report):
        real(aggregate, msgspec.structs.replace(report, events=report.events[:1]) if report.late else report)

    plant(Aggregate, "_reported", reported)
    assert re.search("is applied in part|really holds", failure())


def test_a_replaced_boot_taken_for_live_is_caught(plant):
    def receive(real, link, report, late, now_ms):
        link.heard = link.heard and report.boot == link.boot
        return real(link, report, late, now_ms)

    plant(GatewaySession, "receive", receive)
    assert "is taken for live" in failure()


def test_a_repeated_request_that_acts_twice_is_caught(plant):
    plant(SiteController, "_answer_again", lambda *_: None)
    plant(SiteController, "_answer", lambda _, controller, reply: controller.outbox.replies.append(reply))
    assert "acts twice" in failure()


def test_a_request_whose_echo_is_of_an_earlier_run_is_caught(plant):
    plant(
        SiteController,
        "_stale_echo",
        lambda _, controller, echo: "" if 0 <= controller.now_ms - echo <= 10_000 else "stale",
    )
    assert "ms old" in failure()


def test_a_doubled_report_whose_axles_count_twice_is_caught(plant):
    def repeated(_, link, seq, events, now_ms):
        if seq != link.seq or not any(event.id.startswith("head") for event in events):
            return []
        link.seq -= 1
        return [link._apply(events, False, now_ms)]

    plant(GatewaySession, "_repeated", repeated)
    assert "is counted twice" in failure()


def test_commands_that_run_ahead_of_the_store_are_caught(plant):
    def write(real, worker, outbox):
        behind, worker.behind = getattr(worker, "behind", None), outbox
        if behind:
            real(worker, behind)

    plant(Worker, "_write", write)
    assert "not backed by the store" in failure()


def test_acknowledging_a_report_that_is_only_held_is_caught(plant):
    def commands(real, controller):
        sent = real(controller)
        for name, link in controller.sessions.items():
            sent.seen[name] = msgspec.structs.replace(sent.seen[name], seq=max([link.seq, *link._held]))
        return sent

    plant(SiteController, "commands", commands)
    assert "is acknowledged, but not stored" in failure()


def test_a_device_whose_lease_outlasts_its_commands_is_caught(monkeypatch):
    monkeypatch.setattr(protocol, "LEASE_MS", 60_000)
    assert "though for over 9 s a train is on" in failure()


def test_a_site_file_that_forgets_the_approaches_is_caught():
    text = load_site("rensel").text.replace(
        '"approach-winschoten, approach-nieuweschans, bridge-section are clear', '"bridge-section is clear'
    )
    assert "lock is released, though" in failure(parse_site(text, "rensel", "a wrong rensel.toml"))


def plan(name):
    return load_site(str(next(path for path in PLANS if path.stem == name)))


def test_believing_a_circuit_that_drops_out_is_caught(monkeypatch):
    monkeypatch.setattr(loss_of_shunt, "seconds", lambda *_: 0.2)
    assert re.search(r"a train is on|train-vanished.\S+ is false", failure(plan("oval")))


def test_a_missing_alarm_for_a_signal_passed_at_danger_is_caught(monkeypatch):
    monkeypatch.setattr(passed_at_danger, "_from_its_side", lambda *_: FALSE)
    assert re.search(r"alarm.passed-at-danger.\S+ is missing", failure(plan("oval")))


def test_an_alarm_for_a_lawful_passage_is_caught(monkeypatch):
    monkeypatch.setattr(
        passed_at_danger,
        "_from_its_side",
        lambda builder, _, section, *__: builder.turns(section, "occupied"),
    )
    assert re.search(r"alarm.passed-at-danger.\S+ is false", failure(plan("oval")))


def test_a_failure_names_the_seed_that_gives_it_again(plant):
    plant(SiteController, "_answer_again", lambda *_: None)
    first = failure()
    assert "make soak ARGS='--site rensel --seed 1 --runs 1 --minutes 15'" in first
    assert first.partition(":")[0] == failure().partition(":")[0]
