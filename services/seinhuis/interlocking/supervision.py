"""Gateway supervision: turns an unreliable stream of reports into causes that come once and in order.

Theory of operation. A gateway numbers its reports 1, 2, 3 within each *boot*, and keeps each until the
service's commands acknowledge its `seq`. The network may drop, repeat, delay or reorder them. Two questions
are kept apart.

*What happened?* Every report is applied exactly once and in order, however late, because an axle or a key
that went out is evidence that restricts. One that skips ahead is held, and the gateway is asked to send the
missing ones again. If they do not come, or the boot changes, the loss is final: `Lost` or `Booted` tells the
aggregate that anything may have happened unseen, and it disturbs counts and asks for every level anew.

*Is that still so?* Only a gateway that is *heard* can permit anything; the inputs of any other are unknown.
A report proves its age by echoing the tick of recent commands, so no clock of a gateway's is trusted.

Only the boot, the last `seq` and its digest are stored. Held reports are not acknowledged, so a crash loses
none, and after a start nothing is heard until it says so again. Heartbeats store nothing.

A gateway is heard while its newest report was fresh and came under 3 s ago, and no report is missing.

    what arrives                                      what follows
    ------------------------------------------------  ------------------------------------------------
    the next seq                                      Reported
    a heartbeat on the last seq                       a sign of life
    a seq already seen                                dropped
    the last seq with other events                    Lost
    a seq that skips ahead                            held, Silenced; Lost if the hole stays for 2 s
    a new boot                                        Booted
    a replaced boot                                   dropped while the current one is heard, else Booted
"""

from collections import deque

from seinhuis.interlocking.aggregate import digest, with_boot_replaced
from seinhuis.interlocking.events import Booted, Cause, Heard, Lost, Reported, Silenced
from seinhuis.interlocking.state import SiteState
from seinhuis.protocol.messages import LEASE_MS, FieldEvent, Report

NEVER_HEARD = "no fresh report since the start"
HOLE_MS = 2000
MAX_HELD_EVENTS = 10_000
"""Past this many events waiting behind a hole, the loss is final at once."""
_NOT_ALIVE = -(2**62)
"""Before any time: those before 1970 are negative."""


