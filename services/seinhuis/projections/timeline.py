"""The timeline: each stored event as a cause and its effects, told without the site's logic."""

from msgspec import UNSET, Struct

from seinhuis.common.errors import printable
from seinhuis.interlocking import events
from seinhuis.interlocking.events import Cause, Event
from seinhuis.protocol.messages import FieldEvent, Request


class Effect(Struct, frozen=True):
    """An id's new value; null if a changed site file took the id away."""

    id: str
    value: str | None


class Entry(Struct, frozen=True):
    """One event. `at` is UTC in milliseconds, and `ids` are all the ids and gateways that it is about.

    `cause` and `refusals` are one line each. They quote users, so a page must show them as text.
    """

    version: int
    at: int
    kind: str
    cause: str
    effects: tuple[Effect, ...]
    refusals: tuple[str, ...]
    ids: tuple[str, ...]
    note: str = ""
    """What a sheet said of this step."""
    who: str = ""
    via: str = ""
    """For a request: the name of the token that it came with, and the way that it came."""


def entry(event: Event) -> Entry:
    cause = event.cause
    said = [(it.id, it.value) for it in cause.events] if isinstance(cause, events.Reported) else []
    refused = [name for refusal in event.refusals for name in refusal.ids]
    return Entry(
        version=event.version,
        at=event.at,
        kind=type(cause).__name__.lower(),
        cause=printable(told(cause)),
        effects=tuple(Effect(*change) for change in event.changes if change not in said),
        refusals=tuple(printable(refusal.why) for refusal in event.refusals),
        ids=tuple(dict.fromkeys([*_subjects(cause), *(name for name, _ in event.changes), *refused])),
        note=event.note,
        who=cause.who if isinstance(cause, events.Requested) else "",
        via=cause.via if isinstance(cause, events.Requested) else "",
    )


def told(cause: Cause) -> str:
    match cause:
        case events.Configured(at_rest=at_rest):
            return "a site file is put in force" + (", with the site at rest" if at_rest else "")
        case events.Started(worker):
            return f"the service starts, on worker {worker}"
        case events.Stopped():
            return "the service stops"
        case events.Reported(gateway, _, report, late, heard):
            how = " late" if late else "" if heard else ", while not heard,"
            return f"{gateway} reports{how} {', '.join(map(_field_event, report))}"
        case events.Heard(gateway):
            return f"gateway {gateway} is heard"
        case events.Silenced(gateway, why):
            return f"gateway {gateway} is not heard: {why}"
        case events.Booted(gateway, boot, first=first):
            return f"gateway {gateway} {'makes itself known' if first else 'has rebooted'}, as boot {boot!r}"
        case events.Lost(gateway, seq, why):
            return f"gateway {gateway} lost report {seq} for good: {why}"
        case events.Expired(timer):
            return f"the timer {timer} runs out"
        case events.Unshelved(alarm):
            return f"the time for which {alarm} was shelved is over"
        case events.Requested(request, who=who, via=via):
            return _request(request) + (f" (as {who}, over {via})" if who else "")
        case events.Rejected(topic, why, others):
            more = f" ({others} more were refused since the last one shown)" if others else ""
            return f"a message on {topic} is refused: {why}{more}"


def _field_event(event: FieldEvent) -> str:
    return f"{event.id} {event.value}" + ("" if event.count is UNSET else f" ({event.count} axles)")


def _request(request: Request) -> str:
    duration = f" for {request.seconds:g} s" if request.seconds else ""
    reason = f': "{request.reason}"' if request.reason else ""
    return f"{request.by or 'an operator'} asks {request.action} of {request.target}{duration}{reason}"


def _subjects(cause: Cause) -> list[str]:
    match cause:
        case events.Reported(gateway, _, report):
            return [gateway, *(event.id for event in report)]
        case events.Heard(name) | events.Silenced(name) | events.Booted(name) | events.Lost(name):
            return [name]
        case events.Unshelved(alarm):
            return [alarm]
        case events.Requested(request):
            return [request.target]
        case events.Rejected():
            return ["alarm.rejected-message"]
    return []
