"""The service's log of one site: what an operator should hear of, at a bounded rate."""

import logging

from seinhuis.common.errors import printable, quoted
from seinhuis.interlocking import events
from seinhuis.interlocking.chatter import SAMPLE
from seinhuis.interlocking.events import Event
from seinhuis.interlocking.supervision import NEVER_HEARD
from seinhuis.interlocking.token_bucket import TokenBucket

log = logging.getLogger("seinhuis")


class OperatorLog:
    def __init__(self, site: str) -> None:
        self._site = site
        self._budget = TokenBucket(200, 2)

    def write(self, stored: list[Event]) -> None:
        absent = []
        for event in stored:
            cause = event.cause
            if type(cause) is events.Silenced and cause.why == NEVER_HEARD:
                absent.append(cause.gateway)
            elif type(cause) is not events.Reported or event.refusals:
                self._write(event)
            elif cause.seq % SAMPLE == 0 and (f"alarm.chatter.{cause.gateway}", "active") in event.changes:
                inputs = ", ".join(dict.fromkeys(said.id for said in cause.events))
                log.warning("%s: %s keeps changing, which fills the disk; check it", self._site, inputs)
        if absent:  # in one line, or a newcomer with no devices yet would see nothing else
            log.warning("%s: gateways not heard since the start: %s", self._site, ", ".join(absent))

    def _write(self, event: Event) -> None:
        lines = [
            (
                logging.INFO,
                f"{quoted(refusal.ids[0]) if refusal.ids[0] else 'a request'} is refused: {refusal.why}",
            )
            for refusal in event.refusals
        ]
        if line := _line_about(event):
            lines.append(line)
        for level, text in lines:
            # Refused messages are stored at a bounded rate already, and one of them may say "flood".
            if isinstance(event.cause, events.Rejected) or self._budget.spend(1, event.clock_ms):
                log.log(level, "%s: %s", self._site, printable(text))


def _line_about(event: Event) -> tuple[int, str] | None:
    """What the log says of a cause, and at which level."""
    match event.cause:
        case events.Rejected(topic, why, others):
            more = f" ({others} more were refused since the last such line)" if others else ""
            return (logging.WARNING, f"refused a message on {topic}: {why}{more}")
        case events.Silenced(gateway, why):
            return (logging.WARNING, f"gateway {gateway} is not heard: {why}")
        case events.Lost(gateway, seq, why):
            return (logging.WARNING, f"gateway {gateway} lost report {seq} for good: {why}")
        case events.Booted(gateway, first=False):
            return (logging.WARNING, f"gateway {gateway} rebooted")
        case events.Heard(gateway):
            return (logging.INFO, f"gateway {gateway} is heard")
        case events.Configured(manner="afresh"):
            return None  # the demo says so itself
        case events.Configured(manner="running" | "seamless"):
            return (logging.WARNING, "the new rules are in force")
        case events.Configured() if event.version > 1:
            return (
                logging.WARNING,
                "the site file has changed, or the release has; the new rules are in force",
            )
        case events.Requested(request) if not event.refusals:
            target = request.target and f" of {request.target}"
            return (logging.INFO, f"{request.action}{target} by {quoted(request.by)}")
    return None
