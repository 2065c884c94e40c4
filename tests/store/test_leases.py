"""Leases on a real PostgreSQL, with their times cut to a third."""

from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest

from seinhuis.store import leases
from seinhuis.store.opening import open_store
from support.cable import Cable
from support.postgres import sql
from support.waiting import until

SITES = ["a", "b", "c", "d", "e"]


class Worker:
    """Uses its leases as the service does."""

    def __init__(self, store, name, sites):
        self.leases = leases.Leases(store.database, name, sites)
        self.sites = frozenset()
        self.turning = True

    def turn(self):
        if self.turning:
            wanted = self.leases.wanted()
            for site in self.sites - wanted:
                self.leases.released(site)
            self.sites = wanted


class Crew:
    def __init__(self, url, stack):
        self._url, self._stack = url, stack
        self.workers = []

    def join(self, name="worker", sites=SITES, cable=None):
        url = self._url.replace(f":{urlsplit(self._url).port}/", f":{cable.port}/") if cable else self._url
        worker = Worker(self._stack.enter_context(open_store(url, write=True)), name, sites)
        self._stack.callback(worker.leases.close)
        self.workers.append(worker)
        return worker

    def until(self, check):
        """Turns every worker meanwhile, and checks all along that no site is valid for two."""

        def turn():
            for worker in self.workers:
                worker.turn()
            for site in SITES:
                valid = [worker for worker in self.workers if worker.leases.valid(site)]
                assert len(valid) < 2 or not valid[0].leases.valid(site)
            return check()

        until(turn, lambda: [sorted(worker.sites) for worker in self.workers])

    def until_loads(self, *loads):
        self.until(lambda: sorted(len(worker.sites) for worker in self.workers) == sorted(loads))


@pytest.fixture
def crew(postgres, monkeypatch):
    for name in ("BEAT_S", "RESPONSIVE_S", "WANTED_S", "VALID_S", "DEAD_S"):
        monkeypatch.setattr(leases, name, getattr(leases, name) / 3)
    with ExitStack() as stack:
        yield Crew(postgres, stack)


@pytest.fixture
def cable(postgres):
    with Cable(urlsplit(postgres).port) as cable:
        yield cable


def test_sites_are_shared_out_as_workers_come_and_go_even_under_one_name(crew):
    first = crew.join("twin")
    crew.until_loads(5)
    crew.join("twin")
    crew.until_loads(3, 2)
    crew.join("twin")
    crew.until_loads(2, 2, 1)
    first.turning, first.sites = False, frozenset()
    first.leases.close()
    crew.until_loads(0, 3, 2)


def test_a_worker_gets_only_sites_that_it_was_started_with(crew):
    wide, narrow = crew.join(), crew.join(sites=["e"])
    crew.until(lambda: (wide.sites, narrow.sites) == (set("abcd"), {"e"}))


def test_a_site_moves_only_when_the_service_has_let_go_of_it(crew, postgres):
    slow = crew.join()
    crew.until_loads(5)
    slow.turning = False
    other = crew.join()
    crew.until(lambda: len(slow.leases.wanted()) < 5)
    beats = lambda: sql(postgres, "SELECT min(beat) FROM workers")[0][0]  # noqa: E731
    later = beats() + 4
    crew.until(lambda: beats() >= later)
    assert not other.sites
    slow.turning = True
    crew.until_loads(3, 2)


def test_a_worker_cut_off_gives_up_before_another_takes_over_and_then_comes_back(crew, cable):
    cut_off, other = crew.join(cable=cable), crew.join()
    crew.until_loads(3, 2)
    cut_off.turning = False
    cable.cut()
    crew.until(lambda: len(other.sites) == 5)
    assert not cut_off.leases.wanted()
    assert "store postgresql://" in cut_off.leases.problem
    cable.mend()
    cut_off.turning = True
    crew.until(lambda: not cut_off.leases.problem and len(cut_off.sites) == 2)


def test_a_site_that_lapsed_unnoticed_is_not_valid_again_until_the_service_starts_it_anew(crew, cable):
    worker = crew.join(cable=cable)
    crew.until_loads(5)
    worker.turning = False
    cable.cut()
    crew.until(lambda: not worker.leases.valid("a"))
    cable.mend()
    crew.until(lambda: not worker.leases.problem)
    assert not worker.leases.valid("a")
    assert not worker.leases.wanted()
    worker.turning = True
    crew.until(lambda: worker.leases.valid("a"))


def test_a_service_that_hangs_loses_its_sites_though_its_lease_thread_lives(crew, monkeypatch):
    monkeypatch.setattr(leases, "STALLED_S", 1)
    hung = crew.join()
    crew.until_loads(5)
    hung.turning = False
    other = crew.join()
    crew.until(lambda: len(other.sites) == 5)
    assert not any(hung.leases.valid(site) for site in SITES)
