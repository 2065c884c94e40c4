"""Between a client of MQTT 5 and amqtt, which speaks only 3.1.1.

amqtt has each of the client's subscriptions at QoS 0. What MQTT 5 adds to a subscription is kept here, and
applied to each message on its way out: its identifier, its options, and its QoS with the acknowledgements.

Sessions that outlast a connection, topic aliases and shared subscriptions are not supported, and the CONNACK
says so. Since a session ends with its connection, a will is never delayed.
"""

import math
import time
from collections import deque
from typing import NamedTuple

from paho.mqtt.matcher import MQTTMatcher
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from seinhuis.mqtt import packets
from seinhuis.mqtt.envelope import Envelope, new_number, opened
from seinhuis.mqtt.framing import GOODBYE, fixed_header
from seinhuis.mqtt.packets import (
    MALFORMED_PACKET,
    MAX_PACKET_BYTES,
    NO_PROPERTIES,
    PROTOCOL_ERROR,
    Fields,
    Violation,
    new_properties,
    packed,
    packet,
    read_publish,
    variable_number,
    with_length,
)
from seinhuis.mqtt.version3 import (
    WILL,
    Connect,
    check_first_byte,
    new_client_id,
    read_connect_flags,
    read_login,
    will_envelope,
)

V5 = b"\x00\x04MQTT\x05"

_PASSED_ON = ("PayloadFormatIndicator", "ContentType", "ResponseTopic", "CorrelationData", "UserProperty")
_MESSAGE_EXPIRY, _SUBSCRIPTION_IDENTIFIER = b"\x02", b"\x0b"
_RETAINED_ALWAYS, _RETAINED_IF_NEW = 0, 1
_REFUSED_BY_AMQTT = "#/#"
"""Stands in for a filter that is refused here, so that amqtt's answer still has a place for it."""


class Subscription(NamedTuple):
    filter: str
    qos: int
    no_local: bool
    retain_as_published: bool
    retain_handling: int
    identifier: int | None


