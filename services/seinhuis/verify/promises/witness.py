"""Rewrites a term of the logic as an onlooker would read it, who sees the site only once it has settled.

In the logic `deck turns occupied` holds for one pass, so it is false whenever a promise is read. And a timer
starts anew at a restart, so it may be false though its condition has held for long enough.
"""

from seinhuis.program.model import Program, fact
from seinhuis.program.temporal import Before, Lasted, Since
from seinhuis.program.terms import Is, Prev, Pulse, Ref, Term, leaves, rewrite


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
        return rewrite(term, self._leaf)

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
