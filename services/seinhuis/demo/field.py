"""The worlds of the demo, given a clock and real gateways. This is also what a visitor works."""

import secrets
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from msgspec import UNSET

from seinhuis.common.errors import hint, quoted
from seinhuis.demo.account import Account, Remark
from seinhuis.demo.equipment import wiring
from seinhuis.demo.panels import Panels
from seinhuis.demo.script import Script, script_for
from seinhuis.demo.world import World
from seinhuis.gateway import BadInput, Broker, Gateway
from seinhuis.protocol.topics import Topics
from seinhuis.sitefile.site import Site

STEP_S = 0.05
_LONGEST_STEP_MS = 250
"""When the machine stalls, so does the world: no train leaps past a signal that could not follow."""


class Field:
    """The dashboard's `FieldControl`. It can be worked before `start`, but nothing is reported until then."""

    def __init__(self, sites: Sequence[Site], write: Callable[[str], None]) -> None:
        self._worlds = {site.id: _world(site) for site in sites}
        self._account = Account(list(self._worlds), write)
        self._gateways: dict[str, dict[str, Gateway]] = {site.id: {} for site in sites}
        self._cuts: dict[str, list[str]] = {site.id: [] for site in sites}
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None
        self.failure: Exception | None = None

    @property
    def at_rest(self) -> list[str]:
        """The sites that have no script."""
        return [site for site, world in self._worlds.items() if not world.traffic.paths]

    def start(self, broker: Broker, topics: Topics, on_end: Callable[[], None]) -> None:
        """`on_end` is called when the field stops, which it also does on a `failure`."""
        self._thread = threading.Thread(
            target=self._run, args=(broker, topics, on_end), name="field", daemon=True
        )
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread:
            self._thread.join()

    # A visitor

    def set(self, site: str, input_id: str, value: str) -> None:
        with self._at(site) as world:
            world.move(input_id, value)

    def trains(self, site: str) -> list[str]:
        with self._at(site) as world:
            return [path.text for path in world.traffic.paths.values()]

    def send_train(self, site: str, name: str) -> None:
        with self._at(site) as world:
            world.send_train(name)

    def cut(self, site: str, gateway: str, cut: bool) -> None:
        with self._at(site) as world:
            if gateway not in world.site.gateways:
                raise BadInput(f"{site} has no gateway {quoted(gateway)}{hint(gateway, world.site.gateways)}")
            world.take_over()
            self._cut(site, gateway, cut)

    def cuts(self, site: str) -> list[str]:
        with self._at(site):
            return sorted(self._cuts[site])

    def manual(self, site: str) -> bool:
        with self._at(site) as world:
            return world.manual

    def hand_back(self, site: str) -> None:
        with self._at(site) as world:
            for gateway in list(self._cuts[site]):
                self._cut(site, gateway, False)
            world.hand_back()

    @contextmanager
    def _at(self, site: str) -> Iterator[World]:
        if site not in self._worlds:
            raise BadInput(f"the demo has no site {quoted(site)}{hint(site, self._worlds)}")
        with self._lock:
            yield self._worlds[site]

    def _cut(self, site: str, name: str, cut: bool) -> None:
        cuts = self._cuts[site]
        if cut != (name in cuts):
            cuts.append(name) if cut else cuts.remove(name)
            if gateway := self._gateways[site].get(name):
                gateway.pause() if cut else gateway.resume()
            self._worlds[site].tell(
                Remark(f"the link of {name} is {'cut' if cut else 'back'}", headline=True)
            )

    # The field's own thread

    def _run(self, broker: Broker, topics: Topics, on_end: Callable[[], None]) -> None:
        panels = Panels(list(self._worlds), broker, topics)
        try:
            panels.link.open()
            with self._lock:
                for world in self._worlds.values():
                    self._connect(world, broker, topics)
            self._live(panels)
        except Exception as error:
            self.failure = error
        finally:
            on_end()
            self._hang_up(panels)

    def _connect(self, world: World, broker: Broker, topics: Topics) -> None:
        site = world.site
        for name, safe in wiring(site).items():
            levels = {it: world.equipment.rest[it] for it in site.gateways[name] if it in site.levels}
            gateway = Gateway(site.id, name, broker=broker, levels=levels, safe=safe, prefix=topics.prefix)
            self._gateways[site.id][name] = gateway
            if name in self._cuts[site.id]:
                gateway.pause()
            gateway.start()

    def _live(self, panels: Panels) -> None:
        now_ms, before = 0, time.monotonic()
        while not self._stopping.wait(STEP_S):
            elapsed_ms = int((time.monotonic() - before) * 1000)
            now_ms, before = now_ms + min(elapsed_ms, _LONGEST_STEP_MS), before + elapsed_ms / 1000
            with self._lock:
                for site, reply in panels.read():
                    self._worlds[site].desk.hear(reply)
                news = [(site, it) for site in self._worlds for it in self._step(site, now_ms, panels)]
            for site, remark in news:  # outside the lock: whoever reads the account may be slow
                self._account.tell(now_ms, site, remark)

    def _step(self, site: str, now_ms: int, panels: Panels) -> list[Remark]:
        world, gateways = self._worlds[site], self._gateways[site]
        outputs = {name: value for it in gateways.values() for name, value in it.outputs.items()}
        happened = world.step(now_ms, outputs, panels.of(site))
        for event in happened.events:
            if event.count is UNSET:
                gateways[world.site.levels[event.id]].set(event.id, event.value)
            else:
                gateways[world.site.heads[event.id]].count(event.id, event.value, event.count)
        for request in happened.requests:
            panels.ask(site, request)
        return happened.remarks

    def _hang_up(self, panels: Panels) -> None:
        """All at once, since each connection may take a second to notice."""
        closers = [threading.Thread(target=panels.link.close)]
        for gateways in self._gateways.values():
            closers += [threading.Thread(target=it.close, args=(0,)) for it in gateways.values()]
        for closer in closers:
            closer.start()
        for closer in closers:
            closer.join()


def _world(site: Site) -> World:
    """A changed copy of a built-in site keeps its script for as long as that still fits."""
    label = f"demo-{secrets.token_hex(4)}"
    try:
        return World(site, script_for(site), label)
    except ValueError:
        return World(site, Script(), label)
