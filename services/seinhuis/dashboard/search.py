"""Which events of the timeline someone is looking for."""

from dataclasses import dataclass

from seinhuis.interlocking.events import Event
from seinhuis.projections.timeline import Entry


@dataclass(frozen=True)
class TimelineSearch:
    """`text` is sought in all that an entry says, and in changes written as `key=out`. `*` is anything."""

    ids: frozenset[str] = frozenset()
    text: str = ""

    def __bool__(self) -> bool:
        return bool(self.ids or self.text)

    def finds(self, event: Event, entry: Entry) -> bool:
        if self.ids and self.ids.isdisjoint(entry.ids):
            return False
        if not self.text:
            return True
        sought = self.text.casefold()
        changes = [f"{name}={value}" for name, value in event.changes]
        told = [f"{it.id} {it.value}" for it in entry.effects]
        lines = [entry.cause, entry.note, *entry.refusals, *entry.ids, *told]
        pieces = sought.split("*")
        # A change must begin as sought, or `key=out` would find `control-key=out` too.
        return any(_has(line.casefold(), pieces) for line in lines) or any(
            line.startswith(pieces[0]) and _has(line, pieces) for line in changes
        )


def _has(line: str, pieces: list[str]) -> bool:
    start = 0
    for piece in pieces:
        if (found := line.find(piece, start)) < 0:
            return False
        start = found + len(piece)
    return True
