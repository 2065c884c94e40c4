"""HTML in which text stays text: a `str` is always escaped, and only what `tag` made is not."""

from collections.abc import Iterable
from html import escape
from typing import TypeAlias

from seinhuis.common.errors import printable


class Markup(str):
    __slots__ = ()


Content: TypeAlias = "str | Iterable[Content] | None"


def tag(name: str, *content: Content, **attributes: object) -> Markup:
    """In the name of an attribute `_` is `-`, or nothing at its end: `class_`, `data_step`."""
    start = opening(name, **attributes) if attributes else f"<{name}>"
    return Markup(f"{start}{''.join(map(rendered, content))}</{name}>")


def opening(name: str, /, **attributes: object) -> Markup:
    given = (
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
        if value
    )
    return Markup(f"<{name}{''.join(given)}>")


def attribute(text: str) -> Markup:
    """With its quotes. They are single ones, which spares JSON an escape at every name."""
    return Markup("'" + text.replace("&", "&amp;").replace("'", "&#x27;").replace("<", "&lt;") + "'")


def rendered(content: Content) -> str:
    if type(content) is Markup:
        return content
    if not content:
        return ""
    if isinstance(content, str):
        return escape(printable(content), quote=False)
    return "".join(map(rendered, content))


def lines(text: Iterable[str]) -> Markup:
    escaped = escape("".join([printable(line.expandtabs()) + "\n" for line in text]), quote=False)
    return Markup(f"<pre>{escaped}</pre>")
