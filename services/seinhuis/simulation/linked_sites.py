"""Several simulated sites on one virtual clock, with the messages of their lines passed between them."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from seinhuis.equipment import Site
from seinhuis.interlocking.controller import Outbox
from seinhuis.interlocking.state import SiteState
from seinhuis.protocol.messages import HEARTBEAT_MS, LEASE_MS
from seinhuis.simulation.sheet import Row
from seinhuis.simulation.simulation import Simulation

_SETTLED_MS = 2 * LEASE_MS + HEARTBEAT_MS
"""This long after a row, every link that it cut has fallen silent at both ends."""
_MAX_ROUNDS = 100

_Direction = tuple[str, str]
"""A receiver and a sender."""


class LinkedSites:
    """Starts at rest, with every line between these sites free. `keep` is as for `Simulation`, by site."""

    def __init__(
        self,
        sites: Sequence[Site],
        start_ms: int = 0,
        keep: Mapping[str, Callable[[Outbox, SiteState], None]] | None = None,
    ) -> None:
        ids = [site.id for site in sites]
        self.simulations = {
            site.id: Simulation(site, start_ms, keep[site.id] if keep else None, linked=ids) for site in sites
        }
        self.start_ms = self.now_ms = self._last_row_ms = start_ms
        self._cut: set[_Direction] = set()
        self._drops = Counter[_Direction]()
        self._exchange()

    def step(self, site: str, row: Row) -> str | None:
        """As `Simulation.step`, for a row about this site."""
        self.wait_until(self.start_ms + row.time_ms)
        simulation, failure = self.simulations[site], None
        line = simulation.site.equipment.lines.get(row.id)
        if line and line.site in self.simulations and row.action in ("silence", "resume", "drop"):
            self._disturb_link(row.action, (site, line.site))
        elif row.action == "new-store":
            simulation.lose_store()
        else:
            failure = simulation.step(row)
        if row.action not in ("expect", "wait"):
            self._last_row_ms = self.now_ms
            self._exchange()
        return failure

    def _disturb_link(self, action: str, direction: _Direction) -> None:
        if action == "silence":
            self._cut.add(direction)
        elif action == "resume":
            self._cut.discard(direction)
        else:
            self._drops[direction] += 1

    def wait_until(self, until_ms: int) -> None:
        simulations = self.simulations.values()
        while self.now_ms < until_ms:
            timers = [due for each in simulations for due in each.site_state.memory.deadlines.values()]
            next_ms = min(until_ms, *timers) if timers else until_ms
            if self.now_ms - self._last_row_ms >= _SETTLED_MS:
                self._keep_links_alive(next_ms)  # only a timer can change anything now
            else:
                next_ms = min(next_ms, self.now_ms + HEARTBEAT_MS // 2)
            for simulation in simulations:
                simulation.wait_until(next_ms)
            self.now_ms = next_ms
            self._exchange()

    def _keep_links_alive(self, until_ms: int) -> None:
        for simulation in self.simulations.values():
            for session in simulation.controller.neighbours.values():
                session.keep_alive(until_ms)

    def _exchange(self) -> None:
        """Until a round stores nothing. After a quiet time the first round only renews the echoes."""
        self._send_all()
        for _ in range(_MAX_ROUNDS):
            versions = self._versions()
            self._send_all()
            if versions == self._versions():
                return

    def _versions(self) -> list[int]:
        return [simulation.site_state.version for simulation in self.simulations.values()]

    def _send_all(self) -> None:
        for sender, simulation in self.simulations.items():
            for receiver, message in simulation.line_messages().items():
                direction = receiver, sender
                if self._drops[direction]:
                    self._drops[direction] -= 1
                elif direction not in self._cut:
                    self.simulations[receiver].hear_neighbour(sender, message)
