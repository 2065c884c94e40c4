"""Reads a promise's condition without adding to the program, so that a promise costs the service nothing."""

from dataclasses import replace

from seinhuis.program.model import Input, changed
from seinhuis.program.temporal import Before, Lasted, all_leaves, begins, ends
from seinhuis.program.terms import Is, Known, Pulse, Ref, Reported, Term
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.conditions import condition
from seinhuis.sitefile.tables import Condition


def worded(builder: Builder, written: Condition, *keys: str | int) -> Term:
    """As `condition`, and outputs and routes may `turn` and `leave` too."""
    reader = ReadOnlyBuilder(builder)
    term = condition(reader, written, *keys)
    builder.comparisons = reader.comparisons
    for leaf in all_leaves(term):
        if isinstance(leaf, Known | Reported) and leaf.id in builder.program.shown:
            raise builder.error(f"{leaf.id} is no input: it is always known, and never reported", *keys)
    return term


class ReadOnlyBuilder(Builder):
    """Words times and changes as ghosts, where a builder would define timers and memory."""

    def __init__(self, builder: Builder) -> None:
        super().__init__(builder.document)
        self._builder = builder
        self.place, self.heads, self.comparisons = builder.place, builder.heads, builder.comparisons
        outputs = {name: Input(shown.values, ()) for name, shown in builder.program.shown.items()}
        self.program = replace(builder.program, inputs=builder.program.inputs | outputs)

    def uses(self, term: Term, *keys: str | int) -> Term:
        return self._builder.uses(term, *keys)

    def timer(self, label: str, condition: Term, seconds: float) -> Term:
        timers, duration_ms = self.program.timers, round(seconds * 1000)
        for name, timer in timers.items():
            if (timer.condition, timer.duration_ms) == (condition, duration_ms):
                return Ref(name)
        as_long = [name for name, timer in timers.items() if timer.duration_ms == duration_ms]
        longer = [name for name, timer in timers.items() if timer.duration_ms > duration_ms]
        return Lasted(condition, duration_ms, tuple(as_long or longer))

    def becomes(self, name: str, value: str) -> Term:
        if self.is_control(name):
            return Pulse(self.program.orders["set-switch", f"{name} {value}"].pulse) & ~Before(
                Is(name, value)
            )
        if name in self.program.shown:
            return self.turns(name, value)
        return Pulse(changed(name)) & Reported(name, value)

    def turns(self, name: str, value: str) -> Term:
        if name in self.program.shown:  # an output's first value is no change, but an input's is
            return ends(~Is(name, value))
        return begins(self.reported(name, value))

    def leaves(self, name: str, value: str) -> Term:
        return ends(self._has(name, value))

    def _has(self, name: str, value: str) -> Term:
        return Is(name, value) if name in self.program.shown else self.reported(name, value)