class Version5:
    def __init__(self) -> None:
        self._number = new_number()
        self._connack = new_properties(
            packets.CONNACK, SharedSubscriptionAvailable=0, MaximumPacketSize=MAX_PACKET_BYTES
        )
        self._max_packet_bytes = math.inf
        self._window = _Window()
        self._subscriptions = _Subscriptions()
        self._subscribing: deque[list[Subscription]] = deque()
        """What each SUBSCRIBE asked for, until amqtt answers it."""
        self._unsubscribing: deque[list[str]] = deque()
        self._last_message = 0
        self._owed_retained = _Subscriptions()
        """Those of the last SUBSCRIBE that get retained messages. amqtt sends them right after its answer."""
        self._retained_sent: set[str] = set()

    # Connecting and hanging up

    def read_connect(self, fields: Fields) -> Connect:
        flags, keepalive_s = read_connect_flags(fields), int.from_bytes(fields.take(2))
        asked = fields.properties(packets.CONNECT)
        if hasattr(asked, "AuthenticationMethod"):
            raise Violation(packets.BAD_AUTHENTICATION_METHOD)
        if getattr(asked, "SessionExpiryInterval", 0):
            self._connack.SessionExpiryInterval = 0
        self._max_packet_bytes = getattr(asked, "MaximumPacketSize", math.inf)
        self._window = _Window(getattr(asked, "ReceiveMaximum", 0xFFFF))
        if not (client_id := fields.text()):
            self._connack.AssignedClientIdentifier = client_id = new_client_id()
        will = None
        if flags & WILL:
            properties = _passed_on(fields.properties(PacketTypes.WILLMESSAGE))
            will = fields.topic(), will_envelope(self._number, flags, fields.binary(), properties)
        return Connect(client_id, True, keepalive_s, *read_login(fields, flags), will)

    def refusal(self, reason: int) -> bytes:
        return packet(packets.CONNACK << 4, bytes([0, reason]) + NO_PROPERTIES)

    def farewell(self, reason: int) -> bytes:
        return packet(packets.DISCONNECT << 4, bytes([reason]) + NO_PROPERTIES)

    # From the client

    def from_client(self, first_byte: int, body: bytes) -> tuple[bytes, bytes]:
        kind, fields = first_byte >> 4, Fields(body)
        if kind == packets.PUBLISH:
            return self._publish(first_byte, body), b""
        check_first_byte(first_byte)
        match kind:
            case packets.SUBSCRIBE:
                return self._subscribe(fields), b""
            case packets.UNSUBSCRIBE:
                return self._unsubscribe(fields), b""
            case packets.PUBREL:
                return packet(first_byte, fields.packet_id()), b""
            case packets.PUBACK | packets.PUBREC | packets.PUBCOMP:
                return b"", self._window.acknowledged(kind, fields.packet_id(), fields.rest())
            case packets.DISCONNECT:
                if body and fields.byte():  # any reason but the normal one asks for the will
                    raise EOFError
                return GOODBYE, b""
        return packet(first_byte, b""), b""

    def _publish(self, first_byte: int, body: bytes) -> bytes:
        topic, qos, retain, packet_id, rest = read_publish(first_byte, body)
        properties = rest.properties(packets.PUBLISH)
        if hasattr(properties, "TopicAlias"):
            raise Violation(packets.TOPIC_ALIAS_INVALID)
        if hasattr(properties, "SubscriptionIdentifier"):
            raise Violation(PROTOCOL_ERROR)
        lasts_s = getattr(properties, "MessageExpiryInterval", 0)
        expires_at = time.monotonic() + lasts_s if lasts_s else 0
        message = Envelope(
            new_number(), self._number, qos, retain, rest.rest(), _passed_on(properties), expires_at
        )
        return packet(first_byte, with_length(topic.encode()) + packet_id + message.sealed())

    def _subscribe(self, fields: Fields) -> bytes:
        body = fields.packet_id()
        identifier, *others = getattr(fields.properties(packets.SUBSCRIBE), "SubscriptionIdentifier", [None])
        if others or identifier == 0 or fields.at_end:
            raise Violation(PROTOCOL_ERROR)
        asked = []
        while not fields.at_end:
            asked.append(subscription := _read_subscription(fields, identifier))
            name = _REFUSED_BY_AMQTT if _is_shared(subscription) else subscription.filter
            body += with_length(name.encode()) + b"\x00"
        self._subscribing.append(asked)
        return packet(packets.SUBSCRIBE << 4 | 2, body)

    def _unsubscribe(self, fields: Fields) -> bytes:
        body = fields.packet_id()
        fields.properties(packets.UNSUBSCRIBE)
        filters = [fields.text()]
        while not fields.at_end:
            filters.append(fields.text())
        self._unsubscribing.append(filters)
        body += b"".join(with_length(name.encode()) for name in filters)
        return packet(packets.UNSUBSCRIBE << 4 | 2, body)

    # From amqtt

    def from_amqtt(self, first_byte: int, body: bytes) -> bytes:
        match first_byte >> 4:
            case packets.PUBLISH:
                topic, _, is_retained, _, rest = read_publish(first_byte, body)
                message = opened(rest.rest())
                return self._retained(topic, message) if is_retained else self._live(topic, message)
            case packets.CONNACK:
                body = b"\x00\x00" + packed(self._connack)
            case packets.SUBACK:
                body = body[:2] + NO_PROPERTIES + self._subscribed(body[2:])
            case packets.UNSUBACK:
                existed = map(self._subscriptions.remove, self._unsubscribing.popleft())
                body += NO_PROPERTIES + bytes(
                    0 if was else packets.NO_SUBSCRIPTION_EXISTED for was in existed
                )
        return packet(first_byte, body)

    def _subscribed(self, amqtt_codes: bytes) -> bytes:
        """Returns the reason code for each filter."""
        self._owed_retained, self._retained_sent = _Subscriptions(), set()
        codes = []
        for subscription, code in zip(self._subscribing.popleft(), amqtt_codes, strict=True):
            if code >= 0x80:
                shared = _is_shared(subscription)
                codes.append(
                    packets.SHARED_SUBSCRIPTIONS_NOT_SUPPORTED if shared else packets.TOPIC_FILTER_INVALID
                )
                continue
            codes.append(subscription.qos)
            is_new = not self._subscriptions.remove(subscription.filter)
            self._subscriptions.add(subscription)
            handling = subscription.retain_handling
            if handling == _RETAINED_ALWAYS or (handling == _RETAINED_IF_NEW and is_new):
                self._owed_retained.add(subscription)
        return bytes(codes)

    def _live(self, topic: str, message: Envelope) -> bytes:
        if message.number == self._last_message:
            return b""
        self._last_message = message.number
        matching = self._subscriptions.matching(topic)
        if message.sender == self._number:
            matching = [subscription for subscription in matching if not subscription.no_local]
        retain = message.retain and any(subscription.retain_as_published for subscription in matching)
        return self._deliver(topic, message, matching, retain)

    def _retained(self, topic: str, message: Envelope) -> bytes:
        if topic in self._retained_sent:
            return b""
        self._retained_sent.add(topic)
        return self._deliver(topic, message, self._owed_retained.matching(topic), retain=True)

    def _deliver(self, topic: str, message: Envelope, matching: list[Subscription], retain: bool) -> bytes:
        """One copy, with the identifiers of all the subscriptions that match."""
        if not matching or message.has_expired():
            return b""
        properties = _outgoing_properties(message, matching)
        qos = min(message.qos, max(subscription.qos for subscription in matching))
        outgoing = _Outgoing(
            packets.PUBLISH << 4 | qos << 1 | retain,
            with_length(topic.encode()),
            variable_number(len(properties)) + properties + message.payload,
        )
        plain = outgoing.with_id(b"\x00\x00" if qos else b"")
        if len(plain) > self._max_packet_bytes:
            return b""
        return self._window.send(outgoing) if qos else plain


