"""No permissive output while an input that it needs is unknown.

An output needs an input if some value of that input would take the permission away. So the promise is
that whatever is permitted with an input unknown would also be permitted with each of its values. This
catches `emergency is not pressed`, which is true of a button that is not heard.

What latches remember is taken as it is: an unknown input is no evidence, and sets or ends none.
"""

from collections.abc import Iterator

from seinhuis.program.model import Program, Promise, Stage
from seinhuis.program.schedule import named
from seinhuis.program.terms import FALSE, TRUE, And, Cited, Is, Known, Not, Or, Term, every, some
from seinhuis.sitefile.site import Site


def promises(site: Site) -> Iterator[Promise]:
    program = site.program
    for name, shown in program.shown.items():
        if shown.kind not in ("signal", "lock", "output"):
            continue
        permits = [~Is(name, shown.values[0])]
        if shown.kind == "signal" and len(shown.values) > 2:
            permits.append(Is(name, shown.values[1]))  # proceed permits more than on sight
        strict = shown.kind != "output"
        survey = _Supposing(program, strict, "", "")
        survey.term(some(permits))
        for unheard in survey.negated:
            never = some(_blind(program, permit, strict, unheard) for permit in permits)
            yield Promise(f"{name} permits nothing because {unheard} is unknown", never, "unknown inputs")
        if not survey.negated:
            yield Promise(f"{name} permits nothing because an input is unknown", FALSE, "unknown inputs")


def _blind(program: Program, permit: Term, strict: bool, name: str) -> Term:
    supposed = (
        _Supposing(program, strict, name, value).term(permit) for value in program.inputs[name].values
    )
    return permit & ~Known(name) & ~every(supposed)


class _Supposing:
    """Rewrites a term as if one input had this value.

    Unless `strict`, it does not look into a negated name. A warning may be off because a signal cannot
    clear, and that is as true when the reason is an unknown input.
    """

    def __init__(self, program: Program, strict: bool, name: str, value: str) -> None:
        self.program, self.strict, self.name, self.value = program, strict, name, value
        self.negated: dict[str, None] = {}
        """The inputs read under a `not`. No other can permit by being unknown."""
        self._done: dict[tuple[str, bool], Term] = {}

    def term(self, term: Term, positive: bool = True) -> Term:
        if (definition := named(self.program, term)) is not None:
            return self._definition(term, definition, positive)
        match term:
            case And(terms) | Or(terms):
                inner = [self.term(it, positive) for it in terms]
                if all(new is old for new, old in zip(inner, terms, strict=True)):
                    return term
                return every(inner) if isinstance(term, And) else some(inner)
            case Not(old):
                return term if (new := self.term(old, not positive)) is old else ~new
            case Cited(old):
                return term if (new := self.term(old, positive)) is old else new
            case Is(name) | Known(name):
                if not positive:
                    self.negated[name] = None
                if name == self.name:
                    return TRUE if isinstance(term, Known) or term.value == self.value else FALSE
        return term

    def _definition(self, term: Term, name: str, positive: bool) -> Term:
        definition = self.program.definitions[name]
        follows_inputs = definition.stage is None or (definition.stage == Stage.SIGNALS and positive)
        if not follows_inputs or not (self.strict or positive or not self._done):
            return term
        if (name, positive) not in self._done:
            self._done[name, positive] = definition.term
            self._done[name, positive] = self.term(definition.term, positive)
        new = self._done[name, positive]
        return term if new is definition.term else new
