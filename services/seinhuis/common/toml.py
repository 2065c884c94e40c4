"""TOML into typed structs, with errors that give the file, the line, the key and the nearest name."""

import re
import tomllib
from collections.abc import Iterator
from functools import cached_property
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from seinhuis.common.errors import BadInput, hint, quoted

T = TypeVar("T")
Place = tuple[str | int, ...]
"""The keys that lead to a value, such as ("signals", "signal-779", "proceed")."""

_KEY = r"""(?:"[^"]*"|'[^']*'|[\w-]+)"""
_KEYS = rf"{_KEY}(?:\s*\.\s*{_KEY})*"
_HEADER = re.compile(rf"\s*(\[\[?)\s*({_KEYS})\s*\]")
_ASSIGNMENT = re.compile(rf"\s*({_KEYS})\s*=")
MAX_WARNINGS = 1000
MAX_KEY_PARTS = 32
"""The standard library takes minutes over a key with thousands of parts."""
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{MAX_KEY_PARTS}}}"""
)
_DOTTED_ID = '; put an id with a dot in "quotes"'
_KINDS: dict[type, str] = {
    inspect.StructType: "a table",
    inspect.DictType: "a table",
    inspect.ListType: "a list in [brackets]",
    inspect.StrType: 'text in "quotes"',
    inspect.BoolType: "true or false",
    inspect.IntType: "a whole number",
    inspect.FloatType: "a number",
}


class Forgiving:
    """Marks a struct on which nothing depends. An entry of the wrong shape is left out, with a warning."""

    __slots__ = ()


class Document:
    """One TOML text and the name to blame for its mistakes."""

    def __init__(self, text: str, name: str) -> None:
        self.text = text
        self.name = name
        self.warnings: list[str] = []
        self.raw: dict[str, Any] = {}
        """The keys and values that the text has, without any defaults, once it is read."""

    def read(self, kind: type[T]) -> T:
        """The text as a struct of `kind`. Keys that the struct does not have are refused."""
        if long_key := _LONG_KEY.search(self.text):
            line = self.text.count("\n", 0, long_key.start()) + 1
            raise BadInput(f"{self.name}:{line}: a key has at most {MAX_KEY_PARTS} parts")
        try:
            raw = tomllib.loads(self.text)
        except tomllib.TOMLDecodeError as error:
            last_line = len(self.text.rstrip().split("\n"))
            cause = str(error).replace("end of document", f"line {last_line}, the end of the file")
            raise BadInput(f"{self.name}: not valid TOML: {cause}{self._typography()}") from None
        except (RecursionError, ValueError):
            raise BadInput(f"{self.name}: not valid TOML: nested too deeply, or a number too long") from None
        self.raw = raw
        self._check(raw, inspect.type_info(kind), ())
        try:
            return msgspec.convert(raw, kind)
        except msgspec.ValidationError as error:
            raise BadInput(f"{self.name}: {error}") from None

    def error(self, place: Place, cause: str) -> BadInput:
        line = self._line_of(place)
        where = f"{self.name}:{line}" if line else self.name
        keys = ".".join(_spelled(key) for key in place)
        return BadInput(f"{where}: {keys}: {cause}" if keys else f"{where}: {cause}")

    def _typography(self) -> str:
        found = re.search("=\\s*[\u2018\u2019\u201c\u201d\u201e]|\u00a0", self.text)
        if not found:
            return ""
        line = self.text.count("\n", 0, found.end()) + 1
        return f"; line {line} has a curly quote or a no-break space, where TOML needs plain ones"

    def _check(self, value: Any, kind: inspect.Type, place: Place) -> None:
        """Walks the value beside its type, because msgspec's own errors leave out dictionary keys."""
        if isinstance(kind, inspect.Metadata):
            kind = kind.type
        if isinstance(kind, inspect.UnionType):
            self._check_union(value, kind, place)
        elif isinstance(kind, inspect.LiteralType):
            if value not in kind.values:
                near = hint(value if isinstance(value, str) else "", map(str, kind.values))
                raise self.error(place, f"{_found(value)} is not valid{near}")
        elif not _fits(value, kind):
            raise self.error(place, f"expected {_KINDS[type(kind)]}, found {_found(value)}")
        elif isinstance(kind, inspect.IntType | inspect.FloatType):
            self._check_range(value, kind, place)
        else:
            self._check_contents(value, kind, place)

    def _check_contents(self, value: Any, kind: inspect.Type, place: Place) -> None:
        if isinstance(kind, inspect.StructType) and issubclass(kind.cls, Forgiving):
            self._drop_misfits(value, kind, place)
        elif isinstance(kind, inspect.StructType):
            self._check_struct(value, kind, place)
        elif isinstance(kind, inspect.DictType):
            for key, item in value.items():
                self._check(item, kind.value_type, (*place, key))
        elif isinstance(kind, inspect.ListType):
            for index, item in enumerate(value):
                self._check(item, kind.item_type, (*place, index))

    def _check_range(self, number: float, kind: inspect.IntType | inspect.FloatType, place: Place) -> None:
        """Written with `not`, so that TOML's `nan` is refused too."""
        if kind.ge is not None and not number >= kind.ge:
            raise self.error(place, f"must be at least {kind.ge:g}")
        if kind.le is not None and not number <= kind.le:
            raise self.error(place, f"must be at most {kind.le:g}")

    def _check_union(self, value: Any, kind: inspect.UnionType, place: Place) -> None:
        options = [t.type if isinstance(t, inspect.Metadata) else t for t in kind.types]
        options = [option for option in options if not isinstance(option, inspect.NoneType)]
        fitting = [option for option in options if _fits(value, option)]
        if not fitting:
            expected = " or ".join(_KINDS[type(option)] for option in options)
            raise self.error(place, f"expected {expected}, found {_found(value)}")
        self._check(value, fitting[0], place)

    def _check_struct(self, table: dict[str, Any], kind: inspect.StructType, place: Place) -> None:
        fields = {field.encode_name: field for field in kind.fields}
        for key, value in table.items():
            if key not in fields:
                advice = _DOTTED_ID if key[:1].isdigit() or _split_at_a_dot(value) else hint(key, fields)
                raise self.error((*place, key), f"unknown key{advice}")
            self._check(value, fields[key].type, (*place, key))
        for key, field in fields.items():
            if field.required and key not in table:
                raise self.error(place, f"{key!r} is missing")

    def _drop_misfits(self, table: dict[str, Any], kind: inspect.StructType, place: Place) -> None:
        def fits(part: dict[str, Any]) -> bool:
            try:
                self._check_struct(part, kind, place)
            except BadInput as error:
                if len(self.warnings) == MAX_WARNINGS:
                    raise
                self.warnings.append(str(error))
                return False
            return True

        for key, value in list(table.items()):
            if not fits({key: {} if isinstance(value, dict) else value}):
                del table[key]
            elif isinstance(value, dict):
                table[key] = {name: item for name, item in value.items() if fits({key: {name: item}})}

    def _line_of(self, place: Place) -> int:
        """The line that names most of the place; 0 if none does."""
        best, best_line = 0, 0
        for line, keys in self._lines:
            shared = min(len(keys), len(place))
            if shared > best and keys[:shared] == place[:shared]:
                best, best_line = shared, line
        return best_line

    @cached_property
    def _lines(self) -> list[tuple[int, Place]]:
        return list(self._places())

    def _places(self) -> Iterator[tuple[int, Place]]:
        table: Place = ()
        counts: dict[Place, int] = {}
        for number, line in enumerate(self.text.split("\n"), 1):
            if header := _HEADER.match(line):
                table = _split(header[2])
                if header[1] == "[[":
                    counts[table] = counts.get(table, -1) + 1
                    table = (*table, counts[table])
                yield number, table
            elif assignment := _ASSIGNMENT.match(line):
                yield number, (*table, *_split(assignment[1]))


def _fits(value: Any, kind: inspect.Type) -> bool:
    if isinstance(kind, inspect.StructType | inspect.DictType):
        return isinstance(value, dict)
    if isinstance(kind, inspect.FloatType):
        return type(value) in (int, float)
    exact = {inspect.ListType: list, inspect.StrType: str, inspect.BoolType: bool, inspect.IntType: int}
    return type(value) is exact.get(type(kind), type(value))


def _split_at_a_dot(value: Any) -> bool:
    """Unquoted, `head-75.210` is a table `head-75` with a key `210`."""
    return isinstance(value, dict) and any(key[:1].isdigit() for key in value)


def _found(value: Any) -> str:
    if isinstance(value, dict):
        return "a table" + (_DOTTED_ID if _split_at_a_dot(value) else "")
    return "a list" if isinstance(value, list) else quoted(value)


def _split(keys: str) -> Place:
    return tuple(key.strip("\"'") for key in re.findall(_KEY, keys))


def _spelled(key: str | int) -> str:
    if isinstance(key, int):
        return str(key + 1)
    return key if re.fullmatch(r"[\w-]{1,64}", key) else quoted(key)
