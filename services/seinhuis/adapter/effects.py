"""What the translator asks of the gateways, the broker and the log."""

from dataclasses import dataclass

from seinhuis.protocol.messages import FieldEvent


@dataclass(frozen=True)
class Tell:
    gateway: str
    event: FieldEvent


@dataclass(frozen=True)
class Lose:
    gateway: str
    unknown: tuple[str, ...] = ()


@dataclass(frozen=True)
class Speak:
    """Every gateway starts silent."""

    gateway: str
    speaking: bool


@dataclass(frozen=True)
class Publish:
    topic: str
    payload: bytes


@dataclass(frozen=True)
class Wipe:
    """Removes a topic's retained message."""

    topic: str


@dataclass(frozen=True)
class Note:
    text: str
    trouble: bool = False


Effect = Tell | Lose | Speak | Publish | Wipe | Note
