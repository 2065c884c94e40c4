"""The fields of MQTT packets, for the built-in broker's side of a connection."""

from typing import NamedTuple

from paho.mqtt.properties import Properties

# A packet's type is the high half of its first byte.
CONNECT, CONNACK, PUBLISH, PUBACK, PUBREC, PUBREL, PUBCOMP = range(1, 8)
SUBSCRIBE, SUBACK, UNSUBSCRIBE, UNSUBACK, PINGREQ, PINGRESP, DISCONNECT = range(8, 15)

# Reason codes of MQTT 5.
NO_SUBSCRIPTION_EXISTED = 0x11
MALFORMED_PACKET = 0x81
PROTOCOL_ERROR = 0x82
NOT_AUTHORIZED = 0x87
BAD_AUTHENTICATION_METHOD = 0x8C
KEEP_ALIVE_TIMEOUT = 0x8D
SESSION_TAKEN_OVER = 0x8E
TOPIC_FILTER_INVALID = 0x8F
TOPIC_NAME_INVALID = 0x90
TOPIC_ALIAS_INVALID = 0x94
PACKET_TOO_LARGE = 0x95
QUOTA_EXCEEDED = 0x97
SHARED_SUBSCRIPTIONS_NOT_SUPPORTED = 0x9E

MAX_PACKET_BYTES = 16 * 2**20
NO_PROPERTIES = b"\x00"


class Violation(Exception):
    """A packet breaks the protocol, so its connection must end. `reason` is the code that MQTT 5 gives it."""

    def __init__(self, reason: int) -> None:
        super().__init__(f"reason code {reason:#x}")
        self.reason = reason


class Fields:
    """Reads a packet's body from front to back. Every method raises Violation if the body is malformed."""

    def __init__(self, body: bytes) -> None:
        self._body = body
        self._at = 0

    @property
    def at_end(self) -> bool:
        return self._at == len(self._body)

    def take(self, count: int) -> bytes:
        if self._at + count > len(self._body):
            raise Violation(MALFORMED_PACKET)
        self._at += count
        return self._body[self._at - count : self._at]

    def rest(self) -> bytes:
        return self.take(len(self._body) - self._at)

    def byte(self) -> int:
        return self.take(1)[0]

    def packet_id(self) -> bytes:
        if (packet_id := self.take(2)) == b"\x00\x00":
            raise Violation(PROTOCOL_ERROR)
        return packet_id

    def binary(self) -> bytes:
        return self.take(int.from_bytes(self.take(2)))

    def text(self) -> str:
        try:
            text = self.binary().decode()
        except UnicodeDecodeError:
            raise Violation(MALFORMED_PACKET) from None
        if "\0" in text:
            raise Violation(MALFORMED_PACKET)
        return text

    def topic(self) -> str:
        """One that is published to, and so has no wildcard."""
        topic = self.text()
        if not topic or "+" in topic or "#" in topic:
            raise Violation(TOPIC_NAME_INVALID)
        return topic

    def properties(self, packet_type: int) -> Properties | None:
        """None if there are none, which is usual and spares paho's slow reading."""
        start = self._at
        if not self.take(self._variable_number()):
            return None
        written = self._body[start : self._at]
        properties = new_properties(packet_type)
        try:
            properties.unpack(written)  # type: ignore[no-untyped-call]
            whole = len(packed(properties)) == len(written)
        except Exception:  # paho has errors of many kinds for what it cannot read
            whole = False
        if not whole:
            raise Violation(MALFORMED_PACKET)
        return properties

    def _variable_number(self) -> int:
        number = 0
        for shift in (0, 7, 14, 21):
            byte = self.byte()
            number |= (byte & 0x7F) << shift
            if byte < 0x80:
                return number
        raise Violation(MALFORMED_PACKET)


class Publish(NamedTuple):
    """A PUBLISH, up to where the versions of MQTT differ. `rest` is there."""

    topic: str
    qos: int
    retain: bool
    packet_id: bytes
    rest: Fields


def read_publish(first_byte: int, body: bytes) -> Publish:
    fields, qos = Fields(body), first_byte >> 1 & 3
    if qos == 3:
        raise Violation(MALFORMED_PACKET)
    return Publish(fields.topic(), qos, bool(first_byte & 1), fields.packet_id() if qos else b"", fields)


def packet(first_byte: int, body: bytes) -> bytes:
    return bytes([first_byte]) + variable_number(len(body)) + body


def variable_number(number: int) -> bytes:
    """Seven bits to a byte, the lowest first."""
    if number > 0x7F:
        return bytes([number & 0x7F | 0x80]) + variable_number(number >> 7)
    return bytes([number])


def with_length(data: bytes) -> bytes:
    if len(data) > 0xFFFF:
        raise Violation(PACKET_TOO_LARGE)
    return len(data).to_bytes(2) + data


def new_properties(packet_type: int, **values: object) -> Properties:
    properties = Properties(packet_type)  # type: ignore[no-untyped-call]
    for name, value in values.items():
        setattr(properties, name, value)
    return properties


def packed(properties: Properties | None) -> bytes:
    return bytes(properties.pack()) if properties else NO_PROPERTIES  # type: ignore[no-untyped-call]
