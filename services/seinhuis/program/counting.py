"""Axle and loop counting, and the three resets. Every function returns a new count."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

QUIET_MS = 10_000
MAX_MISCOUNT_AXLES = 2
VALUES = ("clear", "occupied", "disturbed")

LOW, HIGH = 1, 2
"""The ends of a section, by rising km. A loop section's entry is its low end."""


@dataclass(frozen=True)
class CountingRule:
    """How a section is counted: `ends` gives the end that each of its heads or loops stands at."""

    kind: Literal["axles", "loops"]
    ends: dict[str, int]
    trains: str = ""
    inner: tuple[str, ...] = ()
    """Loops between its ends. A train of its direction on one of them is inside, whatever was counted."""

    def inward(self, detector: str, before: str | None, value: str, axles: int) -> int:
        """How many axles or trains a report brings in; negative if they go out.

        `before` is a loop's value until now, None when this is its first after a reboot or loss.
        """
        low = self.ends[detector] == LOW
        if self.kind == "axles":
            return axles if low == (value == "up") else -axles
        if before is None or before == value:
            return 0
        if low:
            return 1 if value == self.trains else 0
        return -1 if (before, value) == (self.trains, "clear") else 0


class Count(NamedTuple):
    inside: int = 0
    disturbed: bool = False
    out_at_ms: int | None = None
    """When the last thing counted went out. None if it came in, or a reboot, loss or reset came after."""
    sweeping: bool = False
    sweep_end: int = 0
    """Where the sweeping train came in, what it has brought in there, and the most that ever was."""
    sweep_in: int = 0
    sweep_length: int = 0
    past_inner: int = 0
    """How many of the trains inside have passed the first inner loop."""

    @property
    def value(self) -> str:
        return "disturbed" if self.disturbed else "occupied" if self.inside else "clear"


def counted(count: Count, end: int, inward: int, now_ms: int) -> Count:
    inside = count.inside + inward
    out_at_ms = now_ms if inward < 0 else None
    if inside < 0:
        return Count(0, True, out_at_ms)
    if not count.sweeping:
        return Count(inside, count.disturbed, out_at_ms, past_inner=max(0, count.past_inner + min(inward, 0)))
    sweep_end = count.sweep_end or end
    brought = count.sweep_in + (inward if end == sweep_end else 0)
    length = max(count.sweep_length, brought)
    if inside:
        return Count(inside, True, out_at_ms, True, sweep_end, brought, length)
    swept = brought == length and end != sweep_end  # else some of it backed out, and the sweep starts over
    return Count(0, not swept, out_at_ms, not swept)


def seen_inside(counter: CountingRule, count: Count, loop: str, before: str | None, value: str) -> Count:
    """An inner loop reports. A train on it that the entry loop has missed is counted in now.

    The first inner loop keeps a tally, so that such a train is also noticed behind one that was counted.
    """
    if value == "clear":
        return count
    past = count.past_inner
    if loop == counter.inner[0] and before not in (None, value):
        past = max(0, past + (1 if value == counter.trains else -1))
    inside = max(count.inside, past, 1 if value == counter.trains else 0)
    if inside == count.inside:
        return count._replace(past_inner=past)
    return Count(inside, count.disturbed, past_inner=past)


def disturbed(count: Count) -> Count:
    """After a reboot or a loss. A sweep under way proves nothing any more."""
    return Count(count.inside, True)


def reset(action: str) -> Count:
    return Count(0, True, None, True) if action == "sweep-reset" else Count()


def reset_refusal(counter: CountingRule, count: Count, action: str, now_ms: int) -> str | None:
    """Why the count itself rules this reset out, if it does."""
    if count.value == "clear":
        return "it is clear already"
    if action != "reset":
        return None
    if count.sweeping:
        return "a sweep is under way"
    if count.inside > (MAX_MISCOUNT_AXLES if counter.kind == "axles" else 0):
        return f"{amount(counter, count)} still counted in, which is no miscount"
    if count.out_at_ms is None:
        return "the last thing counted did not go out, or came before the last reboot or loss"
    if now_ms - count.out_at_ms < QUIET_MS:
        return f"the last count was under {QUIET_MS // 1000} s ago"
    return None


def amount(counter: CountingRule, count: Count) -> str:
    return (
        f"{count.inside} {'axle' if counter.kind == 'axles' else 'train'}{'' if count.inside == 1 else 's'}"
    )
