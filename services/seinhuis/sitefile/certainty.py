"""What can be said of a condition while some of its inputs are unknown.

`bridge is open` is false both when the bridge is closed and when nobody hears it. Where something may
only happen once a condition is seen to be false, such as the end of an alarm, a part asks `surely` for
the term that tells the two apart.
"""

from seinhuis.program.schedule import named
from seinhuis.program.terms import And, Cited, Is, Known, Not, Or, Ref, Term, cited, every, some
from seinhuis.sitefile.builder import Builder


def surely(builder: Builder, term: Term, value: bool) -> Term:
    """The term has this value whatever the unknown inputs are. Call it once all that it reads is defined."""
    program, todo = builder.program, dict[str, tuple[Term, bool]]()

    def sure(term: Term, value: bool) -> Term:
        match term:
            case Cited(inner, source):
                return cited(sure(inner, value), source)
            case Not(inner):
                return sure(inner, not value)
            case And(terms) | Or(terms):
                combine = every if isinstance(term, And) == value else some
                return combine([sure(inner, value) for inner in terms])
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
