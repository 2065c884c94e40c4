"""Dataclasses, structs and terms to plain JSON and back, led by their annotations.

Reading checks nothing and passes over keys that it does not know, and a missing key takes its field's
default. So a later release reads what an earlier one stored, however much stricter it has become. Writing
leaves out a field that has its default, so a new field changes nothing for those who do not use it. A default
that is released must therefore never change.

Terms share much, so each is written once, as a row of a table, and stands elsewhere as its row's number.
"""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from collections.abc import Set as AbstractSet
from enum import Enum
from functools import cache, partial
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import msgspec
from msgspec.structs import astuple

from seinhuis.program.terms import And, Cited, Is, Known, Not, Or, Prev, Pulse, Ref, Reported, Term

T = TypeVar("T")

_LEAVES: dict[str, type[Term]] = {
    "is": Is,
    "known": Known,
    "reported": Reported,
    "pulse": Pulse,
    "ref": Ref,
    "prev": Prev,
}
_PLAIN = frozenset([NoneType, str, int, float, bool])
_TAGS = {kind: tag for tag, kind in _LEAVES.items()}


def encode(value: object) -> dict[str, Any]:
    """The same value always gives the same data, in the same order."""
    writer = _Writer()
    data = writer.write(value)
    return {"data": data, "terms": list(writer.rows)}


def decode(stored: Mapping[str, Any], kind: type[T]) -> T:
    terms: list[Term] = []
    for tag, *rest in stored["terms"]:
        if tag in _LEAVES:
            terms.append(_LEAVES[tag](*rest))
        elif tag == "not":
            terms.append(Not(terms[rest[0]]))
        elif tag == "cited":
            terms.append(Cited(terms[rest[0]], rest[1]))
        else:
            inner = tuple(terms[row] for row in rest)
            terms.append(Or(inner) if tag == "or" else And(inner, {"and": False, "gated": True}[tag]))
    return cast(T, _read(stored["data"], kind, terms))


@cache
def _fields(kind: Any) -> list[tuple[str, str, Any]] | None:
    """Each field's name, stored name and type. None if this is no kind of record."""
    if isinstance(kind, type) and issubclass(kind, msgspec.Struct):
        names = [(field.name, field.encode_name) for field in msgspec.structs.fields(kind)]
    elif dataclasses.is_dataclass(kind):
        names = [(field.name, field.name) for field in dataclasses.fields(kind)]
    elif hasattr(kind, "_fields"):
        names = [(name, name) for name in kind._fields]
    else:
        return None
    hints = get_type_hints(kind)
    return [(name, stored, hints[name]) for name, stored in names]


@cache
def _defaults(kind: Any) -> dict[str, Any]:
    """The default of each field that has one."""
    if issubclass(kind, msgspec.Struct):
        declared, absent = msgspec.structs.fields(kind), msgspec.NODEFAULT
    elif dataclasses.is_dataclass(kind):
        declared, absent = cast(Any, (dataclasses.fields(kind), dataclasses.MISSING))
    else:
        return dict(kind._field_defaults)
    defaults = {field.name: field.default for field in declared if field.default is not absent}
    made = (field for field in declared if field.default_factory is not absent)
    return defaults | {field.name: field.default_factory() for field in made}


class _Writer:
    def __init__(self) -> None:
        self.rows: dict[tuple[object, ...], int] = {}
        self._row_of: dict[int, int] = {}

    def write(self, value: Any) -> Any:
        kind: Any = type(value)
        if kind in _PLAIN:
            return value
        if isinstance(value, Term):
            return self._term(value)
        if isinstance(value, Enum):
            return value.value
        if isinstance(value, str | int | float):
            return value
        if (fields := _fields(kind)) is not None:
            return self._record(value, fields)
        return self._collection(value)

    def _collection(self, value: Any) -> Any:
        if isinstance(value, Mapping):
            if all(isinstance(key, str) for key in value):
                return {key: self.write(item) for key, item in value.items()}
            return [[self.write(key), self.write(item)] for key, item in value.items()]
        if isinstance(value, AbstractSet):
            return sorted((self.write(item) for item in value), key=repr)
        if isinstance(value, list | tuple):
            return [self.write(item) for item in value]
        raise TypeError(f"a {type(value).__name__} is not data, so it cannot be stored")

    def _record(self, record: object, fields: list[tuple[str, str, Any]]) -> dict[str, Any]:
        kind: Any = type(record)
        defaults, data = _defaults(kind), {}
        for name, stored, _ in fields:
            value = getattr(record, name)
            if name not in defaults or value != defaults[name]:
                data[stored] = self.write(value)
        return data

    def _term(self, term: Term) -> int:
        if (known := self._row_of.get(id(term))) is not None:
            return known
        row: tuple[object, ...]
        if (tag := _TAGS.get(type(term))) is not None:
            row = (tag, *astuple(term))
        elif type(term) is Not:
            row = ("not", self._term(term.term))
        elif type(term) is And:
            row = ("gated" if term.gated else "and", *map(self._term, term.terms))
        elif type(term) is Or:
            row = ("or", *map(self._term, term.terms))
        else:
            assert type(term) is Cited
            row = ("cited", self._term(term.term), term.source)
        self._row_of[id(term)] = number = self.rows.setdefault(row, len(self.rows))
        return number


