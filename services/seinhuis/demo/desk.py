"""The dispatcher's desk: the requests that put a site right, and the care that goes with them."""

from collections.abc import Callable
from dataclasses import dataclass

from seinhuis.demo.account import Remark
from seinhuis.demo.equipment import Equipment
from seinhuis.demo.facts import Facts
from seinhuis.demo.traffic import Traffic
from seinhuis.protocol.messages import Action, Reply, Request

EMPTY_MS = 10_000
"""A section is reset once no train has been in it for so long: by then no axle can still be on its way."""
REPEAT_MS = 2000
LAPSED_MS = 11_000
"""After so long the service refuses a request for its echo, wherever it has been."""
STUCK_MS = 90_000
_NEXT_TRY_MS: dict[Action, int] = {"force-reset": 3000, "release-route": 150_000}


@dataclass
class _Open:
    request: Request
    made_ms: int
    sent_ms: int


class Desk:
    """`label` makes the ids of its requests differ from those of any other desk."""

    def __init__(
        self, label: str, equipment: Equipment, traffic: Traffic, facts: Facts, tell: Callable[[Remark], None]
    ) -> None:
        self._label = label
        self._equipment = equipment
        self._traffic = traffic
        self._facts = facts
        self._tell = tell
        self._made = 0
        self._open: dict[str, _Open] = {}
        self._next_try_ms: dict[str, int] = {}
        self._reset: list[str] = []

    def new_requests(self, tick: int) -> list[Request]:
        """`tick` is that of the newest commands."""
        site, now_ms = self._equipment.site, self._facts.now_ms
        wanted: list[tuple[Action, str, str]] = []
        wanted += [("force-reset", it, "seen to be empty") for it in site.counters if self._miscounted(it)]
        wanted += [("release-route", it, "it is stuck") for it in site.rows if self._stuck(it)]
        requests = []
        for action, target, reason in wanted:
            if target not in self._open and self._next_try_ms.get(target, 0) <= now_ms:
                self._made += 1
                request = Request(f"{self._label}-{self._made}", action, target, "dispatcher", reason, tick)
                self._open[target] = _Open(request, now_ms, now_ms)
                self._traffic.barred.add(target)
                requests.append(request)
        return requests

    def repeats(self) -> list[Request]:
        """What has had no reply is sent again, under the same id."""
        now_ms, requests = self._facts.now_ms, []
        for target, it in list(self._open.items()):
            if now_ms - it.made_ms > LAPSED_MS:
                self._close(target, 0)
            elif now_ms - it.sent_ms >= REPEAT_MS:
                it.sent_ms = now_ms
                requests.append(it.request)
        return requests

    def hear(self, reply: Reply) -> None:
        request = next((it.request for it in self._open.values() if it.request.id == reply.id), None)
        if request is None:
            return
        self._close(request.target, _NEXT_TRY_MS[request.action if reply.accepted else "force-reset"])
        if reply.accepted and request.action == "release-route":
            self._tell(Remark(f"the dispatcher releases {request.target}, which is stuck"))
        elif reply.accepted:
            self._reset.append(request.target)
        if self._reset and not self._open:
            self._tell(Remark(f"the dispatcher sees no train, and resets {', '.join(self._reset)}"))
            self._reset = []

    def _close(self, target: str, next_try_ms: int) -> None:
        del self._open[target]
        self._traffic.barred.discard(target)
        self._next_try_ms[target] = self._facts.now_ms + next_try_ms

    def _miscounted(self, section: str) -> bool:
        traffic, facts = self._traffic, self._facts
        if facts.values.get(section) not in ("disturbed", "occupied") or traffic.on[section]:
            return False
        return section not in traffic.left_ms or facts.now_ms - traffic.left_ms[section] >= EMPTY_MS

    def _stuck(self, route: str) -> bool:
        facts, signal = self._facts, self._equipment.site.rows[route].route.signal
        if facts.values.get(route) not in ("set", "in-use") or facts.steady_ms(route) < STUCK_MS:
            return False
        held_back = self._equipment.at_stop(signal) and facts.steady_ms(signal) >= STUCK_MS
        return held_back or facts.values[route] == "in-use"
