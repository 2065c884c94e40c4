"""Terms about a site's history. They are read once after each event, when the logic has settled.

In a promise, `Pulse` is true after the event that it names.
"""

from collections.abc import Iterator

from seinhuis.program.terms import FALSE, Pulse, Term, leaves


class Before(Term, frozen=True):
    """The term held after the event before this one."""

    term: Term


class Since(Term, frozen=True):
    """True from `begins` until `ends`. `begins` wins."""

    begins: Term
    ends: Term


class Lasted(Term, frozen=True):
    """The term has held this long without a break. `timers` names the site's timers that may show so."""

    term: Term
    duration_ms: int
    timers: tuple[str, ...]
    anew: Term = FALSE
    """The time also starts anew in an event in which this holds."""


class HadLasted(Term, frozen=True):
    """The time was over when this event came, which may itself have ended the term."""

    lasted: Lasted


def begins(term: Term) -> Term:
    return term & ~Before(term)


def ends(term: Term) -> Term:
    return Before(term) & ~term


def momentary(term: Term) -> bool:
    """Whether it speaks of the last event, and so is more than a function of the state."""
    return any(isinstance(leaf, Before | HadLasted | Pulse) for leaf in leaves(term))


def all_leaves(term: Term) -> Iterator[Term]:
    """The leaves, and those inside ghosts. A ghost comes after all that it reads."""
    for leaf in leaves(term):
        match leaf:
            case Before(inner) | Lasted(inner) | HadLasted(inner):
                yield from all_leaves(inner)
            case Since(start, end):
                yield from all_leaves(start)
                yield from all_leaves(end)
        yield leaf
