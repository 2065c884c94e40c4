"""A link that answers pings and passes no messages is noticed and renewed, whoever uses it."""

import logging
import subprocess

import httpx
import pytest

from seinhuis.cli.terminal.line import TerminalLink
from seinhuis.gateway import Broker, Gateway
from seinhuis.mqtt import connection, connection_thread
from seinhuis.mqtt.connection_thread import ConnectionThread
from seinhuis.protocol.topics import Topics
from support.cable import Cable
from support.mosquitto import Mosquitto
from support.service import Field, Service, Watcher
from support.waiting import free_port, until

pytestmark = [pytest.mark.slow, pytest.mark.server]


@pytest.fixture
def cable(mosquitto):
    with Cable(mosquitto.port, mqtt=True) as cable:
        yield cable


@pytest.mark.parametrize("way", ["in", "out"])
def test_the_service(mosquitto, cable, tmp_path, way):
    port = free_port()
    with (
        Service(cable.url, tmp_path / "store", "rensel", "--http", port) as service,
        Field(mosquitto.url, "rensel") as field,
    ):

        def health():
            return httpx.get(f"http://127.0.0.1:{port}/healthz", trust_env=False)

        field.come_to_rest()
        cable.deafen(way)
        until(lambda: "passes no messages" in health().text)
        service.says("passes no messages")
        field.set("head-west", "up", 4)
        field.sees("bridge-section", "occupied")
        until(lambda: health().status_code == 200)


@pytest.mark.parametrize("way", ["in", "out"])
def test_a_gateway_and_a_terminal(mosquitto, cable, tmp_path, way, caplog):
    with (
        Service(mosquitto.url, tmp_path / "store", "rensel"),
        Watcher(mosquitto.url, "rensel") as watcher,
        Gateway("rensel", "track", broker=cable.url, levels={"block-779": "clear"}) as track,
        TerminalLink(Broker.from_url(cable.url), Topics(), "rensel") as line,
    ):
        until(lambda: track.in_force)
        view = line.served("rensel")[0]
        cable.deafen(way)
        track.set("block-779", "blocked")
        until(lambda: "passes no messages" in caplog.text and track.in_force)
        watcher.sees("block-779", "blocked")
        until(lambda: view.states["block-779"] == "blocked")


@pytest.fixture
def hurried(monkeypatch):
    monkeypatch.setattr(connection, "DEAF_S", 1.0)
    monkeypatch.setattr(connection_thread, "PROBE_S", 0.2)


def quiet_link(url, changes, heard):
    """As the adapter's, whose devices may have nothing to say for hours."""
    link = ConnectionThread(
        Broker.from_url(url),
        "devices",
        ["#"],
        lambda *it: heard.append(it),
        changes.append,
        probe_under=Topics(),
    )
    link.open()
    return link


@pytest.mark.parametrize("way", ["in", "out"])
def test_a_quiet_link_probes_itself(cable, hurried, way):
    changes, heard = [], []
    link = quiet_link(cable.url, changes, heard)
    until(lambda: changes)
    link.publish("a", "1")
    until(lambda: heard)
    cable.deafen(way)
    until(lambda: changes == [True, False, True])
    link.publish("a", "2")
    until(lambda: heard[-1] == ("a", b"2", False))
    link.close()
    assert len(heard) == 2


def test_a_broker_that_forbids_probes_is_still_used(tmp_path, hurried, caplog):
    caplog.set_level(logging.WARNING)
    (tmp_path / "acl").write_text("topic readwrite a\n")
    with Mosquitto(tmp_path, f"allow_anonymous true\nacl_file {tmp_path}/acl") as broker:
        changes, heard = [], []
        link = quiet_link(broker.url, changes, heard)
        until(lambda: "cannot check the link" in caplog.text and changes[-1])
        subprocess.run(["mosquitto_pub", "-h", "127.0.0.1", "-p", str(broker.port), "-t", "a", "-m", "1"])
        until(lambda: heard)
        link.close()
    assert changes == [True, False, True, False, True]
