"""Runs a network by following changes, so that an event costs what it changes and not the size of the site.

Each gate counts its literals that are false, and is true at zero. When a node changes, it mends the counts
of its readers, and a reader whose count reaches or leaves zero is queued. The queue gives the lowest node
first, so a gate is looked at only once all that it reads is final, and changes at most once in a pass.

Between passes, the memory that changed is fed back into its `Prev` sources. That is the plain pass of
`evaluate`, repeated until it settles; a property test holds the two together.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from copy import copy
from heapq import heappop, heappush

from msgspec import Struct

from seinhuis.program.evaluate import Evaluation, Valuation
from seinhuis.program.model import UNKNOWN
from seinhuis.program.network import TRUE_NODE, Network, Uses

MAX_PASSES = 32
OnRequest = Callable[[Valuation, str], None]


class Unsettled(RuntimeError):
    """The logic keeps changing, so none of its outputs can be trusted."""

    def __init__(self, restless: Iterable[str]) -> None:
        super().__init__("the logic does not settle; `seinhuis verify` shows why")
        self.restless = list(restless)
        """The memory that changed in the last passes."""


class Settled(Struct, gc=False):
    """What one event changed."""

    memory: dict[str, bool]
    shown: list[tuple[str, int]]
    """In the program's order: an output or route with the index of its value, or an alarm with 0 or 1.
    The first `settle` gives them all."""
    timers: dict[str, bool]
    """True for a timer whose clock starts from now, false for one whose clock no longer runs."""


class Propagation:
    """`now` has the inputs that are known, `last` their last reported values, `true` the memory."""

    def __init__(
        self, network: Network, now: Mapping[str, str], last: Mapping[str, str], true: Collection[str]
    ) -> None:
        self.network = network
        self.now = {name: now[name] for name in network.now if now.get(name, UNKNOWN) != UNKNOWN}
        self.last = {name: last[name] for name in network.now if name in last}
        self.true = {name for name in network.one_pass.memory if name in true}
        self._values = values = [False] * len(network.gates)
        self._missing = missing = [1] * len(network.gates)
        for node in self._true_sources():
            missing[node] = 0
        for node, literals in enumerate(network.gates):
            if literals:
                false = 0
                for literal in literals:
                    false += values[literal >> 1] == literal & 1
                missing[node] = false
            values[node] = not missing[node]
        self._queue: list[int] = []
        self._fired = [uses for uses in network.uses if uses]
        self._asking: set[Uses] = set()
        """The nodes that may be making a request."""
        self._shown = [-1] * len(network.watched)

    def _true_sources(self) -> list[int]:
        network = self.network
        nodes = [network.now[name].get(value) for name, value in self.now.items()]
        nodes += [network.last[name].get(value) for name, value in self.last.items()]
        nodes += map(network.known.get, self.now)
        nodes += map(network.remembered.get, self.true)
        return [TRUE_NODE, *filter(None, nodes)]

    def move_to(self, now: Mapping[str, str], last: Mapping[str, str], true: Collection[str]) -> None:
        """Takes on another state, as a new one would, at the cost of what differs. `settle` comes next."""
        network, known = self.network, {name: now.get(name, UNKNOWN) for name in self.network.now}
        for name, value in known.items() - self.now.items():
            self._set_now(name, None if value == UNKNOWN else value)
        for name in {name for name, _ in last.items() ^ self.last.items()} & network.last.keys():
            self._move(network.last[name], self.last.pop(name, None), last.get(name))
            if name in last:
                self.last[name] = last[name]
        for name in self.true.symmetric_difference(true) & network.remembered.keys():
            self.true ^= {name}
            if (source := network.remembered[name]) is not None:
                self._put(source, name in self.true)
            self._fired.append(network.uses_of(name))

    def fork(self) -> "Propagation":
        """A copy to try something on."""
        twin = copy(self)
        for name, kept in vars(self).items():
            if name != "network":
                setattr(twin, name, copy(kept))
        return twin

    def give(self, name: str, last: str | None, known: bool) -> None:
        """An input's last reported value (None: as it was), and whether that is known to hold now."""
        network, before = self.network, self.last.get(name)
        if last is None:
            last = before
        elif last != before:
            self.last[name] = last
            self._move(network.last[name], before, last)
        self._set_now(name, last if known else None)

    def _set_now(self, name: str, now: str | None) -> None:
        network, before = self.network, self.now.get(name)
        if now != before:
            self._move(network.now[name], before, now)
            if now is None:
                del self.now[name]
            else:
                self.now[name] = now
            if (now is None or before is None) and name in network.known:
                self._put(network.known[name], now is not None)

    def settle(self, pulse: str | None = None, on_request: OnRequest | None = None) -> Settled:
        """Passes until the memory stays the same. `on_request` gets the first pass, and who asks."""
        settled = Settled({}, [], {})
        touched: list[int] = []
        passes = 0
        pulse_node = self.network.pulses.get(pulse) if pulse else None
        if pulse_node is not None:
            self._put(pulse_node, True)
            self._pass()
            self._report_requests(pulse, on_request)
            self._put(pulse_node, False)
            self._feed_back(settled, touched)
            passes = 1
        elif not self._queue and not self._fired:
            return settled
        self._pass_until_settled(passes, settled, touched)
        self._note_timers(settled)
        if touched:
            self._note_shown(touched, settled)
        return settled

    def _pass_until_settled(self, passes_done: int, settled: Settled, touched: list[int]) -> None:
        restless: list[str] = []
        for passes in range(passes_done, MAX_PASSES):
            self._pass()
            changed = self._feed_back(settled, touched)
            if not changed:
                return
            if passes >= MAX_PASSES // 2:
                restless += changed
        raise Unsettled(dict.fromkeys(restless))

    def _feed_back(self, settled: Settled, touched: list[int]) -> list[str]:
        """Gives the memory of this pass to the next, and returns the names that changed.

        `touched` collects the places in `Network.watched` whose value may have changed.
        """
        true, values = self.true, self._values
        changed = []
        for uses in self._fired:
            touched += uses.shows
            if uses.asks:
                self._asking.add(uses)
            for name, negated, source, timer in uses.remembers:
                value = values[uses.node] != negated
                if value == (name in true):
                    continue
                changed.append(name)
                if value:
                    true.add(name)
                else:
                    true.remove(name)
                if settled.memory.pop(name, None) is None:  # else it is back at its value before the event
                    settled.memory[name] = value
                if source is not None:
                    self._put(source, value)
                if timer:
                    settled.timers[timer] = True
        self._fired.clear()
        return changed

    def _note_timers(self, settled: Settled) -> None:
        """A condition that failed for one pass and came back starts its timer anew."""
        for name in settled.timers:
            timer = self.network.program.timers[name]
            settled.timers[name] = timer.running in self.true and timer.done not in self.true

    def view(self, pulse: str | None = None) -> Valuation:
        """The pass that was run last. It holds until something is given or settled."""
        return self._plainly(pulse) if self._queue or self._fired else self._view(pulse)

    def _plainly(self, pulse: str | None) -> Valuation:
        """For inputs on which no pass has been run."""
        network = self.network
        return Evaluation(network.program, network.one_pass, self.now, self.last, self.true, pulse)

    def _view(self, pulse: str | None) -> Valuation:
        view = Valuation(self.network.program, self.now, self.last, self.true, pulse)
        view.values = _Steps(self.network, self._values, view)
        return view

    def _move(self, nodes: dict[str, int], before: str | None, after: str | None) -> None:
        if before in nodes:
            self._put(nodes[before], False)
        if after in nodes:
            self._put(nodes[after], True)

    def _put(self, source: int, value: bool) -> None:
        self._missing[source] = not value
        heappush(self._queue, source)

    def _pass(self) -> None:
        queue, missing, values, fired = self._queue, self._missing, self._values, self._fired
        readers, all_uses = self.network.readers, self.network.uses
        while queue:
            node = heappop(queue)
            if missing[node]:
                if not values[node]:
                    continue
                values[node] = False
                losing, gaining = readers[node]
            else:
                if values[node]:
                    continue
                values[node] = True
                gaining, losing = readers[node]
            for gate in gaining:
                missing[gate] = left = missing[gate] - 1
                if not left:
                    heappush(queue, gate)
            for gate in losing:
                if not missing[gate]:
                    heappush(queue, gate)
                missing[gate] += 1
            if (uses := all_uses[node]) is not None:
                fired.append(uses)

    def _report_requests(self, pulse: str | None, on_request: OnRequest | None) -> None:
        self._asking.update(uses for uses in self._fired if uses.asks)
        made = [
            (uses, switch)
            for uses in self._asking
            for switch, negated in uses.asks
            if self._values[uses.node] != negated
        ]
        self._asking = {uses for uses, _ in made}
        if on_request:
            for switch in sorted({switch for _, switch in made}):
                on_request(self._view(pulse), switch)

    def _note_shown(self, touched: list[int], settled: Settled) -> None:
        watched, values, shown = self.network.watched, self._values, self._shown
        touched.sort()
        for place in touched:
            name, literals = watched[place]
            value = 0
            for index, literal in enumerate(literals, 1):
                if values[literal >> 1] != literal & 1:
                    value = index
                    break
            if value != shown[place]:
                shown[place] = value
                settled.shown.append((name, value))


class _Steps(dict[str, bool]):
    """A step's value is read off its gate, or worked out when it is asked for if it has none."""

    def __init__(self, network: Network, nodes: list[bool], view: Valuation) -> None:
        self.network, self.nodes, self.view = network, nodes, view

    def __missing__(self, name: str) -> bool:
        literal = self.network.literals.get(name)
        if literal is None:
            value = self.view.holds(self.network.one_pass.steps[name])
        else:
            value = self.nodes[literal >> 1] != literal & 1
        self[name] = value
        return value
