"""What will happen to a site by time alone, followed from its events."""

from collections.abc import Mapping
from typing import Any

from seinhuis.interlocking.alarms import AlarmLifecycle
from seinhuis.interlocking.events import Event, Expired, Unshelved
from seinhuis.interlocking.state import ALARM, TIMER, SiteState

Timed = Expired | Unshelved


class Deadlines:
    """`due_ms` has the running timers and the shelved alarms, on the steady clock."""

    def __init__(self, site_state: SiteState) -> None:
        self.due_ms: dict[Timed, int] = {}
        self._note(site_state.memory)

    def apply(self, event: Event) -> None:
        self._note(event.memory)

    def due_by(self, until_ms: int, now_ms: int) -> list[tuple[int, Timed]]:
        """When each runs out, in a controller's order: of all that is overdue now, the timers go first."""
        due = [(due_ms, cause) for cause, due_ms in self.due_ms.items() if due_ms <= until_ms]
        due.sort(key=lambda it: (max(it[0], now_ms), isinstance(it[1], Unshelved), it[0], _name(it[1])))
        return [(max(due_ms, now_ms), cause) for due_ms, cause in due]

    def _note(self, memory: Mapping[str, Any]) -> None:
        for key, kept in memory.items():
            if key.startswith(TIMER):
                self._set(Expired(key.removeprefix(TIMER)), kept)
            elif key.startswith(ALARM):
                self._set(Unshelved(key.removeprefix(ALARM)), AlarmLifecycle(*kept or ()).shelved_until_ms)

    def _set(self, cause: Timed, due_ms: int | None) -> None:
        if due_ms is None:
            self.due_ms.pop(cause, None)
        else:
            self.due_ms[cause] = due_ms


def _name(cause: Timed) -> str:
    return cause.timer if isinstance(cause, Expired) else cause.alarm
