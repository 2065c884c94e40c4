"""Rewrites a term of the logic as an onlooker would read it, who sees the site only once it has settled.

In the logic `deck turns occupied` holds for one pass, so it is false whenever a promise is read. And a timer
starts anew at a restart, so it may be false though its condition has held for long enough.
"""

from collections.abc import Callable

from seinhuis.program.model import Program, fact
from seinhuis.program.temporal import Before, Lasted, Since
from seinhuis.program.terms import And, Cited, Is, Not, Or, Prev, Pulse, Ref, Term, every, leaves, some


def rewritten(term: Term, leaf: Callable[[Term, bool], Term], positive: bool = True) -> Term:
    """`leaf` is also told whether it stands under an even number of `not`. What stays is not copied."""
    match term:
        case And(terms) | Or(terms):
            inner = [rewritten(it, leaf, positive) for it in terms]
            if all(new is old for new, old in zip(inner, terms, strict=True)):
                return term
            return every(inner) if isinstance(term, And) else some(inner)
        case Not(old):
            return term if (new := rewritten(old, leaf, not positive)) is old else ~new
        case Cited(old):
            return term if (new := rewritten(old, leaf, positive)) is old else new
    return leaf(term, positive)


def is_change(program: Program, name: str) -> bool:
    """Whether a definition is `becomes`, `turns` or `leaves`."""
    definition = program.definitions[name]
    momentary = any(isinstance(leaf, Pulse | Prev) for leaf in leaves(definition.term))
    return momentary and not definition.stage and name not in program.timers


class Witness:
    """With `real_time`, a timer becomes the time that has really passed."""

    def __init__(self, program: Program, real_time: bool) -> None:
        self._program, self._real_time = program, real_time
        self._done: dict[str, Term] = {}

    def term(self, term: Term) -> Term:
        return rewritten(term, self._leaf)

    def _leaf(self, term: Term, _: bool) -> Term:
        match term:
            case Prev(name):
                return Before(Ref(name))
            case Before(inner):
                return Before(self.term(inner))
            case Since(begins, ends):
                return Since(self.term(begins), self.term(ends))
            case Lasted(inner, duration_ms, timers):
                return Lasted(self.term(inner), duration_ms, timers)
            case Ref(name):
                return self._definition(term, name)
            case Is(name, value) if name not in self._program.inputs and name not in self._program.shown:
                return self._definition(term, fact(name, value))
        return term

    def _definition(self, term: Term, name: str) -> Term:
        definition, timer = self._program.definitions[name], self._program.timers.get(name)
        if definition.stage or (timer and not self._real_time):
            return term
        if name not in self._done:
            self._done[name] = (
                Lasted(self.term(timer.condition), timer.duration_ms, (name,))
                if timer
                else self.term(definition.term)
            )
        unchanged = self._done[name] is definition.term and not is_change(self._program, name)
        return term if unchanged else self._done[name]
