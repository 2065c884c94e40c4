"""What a program remembers, under keys that belong to the store's format.

A definition's name is a handle within one program, and a release may change it. Its `Key` says which
piece of equipment the bit belongs to and what it stands for there, and is how the next program finds it.
So a part and a role, once released, keep their spelling and their meaning.
"""

from msgspec import Struct

from seinhuis.program.terms import FALSE, Term


class Key(Struct, frozen=True):
    """For instance `Key("route", "route-1-3", "holds", "east")`."""

    part: str
    """The kind of equipment."""
    owner: str
    """Its name in the site file, which `was` follows."""
    role: str
    of: str = ""
    """A second name or value, where the owner has one such bit for each."""


class Bit(Struct, frozen=True):
    """A definition whose value is kept from one event to the next."""

    key: Key
    restricts: bool
    """While it is true it holds something back, so no change of rules may drop it."""
    starts: Term = FALSE
    """Its value in a store whose program had no such bit. It reads `Reported`, and `Prev` of older bits."""


def restriction(part: str, owner: str, role: str, of: str = "", *, starts: Term = FALSE) -> Bit:
    """A bit that it would be unsafe to forget."""
    return Bit(Key(part, owner, role, of), True, starts)


def record(part: str, owner: str, role: str, of: str = "", *, starts: Term = FALSE) -> Bit:
    """A bit that permits, or decides nothing: to forget it is on the safe side."""
    return Bit(Key(part, owner, role, of), False, starts)
