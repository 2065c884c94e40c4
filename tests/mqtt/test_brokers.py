"""The rules of MQTT that Seinhuis relies on, asked of Mosquitto and of the built-in broker alike."""

import socket
import time

import pytest

from seinhuis.mqtt.framing import GOODBYE, PING
from support.brokers import BROKERS, hears_nothing_more, serving
from support.wire import message

pytestmark = pytest.mark.server


@pytest.fixture(params=[(which, version) for which in BROKERS for version in (4, 5)], ids=str)
def connect(request, tmp_path):
    which, version = request.param
    with serving(which, tmp_path, version) as served:
        yield served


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
    ending = {"closes": b"", "forbidden topic": connect.message("node/#", "x"), "goodbye": GOODBYE}[how]
    node.send(b"".join(connect.message("node/n", str(n)) for n in range(500)) + ending)
    if how != "forbidden topic":
        node.socket.shutdown(socket.SHUT_WR)
    assert [watcher.receive()[1] for _ in range(500)] == [str(n) for n in range(500)]
    assert node.is_hung_up_on()
    if how != "goodbye":
        header, body = watcher.next()
        assert (
            header[0] == 0x30 and b"node/status" in body and body.endswith(b"offline")
        )  # at the watcher's QoS
    assert hears_nothing_more(watcher, "node/mark")


def test_a_client_need_not_wait_for_the_answer_to_its_connect(connect):
    watcher = connect().subscribe("node/#")
    assert connect("node", will="node/status", then=connect.message("node/n", "1") + GOODBYE).is_hung_up_on()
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
    stranger = connect("node", login, will="lamp", clean=clean, then=connect.message("lamp", "proceed"))
    assert stranger.code == (0x87 if connect.version == 5 else 5) and stranger.is_hung_up_on()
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
    if connect.version == 5:  # its session ended with its connection
        back.subscribe("lamp")
    service.publish("lamp", "stop")
    assert back.receive() == ("lamp", "stop", False)


@pytest.mark.parametrize("version", [3, 4, 5])
@pytest.mark.parametrize("qos", [0, 1])
def test_each_version_is_heard_by_the_others(connect, version, qos):
    node = connect("node").subscribe("a")
    connect("other", version=version).publish("a", "1", qos=qos)
    assert node.receive() == ("a", "1", False)


@pytest.mark.parametrize(
    "bad",
    [
        b"\x00\x00",
        b"\x20\x02\x00\x00",
        b"\x30\x02\x00\x09",
        b"\x30\x03\x00\x00\x00",
        b"\x30\x05\x00\x02\xff\xfe\x00",
        b"\x36\x06\x00\x01a\x00\x07\x00",
        b"\x32\x06\x00\x01a\x00\x00\x00",
        b"\x30\xff\xff\xff\xff",
        b"\x80\x07\x00\x01\x00\x00\x01a\x00",
    ],
    ids=[
        "reserved",
        "connack",
        "short",
        "no-topic",
        "not-utf-8",
        "qos-3",
        "id-0",
        "endless-length",
        "wrong-flags",
    ],
)
def test_a_bad_packet_ends_its_connection_with_the_will_and_harms_nobody(connect, bad):
    watcher = connect().subscribe("#")
    node = connect("node", will="node/status")
    node.send(bad + b"\x00")
    assert node.is_hung_up_on()
    assert watcher.receive() == ("node/status", "offline", False)
    assert hears_nothing_more(watcher, "mark")


def test_a_message_to_a_reserved_topic_leaves_no_client_connected_but_deaf(connect):
    node = connect("node").subscribe("a")
    node.send(connect.message("$SYS/x", "1") + connect.message("a", "1"))
    assert node.next() is not None or node.is_hung_up_on()


def test_a_client_that_does_not_read_holds_up_nobody(connect):
    connect("stuck").subscribe("big")
    node = connect().subscribe("small")
    for _ in range(30):
        node.publish("big", "x" * 2**20)
    assert hears_nothing_more(node, "small")
