"""Boolean terms: what conditions and parts are made of. Combine them with `&`, `|` and `~`.

A *leaf* is any term but `And`, `Or`, `Not` and `Cited`. To take a term apart, use `leaves` to list them,
`rewrite` to replace them, or `fold` to work out a result from them.
"""

from collections.abc import Callable, Iterable
from typing import TypeVar

from msgspec import Struct

T = TypeVar("T")


class Term(Struct, frozen=True, gc=False):
    """Terms hold no cycles. Kept from the garbage collector, a large site loads in half the time."""

    def __and__(self, other: "Term") -> "Term":
        return every((self, other))

    def __or__(self, other: "Term") -> "Term":
        return some((self, other))

    def __invert__(self) -> "Term":
        if type(self) is Not:
            return self.term
        if (type(self) is And or type(self) is Or) and self in (TRUE, FALSE):
            return FALSE if type(self) is And else TRUE
        return Not(self)


class Is(Term, frozen=True):
    """An input is known and has this value. For any other id: the definition named "ID is VALUE"."""

    id: str
    value: str


class Known(Term, frozen=True):
    """An input has been reported, and its gateway is heard."""

    id: str


class Reported(Term, frozen=True):
    """An input's last report gave this value, however late. Evidence for what restricts, never a permit."""

    id: str
    value: str


class Pulse(Term, frozen=True):
    """True in the first pass of the one event that it names."""

    name: str


class Ref(Term, frozen=True):
    """A definition's latest value."""

    name: str


class Prev(Term, frozen=True):
    """A definition's value in the pass before. False in a new site."""

    name: str


class Not(Term, frozen=True):
    term: Term


class And(Term, frozen=True):
    """With `gated`, an explanation stops at the first term when that is false: the rest cannot matter."""

    terms: tuple[Term, ...]
    gated: bool = False


class Or(Term, frozen=True):
    terms: tuple[Term, ...]


class Cited(Term, frozen=True):
    """A term and the clause that asks for it."""

    term: Term
    source: str


TRUE: Term = And(())
FALSE: Term = Or(())


def every(terms: Iterable[Term]) -> Term:
    flat: list[Term] = []
    for term in terms:
        if type(term) is And and not term.gated:
            flat += term.terms
        elif type(term) is Or and not term.terms:
            return FALSE
        else:
            flat.append(term)
    return flat[0] if len(flat) == 1 else And(tuple(flat))


def some(terms: Iterable[Term]) -> Term:
    flat: list[Term] = []
    for term in terms:
        if type(term) is Or:
            flat += term.terms
        elif type(term) is And and term == TRUE:
            return TRUE
        else:
            flat.append(term)
    return flat[0] if len(flat) == 1 else Or(tuple(flat))


def gated(gate: Term, rest: Term) -> Term:
    return And((gate, rest), gated=True)


def cited(term: Term, source: str) -> Term:
    return Cited(term, source) if source and term not in (TRUE, FALSE) else term


def leaves(term: Term) -> list[Term]:
    """The terms inside that have no terms inside them, from left to right."""
    found: list[Term] = []
    _gather((term,), found)
    return found


def _gather(terms: tuple[Term, ...], found: list[Term]) -> None:
    for term in terms:
        while type(term) is Not or type(term) is Cited:
            term = term.term
        if type(term) is And or type(term) is Or:
            _gather(term.terms, found)
        else:
            found.append(term)


def fold(
    term: Term,
    leaf: Callable[[Term, bool], T],
    all_of: Callable[[list[T]], T],
    any_of: Callable[[list[T]], T],
    wanted: bool = True,
    cite: Callable[[T, str], T] | None = None,
) -> T:
    """Works out what it takes for the term to have the value `wanted`.

    Negations are moved down to the leaves: `leaf` is told which value each leaf must have. `all_of` joins
    results that are needed together, and `any_of` those of which one is enough. So for `a & b` to be false,
    it is `any_of([leaf(a, False), leaf(b, False)])`. Citations are passed over, unless `cite` is given.
    """
    if type(term) is And or type(term) is Or:
        results = [fold(inner, leaf, all_of, any_of, wanted, cite) for inner in term.terms]
        all_are_needed = (type(term) is And) == wanted
        return all_of(results) if all_are_needed else any_of(results)
    if type(term) is Not:
        return fold(term.term, leaf, all_of, any_of, not wanted, cite)
    if type(term) is Cited:
        result = fold(term.term, leaf, all_of, any_of, wanted, cite)
        return cite(result, term.source) if cite else result
    return leaf(term, wanted)


def rewrite(term: Term, leaf: Callable[[Term, bool], Term], positive: bool = True) -> Term:
    """Replaces each leaf. `leaf` is also told whether it stands under an even number of negations.

    A part in which nothing is replaced is returned as it is. One that changes loses its citation.
    """
    if type(term) is And or type(term) is Or:
        parts = [rewrite(inner, leaf, positive) for inner in term.terms]
        if all(new is old for new, old in zip(parts, term.terms, strict=True)):
            return term
        return every(parts) if type(term) is And else some(parts)
    if type(term) is Not:
        part = rewrite(term.term, leaf, not positive)
        return term if part is term.term else ~part
    if type(term) is Cited:
        part = rewrite(term.term, leaf, positive)
        return term if part is term.term else part
    return leaf(term, positive)


def conjuncts(term: Term) -> list[Term]:
    """The terms that must all hold, each with the clause that stood around it."""
    if isinstance(term, And):
        return [part for inner in term.terms for part in conjuncts(inner)]
    if isinstance(term, Cited):
        parts = conjuncts(term.term)
        return [part if isinstance(part, Cited) else Cited(part, term.source) for part in parts]
    return [term]
