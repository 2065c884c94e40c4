"""The rules of MQTT that Seinhuis relies on, asked of Mosquitto and of the built-in broker alike."""

import socket
import subprocess
import time

import pytest

from seinhuis.mqtt.embedded_broker import EmbeddedBroker
from seinhuis.mqtt.framing import GOODBYE, PING
from support.mosquitto import Mosquitto
from support.waiting import until
from support.wire import Wire, message

pytestmark = pytest.mark.server
LOGIN = ("signalbox", "right")


class Served:
    def __init__(self, port, built_in):
        self.port, self.built_in, self.wires = port, built_in, []

    def __call__(self, name="", login=LOGIN, **how):
        self.wires.append(Wire(self.port, name, login=login, **how))
        return self.wires[-1]


@pytest.fixture(params=["built-in", "mosquitto"])
def connect(request, tmp_path):
    if request.param == "built-in":
        broker = EmbeddedBroker("127.0.0.1", 0, *LOGIN)
        served = Served(broker.broker.port, True)
    else:
        broker = Mosquitto(tmp_path, f"password_file {tmp_path}/passwords")
        subprocess.run(["mosquitto_passwd", "-b", "-c", tmp_path / "passwords", *LOGIN], check=True)
        served = Served(broker.port, False)
    broker.start()
    yield served
    for wire in served.wires:
        wire.socket.close()
    broker.stop()


def hears_nothing_more(wire, topic):
    wire.publish(topic, "mark")
    return wire.receive() == (topic, "mark", False)


@pytest.mark.slow
@pytest.mark.parametrize(
    "last_words", [b"", message("node/level", "clear")[:5]], ids=["silent", "mid-packet"]
)
def test_a_node_that_falls_silent_gets_its_will_after_one_and_a_half_keepalives(connect, last_words):
    watcher = connect().subscribe("node/#")
    started = time.monotonic()
    node = connect("node", will="node/status", keepalive=2)
    node.send(last_words)
    assert watcher.receive() == ("node/status", "offline", False)
    assert time.monotonic() - started > 2
    assert node.is_hung_up_on()
    assert connect().subscribe("node/#").receive() == ("node/status", "offline", True)


@pytest.mark.slow
def test_a_node_that_pings_stays(connect):
    watcher = connect().subscribe("node/#")
    node = connect("node", will="node/status", keepalive=2)
    until_s = time.monotonic() + 3.5
    while time.monotonic() < until_s:
        node.send(PING)
        assert node.next()[0][0] == 0xD0
        time.sleep(0.3)
    assert hears_nothing_more(watcher, "node/mark")


@pytest.mark.parametrize("how", ["closes", "forbidden topic", "goodbye"])
def test_all_that_was_published_arrives_in_order_and_then_the_will_unless_it_said_goodbye(connect, how):
    watcher = connect().subscribe("node/#")
    node = connect("node", will="node/status")
    ending = {"closes": b"", "forbidden topic": message("node/#", "x"), "goodbye": GOODBYE}[how]
    node.send(b"".join(message("node/n", str(n)) for n in range(500)) + ending)
    if how != "forbidden topic":
        node.socket.shutdown(socket.SHUT_WR)
    assert [watcher.receive()[1] for _ in range(500)] == [str(n) for n in range(500)]
    assert node.is_hung_up_on()
    if how != "goodbye":
        header, body = watcher.next()
        assert header[0] == 0x30 and body.endswith(b"node/statusoffline")  # at the watcher's QoS
    assert hears_nothing_more(watcher, "node/mark")


def test_a_client_need_not_wait_for_the_answer_to_its_connect(connect):
    watcher = connect().subscribe("node/#")
    assert connect("node", will="node/status", then=message("node/n", "1") + GOODBYE).is_hung_up_on()
    assert watcher.receive()[1] == "1" and hears_nothing_more(watcher, "node/mark")
    assert connect("node").code == 0


@pytest.mark.parametrize("clean", [True, False])
def test_a_node_that_reconnects_under_its_id_ends_its_old_connection_and_is_reached(connect, clean):
    old = connect("node", will="node/status", clean=clean).subscribe("lamp")
    new = connect("node", will="node/status", clean=clean).subscribe("lamp")
    new.publish("node/status", "online", retain=True)
    assert old.is_hung_up_on()
    old.socket.close()
    connect().publish("lamp", "stop")
    assert new.receive() == ("lamp", "stop", False)
    watcher = connect().subscribe("node/status")
    assert watcher.receive() == ("node/status", "online", True)  # the old will does not come after it
    new.socket.close()
    assert watcher.receive() == ("node/status", "offline", False)


@pytest.mark.parametrize("login", [None, ("signalbox", "wrong"), ("other", "right"), ("signalbox", "")])
@pytest.mark.parametrize("clean", [True, False])
def test_a_wrong_password_is_refused_and_leaves_the_rightful_client_alone(connect, login, clean):
    rightful = connect("node", clean=clean).subscribe("lamp")
    stranger = connect("node", login, will="lamp", clean=clean, then=message("lamp", "proceed"))
    assert stranger.code == 5 and stranger.is_hung_up_on()
    assert hears_nothing_more(rightful, "lamp")


def test_retained_messages_are_flagged_replaced_cleared_and_given_only_to_who_subscribes(connect):
    node = connect().subscribe("a/#")
    for topic, payload in [("a/1", "old"), ("a/1", "new"), ("a/2", "gone"), ("a/2", "")]:
        node.publish(topic, payload, retain=True)
        assert node.receive() == (topic, payload, False)
    late = connect().subscribe("b")
    assert hears_nothing_more(late, "b")
    assert late.subscribe("a/+").receive() == ("a/1", "new", True)
    assert hears_nothing_more(late, "b")


def test_no_old_command_waits_for_a_node_that_was_away(connect):
    node = connect("node", clean=False).subscribe("lamp", qos=1)
    node.send(GOODBYE)
    assert node.is_hung_up_on()
    service = connect().subscribe("lamp")
    assert hears_nothing_more(service, "lamp")
    back = connect("node", clean=False)
    service.publish("lamp", "stop")
    assert back.receive() == ("lamp", "stop", False)


@pytest.mark.parametrize("version", [3, 4])
@pytest.mark.parametrize("qos", [0, 1])
def test_mqtt_3_works(connect, version, qos):
    node = connect("node", version=version).subscribe("a")
    node.publish("a", "1", qos=qos)
    assert node.receive() == ("a", "1", False)


def test_mqtt_5_works_or_is_refused_at_once_with_what_to_do(connect, caplog):
    command = ["mosquitto_pub", "-h", "127.0.0.1", "-p", str(connect.port), "-u", LOGIN[0], "-P", LOGIN[1]]
    done = subprocess.run([*command, "-V", "5", "-t", "a", "-m", "1"], timeout=20, capture_output=True)
    assert bool(done.returncode) == connect.built_in
    if connect.built_in:
        assert b"version" in done.stderr.lower()
        until(lambda: "speaks MQTT 5; set it to MQTT 3.1.1, or give --broker" in caplog.text)


def test_a_message_to_a_reserved_topic_leaves_no_client_connected_but_deaf(connect):
    node = connect("node").subscribe("a")
    node.send(message("$SYS/x", "1") + message("a", "1"))
    assert node.next() is not None or node.is_hung_up_on()


def test_a_client_that_does_not_read_holds_up_nobody(connect):
    connect("stuck").subscribe("big")
    node = connect().subscribe("small")
    for _ in range(30):
        node.publish("big", "x" * 2**20)
    assert hears_nothing_more(node, "small")
