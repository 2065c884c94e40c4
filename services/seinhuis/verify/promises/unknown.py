"""Nothing is permitted because an input is unknown.

The promise is that whatever is permitted would also be permitted if the input, while it was unknown, had had
any one of its values. `_Supposing` works out what would be permitted then. It catches four ways to go wrong:

- a negation: `ship is not near` is true of a ship that is not heard;
- a last report: `ship reported away` stays true however long nothing is heard;
- a timer: `not (ship is near for 5 s)` turns true when the link is lost, and `ship is not near for 5 s`
  runs on meanwhile. That still counts once the input is known again;
- a latch that an unknown input begins or ends, or keeps from doing so, where that permits.

What the site itself commands is a fact, whatever its reason: a key may be given out because the current to
the bridge is off, also if that is off because a switch is unknown.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto

from seinhuis.equipment import Site
from seinhuis.program.model import Program, Promise, Stage, changed, feedback
from seinhuis.program.schedule import named
from seinhuis.program.temporal import Since, begins, ends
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
    conjuncts,
    every,
    leaves,
    rewrite,
    some,
)
from seinhuis.verify.promises.witness import Witness, is_change
from seinhuis.verify.proof_terms import SharedTerm


def promises(site: Site) -> Iterator[Promise]:
    program = site.program
    reports = frozenset(map(feedback, program.shown))
    for name, shown in program.shown.items():
        if shown.kind in ("signal", "lock", "output"):
            yield from _of_output(site, reports, name)
    witness = Witness(program, real_time=False)
    for name, route in site.equipment.routes.items():
        yield from _on_acting(site, reports, f"{name} is not set", begins(route.active), route.to_set)
    for name, points in site.equipment.points.items():
        thrown = ends(Is(name, "plus")) | ends(Is(name, "minus"))
        yield from _on_acting(site, reports, f"{name} are not thrown", thrown, witness.term(points.to_throw))


def _of_output(site: Site, reports: frozenset[str], name: str) -> Iterator[Promise]:
    shown = site.program.shown[name]
    permits = [~Is(name, shown.values[0])]
    if shown.kind == "signal" and len(shown.values) > 2:
        permits.append(Is(name, shown.values[1]))  # proceed permits more than on sight
    survey = _Supposing(site, shown.kind == "output", reports)
    survey.term(some(permits))
    for unheard in survey.suspects:
        worlds = [survey.of(unheard, value) for value in site.program.inputs[unheard].values]
        never = some(permit & ~every(world.term(permit) for world in worlds) for permit in permits)
        yield Promise(f"{name} permits nothing because {unheard} is unknown", never, "unknown inputs")
    if not survey.suspects:
        yield Promise(f"{name} permits nothing because an input is unknown", FALSE, "unknown inputs")


def _on_acting(
    site: Site, reports: frozenset[str], text: str, acts: Term, allowed: Term
) -> Iterator[Promise]:
    """For a condition that is asked only at the moment of acting."""
    survey = _Supposing(site, warning=False, feedback=reports)
    survey.term(allowed)
    for unheard in survey.suspects:
        worlds = (survey.of(unheard, value) for value in site.program.inputs[unheard].values)
        never = acts & allowed & ~every(world.term(allowed) for world in worlds)
        yield Promise(f"{text} because {unheard} is unknown", never, "unknown inputs")


class _Depth(Enum):
    DIRECT = auto()
    IN_MEMORY = auto()
    """Inside a timer or a latch. An output that is read as safe is a fact here."""
    BEHIND_OUTPUT = auto()
    """Inside an output that a signal or lock reads as safe. What that remembers is a fact here."""


@dataclass
class _Supposing:
    """Rewrites a term as if the input `name` had `value` whenever it is unknown.

    A `warning` is any output but a signal or a lock. It may be off because a signal cannot clear.
    """

    site: Site
    warning: bool
    feedback: frozenset[str]
    """The inputs in which devices report what they show."""
    name: str = ""
    value: str = ""
    choosing: frozenset[str] = frozenset()
    suspects: dict[str, None] = field(default_factory=dict)
    """The inputs that are read under a `not`, or as reported. No other can permit by being unknown."""
    _done: dict[tuple[str, bool, _Depth], Term | None] = field(default_factory=dict)

    def of(self, name: str, value: str) -> "_Supposing":
        """After a survey. A latch that both permits and restricts only chooses between two permits."""
        permits, restricts = (
            {read for read, positive, _ in self._done if positive == sign} for sign in (True, False)
        )
        return _Supposing(self.site, self.warning, self.feedback, name, value, frozenset(permits & restricts))

    def term(self, term: Term, positive: bool = True, depth: _Depth = _Depth.DIRECT) -> Term:
        if self.warning:
            term = _without_waiting_signals(self.site.program, term, positive)
        return rewrite(term, lambda leaf, sign: self._leaf(leaf, sign, depth), positive)

    def _leaf(self, term: Term, positive: bool, depth: _Depth) -> Term:
        program = self.site.program
        if (name := named(program, term)) is not None:
            if isinstance(term, Is) and _read_as_safe(program, term, positive):
                if self.warning or depth == _Depth.IN_MEMORY:
                    return term
                depth = _Depth.BEHIND_OUTPUT
            return self._definition(term, name, positive, depth)
        if not isinstance(term, Is | Known | Reported):
            return term
        if isinstance(term, Reported):
            # Equipment that is not heard falls to its safe value, so it shows no more than it last reported.
            if depth == _Depth.BEHIND_OUTPUT or (not positive and term.id in self.feedback):
                return term
            self.suspects[term.id] = None
        elif not positive:
            self.suspects[term.id] = None
        if term.id != self.name:
            return term
        if isinstance(term, Known):
            return TRUE
        return Is(term.id, term.value) | (~Known(term.id) if term.value == self.value else FALSE)

    def _definition(self, term: Term, name: str, positive: bool, depth: _Depth) -> Term:
        key = (name, positive, depth)
        if key not in self._done:
            self._done[key] = None  # as it is, also where a latch leads back to itself
            self._done[key] = self._supposed(name, positive, depth)
        return self._done[key] or term

    def _supposed(self, name: str, positive: bool, depth: _Depth) -> Term | None:
        program = self.site.program
        definition, timer = program.definitions[name], program.timers.get(name)
        deep = depth != _Depth.BEHIND_OUTPUT
        if timer and deep:
            could = self.term(timer.condition, positive, _Depth.IN_MEMORY)
            return None if could is timer.condition else SharedTerm(self._timer(name, could, positive))
        if name in self.site.equipment.latches and deep:
            if self.warning and self._provides_for_unknown(definition.term):
                return None
            step = self.term(definition.term, positive, _Depth.IN_MEMORY)
            return None if step is definition.term else SharedTerm(self._latch(name, step, positive))
        request = _is_request(program, name)
        follows = definition.stage is None or request or (definition.stage == Stage.SIGNALS and positive)
        if not follows or is_change(program, name):
            return None
        new = self.term(definition.term, positive, depth)
        return None if new is definition.term else new

    def _provides_for_unknown(self, term: Term) -> bool:
        """Whether a latch tells `X is V` from `X is not W`, and so says itself what an unknown X does."""
        signs = set()

        def note(leaf: Term, positive: bool) -> Term:
            if isinstance(leaf, Is) and leaf.id == self.name:
                signs.add((leaf.value, positive))
            return leaf

        rewrite(term, note)
        return any(a != b and one and not other for a, one in signs for b, other in signs)

    def _timer(self, name: str, could: Term, permits: bool) -> Term:
        timer, done = self.site.program.timers[name], Ref(name)
        runs = Ref(timer.running)
        if permits:
            return done & ~Since(runs & ~could, ~runs)
        return done | (could & ~runs) | Since(ends(done) & could, done | ~could)

    def _latch(self, name: str, step: Term, permits: bool) -> Term:
        """`step` is its supposed definition. A change that only the unknown input caused is not believed."""
        program, latch = self.site.program, Ref(name)
        witness = Witness(program, real_time=False)

        def taken(term: Term, was: Term) -> Term:
            def leaf(read: Term, _: bool) -> Term:
                if isinstance(read, Ref) and _is_request(program, read.name):
                    return program.definitions[read.name].term
                return was if read == Prev(name) else read

            return witness.term(rewrite(term, leaf))

        real = program.definitions[name].term
        unasked = ~Pulse(changed(self.name))  # a fresh report says what the input is, heard or not
        if permits:
            would = taken(step, FALSE)
            return (
                latch & step & ~Since(begins(latch) & unasked & taken(real, FALSE) & ~would, ~latch | would)
            )
        if name in self.choosing:
            return latch | step
        would = taken(step, TRUE)
        return latch | step | Since(ends(latch) & unasked & ~taken(real, TRUE) & would, latch | ~would)


def _is_request(program: Program, name: str) -> bool:
    """Whether it is the request that begins a latch, once that is given."""
    return program.definitions[name].stage == Stage.LATCHES and name not in program.bits


def _read_as_safe(program: Program, term: Is, positive: bool) -> bool:
    """As in `signal-1 is stop`, or `not current is on`. A lamp is only a name for its condition."""
    shown = program.shown.get(term.id)
    return shown is not None and shown.kind != "lamp" and positive == (term.value == shown.values[0])


def _unwrapped(term: Term) -> Term:
    return term.term if isinstance(term, Cited) else term


def _without_waiting_signals(program: Program, term: Term, positive: bool) -> Term:
    """`not (S is stop and C)`, where S needs C, warns before S clears. Without C it will not: so C stands."""
    match term:
        case Not(inner):
            new = _without_waiting_signals(program, inner, not positive)
            return term if new is inner else ~new
        case Cited(inner):
            new = _without_waiting_signals(program, inner, positive)
            return term if new is inner else new
        case And() if not positive and (needed := _needed_by_signals(program, conjuncts(term))):
            return rewrite(term, lambda leaf, _: SharedTerm(leaf) if leaf in needed else leaf)
        case And(terms) | Or(terms):
            inner_terms = [_without_waiting_signals(program, part, positive) for part in terms]
            if any(new is not old for new, old in zip(inner_terms, terms, strict=True)):
                return every(inner_terms) if isinstance(term, And) else some(inner_terms)
    return term


def _needed_by_signals(program: Program, terms: list[Term]) -> set[Term]:
    """The names that lead to the clearing of those signals that these terms say are at stop."""
    stopped = [leaf for leaf in map(_unwrapped, terms) if isinstance(leaf, Is) and leaf.id in program.shown]
    found: set[Term] = set()
    todo: list[Term] = [
        Is(signal.id, value)
        for signal in stopped
        if program.shown[signal.id].kind == "signal" and signal.value == program.shown[signal.id].values[0]
        for value in program.shown[signal.id].values[1:]
    ]
    while todo:
        name = named(program, todo.pop())
        for leaf in leaves(program.definitions[name].term) if name else ():
            if isinstance(leaf, Ref) and leaf not in found:
                found.add(leaf)
                todo.append(leaf)
    return found
