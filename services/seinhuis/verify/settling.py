"""Runs passes in the circuit until it is proved that one more would change nothing.

After each pass the solver is asked, for each owner, which of its bits that pass can have changed. The others
keep the gates that they had. So the next pass is new only where something may still be moving, and most of
a site needs two or three. Since the state before is any that is settled, this needs no invariant.
"""

from collections import defaultdict
from dataclasses import dataclass

from seinhuis.program.model import Stage
from seinhuis.program.propagation import MAX_PASSES
from seinhuis.verify.environment import SymbolicEvent
from seinhuis.verify.knowledge import Knowledge
from seinhuis.verify.logic import SymbolicPass
from seinhuis.verify.window import Window

_PASSES_ALONE = 4
"""After these, an owner that may still be moving is looked at with ever more of its neighbours."""


@dataclass(frozen=True)
class Settling:
    memories: list[dict[str, int]]
    """Before the event, and after each pass."""
    restless: int
    """True if the last pass that the service would run still changes something."""


def settle(before: SymbolicPass, event: SymbolicEvent, knowledge: Knowledge) -> Settling:
    circuit, logic, memory = before.circuit, before.logic, dict(before.memory)
    memories = [memory, SymbolicPass(circuit, logic, event.inputs, memory, event.pulses).results]
    definitions = logic.site.program.definitions
    same: set[tuple[int, int]] = set()
    together: frozenset[str] = frozenset()
    for number in range(2, MAX_PASSES + 1):
        knowledge.deadline.check()
        memory = memories[-1]
        results = SymbolicPass(circuit, logic, event.inputs, memory, {}).results
        doubts: dict[tuple[int, str], list[tuple[int, int]]] = defaultdict(list)
        for name, result in results.items():
            if result != memory[name] and (result, memory[name]) not in same:
                doubts[definitions[name].stage or Stage.LAST, logic.owners.get(name, "")].append(
                    (result, memory[name])
                )
        if number > _PASSES_ALONE and doubts:
            together = knowledge.around(together.union(owner for _, owner in doubts))
        for (_, owner), pairs in sorted(doubts.items()):  # by stage, since later ones read earlier ones
            for pair in _unchanged(knowledge.window(together or frozenset([owner])), pairs):
                same.add(pair)
                circuit.merge(*pair)
        moving = {name: it for name, it in results.items() if it != memory[name]}
        moving = {name: it for name, it in moving.items() if (it, memory[name]) not in same}
        if not moving or number == MAX_PASSES:
            break
        memories.append(memory | moving)
    circuit.end_merging()
    return Settling(memories, circuit.some(circuit.differs(it, memory[name]) for name, it in moving.items()))


def _unchanged(window: Window, pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    own = window.load(literal for pair in pairs for literal in pair)
    found, differing = [], set[int]()
    for index, (one, other) in enumerate(zip(own[::2], own[1::2], strict=True)):
        if index in differing:
            continue
        if window.possible(one, -other) or window.possible(-one, other):
            values = window.chosen(own)
            differing.update(it for it in range(index, len(pairs)) if values[2 * it] != values[2 * it + 1])
        else:
            found.append(pairs[index])
            window.add((one, -other))
            window.add((-one, other))
    return found
