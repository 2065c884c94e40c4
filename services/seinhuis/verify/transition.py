"""The model that every proof is about: one event and the settling after it, as a circuit.

Theory of operation
-------------------

A *state* is the site as it stands between two events. It is a row of *registers*: each input's last value
and whether that is known, the program's memory, and *ghosts*, which remember the history that promises speak
of. Each register is a variable of the circuit, and `next` has its value after the event.

    state ──event──▶ new inputs, one pulse ──pass, pass, …──▶ settled state
             │                                 │
        `environment`                     `settling`

"Proved" means that no row of steps from a first state makes the promise's `never` true. That holds of the
real service because each of its runs is a run of the model, for these five reasons.

1. The first states are not described here. They are taken from the service's own code, run on a new store.
2. Every cause that the aggregate takes is a row of the events in `environment`, each followed by a settling.
   A restart keeps the memory and makes all inputs unknown, which is such an event.
3. The passes are copies of `Site.one_pass`, which the service runs too. `settling` proves that they come to
   rest within the service's limit. So a state is always a fixed point of the pass, and the solver is told so.
4. Time is not counted. A running timer may run out at any moment, and so may a promise's own time. That
   allows every real timing, those with restarts and stalls too. It follows that no deadline can be proved.
5. The one thing that is known of time is that a timer never runs out early. If a term has held since a
   timer began, and that timer has run out, the term has lasted at least as long.

The model allows more than can happen. So a step that breaks a promise here proves nothing, and a
counterexample counts only when the simulator has shown it. tests/verify/test_agreement.py holds 1 to 5
against real runs.

Ghosts are made when a term first needs them. `now(term)` is a term's value after the event, and
`then(term)` its value before, which a term has only if it does not speak of the event itself.
"""

from collections.abc import Callable
from itertools import pairwise

from seinhuis.program.temporal import Before, HadLasted, Lasted, Since
from seinhuis.program.terms import FALSE as NEVER
from seinhuis.program.terms import Known, Prev, Pulse, Reported, Term
from seinhuis.sitefile.site import Site
from seinhuis.verify.circuit import FALSE, Circuit
from seinhuis.verify.deadline import Deadline
from seinhuis.verify.environment import Event
from seinhuis.verify.ghosts import GHOSTS, Choice, Kept, Shared, momentary
from seinhuis.verify.knowledge import Knowledge
from seinhuis.verify.logic import Inputs, Logic, SymbolicPass, encode
from seinhuis.verify.monitor import Moment, Monitor
from seinhuis.verify.settling import settle
from seinhuis.verify.traced_simulation import first_moments


