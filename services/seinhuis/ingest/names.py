"""A logger's map: which of its columns or names is which input, and what its values mean."""

import re
import unicodedata
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

from msgspec import Struct

from seinhuis.common.errors import hint, quoted
from seinhuis.common.toml import Document
from seinhuis.equipment import Site

_ZEROS = re.compile(r"\+?0*(\d+)(?:[.,]0*)?")


class Level(Struct, frozen=True, rename="kebab", forbid_unknown_fields=True):
    """`values` goes from what the logger writes to the site's value. The site's own values need no entry."""

    name: str
    values: dict[str, str | int] = {}


class HeadColumns(Struct, frozen=True, rename="kebab", forbid_unknown_fields=True):
    """The names of the axles counted up and down: since the row before, or with `total` a running total."""

    up: str
    down: str
    total: bool = False


class LoggerMap(Struct, frozen=True, rename="kebab", forbid_unknown_fields=True):
    """With `name` and `value` columns each row is one reading. Without, each input has a column."""

    time: str | list[str] | None = None
    name: str | None = None
    value: str | None = None
    note: str | None = None
    empty: Literal["unknown", "unchanged"] = "unknown"
    values: dict[str, str | int] = {}
    """For every input that has such a value."""
    inputs: dict[str, str | Level] = {}
    heads: dict[str, HeadColumns] = {}
    assume_shown: list[str] = []


@dataclass(frozen=True)
class Tie:
    """With a `way`, its readings are axles in that direction."""

    id: str
    values: dict[str, str] = field(default_factory=dict)
    way: str = ""
    total: bool = False


@lru_cache(4096)
def folded(text: str) -> str:
    """The same for `Block 779`, `block_779` and `BLOCK-779`, and for `1`, `01` and `1,0`."""
    plain = unicodedata.normalize("NFKC", text).strip(" \t'\"\u200b\ufeff\0").casefold()
    number = _ZEROS.fullmatch(plain)
    return number[1] if number else re.sub(r"(?<=\S)[\s_\u2010-\u2015-]+", "-", plain)


class LoggerNames:
    """A name that is an id of the site needs no map."""

    def __init__(self, site: Site, document: Document | None = None) -> None:
        self._site, self._document = site, document
        self.map = document.read(LoggerMap) if document else LoggerMap()
        self.ties: dict[str, list[Tie]] = {}
        self.required: list[str] = []
        """The names that the map gives."""
        for name, level in self.map.inputs.items():
            self._level(name, Level(level) if isinstance(level, str) else level)
        for name, head in self.map.heads.items():
            self._one_of(("heads", name), name, list(site.heads), "counting head")
            for way, column in (("up", head.up), ("down", head.down)):
                self._tie(column, Tie(name, way=way, total=head.total))
        shown = list(site.equipment.feedback)
        for name in self.map.assume_shown:
            self._one_of(("assume-shown",), name, shown, "signal or points that report, called")
        for name in (*site.levels, *site.heads):
            if name not in self.map.inputs and name not in self.map.heads:
                self.ties.setdefault(folded(name), [Tie(name, self._values(name, {}))])

    def _level(self, name: str, level: Level) -> None:
        self._one_of(("inputs", name), name, list(self._site.levels), "input")
        for value in level.values.values():
            self._one_of(("inputs", name), str(value), list(self._site.values_of(name)), f"value of {name}")
        self._tie(level.name, Tie(name, self._values(name, level.values)))

    def _values(self, name: str, own: dict[str, str | int]) -> dict[str, str]:
        valid = self._site.values_of(name)
        pairs = [*zip(valid, valid, strict=True), *self.map.values.items(), *own.items()]
        return {folded(written): str(value) for written, value in pairs if str(value) in valid}

    def _tie(self, name: str, tie: Tie) -> None:
        self.ties.setdefault(folded(name), []).append(tie)
        self.required.append(name)

    def _one_of(self, place: tuple[str, ...], name: str, valid: list[str], what: str) -> None:
        if name not in valid and self._document:
            raise self._document.error(
                place, f"{self._site.id} has no {what} {quoted(name)}{hint(name, valid)}"
            )
