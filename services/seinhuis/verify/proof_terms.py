"""Terms that only the prover uses, besides those about history in `program.temporal`."""

from collections.abc import Iterator

from seinhuis.program.temporal import Before, HadLasted, Lasted, Since
from seinhuis.program.terms import Pulse, Term, leaves


class SharedTerm(Term, frozen=True, eq=False):
    """A term that many others read. It is worked out once, so a chain of them does not multiply."""

    term: Term


class Choice(Term, frozen=True):
    """Something that may happen in an event or not, unseen by the site, such as the move of a train.

    Of those that happen `alone`, an event has one at most.
    """

    name: str
    alone: bool = True


class Kept(Term, frozen=True, eq=False):
    """A bit of the world outside, which is false in a new store.

    `becomes` holds the one term that gives its value after each event. That is added later, since it may
    read any `Kept` through `Before`, itself too.
    """

    name: str
    owner: str
    becomes: list[Term]


class Covered(Term, frozen=True):
    """The term of a promised time has held for as long as this timer has run. Only for invariants."""

    lasted: Lasted
    timer: str


GHOSTS = (Before, Since, Lasted, HadLasted, SharedTerm, Choice, Kept, Covered)


def parts(*terms: Term) -> list[Term]:
    """The leaves, and those inside ghosts, each once. A ghost follows all that it reads in the same event."""
    found: dict[Term, None] = {}
    todo = list(terms)

    def visit(*terms: Term) -> None:
        for leaf in (leaf for term in terms for leaf in leaves(term) if leaf not in found):
            match leaf:
                case Before(read):
                    todo.append(read)
                case Lasted():
                    visit(leaf.term, leaf.anew)
                case HadLasted(read) | SharedTerm(read) | Covered(read):
                    visit(read)
                case Since(begins, ends):
                    visit(begins, ends)
                case Kept():
                    visit(*leaf.becomes)
            found[leaf] = None

    for term in todo:
        visit(term)
    return list(found)


def momentary(term: Term) -> bool:
    """Whether it speaks of the last event, and so is more than a function of the state."""
    return any(isinstance(leaf, Before | HadLasted | Pulse | Choice) for leaf in _present(term, set()))


def _present(term: Term, seen: set[Term]) -> Iterator[Term]:
    for leaf in leaves(term):
        if not isinstance(leaf, SharedTerm):
            yield leaf
        elif leaf not in seen:
            seen.add(leaf)
            yield from _present(leaf.term, seen)
