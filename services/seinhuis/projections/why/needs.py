"""Works back from a term to what would have to happen for it to change.

This only guesses: it does not see that one step may undo another, or that a step must wait for another.
`ways` tries each guess on the logic itself, and asks again from where that leads.
"""

from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Literal

from msgspec import Struct

from seinhuis.program.evaluate import Valuation
from seinhuis.program.model import Program, changed, feedback
from seinhuis.program.schedule import named
from seinhuis.program.terms import And, Cited, Is, Known, Not, Or, Prev, Pulse, Reported, Term
from seinhuis.protocol.messages import OVERRIDES

KEPT_GUESSES = 6
SWEEPS = 2
MAX_TERMS = 20_000
MAX_DEPTH = 120
LAST_RESORTS = ("release-route", "force-reset")
_COSTS = dict.fromkeys(LAST_RESORTS, 20) | {"train-arrived": 10}


class WayStep(Struct, frozen=True):
    """One thing that can happen.

    hear: the gateway `id` is heard again. set: the input `id` takes `value`. ask: the same, as a request.
    order: an operator asks for the action `value` on `id`. wait: the timer `id` runs out.
    """

    kind: Literal["hear", "set", "ask", "order", "wait"]
    id: str
    value: str = ""

    @property
    def brings_a_train(self) -> bool:
        return self.value in ("occupied", "blocked")


Guess = dict[WayStep, int]
"""Each step, and how many definitions lie between it and the goal. The farthest should come first."""


def cost(steps: Iterable[WayStep]) -> int:
    """Roughly how much is asked of people. To bring a train is more than to move a switch."""
    return sum(_COSTS.get(step.value, 2 if step.brings_a_train else 1) for step in steps)


class Means:
    """What people and devices can do at a site, by the name under which its logic reads that."""

    def __init__(self, program: Program) -> None:
        self.commands = {feedback(name): name for name in program.shown if feedback(name) in program.inputs}
        self.switches = {changed(name): name for name in program.inputs}
        # Only a person on the spot can tell a failed circuit from a train, so an override is never advised.
        advised = {key: order for key, order in program.orders.items() if key[0] not in OVERRIDES}
        self.orders = {order.pulse: (key, order) for key, order in advised.items()}


class Needs:
    """`silent` has the gateways that are not heard."""

    def __init__(self, now: Valuation, means: Means, silent: Iterable[str]) -> None:
        self.now = now
        self.program = now.program
        self.silent = set(silent)
        self.commands, self.switches, self.orders = means.commands, means.switches, means.orders
        self.known: dict[str, list[Guess]] = {}
        self.visited: set[str] = set()
        self.terms_left = MAX_TERMS

    def guesses(self, goal: Term) -> list[Guess]:
        """The cheapest first. None if it cannot be done; one that is empty if it is so already.

        Memory reads itself and other memory. A cycle gets what the sweep before found, at first nothing.
        """
        for _ in range(SWEEPS):
            self.visited.clear()
            self.terms_left = MAX_TERMS
            found = self._guesses(goal, True, 0)
        return found

    def _guesses(self, term: Term, wanted: bool, depth: int) -> list[Guess]:
        self.terms_left -= 1
        if self.terms_left < 0 or depth > MAX_DEPTH:
            return []
        if self.now.holds(term) == wanted:
            return [{}]
        depth += 1
        if isinstance(term, Not | Cited):
            return self._guesses(term.term, wanted != isinstance(term, Not), depth)
        if isinstance(term, And | Or):
            each = (self._guesses(inner, wanted, depth) for inner in term.terms)
            return _all_of(each) if wanted == isinstance(term, And) else _best(chain.from_iterable(each))
        name = term.name if isinstance(term, Prev) else named(self.program, term)
        if name is not None:
            return self._definition(name, wanted, depth)
        if isinstance(term, Pulse):
            return self._pulse(term.name, depth)
        assert isinstance(term, Is | Reported | Known)
        return self._input(term, wanted, depth)

    def _definition(self, name: str, wanted: bool, depth: int) -> list[Guess]:
        if name not in self.visited:
            self.visited.add(name)
            timer = self.program.timers.get(name)
            found = self._guesses(
                timer.condition if timer else self.program.definitions[name].term, wanted, depth
            )
            if timer and wanted:
                found = [guess | {WayStep("wait", name): -1} for guess in found]
            self.known[name] = [{step: far + 1 for step, far in guess.items()} for guess in found]
        return self.known.get(name, [])

    def _pulse(self, pulse: str, depth: int) -> list[Guess]:
        if pulse in self.switches:
            return [{WayStep("ask", self.switches[pulse]): 0}]
        if pulse not in self.orders:
            return []
        (action, target), order = self.orders[pulse]
        return _all_of([self._guesses(order.allowed, True, depth), [{WayStep("order", target, action): 0}]])

    def _input(self, term: Is | Reported | Known, wanted: bool, depth: int) -> list[Guess]:
        name, declared = term.id, self.program.inputs[term.id]
        values = self._values_that_do(term, wanted)
        if name in self.commands:  # a device is only expected to show what it is told
            output = self.commands[name]
            told = self.now.value_of(output)
            if isinstance(term, Known) or (told == term.value) == wanted:
                values = [told] if told in declared.values else values
            elif term.value in self.program.shown[output].values:
                return self._guesses(Is(output, term.value), wanted, depth)
        return [self._report(name, value) for value in values]

    def _values_that_do(self, term: Is | Reported | Known, wanted: bool) -> list[str]:
        """If the value at rest does, no other is tried."""
        at_rest, *others = self.program.inputs[term.id].values
        if isinstance(term, Known):
            last = self.now.last.get(term.id)
            return [last if last and last != "disturbed" else at_rest] if wanted else []
        if (at_rest == term.value) == wanted:
            return [at_rest]
        return [value for value in others if (value == term.value) == wanted and value != "disturbed"]

    def _report(self, name: str, value: str) -> Guess:
        """A gateway that is heard again brings back the last value by itself."""
        gateways = self.program.inputs[name].gateways
        hearing = {WayStep("hear", gateway): 0 for gateway in gateways if gateway in self.silent}
        if hearing and value == self.now.last.get(name):
            return hearing
        return hearing | {WayStep("set", name, value): 0}


def in_order(guess: Guess, last: Mapping[str, str]) -> list[WayStep]:
    """A switch that asks is moved last, once what it asks for can be given."""
    asking = {step.id for step in guess if step.kind == "ask"}
    goes_to = {step.id: step.value for step in guess if step.kind == "set"}
    steps = sorted(guess, key=lambda step: ({"hear": 0, "set": 1}.get(step.kind, 2), -guess[step]))
    return [
        WayStep("ask", step.id, goes_to.get(step.id) or last.get(step.id, "")) if step.kind == "ask" else step
        for step in steps
        if not (step.kind == "set" and step.id in asking and step.value == goes_to[step.id])
    ]


def _best(guesses: Iterable[Guess]) -> list[Guess]:
    kept: list[Guess] = []
    for guess in sorted(guesses, key=cost):
        if len(kept) < KEPT_GUESSES and not any(other.keys() <= guess.keys() for other in kept):
            kept.append(guess)
    return kept


def _all_of(each: Iterable[list[Guess]]) -> list[Guess]:
    together: list[Guess] = [{}]
    for guesses in each:
        if guesses != [{}]:
            together = _best(one | other for one in together for other in guesses)
        if not together:
            break
    return together
