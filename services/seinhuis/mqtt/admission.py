"""MQTT's rules for a connection, which amqtt does not keep. They are applied in front of it.

amqtt routes messages and keeps subscriptions, retained messages and wills. It sees a client only through
the `ClientReader` here, which hands it whole packets, and ends the stream when the client must count as gone:

| amqtt alone | here |
|---|---|
| waits for ever for a client that has lost power | the stream ends after 1.5 keepalives |
| replaces a session before it checks the password | the password first, then the old connection ends |
| hangs on MQTT 5, and refuses 3.1 | both are translated: see `version3` and `version5` |
| drops what was published just before a goodbye | the goodbye waits its turn |
| reads the rest of a message to `a/#` as new packets | the stream ends |
| queues without end for a client that does not read | that client is cut off |
"""

import asyncio
import hmac
import socket
from dataclasses import dataclass

from amqtt.adapters import ReaderAdapter, StreamWriterAdapter
from amqtt.session import Session

from seinhuis.mqtt import packets
from seinhuis.mqtt.framing import GOODBYE, fixed_header
from seinhuis.mqtt.packets import MAX_PACKET_BYTES, Fields, Violation
from seinhuis.mqtt.version3 import V3_1, V3_1_1, Connect, Translator, Version3
from seinhuis.mqtt.version5 import V5, Version5

_MAX_CONNECT_BYTES = 2**17
_MAX_BACKLOG = 200
_CONNECT_S = 10
_WRONG_VERSION = b"\x20\x02\x00\x01"  # a CONNACK
_VERSIONS: dict[bytes, type[Version3 | Version5]] = {V3_1: Version3, V3_1_1: Version3, V5: Version5}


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

    def admits(self, username: str | None, password: bytes | None) -> bool:
        if not (self.username and self.password):
            return True
        given = f"{username or ''}\0".encode() + (password or b"")
        return hmac.compare_digest(given, f"{self.username}\0{self.password}".encode())


class Writer(StreamWriterAdapter):  # type: ignore[misc]
    """Never waits for its client, so that no client can hold up the broker."""

    def __init__(self, stream: asyncio.StreamWriter) -> None:
        super().__init__(stream)
        self.stream = stream
        self.translator: Translator = Version3()
        """Replaced once the client has said which version it speaks."""
        stream.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def write(self, data: bytes) -> None:
        """amqtt calls this with one whole packet at a time."""
        header = fixed_header(data, 0)
        assert header is not None and sum(header) == len(data)
        try:
            self.send(self.translator.from_amqtt(data[0], bytes(data[header[0] :])))
        except Violation as violation:
            self.hang_up(violation.reason)

    def send(self, data: bytes) -> None:
        if self.stream.transport.get_write_buffer_size() > MAX_PACKET_BYTES:
            self.stream.transport.abort()
        elif data and not self.stream.is_closing():
            self.stream.write(data)

    def hang_up(self, reason: int) -> None:
        self.send(self.translator.farewell(reason))
        self.stream.transport.abort()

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

    async def admit(self, account: Credentials) -> Connect:
        """Reads the CONNECT, and has it ready for amqtt to read. Raises NotAdmitted."""
        body = await self._read_connect()
        name = next((name for name in _VERSIONS if body.startswith(name)), None)
        if name is None:
            raise NotAdmitted("it speaks an unknown version of MQTT; set it to 3.1.1 or 5", _WRONG_VERSION)
        self.writer.translator = translator = _VERSIONS[name]()
        try:
            connect = translator.read_connect(Fields(body[len(name) :]))
            self._packet = connect.for_amqtt()
        except Violation as violation:
            why = "its CONNECT cannot be read"
            if violation.reason == packets.BAD_AUTHENTICATION_METHOD:
                why = "it asks for a method of authentication; give it a user name and a password"
            raise NotAdmitted(why, translator.refusal(violation.reason)) from None
        if not account.admits(connect.username, connect.password):
            raise NotAdmitted(
                "its user name or password is wrong", translator.refusal(packets.NOT_AUTHORIZED)
            )
        self._silence_s = 1.5 * connect.keepalive_s or None
        return connect

    async def _read_connect(self) -> bytes:
        async with asyncio.timeout(_CONNECT_S):
            first = await self._stream.readexactly(1)
            if first != b"\x10":
                kind = "TLS" if first == b"\x16" else "something else than MQTT, such as WebSockets"
                raise NotAdmitted(
                    f"it speaks {kind}; connect with plain MQTT, or give --broker for Mosquitto"
                )
            try:
                return await self._body_after(first, _MAX_CONNECT_BYTES)
            except Violation:
                raise NotAdmitted(f"its CONNECT is over {_MAX_CONNECT_BYTES} bytes") from None

    def feed_eof(self) -> None:
        self.writer.stream.transport.abort()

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
        packet = b"" if self._ended else await self._next_for_amqtt()
        if packet in (b"", GOODBYE):
            await self._catch_up(0)
            if self._ended:  # amqtt must have read the goodbye before it sees the end, or it sends the will
                await asyncio.sleep(0.001)
            self._ended = True
        return packet

    async def _next_for_amqtt(self) -> bytes:
        """Empty if the client is gone, or must count as gone. Some packets are not for amqtt at all."""
        translator, packet = self.writer.translator, b""
        try:
            while not packet:
                async with asyncio.timeout(self._silence_s):
                    first = await self._stream.readexactly(1)
                    body = await self._body_after(first, MAX_PACKET_BYTES)
                packet, answer = translator.from_client(first[0], body)
                self.writer.send(answer)
        except Violation as violation:
            self.writer.send(translator.farewell(violation.reason))
        except TimeoutError:
            self.writer.send(translator.farewell(packets.KEEP_ALIVE_TIMEOUT))
        except (OSError, EOFError):
            pass
        return packet

    async def _body_after(self, header: bytes, limit: int) -> bytes:
        while (found := fixed_header(header, 0)) is None:
            header += await self._stream.readexactly(1)
        if header[-1] & 0x80:
            raise Violation(packets.MALFORMED_PACKET)
        if found[1] > limit:
            raise Violation(packets.PACKET_TOO_LARGE)
        return await self._stream.readexactly(found[1])

    async def _catch_up(self, backlog: int) -> None:
        """Lets amqtt pass on what this client has published, until no more than `backlog` is left."""
        await asyncio.sleep(0)
        while self.session and self.session.delivered_message_queue.qsize() > backlog:
            await asyncio.sleep(0.001)
        if not backlog:
            await asyncio.sleep(0.001)
