"""Compares conditions across two programs, whose definitions may have other names."""

from collections.abc import Callable

from seinhuis.program.keys import Key
from seinhuis.program.model import Program, changed
from seinhuis.program.schedule import named
from seinhuis.program.terms import And, Cited, Is, Known, Not, Or, Prev, Pulse, Ref, Reported, Term


class TermNumbers:
    """Gives one number to terms that read the same inputs in the same way.

    Two of these, one for each program, share the table `numbers`. `former` turns a name of this program
    into the name that both have in common.
    """

    def __init__(self, program: Program, former: Callable[[str], str], numbers: dict[object, int]) -> None:
        self._program, self._former, self._numbers = program, former, numbers
        self._of_definitions: dict[str, int] = {}
        self._pulses: dict[str, object] = {changed(name): changed(former(name)) for name in program.inputs}
        for (action, target), order in program.orders.items():
            self._pulses[order.pulse] = action, *map(former, target.split())

    def alternatives(self, term: Term) -> set[int]:
        """Any one of these makes the term true."""
        if isinstance(term, Cited):
            return self.alternatives(term.term)
        if isinstance(term, Or):
            return {number for inner in term.terms for number in self.alternatives(inner)}
        return {self._number(term)}

    def _number(self, term: Term) -> int:
        if isinstance(term, Cited):
            return self._number(term.term)
        if (name := named(self._program, term)) is not None:
            return self._definition_number(name)
        if isinstance(term, And | Or):
            parts = frozenset(self._number(inner) for inner in term.terms if not self._is_doubt(inner))
            return min(parts) if len(parts) == 1 else self._numbered((type(term), parts))
        if isinstance(term, Not):
            return self._numbered((Not, self._number(term.term)))
        return self._numbered(self._leaf_shape(term))

    def _definition_number(self, name: str) -> int:
        """A definition with memory stands for itself. Any other stands for its term."""
        if name not in self._of_definitions:
            definition = self._program.definitions[name]
            self._of_definitions[name] = self._number(Prev(name) if definition.stage else definition.term)
        return self._of_definitions[name]

    def _leaf_shape(self, leaf: Term) -> object:
        former = self._former
        if isinstance(leaf, Is | Reported):
            return type(leaf)(former(leaf.id), leaf.value)
        if isinstance(leaf, Pulse):
            return Pulse, self._pulses.get(leaf.name, leaf.name)
        if isinstance(leaf, Known):
            return Known(former(leaf.id))
        if isinstance(leaf, Prev) and (bit := self._program.bits.get(leaf.name)):
            return Key(bit.key.part, former(bit.key.owner), bit.key.role, former(bit.key.of))
        return leaf

    def _numbered(self, shape: object) -> int:
        return self._numbers.setdefault(shape, len(self._numbers))

    def _is_doubt(self, term: Term) -> bool:
        """To doubt a track circuit for some seconds delays a cancel, and takes none away."""
        inner = term.term if isinstance(term, Not) else term
        bit = self._program.bits.get(inner.name) if isinstance(inner, Ref) else None
        return bit is not None and bit.key.role == "doubted"
