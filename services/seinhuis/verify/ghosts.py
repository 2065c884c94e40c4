"""Terms that only the prover uses, besides those about history in `program.temporal`."""

from collections.abc import Iterator

from seinhuis.program.temporal import Before, HadLasted, Lasted, Since
from seinhuis.program.terms import Pulse, Term, leaves


class Shared(Term, frozen=True, eq=False):
    """A term that many others read. It is worked out once, so a chain of them does not multiply."""

    term: Term


class Choice(Term, frozen=True):
    """Something that may happen in an event or not, unseen by the site, such as the move of a train."""

    name: str


class Kept(Term, frozen=True, eq=False):
    """A bit of the world outside, as it was before the event. `becomes` holds its one next value.

    It is false in a new store. Its next value may read any `Kept`, itself too.
    """

    name: str
    becomes: list[Term]


GHOSTS = (Before, Since, Lasted, HadLasted, Shared, Choice, Kept)


def inner(term: Term) -> list[Term]:
    """What a ghost reads in the same event."""
    match term:
        case Before(read) | Lasted(read) | HadLasted(read) | Shared(read):
            return [read]
        case Since(begins, ends):
            return [begins, ends]
    return []


def parts(*terms: Term) -> list[Term]:
    """The leaves, and those inside ghosts, each once. A ghost comes after all that it reads."""
    found: dict[Term, None] = {}
    todo = list(terms)

    def visit(term: Term) -> None:
        for leaf in leaves(term):
            if leaf not in found:
                for read in inner(leaf):
                    visit(read)
                found[leaf] = None
                if isinstance(leaf, Kept):
                    todo.extend(leaf.becomes)

    for term in todo:
        visit(term)
    return list(found)


def momentary(term: Term) -> bool:
    """Whether it speaks of the last event, and so is more than a function of the state."""
    return any(isinstance(leaf, Before | HadLasted | Pulse | Choice | Kept) for leaf in _present(term, set()))


def _present(term: Term, seen: set[Term]) -> Iterator[Term]:
    for leaf in leaves(term):
        if not isinstance(leaf, Shared):
            yield leaf
        elif leaf not in seen:
            seen.add(leaf)
            yield from _present(leaf.term, seen)
