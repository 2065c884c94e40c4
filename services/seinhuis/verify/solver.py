"""The SAT solver, under a time limit."""

import time
from collections.abc import Iterable, Sequence

from pysat.solvers import Solver as Backend

_CONFLICTS_BETWEEN_LOOKS = 2000


class OutOfTime(Exception):
    pass


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._at = time.monotonic() + seconds

    @property
    def left_s(self) -> float:
        return self._at - time.monotonic()

    def share(self, parts: int) -> "Deadline":
        return Deadline(self.left_s / parts)

    def check(self) -> None:
        if self.left_s <= 0:
            raise OutOfTime


class Solver:
    def __init__(self, clauses: Iterable[Sequence[int]], deadline: Deadline) -> None:
        self.deadline = deadline
        self._backend = Backend(name="glucose4", bootstrap_with=clauses)

    def add(self, *clauses: Sequence[int]) -> None:
        for clause in clauses:
            self._backend.add_clause(clause)

    def possible(self, *assumed: int) -> bool:
        while True:
            self.deadline.check()
            self._backend.conf_budget(_CONFLICTS_BETWEEN_LOOKS)
            # With this flag the solver leaves Ctrl-C to Python.
            if (answer := self._backend.solve_limited(assumed, expect_interrupt=True)) is not None:
                return bool(answer)

    def values(self, literals: Iterable[int]) -> list[bool]:
        """After `possible` said yes. A variable that no clause names is false."""
        model = self._backend.get_model()
        return [(abs(it) <= len(model) and model[abs(it) - 1] > 0) == (it > 0) for it in literals]

    def blamed(self) -> set[int]:
        """After `possible` said no: the assumptions that it took."""
        return set(self._backend.get_core() or ())
