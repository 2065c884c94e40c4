"""What a site tells a neighbour about the lines between them."""

from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from seinhuis.protocol.messages import MAX_PAYLOAD_BYTES, MAX_VALUE
from seinhuis.protocol.parse import Refused

LINE_PROTOCOL = 1
KEPT_WORDS = 16
"""How many of its last words an end can still show that it has said."""

_Number = Annotated[int, Meta(ge=-(2**53), le=2**53)]
_Text = Annotated[str, Meta(max_length=64)]


class LineEnd(Struct, frozen=True):
    """The sender's end of one line. `says` is its word, and `said` the `seq` of its last words, newest last.

    `heard` is the `seq` that it has stored of the receiver's word, or 0. `waits` is why it has not yet given
    the line. `sends` and `receives` say which ways trains can run at this end. `train` is the name of the
    train that it has sent, for people to read.
    """

    track: _Text
    says: _Text
    said: Annotated[tuple[_Number, ...], Meta(min_length=1, max_length=KEPT_WORDS)]
    heard: _Number
    waits: _Text
    sends: bool
    receives: bool
    train: Annotated[str, Meta(max_length=MAX_VALUE)] = ""


class LineMessage(Struct, frozen=True):
    """A site's state on all its lines to one neighbour. `echo` is the newest `tick` from that neighbour."""

    protocol: int
    version: _Number
    tick: _Number
    echo: _Number | None
    lines: tuple[LineEnd, ...]


_decode = msgspec.json.Decoder(LineMessage).decode


def parse_line_message(payload: bytes) -> LineMessage:
    """Only a Seinhuis service sends these, so nothing is forgiven. Raises Refused."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise Refused(f"it is larger than {MAX_PAYLOAD_BYTES // 1024} KiB")
    try:
        return _decode(payload)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise Refused(f"not a message about a line: {error}") from None
