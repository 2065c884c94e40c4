"""The device's side of the wire, with no socket, clock or thread.

Every method takes the device's millisecond counter and returns the reports to publish, in order.

Time. The counter may wrap. It is unwound here into a tick that only grows, so an old lease cannot
look young again a whole wrap later. A counter that steps back reads as a long wait, which is safe.

Reports are kept until `seen` covers them, and resent unchanged: their old echo is how the service
knows that they are late. Only the service declares a loss. We cause one by leaving a `seq` that we
cannot resend, which is all that an overflow of the buffer and `lose` do.

Commands are ordered by their version and tick, against the newest that we have:

    neither is behind     newer: they take effect
    neither is ahead      older: dropped, unless nothing newer has come for a whole lease
    one of each           another run of the service, with a new store or a clock set back

Where the order is in doubt we follow the sender, so that it can hear us, but put up a fence: only
commands that answer a report made after that moment give a lease. Those cannot be old.
"""

from collections import deque
from collections.abc import Iterable, Mapping

from msgspec import UNSET

from seinhuis.protocol.messages import HEARTBEAT_MS, LEASE_MS, Commands, FieldEvent, Report, Seen

WRAP_MS = 2**32
KEEP_REPORTS = 500
EVENTS_PER_REPORT = 300
"""So many of the longest events still fit in a payload."""

_RETRY_MS = 500
_LONGEST_REPORT_PAUSE_MS = 60_000
_NOT_SEEN = Seen(None, 0, None, None)