class _Subscriptions:
    def __init__(self) -> None:
        self._matcher = MQTTMatcher()  # type: ignore[no-untyped-call]
        self._filters: set[str] = set()

    def add(self, subscription: Subscription) -> None:
        self._matcher[subscription.filter] = subscription
        self._filters.add(subscription.filter)

    def remove(self, name: str) -> bool:
        """Whether it was there."""
        if name not in self._filters:
            return False
        self._filters.remove(name)
        del self._matcher[name]  # type: ignore[no-untyped-call]
        return True

    def matching(self, topic: str) -> list[Subscription]:
        return list(self._matcher.iter_match(topic))  # type: ignore[no-untyped-call]


class _Outgoing(NamedTuple):
    """A PUBLISH, in the parts before and after its packet id."""

    first_byte: int
    topic: bytes
    rest: bytes

    def with_id(self, packet_id: bytes) -> bytes:
        return packet(self.first_byte, self.topic + packet_id + self.rest)


class _Window:
    """Messages at QoS 1 and 2. No more are unacknowledged at once than the client said it can take."""

    def __init__(self, size: int = 0xFFFF) -> None:
        self._size = size
        self._in_flight: set[bytes] = set()
        self._waiting: deque[_Outgoing] = deque()
        self._waiting_bytes = 0
        self._last_id = 0

    def send(self, message: _Outgoing) -> bytes:
        self._waiting.append(message)
        self._waiting_bytes += len(message.topic) + len(message.rest)
        sent = self._release()
        if self._waiting_bytes > MAX_PACKET_BYTES:
            raise Violation(packets.QUOTA_EXCEEDED)
        return sent

    def acknowledged(self, kind: int, packet_id: bytes, reason: bytes) -> bytes:
        """Returns what is to be sent next."""
        if kind == packets.PUBREC and reason[:1] < b"\x80":
            return packet(packets.PUBREL << 4 | 2, packet_id)
        self._in_flight.discard(packet_id)
        return self._release()

    def _release(self) -> bytes:
        sent = b""
        while self._waiting and len(self._in_flight) < self._size:
            message = self._waiting.popleft()
            self._waiting_bytes -= len(message.topic) + len(message.rest)
            sent += message.with_id(self._free_id())
        return sent

    def _free_id(self) -> bytes:
        while True:
            self._last_id = self._last_id % 0xFFFF + 1
            if (packet_id := self._last_id.to_bytes(2)) not in self._in_flight:
                self._in_flight.add(packet_id)
                return packet_id


def _outgoing_properties(message: Envelope, matching: list[Subscription]) -> bytes:
    properties = message.properties
    if message.expires_at:
        left_s = max(1, math.ceil(message.expires_at - time.monotonic()))
        properties += _MESSAGE_EXPIRY + left_s.to_bytes(4)
    for identifier in sorted({found.identifier for found in matching if found.identifier}):
        properties += _SUBSCRIPTION_IDENTIFIER + variable_number(identifier)
    return properties


def _read_subscription(fields: Fields, identifier: int | None) -> Subscription:
    name, options = fields.text(), fields.byte()
    qos, retain_handling = options & 3, options >> 4
    if not name or qos == 3 or retain_handling > 2:
        raise Violation(MALFORMED_PACKET)
    return Subscription(name, qos, bool(options & 4), bool(options & 8), retain_handling, identifier)


def _is_shared(subscription: Subscription) -> bool:
    return subscription.filter.startswith("$share/")


def _passed_on(properties: Properties | None) -> bytes:
    """The properties that a message's subscribers get as they are, without the length before them."""
    if properties is None:
        return b""
    kept = {name: getattr(properties, name) for name in _PASSED_ON if hasattr(properties, name)}
    written = packed(new_properties(packets.PUBLISH, **kept))
    header = fixed_header(b"\x00" + written, 0)  # their length is written as a packet's is
    assert header is not None
    return written[header[0] - 1 :]
