"""Taking terms apart."""

import random
from itertools import product

from seinhuis.program.terms import And, Cited, Not, Or, Ref, cited, every, fold, rewrite, some

A, B, C = map(Ref, "abc")


def holds(term, true):
    match term:
        case And(terms):
            return all(holds(inner, true) for inner in terms)
        case Or(terms):
            return any(holds(inner, true) for inner in terms)
        case Not(inner):
            return not holds(inner, true)
        case Cited(inner):
            return holds(inner, true)
    return term in true


def random_term(chance, depth):
    if not depth:
        return chance.choice([A, B, C])
    parts = tuple(random_term(chance, depth - 1) for _ in range(chance.randint(1, 3)))
    return chance.choice([And(parts), Or(parts), And(()), Or(()), Not(parts[0]), Cited(parts[0], "1.2")])


def test_fold_and_rewrite_keep_the_meaning():
    chance = random.Random(0)
    for _, wanted in product(range(100), [True, False]):
        term = random_term(chance, 3)
        folded = fold(term, lambda leaf, value: leaf if value else ~leaf, every, some, wanted)
        b_for_a = rewrite(term, lambda leaf, _: B if leaf == A else leaf)
        for true in [set(), {C}, {A, B}, {A, B, C}]:
            assert holds(folded, true) == (holds(term, true) == wanted)
            assert holds(b_for_a, true) == holds(term, true)


def test_fold_keeps_citations_when_asked():
    term = ~Cited(A & B, "3.1")
    folded = fold(term, lambda leaf, value: leaf if value else ~leaf, every, some, cite=cited)
    assert folded == Cited(~A | ~B, "3.1")


def test_rewrite_gives_the_sign_of_each_leaf_and_copies_nothing_that_stays():
    term, signs = Cited(A & ~(B | ~C), "3.1"), {}

    def note(leaf, positive):
        signs[leaf] = positive
        return leaf

    assert rewrite(term, note) is term
    assert signs == {A: True, B: False, C: True}
