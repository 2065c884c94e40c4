"""Under load the next batch is decided while the last is synced. No word of it may get out early."""

import threading
from contextlib import contextmanager

import pytest

from seinhuis.mqtt.broker import Broker
from seinhuis.service.background_commit import MIN_EVENTS
from seinhuis.service.ports import SoleLeases
from seinhuis.service.service import Service
from seinhuis.service.settings import Settings
from seinhuis.sites import load_site
from seinhuis.store.opening import open_store
from seinhuis.store.store import Unavailable
from support.service import Field
from support.waiting import until

pytestmark = pytest.mark.slow


class SlowDisk:
    """Once armed, holds up one commit so that reports queue, and then the large one that they make."""

    def __init__(self, store):
        self.armed = self.fails = False
        self.held = []
        self.go_on = [threading.Event(), threading.Event()]
        self._begin, store.begin = store.begin, self.begin

    def begin(self, batch):
        hold = len(self.held)
        if not self.armed or hold == 2 or (hold and len(batch.events) < MIN_EVENTS):
            return self._begin(batch)

        def finish():
            self.held.append(batch.events[-1].version)
            assert self.go_on[hold].wait(30)
            if hold and self.fails:
                raise Unavailable("the disk is gone")
            self._begin(batch)()

        return finish


@contextmanager
def ahead_of_the_disk(mosquitto, tmp_path):
    """Bogies have come and gone; that is being synced; and the service has seen one more come."""
    with open_store(str(tmp_path / "store"), write=True) as store:
        disk, broker = SlowDisk(store), Broker.from_url(mosquitto.url)
        service = Service(Settings([load_site("rensel")]), "test", broker, store, SoleLeases(["rensel"]))
        loop = threading.Thread(target=service.run)
        loop.start()
        try:
            with Field(mosquitto.url, "rensel") as field:
                field.come_to_rest()
                field.sees("signal-779.shown", "proceed")
                field.sees("signal-780.shown", "proceed")
                disk.armed = True
                field.set("block-780", "blocked")
                until(lambda: disk.held)
                for head in ["head-west", "head-east"] * MIN_EVENTS:
                    field.set(head, "up", 4)
                until(lambda: b'"seq": %d,' % field.seq["track"] in field.topics["field/track"])
                disk.go_on[0].set()
                until(lambda: len(disk.held) == 2)
                field.set("head-west", "up", 4)
                until(lambda: service.site_state("rensel").values["bridge-section"] == "occupied")
                yield disk, field, store
        finally:
            for event in disk.go_on:
                event.set()
            service.stop()
            loop.join()


def test_what_is_decided_meanwhile_is_told_only_after_its_own_commit(mosquitto, tmp_path):
    with ahead_of_the_disk(mosquitto, tmp_path) as (disk, field, _):
        assert field.commands["version"] < disk.held[1]
        disk.go_on[1].set()
        field.sees("bridge-section", "occupied")
        field.sees("signal-779", "stop")
        first = next(it for it in field.all_commands if it["version"] >= disk.held[1])
        assert (first["version"], first["outputs"]["signal-779"]) == (disk.held[1], "proceed")
        assert first["seen"]["track"]["seq"] == field.seq["track"] - 1


def test_if_that_commit_fails_neither_batch_is_acknowledged_and_nothing_is_lost(mosquitto, tmp_path):
    with ahead_of_the_disk(mosquitto, tmp_path) as (disk, field, store):
        disk.fails = True
        disk.go_on[1].set()
        field.sees("signal-779", "stop")
        safe = next(it for it in field.all_commands[::-1] if it["outputs"]["lamp-br-contr"] == "off")
        assert safe["seen"]["track"]["seq"] < field.seq["track"] - MIN_EVENTS
        field.sees("bridge-section", "occupied")
        until(lambda: field.acknowledged("track") == field.seq["track"])
        causes = [event.cause for event in store.events("rensel")]
        seqs = [it.seq for it in causes if getattr(it, "events", ()) and it.gateway == "track"]
        assert seqs == list(range(1, field.seq["track"] + 1))
