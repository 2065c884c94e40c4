"""A SAT solver that sees only a part of a circuit: the equipment of some owners.

Interlocking is local, so most questions need one route, or the routes over one section. A window takes in
gates only as it is asked about them, and stops at the border of any owner that it was not given. What lies
behind such a border may have any value. So all that can really happen is possible in the window: "no" is
a proof, and "yes" may only mean that the window is too small.
"""

from collections.abc import Container, Hashable, Iterable, Sequence

from pysat.solvers import Minisat22

from seinhuis.verify.circuit import FALSE, TRUE, Circuit
from seinhuis.verify.deadline import Deadline

_CONFLICTS_BETWEEN_LOOKS = 2000


class Window(dict[int, int]):
    """Maps the circuit's literals to the solver's own, which are all that the other methods take."""

    def __init__(
        self,
        circuit: Circuit,
        owners: frozenset[str],
        deadline: Deadline,
        steps: Container[str] | None = None,
    ) -> None:
        """With `steps` it is narrower still: it looks behind only these, and takes no rules of its owners."""
        super().__init__({TRUE: TRUE, FALSE: FALSE})
        self.circuit, self.owners, self.deadline, self._steps = circuit, owners, deadline, steps
        self.beyond: set[str] = set()
        """The owners at whose borders it has stopped."""
        self.variables: list[int] = []
        """The circuit's variables that it has met, but for those of other owners."""
        self.told: set[Hashable] = set()
        """The lemmas that it has been given."""
        self._backend = Minisat22(bootstrap_with=[[TRUE]])
        self.add = self._backend.add_clause
        self._size = TRUE
        self._todo: list[int] = []
        self._taken: dict[Hashable, int] = {}
        self._rules_taken = dict.fromkeys(sorted(owners) if steps is None else (), 0)

    def __missing__(self, literal: int) -> int:
        node = abs(literal)
        owner, inputs = self.circuit.owners.get(node), self.circuit.gates[node]
        if owner is not None and owner not in self.owners:
            self.beyond.add(owner)
            own = self.fresh()
        elif len(inputs) == 1:
            behind = self._steps is None or owner is None or self.circuit.steps[node] in self._steps
            own = self[inputs[0]] if behind else self.fresh()
        else:
            own = self.fresh()
            self._todo.append(node)
        self[node], self[-node] = own, -own
        return self[literal]

    def fresh(self) -> int:
        self._size += 1
        return self._size

    def load(self, literals: Iterable[int]) -> list[int]:
        """Takes in these literals of the circuit, with all that they read and the rules about that."""
        circuit, add, todo = self.circuit, self.add, self._todo
        found = [self[literal] for literal in literals]
        for owner, taken in self._rules_taken.items():
            rules = circuit.rules.get(owner, ())
            for rule in rules[taken:]:
                add([self[rule]])
            self._rules_taken[owner] = len(rules)
        while todo:
            node = todo.pop()
            own = self[node]
            if inputs := circuit.gates[node]:
                clause = [own]
                for literal in inputs:
                    read = self[literal]
                    add((-own, read))
                    clause.append(-read)
                add(clause)
                continue
            self.variables.append(node)
            for rule in circuit.rules.get(node, ()):
                add([self[rule]])
            if node in circuit.groups:
                self._exclude(own, circuit.groups[node])
        return found

    def possible(self, *assumed: int) -> bool:
        while True:
            self.deadline.check()
            self._backend.conf_budget(_CONFLICTS_BETWEEN_LOOKS)
            # With this flag the solver leaves Ctrl-C to Python.
            if (answer := self._backend.solve_limited(assumed, expect_interrupt=True)) is not None:
                return bool(answer)

    def chosen(self, literals: Sequence[int]) -> list[bool]:
        """After `possible` said yes: the value of each. A variable that no clause names is false."""
        model = self._backend.get_model()
        model += [-1] * (self._size - len(model))
        return [(model[abs(literal) - 1] > 0) == (literal > 0) for literal in literals]

    def blamed(self) -> set[int]:
        """After `possible` said no: the assumptions that it took."""
        return set(self._backend.get_core() or ())

    def _exclude(self, own: int, group: Hashable) -> None:
        """Each group has a variable that is true if one of its members so far is."""
        earlier, self._taken[group] = self._taken.get(group), own
        if earlier is not None:
            self._taken[group] = taken = self.fresh()
            for clause in ((-earlier, -own), (-earlier, taken), (-own, taken)):
                self.add(clause)
