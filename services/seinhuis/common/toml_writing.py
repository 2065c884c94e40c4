"""Writes TOML for people to read and edit: one entry to a line, with inline tables, and comments."""

import json
import re
import textwrap
from collections.abc import Iterable, Mapping

from seinhuis.common.errors import printable

WIDTH = 110
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")


def toml_key(name: str) -> str:
    return name if _BARE_KEY.fullmatch(name) else toml_value(name)


def toml_value(value: object) -> str:
    """Text, a number, a truth value, or a list or mapping of those."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(toml_entries(value)) + " }" if value else "{}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    assert isinstance(value, str | int | float), f"TOML has no {type(value).__name__}"
    # JSON's escapes are TOML's too, but JSON leaves the delete character as it is.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_entries(entries: Mapping[str, object]) -> list[str]:
    return [f"{toml_key(key)} = {toml_value(value)}" for key, value in entries.items()]


def toml_table(name: str, entries: Mapping[str, object], comment: str = "") -> list[str]:
    """The lines of a table, after an empty one. There are none if it has no entries."""
    return ["", *toml_comment(comment), f"[{name}]", *toml_entries(entries)] if entries else []


def toml_comment(text: str) -> list[str]:
    return wrapped(printable(text), "# ", "# ")


def toml_bullets(texts: Iterable[str]) -> list[str]:
    """A list in a comment."""
    return [line for text in texts for line in wrapped(printable(text), "# - ", "#   ")]


def wrapped(text: str, first_indent: str, later_indent: str, width: int = WIDTH) -> list[str]:
    """Lines that break only at spaces."""
    return textwrap.wrap(
        text,
        width,
        initial_indent=first_indent,
        subsequent_indent=later_indent,
        break_long_words=False,
        break_on_hyphens=False,
    )
