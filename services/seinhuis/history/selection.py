"""What `--id` picks: an id or gateway, a pattern such as `alarm.*`, or either with a value, as `key=out`."""

from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import NamedTuple

from seinhuis.common.errors import BadInput, hint, listed, quoted
from seinhuis.equipment import Site
from seinhuis.interlocking.events import Event, Reported
from seinhuis.projections.timeline import Entry
from seinhuis.simulation.checking import values_shown

_MAX_PATTERN = 200


class _Wanted(NamedTuple):
    id: str
    value: str | None


class Selection:
    """With no patterns it is false, and picks everything."""

    def __init__(self, patterns: Iterable[str] = ()) -> None:
        self._wanted = [_read(pattern) for listed_ in patterns for pattern in listed_.split(",")]
        self._values_for = lru_cache(4096)(self._find_values)

    def __bool__(self) -> bool:
        return bool(self._wanted)

    def picks(self, name: str, value: str | None) -> bool:
        """Whether this id was asked for, taking this value."""
        return any(pattern is None or fnmatchcase(value or "", pattern) for pattern in self._values_for(name))

    def finds(self, event: Event, entry: Entry) -> bool:
        if not self._wanted or any(None in self._values_for(name) for name in entry.ids):
            return True
        return any(self.picks(*change) for change in _changes(event))

    def check(self, sites: Iterable[Site], site_ids: list[str]) -> None:
        """Each pattern must fit something. `sites` is read no further than it takes to see that."""
        left, known = list(self._wanted), dict[str, set[str]]()
        for site in sites if left else ():
            for name, values in _ids(site):
                known.setdefault(name, set()).update(values)
            if not (left := [wanted for wanted in left if not _fits(wanted, known)]):
                return
        for name, value in left:
            values = sorted({each for key in known if fnmatchcase(key, name) for each in known[key]})
            if value is not None and any(fnmatchcase(key, name) for key in known):
                raise BadInput(f"{name} has no value {quoted(value)}{hint(value, values)}")
            has = "has" if len(site_ids) == 1 else "have"
            raise BadInput(f"{listed(site_ids)} {has} no id {quoted(name)}{hint(name, sorted(known))}")

    def _find_values(self, name: str) -> list[str | None]:
        return [wanted.value for wanted in self._wanted if fnmatchcase(name, wanted.id)]


def _read(pattern: str) -> _Wanted:
    if len(pattern) > _MAX_PATTERN:
        raise BadInput(f"--id has at most {_MAX_PATTERN} characters")
    name, equals, value = pattern.lower().partition("=")
    return _Wanted(name.strip(), value.strip() if equals else None)


def _changes(event: Event) -> Iterator[tuple[str, str | None]]:
    """With what was reported: a head holds no value, and a late report changes none."""
    yield from event.changes
    if isinstance(event.cause, Reported):
        yield from ((said.id, said.value) for said in event.cause.events)


def _ids(site: Site) -> Iterator[tuple[str, Iterable[str]]]:
    yield from ((name, values_shown(site, name)) for name in site.ids)
    yield from ((name, site.values_of(name)) for name in site.heads)
    yield from ((name, ()) for name in (*site.gateways, *site.equipment.latches))


def _fits(wanted: _Wanted, known: dict[str, set[str]]) -> bool:
    return any(
        wanted.value is None or any(fnmatchcase(value, wanted.value) for value in values)
        for name, values in known.items()
        if fnmatchcase(name, wanted.id)
    )
