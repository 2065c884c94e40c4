"""The dispatcher's requests to the service, and the care that goes with a reset."""

from collections.abc import Mapping
from dataclasses import dataclass

from seinhuis.protocol.messages import Action, Reply, Request
from seinhuis.railway.facts import Facts
from seinhuis.railway.remarks import Remark, Tell
from seinhuis.railway.traffic import Traffic

EMPTY_MS = 10_000
"""A section is reset once no train has been in it for so long: by then no axle can still be on its way."""
REPEAT_MS = 2000
LAPSED_MS = 11_000
"""After so long the service refuses a request for its echo, wherever it has been."""
_NEXT_TRY_MS = 3000
_NEXT_RELEASE_MS = 150_000


@dataclass
class _Open:
    request: Request
    made_ms: int
    sent_ms: int


class DispatchersDesk:
    """`label` makes the ids of its requests differ from those of any other desk."""

    def __init__(self, label: str, traffic: Traffic, facts: Facts, tell: Tell) -> None:
        self.tick: int | None = None
        """That of the newest commands."""
        self._label = label
        self._traffic = traffic
        self._facts = facts
        self._tell = tell
        self._made = 0
        self._new: list[Request] = []
        self._open: dict[str, _Open] = {}
        self._next_try_ms: dict[tuple[Action, str], int] = {}
        self._reset: list[str] = []

    def ask(self, action: Action, target: str, reason: str = "", value: str = "") -> bool:
        """Unless a request about this target is open, or the same one was answered just now."""
        now_ms = self._facts.now_ms
        if target in self._open or self._next_try_ms.get((action, target), 0) > now_ms:
            return False
        self._made += 1
        request = Request(
            f"{self._label}-{self._made}", action, target, "dispatcher", reason, self.tick, value=value
        )
        self._open[target] = _Open(request, now_ms, now_ms)
        self._new.append(request)
        if action == "force-reset":
            self._traffic.barred.add(target)
        return True

    def reset_empty_sections(self, panel: Mapping[str, str]) -> None:
        traffic, now_ms = self._traffic, self._facts.now_ms
        for section in traffic.track.site.counters:
            wrong = panel.get(section) in ("disturbed", "occupied") and not traffic.on[section]
            if wrong and now_ms - traffic.left_ms.get(section, -EMPTY_MS) >= EMPTY_MS:
                self.ask("force-reset", section, "seen to be empty")

    def to_send(self) -> list[Request]:
        """The new ones, and under the same id those that have had no reply."""
        now_ms, requests, self._new = self._facts.now_ms, self._new, []
        for it in list(self._open.values()):
            if now_ms - it.made_ms > LAPSED_MS:
                self._close(it.request, 0)
            elif now_ms - it.sent_ms >= REPEAT_MS:
                it.sent_ms = now_ms
                requests.append(it.request)
        return requests

    def hear(self, reply: Reply) -> None:
        request = next((it.request for it in self._open.values() if it.request.id == reply.id), None)
        if request is None:
            return
        released = reply.accepted and request.action == "release-route"
        self._close(
            request, _NEXT_RELEASE_MS if released else _NEXT_TRY_MS * (request.action != "set-switch")
        )
        if released:
            self._tell(Remark(f"the dispatcher releases {request.target}, which is stuck"))
        elif reply.accepted and request.action == "force-reset":
            self._reset.append(request.target)
        if self._reset and not self._traffic.barred:
            self._tell(Remark(f"the dispatcher sees no train, and resets {', '.join(self._reset)}"))
            self._reset = []

    def _close(self, request: Request, next_try_ms: int) -> None:
        del self._open[request.target]
        self._traffic.barred.discard(request.target)
        self._next_try_ms[request.action, request.target] = self._facts.now_ms + next_try_ms
