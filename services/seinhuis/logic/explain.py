"""Why something has its value, followed down to the inputs. All of it is derived from the program."""

from collections.abc import Callable, Iterator

from msgspec import Struct

from seinhuis.logic.evaluate import Evaluation
from seinhuis.logic.program import UNKNOWN, fact
from seinhuis.logic.schedule import named
from seinhuis.logic.terms import And, Cited, Is, Known, Not, Or, Ref, Reported, Term


class Reason(Struct, frozen=True):
    """One fact, the clause that makes it matter, and the facts behind it. `id` is what it speaks of."""

    text: str
    id: str | None = None
    source: str = ""
    because: tuple["Reason", ...] = ()


def explain(now: Evaluation, name: str, left_ms: Callable[[str], int | None]) -> Reason:
    """Explains an input, route, output, alarm condition or named condition. `left_ms` reads a timer."""
    explainer = _Explainer(now, left_ms)
    if name in now.program.shown:
        return explainer.shown(name, None, "", asked=True)
    if name in now.program.inputs:
        inner = explainer.reasons(Ref(name), "") if name in now.program.definitions else []
        return Reason(f"{name} is {now.value_of(name)}", name, because=tuple(inner))
    definition = now.program.definitions[name]
    if definition.says:
        return explainer.reasons(Ref(name), "")[0]
    return Reason(name, name, because=tuple(explainer.reasons(definition.term, definition.source)))


def refusal(now: Evaluation, allowed: Term) -> str:
    """Why a request's condition is false, in one line."""
    reasons = _Explainer(now, lambda _: None).reasons(allowed, "")
    return "; ".join(_brief(reason) for reason in reasons[:4]) or "its conditions do not hold"


def clause(source: str) -> str:
    return source if source.startswith("assumed") else f"rule {source}"


def _brief(reason: Reason) -> str:
    text = f"{reason.text} ({clause(reason.source)})" if reason.source else reason.text
    while reason.because:
        reason = reason.because[0]
    return text if text.startswith(reason.text) else f"{text}, as {reason.text}"


class _Explainer:
    """Each fact is told once, where it first comes up, which also ends every cycle through a latch."""

    def __init__(self, now: Evaluation, left_ms: Callable[[str], int | None]) -> None:
        self.now = now
        self.program = now.program
        self.left_ms = left_ms
        self.told: set[str] = set()

    def reasons(self, term: Term, source: str) -> list[Reason]:
        """The facts that give the term the value that it has."""
        match term:
            case Cited(inner, cited_source):
                return self.reasons(inner, cited_source)
            case Not(inner):
                return self.reasons(inner, source)
            case And() | Or():
                return [reason for inner in self._deciding(term) for reason in self.reasons(inner, source)]
            case Is(name, value) if name in self.program.shown and value in self.program.shown[name].values:
                return [self.shown(name, value, source)] if self._first_time(name) else []
        if (definition := named(self.program, term)) is not None:
            return self._definition(definition, source) if self._first_time(f"/{definition}") else []
        if isinstance(term, Is | Known | Reported) and self._first_time(term.id):
            return [self._input(term, source)]
        return []

    def shown(self, name: str, wanted: str | None, source: str, asked: bool = False) -> Reason:
        self.told.add(name)
        shown, value = self.program.shown[name], self.now.value_of(name)
        term = shown.because.get(value) or self.program.definitions[fact(name, wanted or value)].term
        # That a route is idle or points lie as they do needs no reason, unless it is the very question.
        at_rest = shown.kind == "points" or (shown.kind == "route" and value == shown.values[0])
        if at_rest and not asked:
            return Reason(f"{name} is {value}", name, source)
        if shown.kind == "route" and self.now.holds(term):
            waiting = (Reason("it can be set, but has not been asked for"),) if at_rest else ()
            return Reason(f"{name} is {value}", name, source, waiting)
        return Reason(f"{name} is {value}", name, source, tuple(self.reasons(term, shown.source)))

    def _first_time(self, key: str) -> bool:
        first = key not in self.told
        self.told.add(key)
        return first

    def _deciding(self, term: And | Or) -> Iterator[Term]:
        holds = self.now.holds
        value = holds(term)
        if isinstance(term, And) and term.gated and not holds(term.terms[0]):
            return iter(term.terms[:1])
        deciding = [inner for inner in term.terms if holds(inner) == value]
        opened = [it for it in deciding if not (isinstance(it, And) and it.gated) or holds(it.terms[0])]
        return iter(opened if isinstance(term, Or) and opened else deciding)

    def _input(self, term: Is | Known | Reported, source: str) -> Reason:
        value = self.now.value_of(term.id)
        if value == UNKNOWN and isinstance(term, Reported) and self.now.holds(term):
            return Reason(f"{term.id} is unknown, and was last reported {term.value}", term.id, source)
        return Reason(f"{term.id} is {value}", term.id, source)

    def _definition(self, name: str, source: str) -> list[Reason]:
        definition, value = self.program.definitions[name], self.now.values[name]
        if name in self.program.timers:
            return self._timer(name, source)
        term = definition.because[value] if definition.because else definition.term
        inner = self.reasons(term, definition.source or source)
        if definition.says is None:
            return inner
        return [Reason(definition.says[value], name, source or definition.source, tuple(inner))]

    def _timer(self, name: str, source: str) -> list[Reason]:
        timer = self.program.timers[name]
        if not self.now.holds(timer.condition):
            return self.reasons(timer.condition, source)
        if self.now.values[name]:
            return [
                Reason(
                    f"the timer '{name}' has run out",
                    None,
                    source,
                    tuple(self.reasons(timer.condition, source)),
                )
            ]
        left_ms = self.left_ms(name)
        left = "is running" if left_ms is None else f"has {max(left_ms, 0) / 1000:.1f} s to go"
        return [Reason(f"the timer '{name}' {left}", None, source)]
