"""Why something has its value. All of it is derived from the program.

There are two questions. Of what is held back, such as a signal at stop, one asks for the *obstacles*:
what would have to be otherwise. There, alternatives are told as a choice. Of all else, such as a signal
at proceed or an alarm, one asks for the *grounds*: all that makes it so. Both go down to the inputs.

A fact is told once, where it first comes up, which also ends every cycle through a latch. But each
alternative is told in full, since a reader may choose any one of them.
"""

from collections.abc import Callable, Sequence

from msgspec.structs import replace

from seinhuis.program.evaluate import Valuation
from seinhuis.program.model import UNKNOWN, Definition, changed, fact
from seinhuis.program.reasons import Reason, either, main
from seinhuis.program.schedule import named
from seinhuis.program.terms import (
    FALSE,
    TRUE,
    And,
    Cited,
    Is,
    Known,
    Not,
    Or,
    Prev,
    Pulse,
    Ref,
    Reported,
    Term,
)

MAX_DEPTH = 100
"""Latches may read each other in a chain of any length; an explanation stops after this many steps."""
MAX_TERMS = 20_000
MAX_ASIDES = 3

_Key = tuple[str, ...]


def explain(now: Valuation, name: str, left_ms: Callable[[str], int | None]) -> Reason:
    """Explains an input, route, output, alarm condition, condition or latch. `left_ms` reads a timer."""
    explainer, program = _Explainer(now, left_ms), now.program
    if name in program.shown:
        return explainer.asked(name)
    if name in program.inputs:
        latched = name in program.definitions and now.values[name]
        inner = [cause for cause in explainer.reasons(Ref(name), "") if cause.id != name] if latched else []
        return Reason(f"{name} is {now.value_of(name)}", name, because=main(inner))
    definition, holds = program.definitions[name], now.values[name]
    explainer.open.add(("definition", name))
    explainer.obstacles = name not in program.alarms and (not holds or definition.stage is not None)
    term = _explaining(definition, holds)
    inner = explainer.reasons(term, definition.source)
    return Reason(f"{name} {'holds' if holds else 'does not hold'}", name, because=main(inner))


def barring(
    now: Valuation, allowed: Term, left_ms: Callable[[str], int | None] = lambda _: None
) -> tuple[Reason, ...]:
    """Why a request's condition is false."""
    return main(_Explainer(now, left_ms).reasons(allowed, ""))


def clause(source: str) -> str:
    return source if source.startswith("assumed") else f"rule {source}"


def seconds(ms: int) -> str:
    return f"{-(-max(ms, 0) // 100) / 10:g} s"


def _must(instead: str) -> str:
    """What must happen, from the words for a definition's other value. Empty if they do not allow that."""
    instead = instead.partition(":")[0]
    if " is " not in instead:
        return ""
    return instead.replace(" is not ", " must not be ", 1).replace(" is ", " must be ", 1)


def _explaining(definition: Definition, value: bool) -> Term:
    return definition.because[value] if definition.because else definition.term


