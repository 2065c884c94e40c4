"""Boolean circuits of AND gates. A literal is a gate's or variable's number, negative for its negation."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping

TRUE, FALSE = 1, -1


class Circuit:
    """A gate is numbered after all that it reads, and is made only once."""

    def __init__(self) -> None:
        self.gates: list[tuple[int, ...]] = [(), ()]
        """What each node reads: nothing for a variable, and one literal for a `border`."""
        self.owners: dict[int, str] = {}
        """The equipment that a border or a variable belongs to."""
        self.steps: dict[int, str] = {}
        """The definition whose value a border is."""
        self.groups: dict[int, Hashable] = {}
        """Of the variables in one group, at most one is true."""
        self.rules: dict[int | str, list[int]] = defaultdict(list)
        """Literals that always hold, under the variable or the owner that they say something of."""
        self._merged: list[tuple[str, int]] = []
        self._numbers: dict[Hashable, int] = {}

    def variable(self, owner: str | None = None, group: Hashable = None) -> int:
        node = len(self.gates)
        self.gates.append(())
        if owner is not None:
            self.owners[node] = owner
        if group is not None:
            self.groups[node] = group
        return node

    def border(self, owner: str, literal: int, step: str = "") -> int:
        """The same value, at a place where a `Window` without this owner stops looking."""
        if literal in (TRUE, FALSE) or self.owners.get(abs(literal)) == owner:
            return literal
        node = self._numbers.setdefault((owner, literal), len(self.gates))
        if node == len(self.gates):
            self.gates.append((literal,))
            self.owners[node], self.steps[node] = owner, step
        return node

    def merge(self, border: int, literal: int) -> None:
        """A border has been proved equal to an earlier literal, and from now on only stands for that."""
        if border in self.steps and abs(literal) < border:
            self._merged.append((self.owners.pop(border), self.gates[border][0]))
            self.gates[border] = (literal,)
            del self.steps[border]

    def end_merging(self) -> None:
        """Until now a border that was asked for again was the merged one. From now on it is made anew."""
        for key in self._merged:
            del self._numbers[key]
        self._merged.clear()

    def every(self, literals: Iterable[int]) -> int:
        found = set(literals)
        if FALSE in found:
            return FALSE
        found.discard(TRUE)
        if len(found) < 2:
            return found.pop() if found else TRUE
        key = tuple(sorted(found))
        node = self._numbers.get(key)
        if node is None:
            if len(set(map(abs, key))) < len(key):
                return FALSE
            node = self._numbers[key] = len(self.gates)
            self.gates.append(key)
        return node

    def some(self, literals: Iterable[int]) -> int:
        return -self.every([-literal for literal in literals])

    def both(self, *literals: int) -> int:
        return self.every(literals)

    def either(self, *literals: int) -> int:
        return self.some(literals)

    def differs(self, one: int, other: int) -> int:
        return self.either(self.both(one, -other), self.both(-one, other))

    def choose(self, condition: int, then: int, otherwise: int) -> int:
        return self.either(self.both(condition, then), self.both(-condition, otherwise))

    def support(self, literals: Iterable[int]) -> set[int]:
        """The variables and borders that these literals read, up to the first border."""
        todo = [abs(literal) for literal in literals]
        seen, found = {TRUE, *todo}, set()
        while todo:
            node = todo.pop()
            if not self.gates[node] or node in self.owners:
                found.add(node)
                continue
            fresh = set(map(abs, self.gates[node])) - seen
            seen |= fresh
            todo += fresh
        return found - {TRUE}

    def owners_of(self, literals: Iterable[int]) -> frozenset[str]:
        return frozenset(self.owners[node] for node in self.support(literals) if node in self.owners)

    def run(self, given: Mapping[int, bool]) -> list[bool]:
        """Every literal's value, indexed by the literal. A variable that is not given is false."""
        values = [False] * (2 * len(self.gates))
        read = values.__getitem__
        for node, inputs in enumerate(self.gates):
            value = all(map(read, inputs)) if inputs else node == TRUE or given.get(node, False)
            values[node], values[-node] = value, not value
        return values
