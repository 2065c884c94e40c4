"""The timeline: each stored event as a cause and its effects, told without the site's logic."""

from msgspec import UNSET, Struct

from seinhuis.common.errors import listed, printable
from seinhuis.interlocking import events
from seinhuis.interlocking.events import Cause, Event
from seinhuis.interlocking.trains import NamedTrain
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
    trains: tuple[str, ...] = ()
    """One line for each named train that moved. They quote users too."""


def entry(event: Event) -> Entry:
    cause = event.cause
    said = [(field.id, field.value) for field in cause.events] if isinstance(cause, events.Reported) else []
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
        trains=tuple(_whereabouts(train) for train in event.trains.values() if train),
    )


def told(cause: Cause) -> str:
    match cause:
        case events.Configured(at_rest=at_rest):
            return "a site file is put in force" + (", with the site at rest" if at_rest else "")
        case events.Started(worker):
            return f"the service starts, on worker {worker}"
        case events.Stopped():
            return "the service stops"
        case events.Reported():
            return _report(cause)
        case events.Heard() | events.Silenced() | events.Booted() | events.Lost():
            return f"gateway {cause.gateway} {_link(cause)}"
        case events.Expired(timer):
            return f"the timer {timer} runs out"
        case events.Unshelved(alarm):
            return f"the time for which {alarm} was shelved is over"
        case events.Requested():
            return _request(cause.request) + _sender(cause)
        case events.Rejected():
            return _rejection(cause)


def _report(report: events.Reported) -> str:
    how = " late" if report.late else "" if report.heard else ", while not heard,"
    return f"{report.gateway} reports{how} {', '.join(map(_field_event, report.events))}"


def _link(cause: events.Heard | events.Silenced | events.Booted | events.Lost) -> str:
    match cause:
        case events.Heard():
            return "is heard"
        case events.Silenced(_, why):
            return f"is not heard: {why}"
        case events.Booted(_, boot, first=first):
            return f"{'makes itself known' if first else 'has rebooted'}, as boot {boot!r}"
        case events.Lost(_, seq, why):
            return f"lost report {seq} for good: {why}"


def _sender(cause: events.Requested) -> str:
    return f" (as {cause.who}, over {cause.via})" if cause.who else ""


def _rejection(cause: events.Rejected) -> str:
    more = f" ({cause.others} more were refused since the last one shown)" if cause.others else ""
    return f"a message on {cause.topic} is refused: {cause.why}{more}"


def _field_event(event: FieldEvent) -> str:
    return f"{event.id} {event.value}" + ("" if event.count is UNSET else f" ({event.count} axles)")


def _request(request: Request) -> str:
    duration = f" for {request.seconds:g} s" if request.seconds else ""
    reason = f': "{request.reason}"' if request.reason else ""
    target = f" of {request.target}" if request.target else ""
    value = f" to {request.value}" if request.value else ""
    return f"{request.by or 'an operator'} asks {request.action}{target}{value}{duration}{reason}"


def _whereabouts(train: NamedTrain) -> str:
    if train.sight == "seen":
        return f"train {train.name} is in {listed(train.sections)}"
    how = {"lost": "is lost in", "out-of-sight": "is out of sight beyond", "on-line": "is on"}[train.sight]
    return f"train {train.name} {how} {train.head}"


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