_Reader = Callable[[Any, list[Term]], Any]
"""Turns what was written back into a value, given the table of terms."""


def _read(data: Any, kind: Any, terms: list[Term]) -> Any:
    """The value of the type `kind` that was written as `data`."""
    return None if data is None else _reader(kind)(data, terms)


@cache
def _reader(kind: Any) -> _Reader:
    """Each type is taken apart once, as a large site has a million values of a hundred types."""
    origin = get_origin(kind) or kind
    if origin in (Union, UnionType):
        return lambda data, terms: _read(data, _side_of_union(data, kind), terms)
    if origin in (str, int, float, bool, Any) or not isinstance(origin, type):  # a Literal is no type
        return lambda data, _: data
    if issubclass(origin, Term):
        return lambda row, terms: terms[row]
    if issubclass(origin, Enum):
        return lambda data, _: origin(data)
    if _fields(kind) is not None:
        return partial(_read_record, kind)
    return partial(_read_mapping if issubclass(origin, Mapping) else _read_items, origin, get_args(kind))


def _side_of_union(data: Any, union: Any) -> Any:
    sides = _sides(union)
    return sides[0] if len(sides) == 1 else next((side for side in sides if _fits(data, side)), sides[0])


@cache
def _sides(union: Any) -> list[Any]:
    return [side for side in get_args(union) if side is not NoneType]


@cache
def _field_readers(kind: Any) -> dict[str, tuple[str, _Reader]]:
    """By stored name. They are looked up on first use, since a record may hold records of its own kind."""
    return {stored: (name, _reader(field_type)) for name, stored, field_type in _fields(kind) or ()}


def _read_record(kind: Any, data: dict[str, Any], terms: list[Term]) -> Any:
    readers, values = _field_readers(kind), {}
    for stored, value in data.items():
        if stored in readers:
            name, read = readers[stored]
            values[name] = None if value is None else read(value, terms)
    return kind(**values)


def _read_mapping(_origin: type, item_types: tuple[Any, ...], data: Any, terms: list[Term]) -> Any:
    read_key, read_value = map(_reader, item_types)
    pairs = data.items() if isinstance(data, dict) else ((read_key(key, terms), value) for key, value in data)
    return {key: None if value is None else read_value(value, terms) for key, value in pairs}


def _read_items(origin: type, item_types: tuple[Any, ...], data: Any, terms: list[Term]) -> Any:
    if origin is tuple and ... not in item_types:
        return tuple(_read(item, kind, terms) for item, kind in zip(data, item_types, strict=True))
    read = _reader(item_types[0])
    items = [None if item is None else read(item, terms) for item in data]
    if origin is list:
        return items
    return frozenset(items) if issubclass(origin, AbstractSet) else tuple(items) if origin is tuple else items


def _fits(data: Any, kind: Any) -> bool:
    """Whether data has the shape of one side of a union."""
    origin = get_origin(kind) or kind
    if (fields := _fields(origin)) is not None:
        return isinstance(data, dict) and data.keys() <= {stored for _, stored, _ in fields}
    if isinstance(origin, type) and issubclass(origin, Mapping):
        return isinstance(data, dict)
    if isinstance(origin, type) and origin is not str and issubclass(origin, Sequence | AbstractSet):
        return isinstance(data, list)
    if origin is str:
        return isinstance(data, str)
    return not isinstance(data, dict | list)
