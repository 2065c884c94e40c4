"""Why something has its value. All of it is derived from the program.

What stands in the way is followed down to the inputs. What is in order is named and left at that, since
nobody asks why a secured bridge is secured.
"""

from collections.abc import Callable, Iterable

from msgspec import Struct
from msgspec.structs import replace

from seinhuis.program.evaluate import Valuation
from seinhuis.program.model import UNKNOWN, fact
from seinhuis.program.schedule import named
from seinhuis.program.terms import TRUE, And, Cited, Is, Known, Not, Or, Ref, Reported, Term

MAX_DEPTH = 100
"""Latches may read each other in a chain of any length; an explanation stops after this many steps."""
MAX_ASIDES = 3
MAX_REFUSAL_REASONS = 4


class Reason(Struct, frozen=True):
    """One fact, the clause that makes it matter, and the facts behind it. `id` is what it speaks of."""

    text: str
    id: str | None = None
    source: str = ""
    because: tuple["Reason", ...] = ()
    lasting: bool = False
    """It is remembered, so `because` says why it has not ended rather than why it began."""
    minor: bool = False
    """Something that has not happened: worth a line only when there is nothing else to say."""


def explain(now: Valuation, name: str, left_ms: Callable[[str], int | None]) -> Reason:
    """Explains an input, route, output, alarm condition, condition or latch. `left_ms` reads a timer."""
    explainer, program = _Explainer(now, left_ms), now.program
    if name in program.shown:
        return explainer.asked(name)
    if name in program.inputs:
        explainer.told.add(name)
        latched = name in program.definitions and now.values[name]
        inner = explainer.reasons(Ref(name), "") if latched else []
        return Reason(f"{name} is {now.value_of(name)}", name, because=_main(inner))
    definition, holds = program.definitions[name], now.values[name]
    explainer.told.add(f"/{name}")
    explainer.deep = name in program.alarms or not holds or definition.stage is not None
    term = definition.because[holds] if definition.because else definition.term
    inner = explainer.reasons(term, definition.source)
    return Reason(f"{name} {'holds' if holds else 'does not hold'}", name, because=_main(inner))


def refusal(now: Valuation, allowed: Term) -> str:
    """Why a request's condition is false, in one line."""
    reasons = _main(_Explainer(now, lambda _: None).reasons(allowed, ""))
    told = [_brief(reason) for reason in reasons[:MAX_REFUSAL_REASONS]]
    if len(reasons) > len(told):
        told.append(f"and {len(reasons) - len(told)} more")
    return "; ".join(told) or "its conditions do not hold"


def clause(source: str) -> str:
    return source if source.startswith("assumed") else f"rule {source}"


def _brief(reason: Reason) -> str:
    text = f"{reason.text} ({clause(reason.source)})" if reason.source else reason.text
    if not reason.because:
        return text
    while reason.because:
        reason = reason.because[0]
    return f"{text}: {reason.text}"


def _main(reasons: list[Reason]) -> tuple[Reason, ...]:
    return tuple([reason for reason in reasons if not reason.minor] or reasons)


def _nearest_first(ways: Iterable[list[Reason]]) -> list[Reason]:
    """Of several ways that are all barred, only those with the fewest obstacles are followed down."""
    ranked = sorted((way for way in ways if way), key=lambda way: len(_main(way)))
    return [
        reason if len(_main(way)) == len(_main(ranked[0])) else replace(reason, because=())
        for way in ranked
        for reason in way
    ]


def _seconds(ms: int) -> str:
    return f"{-(-max(ms, 0) // 100) / 10:g} s"