class GatewaySession:
    """One gateway, from one start of the service."""

    def __init__(self, gateway: str, site_state: SiteState, now_ms: int, alarmed: bool) -> None:
        self.gateway = gateway
        self.boot: str | None = site_state.memory.boots.get(gateway)
        self.seq: int = site_state.memory.last_report(gateway).seq
        self.tick: float | None = None
        self.heard = False
        self._last: tuple[FieldEvent, ...] | int | None = site_state.memory.last_report(gateway).digest
        """The events of report `seq`, or their digest; None if it never came."""
        self._replaced: dict[str, int] = site_state.memory.replaced_boots.get(gateway, {})
        self._alive_until_ms = _NOT_ALIVE
        self._grace_until_ms = None if alarmed else now_ms + LEASE_MS
        self._held: dict[int, tuple[tuple[FieldEvent, ...], bool]] = {}
        self._held_events = 0
        self._ahead: deque[tuple[int, int]] = deque()
        """Rising seqs that are known to exist but not yet applied, each with the time that it is given up."""

    @property
    def has_hole(self) -> bool:
        return bool(self._ahead)

    @property
    def due_ms(self) -> int | None:
        if self.heard:
            return self._alive_until_ms
        hole_ms = self._ahead[0][1] if self._ahead else None
        return min((ms for ms in (hole_ms, self._grace_until_ms) if ms is not None), default=None)

    def receive(self, report: Report, late: bool, now_ms: int) -> list[Cause]:
        if report.boot == self.boot:
            return self._receive_in_boot(report, late, now_ms)
        if report.boot in self._replaced and self.heard:
            return []
        return [self._change_boot(report), *self._receive_in_boot(report, late, now_ms)]

    def _receive_in_boot(self, report: Report, late: bool, now_ms: int) -> list[Cause]:
        seq, events = report.seq, report.events
        if seq < self.seq:
            return []
        if events and (seq == self.seq or seq in self._held):
            return self._repeated(seq, events, now_ms)
        return self._receive_new(report, late, now_ms)

    def _receive_new(self, report: Report, late: bool, now_ms: int) -> list[Cause]:
        """A heartbeat, or events that were not seen before. Either is a sign of life, unless it is late."""
        seq, events = report.seq, report.events
        self._alive_until_ms = _NOT_ALIVE if late else now_ms + LEASE_MS
        if not self._ahead or seq >= self._ahead[-1][0]:
            self.tick = report.tick
        if events and seq == self.seq + 1 and not self._ahead:
            return [self._apply(events, late, now_ms)]
        return self._hold(seq, events, late, now_ms)

    def _hold(self, seq: int, events: tuple[FieldEvent, ...], late: bool, now_ms: int) -> list[Cause]:
        """Notes a heartbeat, or a report that cannot be applied before others are."""
        if seq > (self._ahead[-1][0] if self._ahead else self.seq):
            self._ahead.append((seq, now_ms + HOLE_MS))
        if events:
            self._held[seq] = (events, late)
            self._held_events += len(events)
        causes = self._drain(now_ms)
        if self._held_events > MAX_HELD_EVENTS or len(self._ahead) > MAX_HELD_EVENTS:
            causes += self._give_up(self._ahead[-1][0], "too much is waiting behind it", now_ms)
        return causes + self._hearing(now_ms)

    def advance(self, now_ms: int) -> list[Cause]:
        causes: list[Cause] = []
        while self._ahead and self._ahead[0][1] <= now_ms:
            causes += self._give_up(self._ahead[0][0], "it was not sent again in time", now_ms)
        causes += self._hearing(now_ms)
        if self._grace_until_ms is not None and self._grace_until_ms <= now_ms:
            self._grace_until_ms = None
            causes.append(Silenced(self.gateway, NEVER_HEARD))
        return causes

    def excuse(self) -> None:
        """Nobody expects this gateway, so it is not missed until it has been heard."""
        self._grace_until_ms = None

    def keep_alive(self, now_ms: int) -> None:
        """Stands for the heartbeats of a simulated gateway over a long quiet time."""
        self._alive_until_ms = now_ms + LEASE_MS

    def _change_boot(self, report: Report) -> Booted:
        seq = 0
        if report.boot in self._replaced:  # what it said while replaced was dropped, and cannot be had again
            seq = max(self._replaced[report.boot], report.seq - bool(report.events))
        cause = Booted(self.gateway, report.boot, seq, first=self.boot is None)
        self._replaced = with_boot_replaced(self._replaced, self.boot, self.seq, report.boot)
        self.boot, self.seq, self.tick, self._last = report.boot, seq, None, None
        self._held, self._held_events = {}, 0
        self._ahead.clear()
        return cause

    def _repeated(self, seq: int, events: tuple[FieldEvent, ...], now_ms: int) -> list[Cause]:
        first = self._held[seq][0] if seq in self._held else self._last
        if first is None or first in (events, digest(events)):
            return []
        why = "its seq came twice with different events"
        if seq in self._held:
            self._held_events -= len(self._held.pop(seq)[0])
            return self._give_up(seq, why, now_ms) + self._hearing(now_ms)
        self._last = events
        return [Lost(self.gateway, seq, why, digest(events))]

    def _apply(self, events: tuple[FieldEvent, ...], late: bool, now_ms: int) -> Reported:
        self._move_to(self.seq + 1, events)
        self.heard = not late and not self._ahead and now_ms < self._alive_until_ms
        if self.heard:
            self._grace_until_ms = None
        return Reported(self.gateway, self.seq, events, late, self.heard)

    def _move_to(self, seq: int, events: tuple[FieldEvent, ...] | None) -> None:
        self.seq, self._last = seq, events
        while self._ahead and self._ahead[0][0] <= seq:
            self._ahead.popleft()

    def _drain(self, now_ms: int) -> list[Cause]:
        causes: list[Cause] = []
        while held := self._held.pop(self.seq + 1, None):
            self._held_events -= len(held[0])
            causes.append(self._apply(*held, now_ms))
        return causes

    def _give_up(self, upto: int, why: str, now_ms: int) -> list[Cause]:
        causes: list[Cause] = []
        for next_held in [*sorted(seq for seq in self._held if seq <= upto), upto + 1]:
            if self.seq < next_held - 1:
                self._move_to(next_held - 1, None)
                causes += [Lost(self.gateway, self.seq, why), *self._drain(now_ms)]
        return causes

    def _hearing(self, now_ms: int) -> list[Cause]:
        heard = not self._ahead and now_ms < self._alive_until_ms
        if heard == self.heard:
            return []
        self.heard, self._grace_until_ms = heard, None
        if heard:
            return [Heard(self.gateway)]
        if self._ahead:
            return [Silenced(self.gateway, f"report {self.seq + 1} is missing")]
        return [
            Silenced(
                self.gateway,
                "a report came late" if self._alive_until_ms == _NOT_ALIVE else "no fresh report for 3 s",
            )
        ]
