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

from itertools import pairwise

from seinhuis.equipment import Site
from seinhuis.program.temporal import Before, HadLasted, Lasted, Since
from seinhuis.program.terms import FALSE as NEVER
from seinhuis.program.terms import Known, Prev, Pulse, Reported, Term
from seinhuis.verify.circuit import FALSE, Circuit
from seinhuis.verify.deadline import Deadline
from seinhuis.verify.environment import SymbolicEvent
from seinhuis.verify.knowledge import Knowledge
from seinhuis.verify.logic import Inputs, Logic, SymbolicPass, encode
from seinhuis.verify.monitor import Outset
from seinhuis.verify.proof_terms import GHOSTS, Choice, Covered, Kept, SharedTerm, momentary
from seinhuis.verify.settling import settle
from seinhuis.verify.traced_simulation import first_moments


class TransitionRelation:
    def __init__(self, site: Site, deadline: Deadline) -> None:
        self.site, self.logic, self.circuit = site, Logic(site), Circuit()
        self.knowledge = Knowledge(self.circuit, deadline)
        self.firsts = [Outset(moment) for moment in first_moments(site)]
        self.next: dict[int, int] = {}
        self.meanings: dict[int, Term] = {}
        """For each register, a term that gives its value at a first moment."""
        self.waits: dict[Lasted, int] = {}
        """True if a promise's time runs out in this event, though no timer of the site shows it."""
        self.choices: dict[Choice, int] = {}
        self.outside: set[str] = set()
        """The owners that are no equipment, but parts of the world outside."""
        self.assumed: dict[str, list[int]] = {}
        self.companions: dict[str, frozenset[str]] = {}
        """For an input or an owner, the owners of what is assumed about it."""
        self._then: dict[Term, int] = {}
        self._now: dict[Term, int] = {}
        self._unfinished: list[Kept] = []

        self.before = before = self._state_before()
        self.event = event = SymbolicEvent(before)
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
        return self._finished(self._encode(term, after=False))

    def now(self, term: Term) -> int:
        return self._finished(self._encode(term, after=True))

    def assume(self, owner: str, term: Term) -> None:
        """Rules out the events after which a term is false, in every window that has this owner."""
        self.assumed.setdefault(owner, []).append(literal := self.now(term))
        self.circuit.rules[owner].append(literal)

    def owners(self, literal: int) -> frozenset[str]:
        """Those that a literal speaks of, and those that the world outside reads for it."""
        support, owners = self.circuit.support([literal]), self.circuit.owners
        behind = [self.circuit.gates[node][0] for node in support if owners.get(node) in self.outside]
        return self.circuit.owners_of([literal, *behind])

    def holds_first(self, term: Term) -> bool:
        return any(first.holds(term) for first in self.firsts)

    def _finished(self, literal: int) -> int:
        while self._unfinished:
            self._encode(self._unfinished.pop(), after=True)
        return literal

    def _state_before(self) -> SymbolicPass:
        circuit, inputs = self.circuit, Inputs({}, {})
        for name, declared in self.site.program.inputs.items():
            for value in declared.values:
                inputs.last[name, value] = last = circuit.variable(group=("last", name))
                self.meanings[last] = Reported(name, value)
            inputs.known[name] = known = circuit.variable()
            self.meanings[known] = Known(name)
            circuit.rules[known].append(
                circuit.either(-known, *(inputs.last[name, v] for v in declared.values))
            )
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

    def _encode(self, term: Term, after: bool) -> int:
        ghosts, plain = (self._now, self._leaf_now) if after else (self._then, self.before.leaf)

        def leaf(term: Term) -> int:
            if not isinstance(term, GHOSTS):
                return plain(term)
            if term not in ghosts:
                if isinstance(term, SharedTerm):
                    ghosts[term] = encode(self.circuit, term.term, leaf)
                elif isinstance(term, Kept):
                    self._add_kept(term, after)
                else:
                    self._add_ghost(term)
            return ghosts[term]

        return encode(self.circuit, term, leaf)

    def _add_kept(self, kept: Kept, after: bool) -> None:
        """Its next value waits until it is needed, or one of them would lead through all the others."""
        if kept not in self._then:
            self._then[kept] = self._register(NEVER)
            self._unfinished.append(kept)
        if after:
            literal = self._encode(kept.becomes[0], after=True)
            if kept.owner:
                self.outside.add(kept.owner)
                literal = self.circuit.border(kept.owner, literal)
            self._now[kept] = self.next[self._then[kept]] = literal

    def _register(self, meaning: Term) -> int:
        register = self.circuit.variable()
        self.meanings[register] = meaning
        self.knowledge.ghosts.add(register)
        return register

    def _after(self, term: Term) -> int:
        return self._encode(term, after=True)

    def _add_ghost(self, ghost: Term) -> None:
        circuit = self.circuit
        match ghost:
            case Choice(_, alone):
                self._now[ghost] = self.choices[ghost] = circuit.variable(group="choice" if alone else None)
            case Before(term) if momentary(term):
                self._now[ghost] = register = self._register(term)
                self.next[register] = self._after(term)
            case Before(term):
                self._now[ghost] = self._encode(term, after=False)
            case Since(begins, ends):
                self._then[ghost] = register = self._register(begins)
                kept = circuit.both(register, -self._after(ends))
                self._now[ghost] = self.next[register] = circuit.either(self._after(begins), kept)
            case Lasted():
                self._add_time(ghost)
            case HadLasted(lasted) | Covered(lasted):
                self._after(lasted)

    def _add_time(self, ghost: Lasted) -> None:
        """A timer is *covered* while the term has held for as long as that timer has run."""
        circuit, before, after = self.circuit, self.before.memory, self.after.memory
        holds, goes_on = self._after(ghost.term), -self._after(ghost.anew)
        self.waits[ghost], lasted = circuit.variable(), self._register(NEVER)
        over, then, now = [circuit.both(self.waits[ghost], self._after(Before(ghost.term)))], [lasted], []
        for name in ghost.timers:
            timer = self.site.program.timers[name]
            covered = self._register(Covered(ghost, name))
            running = [memory[timer.running] for memory in self._memories]
            began = (circuit.both(-was, now) for was, now in pairwise(running))
            self.next[covered] = circuit.both(
                holds, running[-1], circuit.either(circuit.both(covered, goes_on), *began)
            )
            then.append(circuit.both(covered, before[timer.done]))
            now.append(circuit.both(self.next[covered], after[timer.done]))
            over.append(circuit.both(covered, self.event.pulses[timer.pulse]))
            self._then[Covered(ghost, name)], self._now[Covered(ghost, name)] = covered, self.next[covered]
        self._now[HadLasted(ghost)] = had_lasted = circuit.some([*then, *over])
        self.next[lasted] = circuit.both(holds, goes_on, had_lasted)
        self._then[ghost] = circuit.some(then)
        self._now[ghost] = circuit.either(self.next[lasted], *now)
