"""What the parts of one worker have in common."""

import selectors
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from seinhuis.mqtt.broker import Broker
from seinhuis.protocol.messages import Reply
from seinhuis.service.ports import Counters, SiteLeases
from seinhuis.service.settings import Settings
from seinhuis.service.syncing import Syncing
from seinhuis.store.store import Store

if TYPE_CHECKING:
    from seinhuis.service.runner import SiteRunner


@dataclass
class Shared:
    settings: Settings
    worker: str
    broker: Broker
    store: Store
    leases: SiteLeases
    selector: selectors.BaseSelector
    on_reply: Callable[[str, Reply], None]
    syncing: Syncing
    counters: Counters = field(default_factory=Counters)
    wakes: int = 0
    """How often the loop has waited. Any time may have gone by with each."""
    touched: dict[str, "SiteRunner"] = field(default_factory=dict)
    """The runners that have had a message or a timer in this turn."""
