"""How a row is sealed, and how seals chain a site's events.

A row's JSON ends in the key `hash`: the SHA-256, in hex, of a prefix followed by the JSON without that key.
An event's prefix is the hash of the event before it, and for the first event the site's id. So the newest
hash, the chain's *head*, stands for the whole history. Any other row's prefix is its stream's id.

A row of format 1 has no `hash`, and its topic is a CRC-32. It is never rewritten. Its hash is worked out
in the same way, so the chain covers it, and a head is the same before and after the store has migrated.
"""

import re
import zlib
from hashlib import sha256
from typing import NamedTuple

from eventsourcing.persistence import StoredEvent

from seinhuis.common.errors import BadInput, quoted

_KEY = b',"hash":"'
_SEAL = len(_KEY) + 64 + len(b'"}')
_TOPICS = ("snapshot", "reply", "migrated", "archived", "set-back", "set-back", "ended")
_HEAD = re.compile(r"(?:([0-9]{1,18}):)?([0-9a-f]{16,64})")


class ChainHead(NamedTuple):
    """A version and its hash. One that a user noted may lack the version, and the end of the hash."""

    version: int | None
    hash: str

    def __str__(self) -> str:
        return self.hash if self.version is None else f"{self.version}:{self.hash}"


def read_head(text: str) -> ChainHead:
    if not (parts := _HEAD.fullmatch("".join(text.split()).lower())):
        raise BadInput(f"{quoted(text)} is no head: write VERSION:HASH, with at least 16 digits of the hash")
    return ChainHead(int(parts[1]) if parts[1] else None, parts[2])


def seal(prefix: bytes, body: bytes) -> tuple[bytes, bytes]:
    """The hash of a JSON object, and the object with that hash in it."""
    link = sha256(prefix + body).hexdigest().encode()
    return link, b'%b%b%b"}' % (body[:-1], _KEY, link)


def sealed(stream: str, version: int, topic: str, body: bytes) -> StoredEvent:
    """A row that is no event."""
    return StoredEvent(stream, version, topic, seal(stream.encode(), body)[1])


def stated_hash(row: StoredEvent) -> bytes | None:
    """None for a row of format 1, and for one that is mangled."""
    state = row.state
    return state[-66:-2] if isinstance(state, bytes) and state[-_SEAL:-66] == _KEY else None


def has_checksum(row: StoredEvent) -> bool:
    """Whether it is a sound row of format 1."""
    return isinstance(row.state, bytes) and row.topic == f"{zlib.crc32(row.state):08x}"


def hash_after(prefix: bytes, row: StoredEvent) -> bytes:
    """What a row's hash must be."""
    body = row.state if isinstance(row.state, bytes) else b""
    return sha256(prefix + (body[:-_SEAL] + b"}" if stated_hash(row) else body)).hexdigest().encode()


def hash_if_sound(prefix: bytes, state: bytes) -> bytes | None:
    """A row's hash, if it states the one that it must have."""
    if type(state) is not bytes:
        return None
    link = sha256(b"%b%b}" % (prefix, state[:-_SEAL])).hexdigest().encode()
    return link if state.endswith(b'%b%b"}' % (_KEY, link)) else None


def intact(row: StoredEvent) -> bool:
    """For a row that is no event."""
    if stated := stated_hash(row):
        return row.topic in _TOPICS and stated == hash_after(str(row.originator_id).encode(), row)
    return has_checksum(row)