class TransitionRelation:
    def __init__(self, site: Site, deadline: Deadline) -> None:
        self.site, self.logic, self.circuit = site, Logic(site), Circuit()
        self.knowledge = Knowledge(self.circuit, deadline)
        self.firsts = first_moments(site)
        self.next: dict[int, int] = {}
        self.meanings: dict[int, Term] = {}
        """For each register, a term that gives its value at a first moment."""
        self.waits: dict[Lasted, int] = {}
        """True if a promise's time runs out in this event, though no timer of the site shows it."""
        self.covers: dict[tuple[Lasted, str], int] = {}
        self.choices: dict[str, int] = {}
        self._then: dict[Term, int] = {}
        self._now: dict[Term, int] = {}
        self._unfinished: list[Kept] = []

        self.before = before = self._state_before()
        self.event = event = Event(before)
        settling = settle(before, event, self.knowledge)
        self._memories, self.restless = settling.memories, settling.restless
        self.after = SymbolicPass(
            self.circuit, self.logic, event.inputs, self._memories[-1], {}, settled=True
        )
        self.next |= {old: event.inputs.last[key] for key, old in before.inputs.last.items()}
        self.next |= {old: event.inputs.known[name] for name, old in before.inputs.known.items()}
        self.next |= {old: self.after.memory[name] for name, old in before.memory.items()}

    def assume_settled(self) -> None:
        """Once `restless` is proved false."""
        self._fixed_point(self.after)

    def then(self, term: Term) -> int:
        return self._encode(term, self._then, self.before.leaf)

    def now(self, term: Term) -> int:
        literal = self._encode(term, self._now, self._leaf_now)
        while self._unfinished:
            kept = self._unfinished.pop()
            self.next[self._now[kept]] = self._encode(kept.becomes[0], self._now, self._leaf_now)
        return literal

    def holds_first(self, term: Term) -> bool:
        return any(holds_at(term, moment) for moment in self.firsts)

    def _state_before(self) -> SymbolicPass:
        circuit, inputs = self.circuit, Inputs({}, {})
        for name, it in self.site.program.inputs.items():
            for value in it.values:
                inputs.last[name, value] = last = circuit.variable(group=("last", name))
                self.meanings[last] = Reported(name, value)
            inputs.known[name] = known = circuit.variable()
            self.meanings[known] = Known(name)
            circuit.rules[known].append(circuit.either(-known, *(inputs.last[name, v] for v in it.values)))
        memory = {name: circuit.variable(self.logic.owners.get(name)) for name in self.site.one_pass.memory}
        self.meanings |= {register: Prev(name) for name, register in memory.items()}
        before = SymbolicPass(circuit, self.logic, inputs, memory, {}, settled=True)
        self._fixed_point(before)
        return before

    def _fixed_point(self, settled: SymbolicPass) -> None:
        for name, result in settled.results.items():
            about = self.logic.owners.get(name) or abs(settled.memory[name])
            self.circuit.rules[about].append(-self.circuit.differs(result, settled.memory[name]))

    def _leaf_now(self, term: Term) -> int:
        return self.event.pulses.get(term.name, FALSE) if isinstance(term, Pulse) else self.after.leaf(term)

    def _encode(self, term: Term, ghosts: dict[Term, int], plain: Callable[[Term], int]) -> int:
        def leaf(term: Term) -> int:
            if not isinstance(term, GHOSTS):
                return plain(term)
            if term not in ghosts and isinstance(term, Shared):
                ghosts[term] = encode(self.circuit, term.term, leaf)
            elif term not in ghosts:
                self._add_ghost(term)
            return ghosts[term]

        return encode(self.circuit, term, leaf)

    def _register(self, meaning: Term) -> int:
        register = self.circuit.variable()
        self.meanings[register] = meaning
        self.knowledge.ghosts.add(register)
        return register

    def _add_ghost(self, ghost: Term) -> None:
        circuit = self.circuit
        match ghost:
            case Choice(name):
                self._now[ghost] = self.choices[name] = circuit.variable()
            case Kept():
                self._now[ghost] = self._register(NEVER)
                self._unfinished.append(ghost)
            case Before(term) if momentary(term):
                self._now[ghost] = register = self._register(term)
                self.next[register] = self.now(term)
            case Before(term):
                self._now[ghost] = self.then(term)
            case Since(begins, ends):
                self._then[ghost] = register = self._register(begins)
                kept = circuit.both(register, -self.now(ends))
                self._now[ghost] = self.next[register] = circuit.either(self.now(begins), kept)
            case Lasted():
                self._add_time(ghost)
            case HadLasted(lasted):
                self.now(lasted)

    def _add_time(self, ghost: Lasted) -> None:
        """A timer is *covered* while the term has held for as long as that timer has run."""
        circuit, before, after, holds = (
            self.circuit,
            self.before.memory,
            self.after.memory,
            self.now(ghost.term),
        )
        self.waits[ghost], lasted = circuit.variable(), self._register(NEVER)
        over, then, now = [circuit.both(self.waits[ghost], self.now(Before(ghost.term)))], [lasted], []
        for timer in map(self.site.program.timers.__getitem__, ghost.timers):
            covered = self._register(ghost.term & Prev(timer.running))
            running = [memory[timer.running] for memory in self._memories]
            began = (circuit.both(-was, now) for was, now in pairwise(running))
            self.next[covered] = circuit.both(holds, running[-1], circuit.either(covered, *began))
            then.append(circuit.both(covered, before[timer.done]))
            now.append(circuit.both(self.next[covered], after[timer.done]))
            over.append(circuit.both(covered, self.event.pulses[timer.pulse]))
            self.covers[ghost, timer.running] = covered
        self._now[HadLasted(ghost)] = had_lasted = circuit.some([*then, *over])
        self.next[lasted] = circuit.both(holds, had_lasted)
        self._then[ghost] = circuit.some(then)
        self._now[ghost] = circuit.either(self.next[lasted], *now)


def holds_at(term: Term, moment: Moment) -> bool:
    """As if this were the first moment."""
    monitor = Monitor(term)
    return monitor.see(monitor.look(moment)).holds(term)
