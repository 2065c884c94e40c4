"""All that can be set on a worker."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib.metadata import version

from seinhuis.equipment import Site
from seinhuis.interlocking.controller import Rules
from seinhuis.mqtt.broker import Broker
from seinhuis.protocol.topics import Topics


@dataclass(frozen=True)
class Settings:
    sites: list[Site]
    store: str | None = None
    """A path or URL; None is the file in the user's data folder."""
    broker: Broker | None = None
    """None starts the built-in one on `listen`."""
    listen: Broker = field(default_factory=lambda: Broker("127.0.0.1", 1883))
    """Where the built-in broker listens (port 0: any free one), and the credentials that it asks for."""
    http: tuple[str, int] | None = None
    http_token: str | None = field(default=None, repr=False)
    worker: str | None = None
    topics: Topics = field(default_factory=Topics)
    rules: Rules = field(default_factory=Rules)
    home_assistant: bool = False
    keep_reserve: bool = False
    """Keep room beside a SQLite store, so that it can be archived when its disk is full."""
    readers: Mapping[str, Callable[[], Site]] = field(default_factory=dict)
    """By a site's id, what reads its file again for a reload."""
    reload_afresh: bool = False
    """A reload carries nothing over, and so never waits. Only for a railway that is simulated."""
    release: str = field(default_factory=lambda: version("seinhuis"))
