"""Puts the events of several sites on one timeline.

They go by their times, with one exception. What a site heard over a line comes after the event in which its
neighbour said it, also if both fell in one millisecond or the two machines' clocks disagree.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import repeat
from typing import NamedTuple

from seinhuis.equipment import Site
from seinhuis.interlocking.events import Event, Reported
from seinhuis.interlocking.memory import SAID


class End(NamedTuple):
    site: str
    line: str


def far_ends(sites: Iterable[Site]) -> dict[End, End]:
    """For each end of a line between these sites, the other end."""
    ends = {
        (site.id, line.site, line.track): End(site.id, line.name)
        for site in sites
        for line in site.equipment.lines.values()
    }
    return {
        end: ends[far, own, track] for (own, far, track), end in ends.items() if (far, own, track) in ends
    }


def merged(histories: Mapping[str, Iterable[Event]], far: Mapping[End, End]) -> Iterator[tuple[str, Event]]:
    """Each site's events stay in their own order."""
    if len(histories) == 1:
        ((site, events),) = histories.items()
        yield from zip(repeat(site), events)
        return
    streams = {site: iter(events) for site, events in histories.items()}
    waiting = {site: event for site, stream in streams.items() if (event := next(stream, None))}
    last_said: dict[End, int] = {}

    def is_ahead_of_its_cause(site: str) -> bool:
        """A word's `seq` is never before its time, so a neighbour that is past that time has said it."""
        cause = waiting[site].cause
        sender = far.get(End(site, cause.gateway)) if isinstance(cause, Reported) else None
        if not isinstance(cause, Reported) or sender is None or sender.site not in waiting:
            return False
        return last_said.get(sender, 0) < cause.seq and waiting[sender.site].clock_ms <= cause.seq

    while waiting:
        site = min(waiting, key=lambda site: (is_ahead_of_its_cause(site), waiting[site].at))
        event = waiting[site]
        for end in far:
            if end.site == site and (words := event.memory.get(SAID + end.line)):
                last_said[end] = words[-1]
        yield site, event
        if following := next(streams[site], None):
            waiting[site] = following
        else:
            del waiting[site]
