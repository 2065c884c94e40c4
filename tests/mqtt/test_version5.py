"""What MQTT 5 adds, asked of Mosquitto and of the built-in broker alike."""

import inspect
import queue

import amqtt.broker
import pytest
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from seinhuis.mqtt import embedded_broker
from seinhuis.mqtt.framing import PING
from support.brokers import BROKERS, LOGIN, hears_nothing_more, serving
from support.waiting import until
from support.wire import packet, text

pytestmark = pytest.mark.server
NO_LOCAL, RETAIN_AS_PUBLISHED, RETAINED_IF_NEW, RETAINED_NEVER = 0x04, 0x08, 0x10, 0x20


@pytest.fixture(params=BROKERS)
def connect(request, tmp_path):
    with serving(request.param, tmp_path, 5) as served:
        yield served


def told(wire):
    return Properties(PacketTypes.CONNACK).unpack(wire.connack[2:])[0]


def identified(number):
    return bytes([0x0B, number])


def last_word(wire):
    """The reason code of the DISCONNECT with which the broker hangs up."""
    header, body = wire.next()
    assert header[0] == 0xE0 and wire.is_hung_up_on()
    return body[0]


@pytest.mark.parametrize("qos", [0, 1, 2])
def test_paho_gets_its_messages_in_order_at_their_qos_with_their_properties(connect, qos):
    heard = queue.Queue()
    client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
    client.username_pw_set(*LOGIN)
    client.on_connect = lambda *_: client.subscribe("a/#", 2)
    client.on_subscribe = lambda _client, _data, _id, codes, _properties: heard.put(codes)
    client.on_message = lambda _client, _data, message: heard.put(message)
    client.connect("127.0.0.1", connect.port)
    client.loop_start()
    try:
        assert heard.get(timeout=20) == [2]
        properties = Properties(PacketTypes.PUBLISH)
        properties.UserProperty = [("b", "1"), ("a", "é" * 200)]
        properties.ResponseTopic, properties.CorrelationData = "answers", b"\x00\x01"
        for number in range(30):
            client.publish("a/b", str(number), qos, properties=properties)
        messages = [heard.get(timeout=20) for _ in range(30)]
    finally:
        client.disconnect()
        client.loop_stop()
    assert [(int(message.payload), message.qos) for message in messages] == [(n, qos) for n in range(30)]
    assert messages[-1].properties.json() == properties.json()


def test_the_connack_says_what_is_not_supported_and_the_broker_keeps_to_that(connect):
    node = connect(properties=b"\x11\x00\x00\x0e\x10")  # it asks for a session that lasts an hour
    said = told(node)
    assert said.AssignedClientIdentifier and getattr(said, "SubscriptionIdentifierAvailable", 1)
    if connect.built_in:
        assert (said.SessionExpiryInterval, said.SharedSubscriptionAvailable) == (0, 0)
    assert node.subscribe("$share/group/a").granted == (
        0 if getattr(said, "SharedSubscriptionAvailable", 1) else 0x9E
    )
    node.publish("a", "1", properties=b"\x23" + (getattr(said, "TopicAliasMaximum", 0) + 1).to_bytes(2))
    assert last_word(node) == 0x94


def test_a_message_carries_the_identifier_of_each_subscription_that_it_matches(connect):
    """Home Assistant finds by these whom a message is for."""
    connect(version=4).subscribe("x").publish("a/kept", "1", retain=True, qos=1)
    until(lambda: connect.wires[0].next())
    node = connect().subscribe("a/+", properties=identified(2))
    assert (node.receive(), node.properties) == (("a/kept", "1", True), identified(2))
    node.subscribe("a/new", properties=identified(3)).subscribe("mark")
    node.publish("a/new", "2")
    node.publish("mark", "")
    identifiers = b""
    while node.receive()[0] != "mark":  # one copy with both, or a copy for each
        identifiers += node.properties
    assert sorted(identifiers[1::2]) == [2, 3]


def test_the_options_of_a_subscription_hold(connect):
    node, other = connect().subscribe("mark"), connect(version=4)
    node.subscribe("a", NO_LOCAL | RETAIN_AS_PUBLISHED).publish("a", "mine")
    assert hears_nothing_more(node, "mark")
    other.publish("a", "theirs", retain=True)
    assert node.receive() == ("a", "theirs", True)
    assert hears_nothing_more(node.subscribe("a", RETAINED_IF_NEW), "mark")
    assert hears_nothing_more(node.subscribe("a/#", RETAINED_NEVER), "mark")
    assert connect().subscribe("a", RETAINED_IF_NEW).receive() == ("a", "theirs", True)


def test_unsubscribing_says_whether_there_was_a_subscription(connect):
    node = connect().subscribe("a").subscribe("mark")
    node.send(packet(0xA2, b"\x00\x02\x00" + text("a") + text("b")))
    assert node.next()[1] == b"\x00\x02\x00\x00\x11"
    node.publish("a", "1")
    assert hears_nothing_more(node, "mark")


@pytest.mark.slow
def test_a_retained_message_expires(connect):
    connect().subscribe("a").publish("a", "1", retain=True, properties=b"\x02\x00\x00\x00\x01")
    assert connect.wires[0].receive()[1] == "1" and connect.wires[0].properties[0] == 0x02
    until(lambda: hears_nothing_more(connect(version=4).subscribe("a"), "a"))


def test_a_client_gets_no_more_at_once_and_nothing_larger_than_it_can_take(connect):
    node = connect(properties=b"\x21\x00\x01\x27\x00\x00\x00\x40").subscribe("a", 1)
    other = connect().subscribe("a")
    for payload, qos in [("x" * 100, 0), ("1", 1), ("2", 1)]:
        other.publish("a", payload, qos=qos)
        other.receive()
    _, first = node.next()
    node.send(PING)
    assert first.endswith(b"1") and node.next()[0][0] == 0xD0
    node.send(packet(0x40, first[3:5]))
    assert node.next()[1].endswith(b"2")


def test_a_goodbye_may_ask_for_the_will(connect):
    watcher = connect().subscribe("node/#")
    connect("node", will="node/status").send(packet(0xE0, b"\x04\x00"))
    assert watcher.receive() == ("node/status", "offline", False)


@pytest.mark.parametrize(
    "properties",
    [b"\x7f\x00", b"\x03\x00\x09a", b"\x09\x00\x09a", b"\x01\x01\x01\x01", b"\x21\x00\x01"],
    ids=["unknown", "short text", "short data", "twice", "of another packet"],
)
def test_bad_properties_end_the_connection_with_a_reason(connect, properties):
    watcher, node = connect().subscribe("a"), connect()
    node.publish("a", "", properties=properties)
    assert last_word(node) == 0x81 if connect.built_in else node.is_hung_up_on()
    assert hears_nothing_more(watcher, "a")


def test_a_method_of_authentication_is_refused(connect):
    assert connect(properties=b"\x15" + text("SCRAM-SHA-1")).code == 0x8C


def test_each_method_of_amqtt_that_is_overridden_or_called_still_exists():
    """They are private, so a release of amqtt may rename one, and ours would then silently do nothing."""
    own = {"_serve", "_hand_over", "_log_once"}
    methods = {
        name: method for name, method in vars(embedded_broker._Amqtt).items() if inspect.isfunction(method)
    }
    for name in methods.keys() - own - {"__init__"}:
        theirs = inspect.signature(getattr(amqtt.broker.Broker, name))
        inspect.signature(methods[name]).bind(*theirs.parameters)
    assert inspect.iscoroutinefunction(amqtt.broker.Broker._client_connected)
