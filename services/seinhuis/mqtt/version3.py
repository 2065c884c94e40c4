"""Between a client of MQTT 3.1 or 3.1.1 and amqtt, and what all versions have in common."""

import secrets
from dataclasses import dataclass
from typing import Protocol

from seinhuis.mqtt import packets
from seinhuis.mqtt.envelope import Envelope, new_number, opened
from seinhuis.mqtt.packets import MALFORMED_PACKET, Fields, Violation, packet, read_publish, with_length

V3_1, V3_1_1 = b"\x00\x06MQIsdp\x03", b"\x00\x04MQTT\x04"

# The flags of a CONNECT.
RESERVED, CLEAN, WILL, WILL_RETAIN, PASSWORD, USERNAME = 0x01, 0x02, 0x04, 0x20, 0x40, 0x80


@dataclass(frozen=True)
class Connect:
    """What a client says as it connects."""

    client_id: str
    clean: bool
    keepalive_s: int
    username: str | None
    password: bytes | None
    will: tuple[str, Envelope] | None

    def for_amqtt(self) -> bytes:
        """Without the keepalive and the password, which are ours to judge."""
        flags, payload = CLEAN if self.clean else 0, with_length(self.client_id.encode())
        if self.will:
            topic, message = self.will
            flags |= WILL | message.qos << 3 | (WILL_RETAIN if message.retain else 0)
            payload += with_length(topic.encode()) + with_length(message.sealed())
        return packet(packets.CONNECT << 4, V3_1_1 + bytes([flags]) + b"\x00\x00" + payload)


class Translator(Protocol):
    """For one connection. amqtt's side of it speaks MQTT 3.1.1, with every payload in an envelope."""

    def read_connect(self, fields: Fields) -> Connect:
        """From after the protocol's name and level. Raises Violation."""

    def refusal(self, reason: int) -> bytes:
        """The answer to a CONNECT that is not accepted, if this version has one."""

    def farewell(self, reason: int) -> bytes:
        """What the client is told before the broker hangs up, if this version can say anything."""

    def from_client(self, first_byte: int, body: bytes) -> tuple[bytes, bytes]:
        """What goes on to amqtt, and what goes back to the client. Raises Violation, or EOFError."""

    def from_amqtt(self, first_byte: int, body: bytes) -> bytes:
        """What goes to the client. Raises Violation if the client has fallen too far behind."""


class Version3:
    def __init__(self) -> None:
        self._number = new_number()

    def read_connect(self, fields: Fields) -> Connect:
        flags, keepalive_s = read_connect_flags(fields), int.from_bytes(fields.take(2))
        client_id, will = fields.text(), None
        if not client_id and flags & CLEAN:
            client_id = new_client_id()
        if flags & WILL:
            will = fields.topic(), will_envelope(self._number, flags, fields.binary())
        return Connect(client_id, bool(flags & CLEAN), keepalive_s, *read_login(fields, flags), will)

    def refusal(self, reason: int) -> bytes:
        return b"\x20\x02\x00\x05" if reason == packets.NOT_AUTHORIZED else b""

    def farewell(self, reason: int) -> bytes:
        return b""

    def from_client(self, first_byte: int, body: bytes) -> tuple[bytes, bytes]:
        if first_byte >> 4 == packets.PUBLISH:
            topic, qos, retain, packet_id, rest = read_publish(first_byte, body)
            message = Envelope(new_number(), self._number, qos, retain, rest.rest())
            body = with_length(topic.encode()) + packet_id + message.sealed()
        else:
            check_first_byte(first_byte)
        return packet(first_byte, body), b""

    def from_amqtt(self, first_byte: int, body: bytes) -> bytes:
        if first_byte >> 4 == packets.PUBLISH:
            topic, _, _, packet_id, rest = read_publish(first_byte, body)
            message = opened(rest.rest())
            if message.has_expired():
                return b""
            body = with_length(topic.encode()) + packet_id + message.payload
        return packet(first_byte, body)


def check_first_byte(first_byte: int) -> None:
    """For any packet but a PUBLISH, after the CONNECT: whether a client may send it, with these flags."""
    flagged = (packets.PUBREL, packets.SUBSCRIBE, packets.UNSUBSCRIBE)
    plain = (packets.PUBACK, packets.PUBREC, packets.PUBCOMP, packets.PINGREQ, packets.DISCONNECT)
    kind, flags = divmod(first_byte, 16)
    if kind not in (*flagged, *plain):
        raise Violation(packets.PROTOCOL_ERROR)
    # MQTT 3.1 sets the DUP bit on a packet that it sends again.
    if flags & ~0x08 != (0x02 if kind in flagged else 0):
        raise Violation(MALFORMED_PACKET)


def read_connect_flags(fields: Fields) -> int:
    flags = fields.byte()
    if flags & RESERVED or flags >> 3 & 3 == 3:
        raise Violation(MALFORMED_PACKET)
    return flags


def read_login(fields: Fields, flags: int) -> tuple[str | None, bytes | None]:
    return fields.text() if flags & USERNAME else None, fields.binary() if flags & PASSWORD else None


def will_envelope(sender: int, flags: int, payload: bytes, properties: bytes = b"") -> Envelope:
    return Envelope(new_number(), sender, flags >> 3 & 3, bool(flags & WILL_RETAIN), payload, properties)


def new_client_id() -> str:
    return secrets.token_hex(8)
