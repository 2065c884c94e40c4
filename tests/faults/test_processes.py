"""Faults of the real parts around a real service."""

import contextlib
import resource
import socket
import threading

import pytest

from seinhuis.sites import load_site
from seinhuis.store.opening import open_store
from support.service import Field, Service, Watcher, seinhuis
from support.waiting import until

SAFE = load_site("rensel").safe_outputs


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store.sqlite"


def stored(store):
    with open_store(str(store)) as opened:
        return opened.site_state("rensel").memory


def test_sigkill_under_load_loses_nothing_acknowledged_and_counts_no_axle_twice(mosquitto, store):
    with Service(mosquitto.url, store, "rensel") as service, Field(mosquitto.url, "rensel") as field:
        field.come_to_rest()
        for _ in range(3):
            before = field.acknowledged("track")
            for _ in range(400):
                field.set("head-west", "up")
                if field.acknowledged("track") > before + 50 and service.process.poll() is None:
                    service.kill()
            service.kill()
            assert stored(store).last_report("track").seq >= field.acknowledged("track")
            service.start()
            until(lambda: field.acknowledged("track") == field.seq["track"], "all to be sent again")
        assert stored(store).counts["bridge-section"][:2] == (1200, False)
    assert seinhuis("replay", "rensel", "--store", store, "--check").returncode == 0


def test_after_a_broker_restart_all_that_was_retained_is_there_again(mosquitto, store):
    with (
        Service(mosquitto.url, store, "rensel", "--worker", "one") as service,
        Field(mosquitto.url, "rensel") as field,
    ):
        field.come_to_rest()
        mosquitto.stop()
        service.says("waiting for the broker")
        field.set("loop-115.185", "up")
        mosquitto.start()
        with Watcher(mosquitto.url, "rensel") as newcomer:
            newcomer.sees("approach-winschoten", "occupied")
            newcomer.sees("key", "in")
            newcomer.sees("alarm.message-gap.track", "normal")
            until(
                lambda: (
                    "about" in newcomer.topics
                    and newcomer.topics.get("seinhuis/v1/_workers/one") == b"online"
                )
            )


class Swallower:
    """A TCP link on the loopback. After `swallow`, its connections so far stay open and carry nothing."""

    def __init__(self, to_port):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        self._ends, self._dead = [], set()
        threading.Thread(target=self._accept, args=[to_port], daemon=True).start()

    def swallow(self):
        self._dead |= set(self._ends)

    def close(self):
        for end in [self._listener, *self._ends]:
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()

    def _accept(self, to_port):
        with contextlib.suppress(OSError):
            while True:
                ends = self._listener.accept()[0], socket.create_connection(("127.0.0.1", to_port))
                self._ends += ends
                for pair in (ends, ends[::-1]):
                    threading.Thread(target=self._carry, args=pair, daemon=True).start()

    def _carry(self, source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                if source not in self._dead:
                    sink.sendall(data)


def test_a_connection_that_stays_open_but_delivers_nothing_is_replaced(mosquitto, store):
    with (
        contextlib.closing(Swallower(mosquitto.port)) as link,
        Service(link.url, store, "rensel") as service,
        Field(mosquitto.url, "rensel") as field,
    ):
        field.come_to_rest()
        link.swallow()
        field.set("head-west", "up", 4)
        service.says("gateway track is not heard")
        field.sees("bridge-section", "occupied")
        assert field.value("alarm.message-gap.track") == "normal"


def test_on_a_full_disk_commands_are_safe_and_the_service_recovers_by_itself(mosquitto, store):
    with Service(mosquitto.url, store, "rensel") as service, Field(mosquitto.url, "rensel") as field:
        field.come_to_rest()
        field.sees("signal-779.shown", "proceed")
        field.sees("signal-780.shown", "proceed")
        acknowledged = field.acknowledged("track")
        # No file of the process may grow: what a full disk does, without needing to mount one.
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        field.set("loop-115.185", "up")
        service.says("all outputs are at their safe values: store")
        until(lambda: field.commands["outputs"] == SAFE, "safe commands")
        first = len(field.all_commands)
        until(lambda: len(field.all_commands) > first + 5, "safe commands to go on")
        assert all(
            it["outputs"] == SAFE and it["seen"]["track"]["seq"] == acknowledged
            for it in field.all_commands[first:]
        )

        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        service.says("working again")
        field.sees("approach-winschoten", "occupied")
        field.sees("signal-779", "proceed")


def test_a_flooding_gateway_does_not_starve_another_site(mosquitto, store):
    arguments = ["rensel", "harinxma", "--report-rate", "2"]
    with (
        Service(mosquitto.url, store, *arguments) as service,
        Field(mosquitto.url, "rensel") as rensel,
        socket.create_connection(("127.0.0.1", mosquitto.port)) as flooder,
    ):
        rensel.come_to_rest()
        lost_before = rensel.topics["alarms/gateway-lost.track"]
        flooder.sendall(packet(0x10, b"\x00\x04MQTT\x04\x02\x00\x00\x00\x05flood"))
        topic = b"seinhuis/v1/harinxma/field/panel"
        for burst in range(60):
            reports = (b'{"boot":"%d-%d","seq":0}' % (burst, n) for n in range(1000))
            flooder.sendall(
                b"".join(packet(0x30, bytes([0, len(topic)]) + topic + report) for report in reports)
            )
            value = "blocked" if burst % 2 else "clear"
            rensel.set("block-779", value)
            rensel.sees("signal-779", "stop" if burst % 2 else "proceed")
        service.says("floods")
        assert rensel.topics["alarms/gateway-lost.track"] == lost_before
        with open_store(str(store)) as opened:
            assert opened.head("harinxma") < 45_000


def packet(kind, body):
    """A short MQTT packet, since a client library could not send them fast enough."""
    return bytes([kind, len(body)]) + body
