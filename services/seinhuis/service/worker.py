"""What one worker is set up with. Its parts read this, and none of them changes it."""

import selectors
from collections.abc import Callable
from dataclasses import dataclass

from seinhuis.mqtt.broker import Broker
from seinhuis.protocol.messages import Reply
from seinhuis.service.ports import SiteLeases
from seinhuis.service.settings import Settings
from seinhuis.store.store import Store


@dataclass(frozen=True)
class Worker:
    name: str
    settings: Settings
    broker: Broker
    store: Store
    leases: SiteLeases
    selector: selectors.BaseSelector
    """The loop waits on this, and every connection of the worker registers with it."""
    on_reply: Callable[[str, Reply], None]
    """Hands a site's reply to whoever asked over HTTP."""
