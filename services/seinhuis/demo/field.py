"""The railways of the demo, given a clock and real gateways. This is also what a visitor works."""

import secrets
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from msgspec import UNSET

from seinhuis.common.errors import hint, quoted
from seinhuis.demo.draft import Draft
from seinhuis.demo.narrator import Narrator
from seinhuis.demo.panels import Panels
from seinhuis.equipment import Site
from seinhuis.gateway import BadInput, Broker, Gateway
from seinhuis.protocol.topics import Topics
from seinhuis.railway.logbook import Remark
from seinhuis.railway.network import railways_of
from seinhuis.railway.railway import Railway
from seinhuis.railway.wiring import wiring

STEP_S = 0.05
_LONGEST_STEP_MS = 250
"""When the machine stalls, so does the railway: no train leaps past a signal that could not follow."""


def _new_railways(sites: Sequence[Site]) -> dict[str, Railway]:
    return railways_of(sites, label=f"demo-{secrets.token_hex(4)}")


class DemoField:
    """The dashboard's `FieldControl`. It can be worked before `start`, but nothing is reported until then."""

    def __init__(self, sites: Sequence[Site], write: Callable[[str], None]) -> None:
        self._railways = _new_railways(sites)
        self._narrator = Narrator(list(self._railways), write)
        self._gateways: dict[str, dict[str, Gateway]] = {site.id: {} for site in sites}
        self._cuts: dict[str, list[str]] = {site.id: [] for site in sites}
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None
        self._start_again: Callable[[], None] | None = None
        self.failure: Exception | None = None
        self.drafts: dict[str, Draft] = {}
        """For each site whose file is followed, what is known of it."""

    @property
    def at_rest(self) -> list[str]:
        """The sites that have no way for a train."""
        return [site for site, railway in self._railways.items() if not railway.has_trains]

    @property
    def loose_ends(self) -> list[tuple[str, str]]:
        """Each site with a line whose far end is not in the demo, and the site that should be there."""
        return [
            (site, line.site)
            for site, railway in self._railways.items()
            for name, line in railway.site.equipment.lines.items()
            if name not in railway.line_ends
        ]

    def start(self, broker: Broker, topics: Topics, on_failure: Callable[[], None]) -> None:
        """`on_failure` is called if the field stops by itself, and `failure` then says why."""
        self._start_again = partial(self.start, broker, topics, on_failure)
        self._stopping.clear()
        self._thread = threading.Thread(
            target=self._run, args=(broker, topics, on_failure), name="field", daemon=True
        )
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread:
            self._thread.join()

    def replace_railways(self, sites: Sequence[Site], meanwhile: Callable[[], None]) -> None:
        """New railways for the same sites, with no trains yet. `meanwhile` is called while none reports."""
        assert self._start_again and [site.id for site in sites] == list(self._gateways)
        railways = _new_railways(sites)
        self.stop()
        with self._lock:
            self._railways = railways
            for site in sites:
                self._gateways[site.id], self._cuts[site.id] = {}, []
        meanwhile()
        self._start_again()

    def draft(self, site: str) -> Draft | None:
        return self.drafts.get(site)

    # A visitor

    def set(self, site: str, input_id: str, value: str) -> None:
        with self._at(site) as railway:
            railway.move(input_id, value)

    def trains(self, site: str) -> list[str]:
        with self._at(site) as railway:
            return list(railway.timetable.entries)

    def send_train(self, site: str, name: str) -> None:
        with self._at(site) as railway:
            railway.send_train(name)

    def cut(self, site: str, gateway: str, cut: bool) -> None:
        with self._at(site) as railway:
            if gateway not in railway.site.field_gateways:
                raise BadInput(
                    f"{site} has no gateway {quoted(gateway)}{hint(gateway, railway.site.field_gateways)}"
                )
            railway.take_over()
            self._cut(site, gateway, cut)

    def cuts(self, site: str) -> list[str]:
        with self._at(site):
            return sorted(self._cuts[site])

    def possible_faults(self, site: str) -> dict[str, list[str]]:
        with self._at(site) as railway:
            return {kind: names for kind, names in railway.faults.offered.items() if names}

    def unseen_faults(self, site: str) -> dict[str, dict[str, str]]:
        with self._at(site) as railway:
            return railway.training.unseen()

    def positions(self, site: str) -> list[dict[str, object]]:
        with self._at(site) as railway:
            return [position._asdict() for position in railway.training.positions()]

    def faults(self, site: str) -> list[tuple[str, str]]:
        with self._at(site) as railway:
            return list(railway.faults.lasting)

    def cause(self, site: str, kind: str, target: str, seconds: float | None) -> None:
        with self._at(site) as railway:
            railway.cause(kind, target, None if seconds is None else round(seconds * 1000))

    def mend(self, site: str, kind: str, target: str) -> None:
        with self._at(site) as railway:
            railway.faults.mend(kind, target)

    def take_over(self, site: str) -> None:
        with self._at(site) as railway:
            railway.take_over()

    def manual(self, site: str) -> bool:
        with self._at(site) as railway:
            return railway.manual

    def hand_back(self, site: str) -> None:
        with self._at(site) as railway:
            for gateway in list(self._cuts[site]):
                self._cut(site, gateway, False)
            railway.hand_back()

    @contextmanager
    def _at(self, site: str) -> Iterator[Railway]:
        if site not in self._railways:
            raise BadInput(f"the demo has no site {quoted(site)}{hint(site, self._railways)}")
        with self._lock:
            yield self._railways[site]

    def _cut(self, site: str, name: str, cut: bool) -> None:
        cuts = self._cuts[site]
        if cut != (name in cuts):
            cuts.append(name) if cut else cuts.remove(name)
            if gateway := self._gateways[site].get(name):
                gateway.pause() if cut else gateway.resume()
            state = "cut" if cut else "back"
            self._railways[site].logbook.remark(f"the link of {name} is {state}", headline=True)

    # The field's own thread

    def _run(self, broker: Broker, topics: Topics, on_failure: Callable[[], None]) -> None:
        panels = Panels([railway.site for railway in self._railways.values()], broker, topics)
        try:
            panels.link.open()
            with self._lock:
                for railway in self._railways.values():
                    self._connect(railway, broker, topics)
            self._live(panels)
        except Exception as error:
            self.failure = error
            on_failure()
        finally:
            self._disconnect(panels)

    def _connect(self, railway: Railway, broker: Broker, topics: Topics) -> None:
        site = railway.site
        for name, safe in wiring(site).items():
            levels = {
                level: railway.hardware.levels[level] for level in site.gateways[name] if level in site.levels
            }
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
                    self._railways[site].desk.hear(reply)
                news = [(site, told) for site in self._railways for told in self._step(site, now_ms, panels)]
            for site, remark in news:  # outside the lock: whoever reads the account may be slow
                self._narrator.narrate(now_ms, site, remark)

    def _step(self, site: str, now_ms: int, panels: Panels) -> list[Remark]:
        railway, gateways = self._railways[site], self._gateways[site]
        outputs = {name: value for gateway in gateways.values() for name, value in gateway.outputs.items()}
        happened = railway.step(now_ms, outputs, panels.of(site))
        if railway.dispatcher.sees_another_at_work():
            railway.take_over()
        for event in happened.events:
            if event.count is UNSET:
                gateways[railway.site.levels[event.id]].set(event.id, event.value)
            else:
                gateways[railway.site.heads[event.id]].count(event.id, event.value, event.count)
        for request in happened.requests:
            panels.ask(site, request)
        return happened.remarks

    def _disconnect(self, panels: Panels) -> None:
        """All at once, since each connection may take a second to notice."""
        closers = [threading.Thread(target=panels.link.close)]
        for gateways in self._gateways.values():
            closers += [threading.Thread(target=gateway.close, args=(0,)) for gateway in gateways.values()]
        for closer in closers:
            closer.start()
        for closer in closers:
            closer.join()