class _Explainer:
    def __init__(self, now: Valuation, left_ms: Callable[[str], int | None]) -> None:
        self.now = now
        self.program = now.program
        self.left_ms = left_ms
        self.obstacles = True
        self.deep = True
        self.told: set[_Key] = set()
        self.open: set[_Key] = set()
        """What is being told. To meet it again is a cycle."""
        self.dead_ends = 0
        """Counts what cannot be told: a cycle, a pulse, the pass before."""
        self.terms_left = MAX_TERMS
        self.depth = 0

    def asked(self, name: str) -> Reason:
        """The route or output that the question is about."""
        self.open.add(("shown", name))
        shown, value = self.program.shown[name], self.now.value_of(name)
        term = self._behind(name)
        at_rest = value == shown.values[0]
        if shown.kind == "route" and self.now.holds(term):
            waiting = (Reason("it can be set now, and waits to be asked for"),) if at_rest else ()
            return Reason(f"{name} is {value}", name, because=waiting)
        self.obstacles = (
            at_rest or shown.kind == "route" or (shown.kind == "points" and not self.now.holds(term))
        )
        causes = main(self.reasons(term, shown.source))
        if shown.kind == "signal" and causes and all(map(self._is_idle_route, causes)):
            causes = self._with_nearest_route(causes)
        return Reason(f"{name} is {value}", name, because=causes)

    def reasons(self, term: Term, source: str) -> list[Reason]:
        """The facts that give the term the value that it has."""
        self.terms_left -= 1
        if self.depth >= MAX_DEPTH or self.terms_left < 0:
            self.dead_ends += 1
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
                if self.obstacles and self.now.holds(term) == isinstance(term, And):
                    return self._choice(self._deciding(term), source)
                return [reason for inner in self._deciding(term) for reason in self.reasons(inner, source)]
            case Is(name) if name in self.program.shown and term.value in self.program.shown[name].values:
                return self._once(("shown", name), lambda: [self._shown(term, source)])
        if (definition := named(self.program, term)) is not None:
            return self._once(("definition", definition), lambda: self._definition(definition, source))
        if isinstance(term, Is | Known | Reported):
            reason = self._input(term, source)
            known = self.now.value_of(term.id) != UNKNOWN
            key = ("input", term.id, *(reason.wanted if known else ()))
            return [reason] if reason.minor else self._once(key, lambda: [reason])
        self.dead_ends += 1
        return []

    def _once(self, key: _Key, tell: Callable[[], list[Reason]]) -> list[Reason]:
        self.dead_ends += key in self.open
        if key in self.told or key in self.open:
            return []
        self.open.add(key)
        dead_ends, found = self.dead_ends, tell()
        self.open.remove(key)
        if found or dead_ends == self.dead_ends:
            self.told.add(key)
        return found

    def _deciding(self, term: And | Or) -> list[Term]:
        holds = self.now.holds
        value = holds(term)
        if isinstance(term, And) and term.gated and not holds(term.terms[0]):
            return [term.terms[0]]
        deciding = [inner for inner in term.terms if holds(inner) == value]
        opened = [
            inner
            for inner in deciding
            if not (isinstance(inner, And) and inner.gated) or holds(inner.terms[0])
        ]
        return opened if isinstance(term, Or) and opened else deciding

    def _choice(self, alternatives: Sequence[Term], source: str) -> list[Reason]:
        before, ways = self.told, []
        for alternative in alternatives:
            self.told, dead_ends = set(before), self.dead_ends
            if barred := self.reasons(alternative, source):
                ways.append((barred, self.told))
            elif dead_ends == self.dead_ends and alternative not in (TRUE, ~TRUE):
                self.told = before  # all that bars this one has been told
                return []
        self.told = set.intersection(*(told for _, told in ways)) if ways else before
        self.dead_ends += not ways
        each = [reason for barred, _ in ways for reason in barred]
        return each if all(map(self._is_idle_route, each)) else either([barred for barred, _ in ways])

    def _aside(self, term: Term, source: str) -> tuple[Reason, ...]:
        """Why something lasts, not followed down; nothing if that is too much for an aside."""
        told, deep, self.deep = set(self.told), self.deep, False
        found = main(self.reasons(term, source))
        self.deep = deep
        if len(found) <= MAX_ASIDES:
            return found
        self.told = told
        return ()

    # Routes and outputs

    def _behind(self, name: str) -> Term:
        value = self.now.value_of(name)
        return self.program.shown[name].because.get(value) or self.program.definitions[fact(name, value)].term

    def _is_idle_route(self, reason: Reason) -> bool:
        shown = self.program.shown.get(reason.id or "")
        return shown is not None and shown.kind == "route" and reason.text == fact(reason.id or "", "idle")

    def _with_nearest_route(self, routes: tuple[Reason, ...]) -> tuple[Reason, ...]:
        """If none of a signal's routes can be set, says what bars the one that comes nearest."""
        terms = [self.program.shown[route.id or ""].because["idle"] for route in routes]
        if any(map(self.now.holds, terms)):
            return routes
        barred = [main(_Explainer(self.now, self.left_ms).reasons(term, "")) for term in terms]
        meant = {
            ask.subject for asks in self.program.asks.values() for ask in asks if self.now.holds(ask.meant)
        }
        nearest = min(range(len(routes)), key=lambda at: (routes[at].id not in meant, len(barred[at])))
        cause = Reason("it cannot be set", because=barred[nearest])
        return (replace(routes[nearest], because=(cause,)), *routes[:nearest], *routes[nearest + 1 :])

    def _shown(self, asked: Is, source: str) -> Reason:
        name, holds = asked.id, self.now.holds(asked)
        shown, value = self.program.shown[name], self.now.value_of(name)
        term = self._behind(name)
        if self.obstacles and not holds and value not in shown.because:
            term = self.program.definitions[fact(name, asked.value)].term
        if shown.kind == "route":
            follow = self.obstacles and value != shown.values[0] and not self.now.holds(term)
        else:
            follow = shown.kind != "points"
        inner = self.reasons(term, shown.source) if self.deep and follow else []
        wanted = self._wanted(shown.values, asked.value, holds)
        return Reason(f"{name} is {value}", name, source, main(inner), shown.kind == "route", wanted=wanted)

    # Inputs

    def _input(self, term: Is | Known | Reported, source: str) -> Reason:
        name, holds, value = term.id, self.now.holds(term), self.now.value_of(term.id)
        if isinstance(term, Known):
            wanted = self._wanted(("known", UNKNOWN), "known", holds)
            if holds:
                return Reason(f"{name} is known", name, source, minor=True, wanted=wanted)
        else:
            wanted = self._wanted(self.program.inputs[name].values, term.value, holds)
        if value == UNKNOWN and isinstance(term, Reported) and holds:
            return Reason(
                f"{name} was last reported {term.value} and is now unknown", name, source, wanted=wanted
            )
        return Reason(f"{name} is {value}", name, source, wanted=wanted)

    def _wanted(self, values: Sequence[str], value: str, holds: bool) -> tuple[str, ...]:
        if not self.obstacles:
            return ()
        others = tuple(other for other in values if other != value)
        return (value,) if not holds else others[:1] if value != values[0] else others

    # Definitions

    def _definition(self, name: str, source: str) -> list[Reason]:
        definition, value = self.program.definitions[name], self.now.values[name]
        if name in self.program.timers:
            return self._timer(name, source)
        if not value and (awaited := self._change_awaited(definition, source)) is not None:
            return awaited
        if definition.says and definition.says[value]:
            return [self._in_its_own_words(name, definition.says, source)]
        return self.reasons(_explaining(definition, value), definition.source or source)

    def _change_awaited(self, definition: Definition, source: str) -> list[Reason] | None:
        """For a definition that holds only at the moment that an input changes. None for any other."""
        match definition.term:
            case And((Pulse(pulse), Reported(switch, position))) if pulse == changed(switch):
                return [self._awaited(switch, position, source)] if self.obstacles or not self.deep else []
            case And((Reported(switch, position), Not(Prev()))) if definition.says:
                return [self._awaited(switch, position, source)]
        return None

    def _in_its_own_words(self, name: str, says: tuple[str, str], source: str) -> Reason:
        definition, value = self.program.definitions[name], self.now.values[name]
        term, lasting = _explaining(definition, value), value and definition.stage is not None
        inner: tuple[Reason, ...] = ()
        minor = not value and term == TRUE
        if self.deep and lasting:
            inner = self._aside(term, definition.source or source)
        elif self.deep and term not in (TRUE, FALSE):
            dead_ends = self.dead_ends
            inner = main(self.reasons(term, definition.source or source))
            minor = (
                self.obstacles and not inner and dead_ends == self.dead_ends
            )  # all behind it has been told
        return Reason(
            says[value], name, source or definition.source, inner, lasting, minor, need=_must(says[not value])
        )

    def _awaited(self, switch: str, value: str, source: str) -> Reason:
        if self.now.value_of(switch) != UNKNOWN:
            self.told.add(("input", switch, value))
        if self.now.value_of(switch) == value:
            move = f"be put back and go to {value} again"
        else:
            move = f"change to {value}"
        return Reason(
            f"it waits for {switch} to {move}", switch, source, awaits=value, need=f"{switch} must {move}"
        )

    def _timer(self, name: str, source: str) -> list[Reason]:
        timer = self.program.timers[name]
        if not self.now.holds(timer.condition):
            return self.reasons(timer.condition, source)
        what = timer.says or f"a wait of {seconds(timer.duration_ms)}"
        if self.now.values[name]:
            if self.obstacles:
                behind = self._aside(timer.condition, source)
            else:
                behind = main(self.reasons(timer.condition, source))
            return [Reason(f"{what} is over", None, source, behind, need=f"the cause of {what} must end")]
        left_ms = self.left_ms(name)
        left = "is running" if left_ms is None else f"has {seconds(left_ms)} to go"
        return [Reason(f"{what} {left}", None, source, need=f"{what} must run out")]