class _Explainer:
    """Each fact is told once, where it first comes up, which also ends every cycle through a latch."""

    def __init__(self, now: Valuation, left_ms: Callable[[str], int | None]) -> None:
        self.now = now
        self.program = now.program
        self.left_ms = left_ms
        self.told: set[str] = set()
        self.deep = True
        self.depth = 0

    def asked(self, name: str) -> Reason:
        """The route or output that the question is about."""
        self.told.add(name)
        shown, value = self.program.shown[name], self.now.value_of(name)
        term = shown.because.get(value) or self.program.definitions[fact(name, value)].term
        at_rest = value == shown.values[0]
        if shown.kind == "route" and self.now.holds(term):
            waiting = (Reason("it can be set now, and waits to be asked for"),) if at_rest else ()
            return Reason(f"{name} is {value}", name, because=waiting)
        self.deep = at_rest or shown.kind in ("route", "points")
        causes = _main(self.reasons(term, shown.source))
        if shown.kind == "signal" and causes and all(map(self._is_idle_route, causes)):
            causes = self._with_nearest_route(causes)
        return Reason(f"{name} is {value}", name, because=causes)

    def _is_idle_route(self, reason: Reason) -> bool:
        shown = self.program.shown.get(reason.id or "")
        return shown is not None and shown.kind == "route" and reason.text == fact(reason.id or "", "idle")

    def _with_nearest_route(self, routes: tuple[Reason, ...]) -> tuple[Reason, ...]:
        """If none of a signal's routes can be set, says what bars the one that comes nearest."""
        terms = [self.program.shown[route.id or ""].because["idle"] for route in routes]
        if any(map(self.now.holds, terms)):
            return routes
        barred = [_main(_Explainer(self.now, self.left_ms).reasons(term, "")) for term in terms]
        meant = {it.subject for asks in self.program.asks.values() for it in asks if self.now.holds(it.meant)}
        nearest = min(range(len(routes)), key=lambda at: (routes[at].id not in meant, len(barred[at])))
        cause = Reason("it cannot be set", because=barred[nearest])
        return (replace(routes[nearest], because=(cause,)), *routes[:nearest], *routes[nearest + 1 :])

    def reasons(self, term: Term, source: str) -> list[Reason]:
        """The facts that give the term the value that it has."""
        if self.depth >= MAX_DEPTH:
            return []
        self.depth += 1
        found = self._reasons(term, source)
        self.depth -= 1
        return found

    def _reasons(self, term: Term, source: str) -> list[Reason]:
        match term:
            case Cited(inner, cited_source):
                return self.reasons(inner, cited_source)
            case Not(inner):
                return self.reasons(inner, source)
            case And() | Or():
                ways = [self.reasons(inner, source) for inner in self._deciding(term)]
                if isinstance(term, Or) and not self.now.holds(term):
                    return _nearest_first(ways)
                return [reason for way in ways for reason in way]
            case Is(name, value) if name in self.program.shown and value in self.program.shown[name].values:
                return [self._shown(name, value, source)] if self._first_time(name) else []
        if (definition := named(self.program, term)) is not None:
            return self._definition(definition, source) if self._first_time(f"/{definition}") else []
        if isinstance(term, Is | Known | Reported) and self._first_time(term.id):
            return [self._input(term, source)]
        return []

    def _first_time(self, key: str) -> bool:
        first = key not in self.told
        self.told.add(key)
        return first

    def _deciding(self, term: And | Or) -> list[Term]:
        holds = self.now.holds
        value = holds(term)
        if isinstance(term, And) and term.gated and not holds(term.terms[0]):
            return [term.terms[0]]
        deciding = [inner for inner in term.terms if holds(inner) == value]
        opened = [it for it in deciding if not (isinstance(it, And) and it.gated) or holds(it.terms[0])]
        return opened if isinstance(term, Or) and opened else deciding

    def _aside(self, term: Term, source: str) -> tuple[Reason, ...]:
        """The facts behind a term, not followed down; none if they are too many for an aside."""
        told, deep, self.deep = set(self.told), self.deep, False
        found = _main(self.reasons(term, source))
        self.deep = deep
        if len(found) <= MAX_ASIDES:
            return found
        self.told = told
        return ()

    def _shown(self, name: str, wanted: str, source: str) -> Reason:
        shown, value = self.program.shown[name], self.now.value_of(name)
        term = shown.because.get(value) or self.program.definitions[fact(name, wanted)].term
        if shown.kind == "route":
            stands_in_the_way = value != shown.values[0] and not self.now.holds(term)
        else:
            stands_in_the_way = value == shown.values[0] and shown.kind != "points"
        inner = self.reasons(term, shown.source) if self.deep and stands_in_the_way else []
        return Reason(f"{name} is {value}", name, source, _main(inner), lasting=shown.kind == "route")

    def _input(self, term: Is | Known | Reported, source: str) -> Reason:
        value = self.now.value_of(term.id)
        if value == UNKNOWN and isinstance(term, Reported) and self.now.holds(term):
            return Reason(f"{term.id} was last reported {term.value} and is now unknown", term.id, source)
        return Reason(f"{term.id} is {value}", term.id, source)

    def _definition(self, name: str, source: str) -> list[Reason]:
        definition, value = self.program.definitions[name], self.now.values[name]
        if name in self.program.timers:
            return self._timer(name, source)
        if name.split(" ")[1:2] == ["becomes"] and not value:
            return [self._awaited(name, source)]
        term = definition.because[value] if definition.because else definition.term
        says, inner_source = definition.says and definition.says[value], definition.source or source
        if not says:
            return self.reasons(term, inner_source)
        lasting = value and definition.stage is not None
        inner: tuple[Reason, ...] = ()
        if self.deep and lasting:
            inner = self._aside(term, inner_source)
        elif self.deep and (not value or definition.because):
            inner = _main(self.reasons(term, inner_source))
        minor = not value and term == TRUE
        return [Reason(says, name, source or definition.source, inner, lasting, minor)]

    def _awaited(self, name: str, source: str) -> Reason:
        switch, _, value = name.split(" ")
        if self.now.value_of(switch) != UNKNOWN:
            self.told.add(switch)
        if self.now.value_of(switch) == value:
            return Reason(f"it waits for {switch} to be put back and go to {value} again", switch, source)
        return Reason(f"it waits for {switch} to change to {value}", switch, source)

    def _timer(self, name: str, source: str) -> list[Reason]:
        timer = self.program.timers[name]
        if not self.now.holds(timer.condition):
            return self.reasons(timer.condition, source)
        # A part names its timer "OWNER PURPOSE 120 s", a condition "CONDITION for 25 s".
        owner, *purpose, _, _ = name.split(" ")
        length, of_a_condition = f"{timer.duration_ms / 1000:g} s", purpose[-1] == "for"
        what = f"a wait of {length}" if of_a_condition else f"the {length} {' '.join(purpose)} of {owner}"
        if self.now.values[name]:
            return [Reason(f"{what} is over", None, source, self._aside(timer.condition, source))]
        left_ms = self.left_ms(name)
        left = "is running" if left_ms is None else f"has {_seconds(left_ms)} to go"
        return [Reason(f"{what} {left}", None, source)]
