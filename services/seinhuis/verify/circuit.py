"""Boolean circuits of AND gates. A literal is a gate's or variable's number, negative for its negation."""

from collections.abc import Callable, Iterable, Iterator, Mapping

TRUE, FALSE = 1, -1


class Circuit:
    def __init__(self, look_up: Callable[[], None] = lambda: None) -> None:
        """`look_up` is called now and then while the circuit grows, and may raise to stop that."""
        self._look_up = look_up
        self.size = TRUE
        self.gates: dict[int, tuple[int, ...]] = {}
        self._numbers: dict[tuple[int, ...], int] = {}

    def variable(self) -> int:
        self.size += 1
        if self.size % 1000 == 0:
            self._look_up()
        return self.size

    def every(self, literals: Iterable[int]) -> int:
        found = set(literals) - {TRUE}
        if FALSE in found or any(-literal in found for literal in found):
            return FALSE
        if len(found) < 2:
            return found.pop() if found else TRUE
        key = tuple(sorted(found))
        if key not in self._numbers:
            self._numbers[key] = self.variable()
            self.gates[self.size] = key
        return self._numbers[key]

    def some(self, literals: Iterable[int]) -> int:
        return -self.every(-literal for literal in literals)

    def both(self, *literals: int) -> int:
        return self.every(literals)

    def either(self, *literals: int) -> int:
        return self.some(literals)

    def same(self, one: int, other: int) -> int:
        return self.both(self.either(one, -other), self.either(-one, other))

    def at_most_one(self, literals: Iterable[int]) -> int:
        seen, clashes = FALSE, []
        for literal in literals:
            clashes.append(self.both(seen, literal))
            seen = self.either(seen, literal)
        return -self.some(clashes)

    def cone(self, roots: Iterable[int]) -> dict[int, tuple[int, ...]]:
        """The gates that these literals depend on, each after those that it reads."""
        needed = {abs(root) for root in roots}
        for gate in reversed(self.gates):
            if gate in needed:
                needed.update(map(abs, self.gates[gate]))
        return {gate: inputs for gate, inputs in self.gates.items() if gate in needed}

    def run(self, gates: Mapping[int, tuple[int, ...]], given: Mapping[int, int], lanes: int) -> list[int]:
        """Every literal's value, indexed by the literal. Each bit of the mask `lanes` is a run of its own."""
        values = [0] * (self.size + 1) + [lanes] * self.size
        for variable, value in ((TRUE, lanes), *given.items()):
            values[variable], values[-variable] = value, lanes ^ value
        for gate, inputs in gates.items():
            value = lanes
            for literal in inputs:
                value &= values[literal]
            values[gate], values[-gate] = value, lanes ^ value
        return values


def clauses(gates: Mapping[int, tuple[int, ...]]) -> Iterator[list[int]]:
    yield [TRUE]
    for gate, inputs in gates.items():
        yield [gate, *(-literal for literal in inputs)]
        for literal in inputs:
            yield [-gate, literal]
