"""Supervision of neighbours: turns their messages into causes, as `supervision.py` does for gateways.

Theory of operation. A site sends each neighbour one message about all the lines between them, whenever it
sends commands. The message repeats its whole state, so none has to be sent again. To the logic each line is a
gateway, which reports the other end's word.

*Is it new?* A message that is older than the newest one, by its tick and version, is dropped.

*Is it fresh?* It must echo a tick that this run of this site sent in the last 3 s. Any other is dropped too,
but its own tick is echoed, so that two sites can begin. A line is heard for 3 s after each fresh message.

*Is it the same history?* Each word has a `seq`: the time at which its end said it. A message lists the `seq`
of its sender's last words, and the one that the sender has stored of the receiver's. A store that is new, or
restored from a backup, lacks a word that the other end has stored. Both ends see that, and for both it is a
loss, which disturbs the line. Until the end that has forgotten starts over, its words are not believed.

Only the `seq` of words are stored. Messages that say nothing new store nothing.
"""

from collections.abc import Collection

from seinhuis.equipment import Line, Site
from seinhuis.equipment.line_protocol import EXPECTING, MISMATCHED, SENT, STARTING_OVER, WAITS, WORDS
from seinhuis.interlocking.events import Cause, Heard, Lost, Reported, Requested, Silenced
from seinhuis.interlocking.state import SiteState
from seinhuis.interlocking.trains import name_sent
from seinhuis.protocol.line_message import LINE_PROTOCOL, LineEnd, LineMessage
from seinhuis.protocol.messages import LEASE_MS, NAME_TRAIN, FieldEvent, Request


class NeighbourSession:
    """One neighbour, from one start of the service. It reads `site_state`, which its causes then change."""

    def __init__(self, site_state: SiteState, now_ms: int) -> None:
        self._site_state = site_state
        self._newest: tuple[int, int] | None = None
        """The tick and version of its newest message."""
        self._newest_at_ms = now_ms
        self._silent_at_ms: dict[str, int] = {}
        """When each line is given up, unless a fresh message comes."""
        self._named: dict[str, tuple[int, str]] = {}
        """For each line, the last name that came over it, with the `seq` of its word."""
        self.lines: list[Line] = []

    def follow(self, lines: list[Line], now_ms: int) -> None:
        """These are the lines to this neighbour from now on."""
        self.lines, before, memory = lines, self._silent_at_ms, self._site_state.memory
        self._silent_at_ms = {
            line.name: before.get(line.name, now_ms + LEASE_MS)
            for line in lines
            if not memory.alarm(f"alarm.gateway-lost.{line.name}").on
        }

    @property
    def due_ms(self) -> int | None:
        return min(self._silent_at_ms.values(), default=None)

    @property
    def is_heard(self) -> bool:
        return all(line.name in self._site_state.memory.heard for line in self.lines)

    def advance(self, now_ms: int) -> list[Cause]:
        silent = [name for name, due_ms in self._silent_at_ms.items() if due_ms <= now_ms]
        for name in silent:
            del self._silent_at_ms[name]
        return [Silenced(name, "no fresh message for 3 s") for name in silent]

    def keep_alive(self, now_ms: int) -> None:
        """Stands for the messages of a simulated neighbour over a long quiet time."""
        self._silent_at_ms = dict.fromkeys(self._silent_at_ms, now_ms + LEASE_MS)

    def message(self, tick: int) -> LineMessage:
        """What to tell the neighbour. All of it must be stored by the time that it is sent."""
        values, memory = self._site_state.values, self._site_state.memory
        ends = [
            LineEnd(
                track=line.track,
                says=values[line.name],
                said=tuple(memory.said[line.name]),
                heard=memory.last_report(line.name).seq,
                waits=values[line.waits],
                sends=line.sends,
                receives=line.receives,
                train=name_sent(self._site_state.trains, line) if values[line.name] == SENT else "",
            )
            for line in self.lines
        ]
        echo = self._newest[0] if self._newest else None
        return LineMessage(LINE_PROTOCOL, self._site_state.version, tick, echo, tuple(ends))

    def receive(self, message: LineMessage, is_fresh: bool, now_ms: int) -> list[Cause]:
        order = message.tick, message.version
        # After a whole lease of silence no older message can be fresh, and the sender's clock may be another.
        if self._newest and order < self._newest and now_ms - self._newest_at_ms <= LEASE_MS:
            return []
        self._newest, self._newest_at_ms = order, now_ms
        if not is_fresh:
            return []
        ends = {end.track: end for end in message.lines} if message.protocol == LINE_PROTOCOL else {}
        return [cause for line in self.lines for cause in self._hear(line, ends.get(line.track), now_ms)]

    def _hear(self, line: Line, far: LineEnd | None, now_ms: int) -> list[Cause]:
        memory = self._site_state.memory
        stored = memory.last_report(line.name).seq
        if far is None or not _fits(line, far):
            return self._believe(line, stored, MISMATCHED, WAITS[0], now_ms)
        if stored and stored not in far.said:
            loss = self._lose(line, f"{line.site} has forgotten what it said: its store is new or restored")
            if far.says not in STARTING_OVER:
                return loss
            return [*loss, *self._believe(line, far.said[-1], far.says, far.waits, now_ms, anew=True)]
        if far.heard and far.heard not in memory.said[line.name]:
            return self._lose(line, f"{line.site} has heard what this site's store does not have")
        return [*self._believe(line, far.said[-1], far.says, far.waits, now_ms), *self._name(line, far)]

    def _name(self, line: Line, far: LineEnd) -> list[Cause]:
        """The name of the train that is coming is stored once, as a request of the other site."""
        is_coming = far.says == SENT and self._site_state.values[line.name] == EXPECTING
        if not is_coming or not far.train or self._named.get(line.name) == (far.said[-1], far.train):
            return []
        self._named[line.name] = far.said[-1], far.train
        return [
            Requested(Request(f"train-{far.said[-1]}", NAME_TRAIN, line.name, line.site, value=far.train))
        ]

    def _lose(self, line: Line, why: str) -> list[Cause]:
        """Once is enough, or a force-reset would not last until the other end has started over."""
        site_state = self._site_state
        if line.far in site_state.memory.stale and site_state.values[line.name] in STARTING_OVER:
            return []
        return [Lost(line.name, site_state.memory.last_report(line.name).seq, why)]

    def _believe(
        self, line: Line, seq: int, word: str, waits: str, now_ms: int, anew: bool = False
    ) -> list[Cause]:
        memory = self._site_state.memory
        self._silent_at_ms[line.name] = now_ms + LEASE_MS
        told = {line.far: word, line.far_waits: waits if waits in WAITS else WAITS[0]}
        news = [
            FieldEvent(name, value)
            for name, value in told.items()
            if anew or name in memory.stale or memory.last_values.get(name) != value
        ]
        if not news and seq != memory.last_report(line.name).seq:
            news = [FieldEvent(line.far, word)]
        if news:
            return [Reported(line.name, seq, tuple(news))]
        return [] if line.name in memory.heard else [Heard(line.name)]


def _fits(line: Line, far: LineEnd) -> bool:
    return far.says in WORDS and not line.misfit(far.sends, far.receives)


def lines_by_neighbour(site: Site, linked: Collection[str] | None) -> dict[str, list[Line]]:
    """The lines to each of the `linked` neighbours; to all neighbours if that is None."""
    found: dict[str, list[Line]] = {}
    for line in site.equipment.lines.values():
        if linked is None or line.site in linked:
            found.setdefault(line.site, []).append(line)
    return found
