"""Runs passes in the circuit until it is proved that one more would change nothing.

After each pass the solver is asked, for each owner, which of its bits that pass can have changed. The others
keep the gates that they had. So the next pass is new only where something may still be moving, and most of
a site needs two or three. Since the state before is any that is settled, this needs no invariant.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from seinhuis.program.model import Stage
from seinhuis.program.propagation import MAX_PASSES
from seinhuis.verify.environment import SymbolicEvent
from seinhuis.verify.knowledge import Knowledge
from seinhuis.verify.logic import Logic, SymbolicPass
from seinhuis.verify.window import Window

_PASSES_ALONE = 4
"""After these, an owner that may still be moving is looked at with ever more of its neighbours."""


@dataclass(frozen=True)
class Settling:
    memories: list[dict[str, int]]
    """Before the event, and after each pass."""
    restless: int
    """True if the last pass that the service would run still changes something."""


Pair = tuple[int, int]
"""The literal of a bit after one more pass, and its literal before that pass."""


def settle(before: SymbolicPass, event: SymbolicEvent, knowledge: Knowledge) -> Settling:
    circuit, logic = before.circuit, before.logic
    first = SymbolicPass(circuit, logic, event.inputs, dict(before.memory), event.pulses)
    memories = [dict(before.memory), first.results]
    equal: set[Pair] = set()
    together: frozenset[str] = frozenset()
    for number in range(2, MAX_PASSES + 1):
        knowledge.deadline.check()
        memory = memories[-1]
        results = SymbolicPass(circuit, logic, event.inputs, memory, {}).results
        moving = _may_differ(results, memory, equal)
        moving = _most_urgent(logic, moving, wide=number > _PASSES_ALONE)
        if number > _PASSES_ALONE and not logic.unread.issuperset(moving):
            together = knowledge.around(together.union(logic.owners.get(name, "") for name in moving))
        elif number > _PASSES_ALONE:
            together = frozenset()
        for pair in _proved_equal(logic, knowledge, moving, together):
            equal.add(pair)
            circuit.merge(*pair)
        moving = _may_differ(results, memory, equal)
        if not moving or number == MAX_PASSES:
            break
        memories.append(memory | {name: result for name, (result, _) in moving.items()})
    circuit.end_merging()
    return Settling(memories, circuit.some(circuit.differs(*pair) for pair in moving.values()))


def _most_urgent(logic: Logic, moving: dict[str, Pair], wide: bool) -> dict[str, Pair]:
    """Bits that no other reads come to rest a pass after the others do, and are then easy to prove so."""
    timers = logic.site.program.timers.values()
    put_off = logic.unread | {timer.running for timer in timers if wide}
    urgent = {name: pair for name, pair in moving.items() if name not in put_off}
    return urgent or moving


def _may_differ(results: dict[str, int], memory: dict[str, int], equal: set[Pair]) -> dict[str, Pair]:
    """The bits that are not yet proved to be the same after the pass as before it."""
    pairs = {name: (result, memory[name]) for name, result in results.items() if result != memory[name]}
    return {name: pair for name, pair in pairs.items() if pair not in equal}


def _proved_equal(
    logic: Logic, knowledge: Knowledge, moving: dict[str, Pair], together: frozenset[str]
) -> Iterator[Pair]:
    """Asks each owner alone, or in a window on `together`. The earlier stages are asked first."""
    groups: dict[tuple[int, str], list[Pair]] = defaultdict(list)
    for name, pair in moving.items():
        stage = logic.site.program.definitions[name].stage or Stage.LAST
        groups[stage, logic.owners.get(name, "")].append(pair)
    for (_, owner), pairs in sorted(groups.items()):
        yield from _unchanged(knowledge.window(together or frozenset([owner])), pairs)


def _unchanged(window: Window, pairs: list[Pair]) -> list[Pair]:
    """The pairs whose two literals are always equal. One example of a difference rules out all it shows."""
    own = window.load(literal for pair in pairs for literal in pair)
    found, differing = [], set[int]()
    for index, (one, other) in enumerate(zip(own[::2], own[1::2], strict=True)):
        if index in differing:
            continue
        if window.possible(one, -other) or window.possible(-one, other):
            values = window.chosen(own)
            differing.update(at for at in range(index, len(pairs)) if values[2 * at] != values[2 * at + 1])
        else:
            found.append(pairs[index])
            window.add((one, -other))
            window.add((-one, other))
    return found
