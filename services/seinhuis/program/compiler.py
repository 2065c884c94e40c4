"""Turns a pass into one Python function that repeats it until it settles.

The generated text holds only numbers and names made here, never a word of the site file, so a site file
cannot run Python.
"""

from collections.abc import Callable

from seinhuis.program.model import Program, fact, refused
from seinhuis.program.schedule import Pass
from seinhuis.program.terms import And, Is, Known, Not, Or, Prev, Pulse, Ref, Reported, Term, leaves

MAX_PASSES = 32
NONE = -1
"""For a value: unknown, or never reported. For a pulse: there is none."""

Memory = tuple[bool, ...]
Settled = tuple[Memory, tuple[int, ...], list[int], bool]
"""The memory; the index of each shown value, then each alarm condition; the timers that began; a refusal."""
Settle = Callable[[list[int], list[int], Memory, int], Settled | None]
"""Takes each input's value now and as last reported, the memory and a pulse. None: it does not settle."""


def compile_pass(program: Program, one_pass: Pass) -> Settle:
    scope: dict[str, Settle] = {}
    exec(_Writer(program, one_pass).function(), {"__builtins__": {"range": range}}, scope)
    return scope["settle"]


def watched(program: Program) -> list[str]:
    """The ids behind the second part of `Settled`."""
    return [*program.shown, *(alarm for alarm in program.alarms if alarm in program.definitions)]


class _Writer:
    def __init__(self, program: Program, one_pass: Pass) -> None:
        self.program = program
        self.one_pass = one_pass
        self.inputs = {name: index for index, name in enumerate(program.inputs)}
        self.steps = {name: index for index, name in enumerate(one_pass.steps)}
        self.memory = {name: index for index, name in enumerate(one_pass.memory)}
        self.pulses = {name: index for index, name in enumerate(one_pass.pulses)}

    def function(self) -> str:
        program, memory = self.program, self.one_pass.memory
        refusals = [refused(switch) for switch in program.asks]
        looped = self._needed([*memory, *refusals])
        shown = [fact(name, value) for name, it in program.shown.items() for value in it.values[1:]]
        after = (
            self._needed([*shown, *(name for name in watched(program) if name in program.alarms)]) - looped
        )
        values = "".join(f"{self._watch(name)}, " for name in watched(program))
        lines = [
            "def settle(now, last, memory, pulse):",
            f" [{', '.join(f'n{i}' for i in self.inputs.values())}] = now",
            " began = []",
            " refusal = False",
            f" for _ in range({MAX_PASSES}):",
            f"  [{', '.join(f'p{i}' for i in self.memory.values())}] = memory",
            *(f"  {line}" for line in self._assignments(looped)),
            *(
                f"  if {self._code(Ref(timer.running) & ~Prev(timer.running))}: began.append({index})"
                for index, timer in enumerate(program.timers.values())
            ),
            f"  settled = ({''.join(f's{self.steps[name]}, ' for name in memory)})",
            f"  if pulse != {NONE}:",
            f"   refusal = {self._code(Or(tuple(map(Ref, refusals))))}",
            f"   pulse = {NONE}",
            "  elif settled == memory: break",
            "  memory = settled",
            " else: return None",
            *(f" {line}" for line in self._assignments(after)),
            f" return memory, ({values}), began, refusal",
        ]
        return "\n".join(lines)

    def _needed(self, roots: list[str]) -> set[str]:
        needed = set(roots)
        for name, term in reversed(self.one_pass.steps.items()):
            if name in needed:
                needed.update(leaf.name for leaf in leaves(term) if isinstance(leaf, Ref))
        return needed

    def _assignments(self, names: set[str]) -> list[str]:
        steps = self.one_pass.steps.items()
        return [f"s{self.steps[name]} = {self._code(term)}" for name, term in steps if name in names]

    def _watch(self, name: str) -> str:
        if name in self.program.alarms:
            return f"s{self.steps[name]}"
        values = list(enumerate(self.program.shown[name].values))[1:]
        return "".join(f"{index} if s{self.steps[fact(name, value)]} else " for index, value in values) + "0"

    def _code(self, term: Term) -> str:
        match term:
            case Is(name, value):
                return f"n{self.inputs[name]} == {self.program.inputs[name].values.index(value)}"
            case Reported(name, value):
                return f"last[{self.inputs[name]}] == {self.program.inputs[name].values.index(value)}"
            case Known(name):
                return f"n{self.inputs[name]} != {NONE}"
            case Pulse(name):
                return f"pulse == {self.pulses[name]}"
            case Ref(name):
                return f"s{self.steps[name]}"
            case Prev(name):
                return f"p{self.memory[name]}"
            case Not(inner):
                return f"not {self._code(inner)}"
            case And(terms):
                return f"({' and '.join(map(self._code, terms)) or True})"
            case Or(terms):
                return f"({' or '.join(map(self._code, terms)) or False})"
        raise TypeError(term)
