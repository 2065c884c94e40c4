"""Goes through the tables of one kind in a site file."""

from collections.abc import Iterator, Mapping
from typing import TypeVar

from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.tables import Rule

MAX_ENTRIES = 1000
T = TypeVar("T")


def each_table(builder: Builder, key: str, tables: Mapping[str, T]) -> Iterator[tuple[str, T]]:
    """The tables of one kind, with errors blamed on each in turn."""
    if len(tables) > MAX_ENTRIES:
        raise builder.document.error((key,), f"a site has at most {MAX_ENTRIES} of these")
    for name, table in tables.items():
        builder.place = (key, name)
        if isinstance(table, Rule) and table.was is not None:
            builder.renamed(name, table.was, "was")
        yield name, table