class Protocol:
    """One boot of one gateway. A reboot is a new `Protocol` with a new `boot`.

    `levels` are the inputs known at the start, and `safe` the outputs that this device drives, each
    with its safe value. An event with a `count` is axles over a head; one without is a level.
    """

    def __init__(
        self,
        name: str,
        boot: str,
        now_ms: int,
        *,
        levels: Mapping[str, str] | None = None,
        safe: Mapping[str, str] | None = None,
        keep: int = KEEP_REPORTS,
        wrap_ms: int = WRAP_MS,
    ) -> None:
        self.name = name
        self.boot = boot
        self.seq = 0
        self.levels = dict(levels or {})
        self._safe = dict(safe or {})
        self._kept: deque[Report] = deque(maxlen=keep)
        self._acknowledged = 0
        self._full_report_seq = 0

        self._wrap_ms = wrap_ms
        self._counter_ms = now_ms
        self._tick = now_ms % wrap_ms

        self._commands: Commands | None = None
        self._seen = _NOT_SEEN
        self._commands_tick = self._tick
        self._fence_tick = self._tick - 1

        self._heartbeat_due = self._greeting_due = self._answer_due = self._tick
        self._report_pause_ms = HEARTBEAT_MS

    @property
    def kept(self) -> tuple[Report, ...]:
        """The reports that the service has not acknowledged and that can still be resent."""
        return tuple(self._kept)

    @property
    def acknowledged(self) -> bool:
        """Whether the service has stored, or given up as lost, all that was reported."""
        return self._acknowledged == self.seq

    def tick(self, now_ms: int) -> int:
        """The counter, unwound."""
        self._advance(now_ms)
        return self._tick

    def report(self, now_ms: int, events: Iterable[FieldEvent]) -> list[Report]:
        """Reports what just happened."""
        self._advance(now_ms)
        reports = self._opening()
        events = list(events)
        self.levels.update((event.id, event.value) for event in events if event.count is UNSET)
        return reports + self._number(events)

    def poll(self, now_ms: int) -> list[Report]:
        """The heartbeat, if one is due. Call it several times a second."""
        self._advance(now_ms)
        return self.heartbeat(now_ms) if self._tick >= self._heartbeat_due else []

    def heartbeat(self, now_ms: int) -> list[Report]:
        """A sign of life now, due or not. A boot's first is the report of every level."""
        self._advance(now_ms)
        return self._opening() or [self._stamp(())]

    def resend(self, now_ms: int) -> list[Report]:
        """All that is kept, then a heartbeat: the kept ones may be late. For when a link comes back."""
        return [*self._kept, *self.heartbeat(now_ms)]

    def lose(self, now_ms: int, unknown: Iterable[str] = ()) -> list[Report]:
        """Owns up to having missed something. The levels in `unknown` stay so until reported again."""
        for name in unknown:
            self.levels.pop(name, None)
        self._advance(now_ms)
        reports = self._opening()
        self.seq += 1
        return [*reports, self._stamp(())]

    def receive(self, now_ms: int, commands: Commands, *, retained: bool = False) -> list[Report]:
        """Takes in commands, and answers what they want."""
        self._advance(now_ms)
        if retained or not self._admit(commands):
            return []
        before, seen = self._seen, commands.seen.get(self.name, _NOT_SEEN)
        self._commands, self._seen, self._commands_tick = commands, seen, self._tick
        if seen.boot == self.boot:
            self._acknowledge(seen.seq)
        if seen.want != before.want or (seen.boot is None and before.boot is not None):
            self._answer_due, self._report_pause_ms = self._tick, HEARTBEAT_MS
        return self._answer(now_ms) or self._greet(now_ms)

    def lease_left_ms(self, now_ms: int) -> int:
        """How long the newest commands stay in force; 0 when they are not."""
        self._advance(now_ms)
        tick = self._seen.tick
        if self._seen.boot != self.boot or tick is None or not self._fence_tick < tick <= self._tick:
            return 0
        return max(0, int(tick) + LEASE_MS - self._tick)

    def outputs(self, now_ms: int) -> dict[str, str]:
        """What each output must show now: as commanded during the lease, and otherwise its safe value."""
        commanded = self._commands.outputs if self.lease_left_ms(now_ms) and self._commands else {}
        return {name: commanded.get(name, safe) for name, safe in self._safe.items()}

    def again(self, output: str) -> int | None:
        """A number that changes when this output must be driven again, though its value is the same."""
        return (self._commands.again or {}).get(output) if self._commands else None

    def _advance(self, now_ms: int) -> None:
        self._tick += (now_ms - self._counter_ms) % self._wrap_ms
        self._counter_ms = now_ms

    def _stamp(self, events: tuple[FieldEvent, ...]) -> Report:
        self._heartbeat_due = self._tick + HEARTBEAT_MS
        return Report(self.boot, self.seq, self._tick, self._commands.tick if self._commands else 0, events)

    def _number(self, events: list[FieldEvent]) -> list[Report]:
        reports = []
        for start in range(0, len(events), EVENTS_PER_REPORT):
            self.seq += 1
            reports.append(self._stamp(tuple(events[start : start + EVENTS_PER_REPORT])))
        self._kept.extend(reports)
        return reports

    def _opening(self) -> list[Report]:
        return [] if self.seq else self._report_levels(list(self.levels))

    def _report_levels(self, names: list[str]) -> list[Report]:
        reports = self._number([FieldEvent(name, self.levels[name]) for name in names])
        if reports:
            self._full_report_seq = self.seq
        return reports

    def _admit(self, new: Commands) -> bool:
        old = self._commands
        if old is None:
            return True
        ahead = new.version > old.version or new.tick > old.tick
        behind = new.version < old.version or new.tick < old.tick
        if not behind and (ahead or new.outputs == old.outputs):
            return True
        if behind and not ahead and self._tick - self._commands_tick < LEASE_MS:
            return False
        self._fence_tick = self._tick
        return True

    def _acknowledge(self, seq: int) -> None:
        if seq > self.seq:
            return  # not about our reports: another gateway has our name and boot
        self._acknowledged = max(self._acknowledged, seq)
        while self._kept and self._kept[0].seq <= seq:
            self._kept.popleft()

    def _answer(self, now_ms: int) -> list[Report]:
        """A want stands in every commands message until it is met, so it is not answered every time."""
        if self._tick < self._answer_due:
            return []
        if self._seen.want == "resend":
            self._answer_due = self._tick + _RETRY_MS
            return self.resend(now_ms)
        if self._seen.want != "report" or self._acknowledged < self._full_report_seq:
            return []
        names = list(self.levels)
        if self._seen.missing is not UNSET and self._seen.boot == self.boot:
            # The want stands for ever if we lack an input. Saying the rest again would only fill the store.
            missing = set(self._seen.missing) - {event.id for report in self._kept for event in report.events}
            names = [name for name in names if name in missing]
        else:
            self._answer_due = self._tick + self._report_pause_ms
            self._report_pause_ms = min(2 * self._report_pause_ms, _LONGEST_REPORT_PAUSE_MS)
        return self._report_levels(names)

    def _greet(self, now_ms: int) -> list[Report]:
        """A service that does not hear us gets a fresh echo now, not at the next heartbeat."""
        if self.lease_left_ms(now_ms) or self._tick < self._greeting_due:
            return []
        self._greeting_due = self._tick + _RETRY_MS
        return self.heartbeat(now_ms)
