"""The one error that users see, and the words that help them mend it."""

import difflib
from collections.abc import Iterable, Sequence


class BadInput(ValueError):
    """A user's mistake. The message names the place and the cause; the command line exits 2."""


def quoted(text: object, limit: int = 60) -> str:
    """Users' text made fit for one line of a message: quoted, escaped and cut short."""
    shown = str(text)
    return repr(shown if len(shown) <= limit else shown[:limit] + "...")


def printable(text: str) -> str:
    """Text with its control characters escaped, so that it cannot forge a line or steer a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def listed(words: Sequence[str], last: str = "and", most: int | None = None) -> str:
    """As in "a, b and c". Of more words than `most`, the rest are counted: "a, b and 5 more"."""
    if most is not None and len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1} more"]
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def hint(wrong: object, valid: Iterable[str]) -> str:
    """The tail of an error message: the nearest valid name, or all of them when they are few."""
    names = list(valid)
    few = len(names) <= 8
    near = difflib.get_close_matches(str(wrong)[:80].lower(), names, n=1, cutoff=0.6 if few else 0.3)
    if near:
        return f"; did you mean {near[0]!r}?"
    return f"; use one of: {', '.join(names)}" if names and few else ""
