"""The dispatcher's requests to the service, and the care that goes with a reset."""

from collections.abc import Mapping
from dataclasses import dataclass

from seinhuis.protocol.messages import OVERRIDES, Action, Reply, Request
from seinhuis.railway.logbook import Logbook
from seinhuis.railway.traffic import Traffic

EMPTY_MS = 10_000
"""A section is reset once no train has been in it for so long: by then no axle can still be on its way."""
REPEAT_MS = 2000
LAPSED_MS = 11_000
"""After so long the service refuses a request for its echo, wherever it has been."""
_NEXT_TRY_MS = 3000
_NEXT_RELEASE_MS = 150_000


def is_raised(panel: Mapping[str, str], alarm: str) -> bool:
    return panel.get(f"alarm.{alarm}") in ("active", "acknowledged", "shelved")


@dataclass
class _Unanswered:
    request: Request
    made_ms: int
    sent_ms: int


class DispatchersDesk:
    """`label` makes the ids of its requests differ from those of any other desk."""

    def __init__(self, label: str, traffic: Traffic, logbook: Logbook) -> None:
        self.tick: int | None = None
        """That of the newest commands."""
        self.answers: dict[tuple[Action, str], bool] = {}
        """By action and target, whether the last request that was answered was accepted."""
        self.lapsed: set[tuple[Action, str]] = set()
        """Those of which a request was once given up, with no answer."""
        self._label = label
        self._traffic = traffic
        self._logbook = logbook
        self._made = 0
        self._new: list[Request] = []
        self._unanswered: dict[str, _Unanswered] = {}
        self._next_try_ms: dict[tuple[Action, str], int] = {}
        self._were_reset: list[str] = []

    def ask(self, action: Action, target: str, reason: str = "", value: str = "") -> bool:
        """Unless a request about this target is unanswered, or the same one was answered just now."""
        now_ms = self._logbook.now_ms
        if target in self._unanswered or self._next_try_ms.get((action, target), 0) > now_ms:
            return False
        self._made += 1
        request_id = f"{self._label}-{self._made}"
        request = Request(
            request_id,
            action,
            target,
            "dispatcher",
            reason,
            self.tick,
            value=value,
            confirmed=action in OVERRIDES,
        )
        self._unanswered[target] = _Unanswered(request, now_ms, now_ms)
        self._new.append(request)
        if action == "force-reset":
            self._traffic.barred.add(target)
        return True

    def reset_empty_sections(self, panel: Mapping[str, str]) -> None:
        occupancy, now_ms = self._traffic.occupancy, self._logbook.now_ms
        for name, section in self._traffic.track.site.equipment.sections.items():
            if section.counter:
                taken = panel.get(name) in ("disturbed", "occupied")
            else:
                taken = is_raised(panel, f"train-vanished.{name}")
            empty_ms = now_ms - occupancy.changed_ms.get(name, -EMPTY_MS)
            if taken and not occupancy.on[name] and empty_ms >= EMPTY_MS:
                self.ask("force-reset", name, "seen to be empty")

    def to_send(self) -> list[Request]:
        """The new ones, and under the same id those that have had no reply."""
        now_ms, requests, self._new = self._logbook.now_ms, self._new, []
        for waiting in list(self._unanswered.values()):
            if now_ms - waiting.made_ms > LAPSED_MS:
                self.lapsed.add((waiting.request.action, waiting.request.target))
                self._close(waiting.request, 0)
            elif now_ms - waiting.sent_ms >= REPEAT_MS:
                waiting.sent_ms = now_ms
                requests.append(waiting.request)
        return requests

    def hear(self, reply: Reply) -> None:
        for waiting in list(self._unanswered.values()):
            if waiting.request.id == reply.id:
                self._answered(waiting.request, reply.accepted)

    def _answered(self, request: Request, accepted: bool) -> None:
        self.answers[request.action, request.target] = accepted
        if accepted and request.action == "release-route":
            self._close(request, _NEXT_RELEASE_MS)
            self._logbook.remark(f"the dispatcher releases {request.target}, which is stuck")
        else:
            self._close(request, 0 if request.action == "set-switch" else _NEXT_TRY_MS)
        if accepted and request.action == "force-reset":
            self._were_reset.append(request.target)
        if self._were_reset and not self._traffic.barred:
            self._logbook.remark(f"the dispatcher sees no train, and resets {', '.join(self._were_reset)}")
            self._were_reset = []

    def _close(self, request: Request, next_try_ms: int) -> None:
        del self._unanswered[request.target]
        self._traffic.barred.discard(request.target)
        self._next_try_ms[request.action, request.target] = self._logbook.now_ms + next_try_ms
