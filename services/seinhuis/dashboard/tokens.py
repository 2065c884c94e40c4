"""Who may use the dashboard: tokens, each with a name and a role.

The text has one `NAME ROLE TOKEN` on each line. One word by itself on the first line is an operator's token
with no name. No message here quotes a line, since any part of it may be a secret.
"""

import hmac
import logging
import re
from dataclasses import dataclass
from typing import Literal

from seinhuis.common.errors import BadInput

SHORT = 12
"""A token of fewer characters gets a warning."""

_WORD = re.compile("[!-~]{1,1024}")
_GAP = r"""["']?[\s,;]+["']?"""
_NAMED = re.compile(
    rf"""["']?(?P<name>.{{1,100}}?){_GAP}(?P<role>viewer|operator){_GAP}(?P<token>.+)""", re.I
)
_ROLE = re.compile(r"\b(viewer|operator)\b", re.I)
_COLUMNS = re.compile(r"""["']?(name|role|token)["']?[,;]""", re.I)
_HEADER = re.compile(rf"""["']?name{_GAP}role{_GAP}token["']?""", re.I)

log = logging.getLogger("seinhuis")


@dataclass(frozen=True)
class User:
    name: str
    role: Literal["viewer", "operator"]


NAMELESS = User("", "operator")


class Tokens:
    def __init__(self, text: str | None) -> None:
        self._users: dict[bytes, User] = {}
        lines = _filled_lines(text or "")
        if not lines:
            return
        header = _header_line(lines)
        if not header and _is_single(list(lines.values())):
            self._read_single(lines)
            return
        for number, line in lines.items():
            if number > header and not line.startswith("#"):
                self._read(number, line)
        if not self._users:
            raise BadInput(
                "the dashboard's tokens: there is none, or only comments; write NAME ROLE TOKEN on a line"
            )

    def __bool__(self) -> bool:
        return bool(self._users)

    def user(self, given: bytes) -> User | None:
        """Without any tokens, all who ask are operators."""
        if not self._users:
            return NAMELESS
        found = [user for token, user in self._users.items() if hmac.compare_digest(given, token)]
        return found[0] if found else None

    def _read_single(self, lines: dict[int, str]) -> None:
        first = min(lines)
        self._add(first, lines[first], NAMELESS)
        if len(lines) > 1:
            log.warning("the dashboard's tokens: only line %d counts; no other is NAME ROLE TOKEN", first)

    def _read(self, number: int, line: str) -> None:
        if parts := _NAMED.fullmatch(line):
            token = parts["token"]
            if line[parts.start("token") - 1] in "\"'":
                token = token.removesuffix(line[parts.start("token") - 1])
            self._add(
                number,
                token,
                User(
                    " ".join(parts["name"].split()),
                    "viewer" if parts["role"].lower() == "viewer" else "operator",
                ),
            )
        elif not self._users and len(line) >= SHORT and not re.search(r"[\s,;]", line):
            self._add(number, line, NAMELESS)
        else:
            raise _error(
                number,
                f"it must be one word of {SHORT} or more characters, or NAME viewer|operator TOKEN",
            )

    def _add(self, number: int, token: str, user: User) -> None:
        if not _WORD.fullmatch(token):
            raise _error(number, "a token must be one word of up to 1024 ASCII letters, digits and signs")
        if not user.name.isprintable():
            raise _error(number, "the name has a character that cannot be printed")
        if token.encode() in self._users:
            raise _error(number, "an earlier line has the same token")
        if len(token) < SHORT:
            log.warning(
                "the dashboard's token %s is short and can be guessed; use %d characters or more",
                f"of {user.name}" if user.name else f"on line {number}",
                SHORT,
            )
        self._users[token.encode()] = user


def _filled_lines(text: str) -> dict[int, str]:
    """The lines by their numbers, without the empty rows of a spreadsheet, which hold only separators."""
    lines = {number: line.strip() for number, line in enumerate(text.splitlines(), 1)}
    return {number: line for number, line in lines.items() if line.strip(",;\t\"' ")}


def _header_line(lines: dict[int, str]) -> int:
    """The number of the header's line, or 0. What stands above it is a title, and never becomes a token."""
    header = next((number for number, line in lines.items() if _HEADER.fullmatch(line)), 0)
    for number, line in lines.items():
        if number < header and _is_named(line):
            raise _error(number, f"it stands above the header on line {header}")
    return header


def _is_named(line: str) -> bool:
    return bool(_NAMED.fullmatch(line)) and not line.startswith("#")


def _is_single(lines: list[str]) -> bool:
    """One token on the first line, and perhaps remarks under it."""
    comment = lines[0].startswith("#") and len(lines) > 1
    # A later line that names a role, or a first that names a column, is a table gone wrong.
    names_a_role = any(_ROLE.search(line) for line in lines[1:] if not line.startswith("#"))
    table = names_a_role or _COLUMNS.match(lines[0])
    return bool(_WORD.fullmatch(lines[0])) and not comment and not table


def _error(number: int, cause: str) -> BadInput:
    return BadInput(f"the dashboard's tokens, line {number}: {cause}")
