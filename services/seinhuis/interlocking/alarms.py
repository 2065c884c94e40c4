"""An alarm's life, after ISA-18.2.

    normal ──raised──▶ active ──ack──▶ acknowledged ──over──▶ normal
                         └──over──▶ returned ──ack──▶ normal

Shelving hides it for a time, while its condition is still followed and its recurrences counted.
"""

from typing import NamedTuple

from seinhuis.protocol.messages import AlarmState


class AlarmLifecycle(NamedTuple):
    on: bool = False
    unacknowledged: bool = False
    raised: int = 0
    shelved_until_ms: int | None = None

    @property
    def state(self) -> AlarmState:
        if self.shelved_until_ms is not None:
            return "shelved"
        if self.on:
            return "active" if self.unacknowledged else "acknowledged"
        return "returned" if self.unacknowledged else "normal"

    def following(self, condition: bool) -> "AlarmLifecycle":
        if condition and not self.on:
            return AlarmLifecycle(True, True, self.raised + 1, self.shelved_until_ms)
        return self._replace(on=condition)

    def after_moment(self) -> "AlarmLifecycle":
        return self.following(True).following(False)

    def acknowledged(self) -> "AlarmLifecycle":
        return self._replace(unacknowledged=False)

    def shelved(self, until_ms: int) -> "AlarmLifecycle":
        return self._replace(shelved_until_ms=until_ms)

    def unshelved(self) -> "AlarmLifecycle":
        """If its condition still holds, it asks for attention anew."""
        return AlarmLifecycle(self.on, self.on, self.raised)
