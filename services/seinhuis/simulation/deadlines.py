"""What will happen to a site by time alone, followed from its events."""

from seinhuis.interlocking.events import Event, Expired, Unshelved
from seinhuis.interlocking.memory import changed_alarms, changed_deadlines
from seinhuis.interlocking.state import SiteState

Timed = Expired | Unshelved


class Deadlines:
    """`due_ms` has the running timers and the shelved alarms, on the steady clock."""

    def __init__(self, site_state: SiteState) -> None:
        self.due_ms: dict[Timed, int] = {}
        for timer, deadline_ms in site_state.memory.deadlines.items():
            self._set(Expired(timer), deadline_ms)
        for alarm, lifecycle in site_state.memory.alarms.items():
            self._set(Unshelved(alarm), lifecycle.shelved_until_ms)

    def apply(self, event: Event) -> None:
        for timer, deadline_ms in changed_deadlines(event.memory):
            self._set(Expired(timer), deadline_ms)
        for alarm, lifecycle in changed_alarms(event.memory):
            self._set(Unshelved(alarm), lifecycle.shelved_until_ms)

    def due_by(self, until_ms: int, now_ms: int) -> list[tuple[int, Timed]]:
        """When each runs out, in a controller's order: of all that is overdue now, the timers go first."""

        def turn(cause: Timed) -> tuple[int, bool, int, str]:
            due_ms = self.due_ms[cause]
            return max(due_ms, now_ms), isinstance(cause, Unshelved), due_ms, _name(cause)

        due = sorted((cause for cause, due_ms in self.due_ms.items() if due_ms <= until_ms), key=turn)
        return [(max(self.due_ms[cause], now_ms), cause) for cause in due]

    def _set(self, cause: Timed, due_ms: int | None) -> None:
        if due_ms is None:
            self.due_ms.pop(cause, None)
        else:
            self.due_ms[cause] = due_ms


def _name(cause: Timed) -> str:
    return cause.timer if isinstance(cause, Expired) else cause.alarm
