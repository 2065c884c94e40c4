"""MQTT's rules for a connection, which amqtt does not keep. They are applied in front of it.

amqtt routes messages and keeps subscriptions, retained messages and wills. It sees a client only through
the `ClientReader` here, which hands it whole packets, and ends the stream when the client must count as gone:

| amqtt alone | here |
|---|---|
| waits for ever for a client that has lost power | the stream ends after 1.5 keepalives |
| replaces a session before it checks the password | the password first, then the old connection ends |
| hangs on MQTT 5, and refuses 3.1 | 5 is refused at once; 3.1 is passed on as 3.1.1 |
| drops what was published just before a goodbye | the goodbye waits its turn |
| reads the rest of a message to `a/#` as new packets | the stream ends |
| queues without end for a client that does not read | that client is cut off |
"""

import asyncio
import hmac
import secrets
import socket
from dataclasses import dataclass

from amqtt.adapters import BufferReader, ReaderAdapter, StreamWriterAdapter
from amqtt.errors import AMQTTError, MQTTError, NoDataError
from amqtt.mqtt.connect import ConnectPacket
from amqtt.session import Session

from seinhuis.mqtt.framing import GOODBYE, fixed_header, plain_message

MAX_PACKET_BYTES = 16 * 2**20
_MAX_CONNECT_BYTES = 2**17
_MAX_BACKLOG = 200
_CONNECT_S = 10
_CLEAN = 0x02
_WRONG_VERSION, _NOT_AUTHORIZED = b"\x20\x02\x00\x01", b"\x20\x02\x00\x05"  # CONNACKs
_V3_1, _V3_1_1, _V5 = b"\x00\x06MQIsdp\x03", b"\x00\x04MQTT\x04", b"\x00\x04MQTT\x05"


class NotAdmitted(Exception):
    """Why a client is not let in, in words for the log, and what it is answered."""

    def __init__(self, why: str, answer: bytes = b"") -> None:
        super().__init__(why)
        self.answer = answer


@dataclass(frozen=True)
class Credentials:
    """With no password, everybody is let in."""

    username: str | None
    password: str | None

    def admits(self, username: str | None, password: str | None) -> bool:
        given, wanted = f"{username}\0{password}", f"{self.username}\0{self.password}"
        return not (self.username and self.password) or hmac.compare_digest(given.encode(), wanted.encode())


class Writer(StreamWriterAdapter):  # type: ignore[misc]
    """Never waits for its client, so that no client can hold up the broker."""

    def __init__(self, stream: asyncio.StreamWriter) -> None:
        super().__init__(stream)
        self.stream = stream
        stream.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def write(self, data: bytes) -> None:
        if self.stream.transport.get_write_buffer_size() > MAX_PACKET_BYTES:
            self.stream.transport.abort()
        elif not self.stream.is_closing():
            self.stream.write(data)

    async def drain(self) -> None:
        pass

    async def close(self) -> None:
        if self.stream.transport.get_write_buffer_size():
            self.stream.transport.abort()
        else:
            self.stream.close()


class ClientReader(ReaderAdapter):  # type: ignore[misc]
    """What one client sends."""

    def __init__(self, stream: asyncio.StreamReader, writer: Writer) -> None:
        self.writer = writer
        self.session: Session | None = None
        self.gone = asyncio.Event()
        """amqtt has done with this connection, and has sent its will."""
        self._stream = stream
        self._packet, self._at = b"", 0
        self._silence_s: float | None = None
        self._ended = False

    async def admit(self, account: Credentials) -> ConnectPacket:
        """Reads the CONNECT, which amqtt then reads again. Raises Refused."""
        async with asyncio.timeout(_CONNECT_S):
            first = await self._stream.readexactly(1)
            if first != b"\x10":
                kind = "TLS" if first == b"\x16" else "something else than MQTT, such as WebSockets"
                raise NotAdmitted(
                    f"it speaks {kind}; connect with plain MQTT, or give --broker for Mosquitto"
                )
            _, body = await self._rest_of(first, _MAX_CONNECT_BYTES)
        if not body.startswith((_V3_1, _V3_1_1)):
            version = "MQTT 5" if body.startswith(_V5) else "an unknown version of MQTT"
            raise NotAdmitted(
                f"it speaks {version}; set it to MQTT 3.1.1, or give --broker for Mosquitto", _WRONG_VERSION
            )
        rest = body[len(_V3_1 if body.startswith(_V3_1) else _V3_1_1) :]
        self._silence_s = 1.5 * int.from_bytes(rest[1:3]) or None
        flags, payload = rest[:1], rest[3:]
        if payload.startswith(b"\x00\x00") and int.from_bytes(flags) & _CLEAN:  # it leaves its id to us
            payload = b"\x00\x10" + secrets.token_hex(8).encode() + payload[2:]
        body = _V3_1_1 + flags + b"\x00\x00" + payload  # the keepalive is ours to watch
        self._packet = first + _length(len(body)) + body
        try:
            connect = await ConnectPacket.from_stream(BufferReader(self._packet))
        except (AMQTTError, MQTTError, NoDataError):
            raise NotAdmitted("its CONNECT cannot be read") from None
        if not account.admits(connect.username, connect.password):
            raise NotAdmitted("its user name or password is wrong", _NOT_AUTHORIZED)
        return connect

    def hang_up(self) -> None:
        self.writer.stream.transport.abort()

    def feed_eof(self) -> None:
        self.hang_up()

    async def read(self, n: int = -1) -> bytes:
        if self._at >= len(self._packet) and n:
            self._packet, self._at = await self._next_packet(), 0
        if self._at + n > len(self._packet):  # the packet is shorter than its own fields say
            self._packet, self._ended = b"", True
        data = self._packet[self._at : self._at + n]
        self._at += n
        return data

    async def _next_packet(self) -> bytes:
        """Empty once the client is gone."""
        await self._catch_up(_MAX_BACKLOG)
        packet = b""
        try:
            if not self._ended:
                async with asyncio.timeout(self._silence_s):
                    first = await self._stream.readexactly(1)
                    header, body = await self._rest_of(first, MAX_PACKET_BYTES)
                message = plain_message(header, body)
                if not message or not ("+" in message[0] or "#" in message[0]):
                    packet = header + body
        except (OSError, EOFError, NotAdmitted):  # TimeoutError is an OSError
            pass
        if packet in (b"", GOODBYE):
            await self._catch_up(0)
            if self._ended:  # amqtt must have read the goodbye before it sees the end, or it sends the will
                await asyncio.sleep(0.001)
            self._ended = True
        return packet

    async def _rest_of(self, header: bytes, limit: int) -> tuple[bytes, bytes]:
        while (found := fixed_header(header, 0)) is None:
            header += await self._stream.readexactly(1)
        if found[1] > limit:
            raise NotAdmitted(f"it sent a packet of over {limit} bytes")
        return header, await self._stream.readexactly(found[1])

    async def _catch_up(self, backlog: int) -> None:
        """Lets amqtt pass on what this client has published, until no more than `backlog` is left."""
        await asyncio.sleep(0)
        while self.session and self.session.delivered_message_queue.qsize() > backlog:
            await asyncio.sleep(0.001)
        if not backlog:
            await asyncio.sleep(0.001)


def _length(number: int) -> bytes:
    return bytes([number & 0x7F | 0x80]) + _length(number >> 7) if number > 0x7F else bytes([number])
