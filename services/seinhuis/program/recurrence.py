"""A small site comes by the same few states again and again, so the steps between them are remembered.

All that a settled network holds follows from its sources, so one integer, with a bit for each source, is
its whole state. A step that was taken before is looked up, and the gates are left as they are. They catch
up in a single pass when a step is new, or when somebody looks.

A large site seldom returns to a state, and does without.
"""

from collections.abc import Collection, Mapping

from seinhuis.program.evaluate import Valuation
from seinhuis.program.network import Network
from seinhuis.program.propagation import OnRequest, Propagation, Settled

MAX_SOURCES = 400
MAX_STEPS = 64


def started(
    network: Network, now: Mapping[str, str], last: Mapping[str, str], true: Collection[str]
) -> Propagation:
    return (Recurrence if len(network.sources) <= MAX_SOURCES else Propagation)(network, now, last, true)


class Recurrence(Propagation):
    """What `settle` returns is shared between equal steps, and must not be changed."""

    def __init__(
        self, network: Network, now: Mapping[str, str], last: Mapping[str, str], true: Collection[str]
    ) -> None:
        super().__init__(network, now, last, true)
        self._nodes = list(network.sources.values())
        self._bits = {node: 1 << at for at, node in enumerate(self._nodes)}
        self._given = sum(bit for node, bit in self._bits.items() if self._values[node])
        """The sources, with all that was given since the last step."""
        self._settled = self._in_gates = self._given
        """The sources after the last step, and as the gates have them."""
        self._working = False
        self._steps: dict[tuple[int, int, str | None], tuple[int, Settled]] = {}

    def settle(self, pulse: str | None = None, on_request: OnRequest | None = None) -> Settled:
        step = self._settled, self._given, pulse
        if known := self._steps.get(step):
            self._given, settled = known
            self.true.symmetric_difference_update(settled.memory)
        else:
            first = bool(self._fired)
            self._catch_up()
            self._working = True
            settled = super().settle(pulse, on_request)
            self._working, self._in_gates = False, self._given
            if len(self._steps) >= MAX_STEPS:
                self._steps.clear()
            if not first and not (pulse and self._asking):  # a request is explained anew each time
                self._steps[step] = self._given, settled
        self._settled = self._given
        return settled

    def view(self, pulse: str | None = None) -> Valuation:
        if self._given != self._settled:
            return self._plainly(pulse)
        self._catch_up()
        return super().view(pulse)

    def _put(self, source: int, value: bool) -> None:
        bit = self._bits[source]
        self._given = self._given | bit if value else self._given & ~bit
        if self._working:
            super()._put(source, value)

    def _catch_up(self) -> None:
        """First to the last step, of which all has been told. Then what was given since is queued."""
        if self._in_gates != self._settled:
            self._bring(self._settled)
            super().settle()
        self._bring(self._given)

    def _bring(self, sources: int) -> None:
        differing, self._in_gates = self._in_gates ^ sources, sources
        while differing:
            at = differing.bit_length() - 1
            differing ^= 1 << at
            super()._put(self._nodes[at], bool(sources >> at & 1))
