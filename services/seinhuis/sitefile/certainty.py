"""What can be said of a condition while some of its inputs are unknown.

`bridge is open` is false both when the bridge is closed and when nobody hears it. Where something may
only happen once a condition is seen to be false, such as the end of an alarm, a part asks `surely` for
the term that tells the two apart.
"""

from seinhuis.program.schedule import named
from seinhuis.program.terms import Is, Known, Ref, Term, cited, every, fold, some
from seinhuis.sitefile.builder import Builder


def surely(builder: Builder, term: Term, value: bool) -> Term:
    """The term has this value whatever the unknown inputs are. Call it once all that it reads is defined."""
    program, todo = builder.program, dict[str, tuple[Term, bool]]()

    def sure(term: Term, value: bool) -> Term:
        return fold(term, sure_leaf, every, some, value, cite=cited)

    def sure_leaf(term: Term, value: bool) -> Term:
        name = named(program, term)
        if name is None and isinstance(term, Is) and not value:
            return Known(term.id) & ~term
        definition = program.definitions.get(name or "")
        is_output = isinstance(term, Is) and term.id in program.shown
        timer = program.timers.get(name or "")
        if definition is None or definition.stage or is_output or (timer and value):
            return term if value else ~term
        key = f"{name}/surely {value}"
        todo[key] = (timer.condition if timer else definition.term, value)
        return Ref(key)

    result, done = sure(term, value), set[str]()
    while todo:  # not by recursion: conditions that form a cycle are only refused later
        key, (inner, wanted) = todo.popitem()
        if key not in done and key not in program.definitions:
            done.add(key)
            builder.define(key, sure(inner, wanted))
    return result
