"""Which events of the timeline someone is looking for."""

from seinhuis.equipment import Site
from seinhuis.history.selection import Selection
from seinhuis.interlocking.events import Event
from seinhuis.projections.timeline import Entry


class TimelineSearch:
    """`text` is sought in all that an entry says, as a change such as `key=out`, and as a caption.

    A change is found as `replay --id` finds it. `*` stands for anything. The captions are those of `site`.
    """

    def __init__(self, ids: frozenset[str] = frozenset(), text: str = "", site: Site | None = None) -> None:
        self._ids = ids
        self._pieces = text.casefold().split("*") if text else []
        subject, equals, value = (part.strip() for part in text.partition("="))
        names = _captioned(site, subject) if site and subject else []
        if equals:
            names.append(subject)
        self._selection = Selection(name + equals + value for name in names)

    def __bool__(self) -> bool:
        return bool(self._ids or self._pieces)

    def finds(self, event: Event, entry: Entry) -> bool:
        if self._ids and self._ids.isdisjoint(entry.ids):
            return False
        if not self._pieces or (self._selection and self._selection.finds(event, entry)):
            return True
        effects = [f"{effect.id} {effect.value}" for effect in entry.effects]
        lines = [entry.cause, entry.note, *entry.refusals, *entry.ids, *effects, *entry.trains]
        return any(_has(line.casefold(), self._pieces) for line in lines)


def _captioned(site: Site, caption: str) -> list[str]:
    """The ids that have this caption; if none has, those that have it as a part of theirs."""
    sought = caption.casefold()
    captions = {name: [text.casefold() for text in site.captions.all_of(name)] for name in site.ids}
    whole = [name for name, texts in captions.items() if sought in texts or sought == name]
    pieces = sought.split("*")
    return whole or [name for name, texts in captions.items() if any(_has(text, pieces) for text in texts)]


def _has(line: str, pieces: list[str]) -> bool:
    start = 0
    for piece in pieces:
        if (found := line.find(piece, start)) < 0:
            return False
        start = found + len(piece)
    return True
