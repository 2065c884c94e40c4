"""One end of a line to another site: the protocol's table as logic, and what explains a wait.

`equipment/line_protocol.py` has the theory of operation. The end's word is the output `ID`, kept as one bit
for each word; with none of them on it is `disturbed`. The other end is a gateway called `ID`, which reports
its word as `ID.far`. Why an end keeps the other waiting is `ID.waits` here and `ID.far-waits` there.
"""

from msgspec.structs import replace

from seinhuis import equipment
from seinhuis.equipment import line_protocol as protocol
from seinhuis.equipment.line_protocol import (
    AGREED,
    ASKING,
    CLEARED,
    DISTURBED,
    EXPECTING,
    FREE,
    MISMATCHED,
    READY,
    RESET,
    SENT,
    TAKEN,
    WITHDRAWN,
    Local,
    Move,
)
from seinhuis.program.keys import record, restriction
from seinhuis.program.model import lost
from seinhuis.program.terms import (
    FALSE,
    TRUE,
    Is,
    Known,
    Prev,
    Pulse,
    Ref,
    Reported,
    Term,
    every,
    gated,
    some,
)
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.conditions import condition
from seinhuis.sitefile.parts import desk
from seinhuis.sitefile.parts.line_siting import LineEnd
from seinhuis.sitefile.parts.line_trains import STAGE, LineTrains
from seinhuis.sitefile.tables import Line, SiteFile

_HOLDS_NOTHING = (FREE, RESET, READY)


def declare(builder: Builder, name: str, file: SiteFile, site_id: str) -> None:
    line = file.lines[name]
    builder.check_id(name)
    builder.check_id(line.site, "site")
    if line.site == site_id:
        raise builder.error(f"{site_id} is this site: name the one at the other end", "site")
    if line.track:
        builder.check_id(line.track, "track")
    if name in builder.equipment.gateways:
        raise builder.error(f"{name!r} is the name of a gateway; give the line another")
    _check_against_others(builder, name, file)
    made = equipment.Line(
        name=name,
        edge=line.edge,
        site=line.site,
        track=line.track,
        first=site_id < line.site,
        needs_acceptance=line.accept is True,
    )
    builder.equipment.add(made)
    builder.equipment.add(equipment.Gateway(name=name))
    builder.input(made.far, name, protocol.FAR_WORDS)
    builder.input(made.far_waits, name, protocol.WAITS)
    builder.alarm(f"gateway-lost.{name}", None, "high", f"{line.site} is not heard over {name}")
    text = f"The store of {line.site} or of this site is new or restored, so {name} needs a force-reset"
    builder.alarm(f"message-gap.{name}", None, "medium", text)
    if made.needs_acceptance:
        desk.define_control(builder, made.accept_button, ["normal", "pressed"])


def _check_against_others(builder: Builder, name: str, file: SiteFile) -> None:
    line = file.lines[name]
    for other_name, other in builder.equipment.lines.items():
        if other.edge == line.edge:
            raise builder.error(f"{other_name} begins at that edge already", "edge")
        if (other.site, other.track) == (line.site, line.track):
            cause = f"{other_name} leads to {line.site} too"
            raise builder.error(f"{cause}: give each a 'track' of its own, the same in both files")


def may_send(name: str) -> Term:
    """What a route onto the line needs for its signal to clear."""
    return Ref(f"{name}/may send")


def may_ask(name: str) -> Term:
    """What a route onto the line needs to be set."""
    return Ref(f"{name}/may ask")


def none_coming(name: str) -> Term:
    """What any other route over the track before the home signal needs."""
    return Ref(f"{name}/none coming")


def define(
    builder: Builder, name: str, table: Line, end: LineEnd, routes: list[str], across: list[str]
) -> None:
    """`routes` lead onto it. Those `across` use the track on which its trains come in."""
    if not routes and not end.entry_sections:
        raise builder.error("no train can use it: no route leads onto it, and its edge is no-entry", "edge")
    _End(builder, name, table, end, routes, across).define()


class _End:
    def __init__(
        self, builder: Builder, name: str, table: Line, end: LineEnd, routes: list[str], across: list[str]
    ) -> None:
        self.builder, self.name, self.table, self.end = builder, name, table, end
        self.line = builder.equipment.lines[name]
        self.onto = [builder.equipment.routes[route] for route in routes]
        self.trains = LineTrains(builder, name, end, self.onto)
        self.has_room = builder.all_clear(end.entry_sections) & ~self.trains.invited & ~self.trains.under_way
        self.has_room &= every(~builder.equipment.routes[route].active for route in across)

    def _is(self, *words: str) -> Term:
        return some(Is(self.name, word) for word in words)

    def _far(self, *words: str) -> Term:
        return some(Is(self.line.far, word) for word in words)

    def _was(self, word: str) -> Term:
        if word == DISTURBED:
            return every(~self._was(other) for other in protocol.WORDS[1:])
        return Prev(f"{self.name}/{word}")

    def define(self) -> None:
        builder, name, table = self.builder, self.name, self.table
        known = {
            local: builder.define(f"{name}/sees {local.value}", term, STAGE)
            for local, term in self._local_terms().items()
        }
        words = self._define_words(known)
        unhindered = self._define_hindrances()
        because = dict.fromkeys(protocol.WORDS, unhindered)
        builder.show(name, "output", protocol.WORDS, words, table.source, label=table.label, because=because)
        given = self._is(TAKEN) & self._far(EXPECTING)
        builder.define(f"{name}/may send", gated(unhindered, given), source=table.source)
        says = (f"a train from {table.site} may be on {name}", "")
        coming = self._is(EXPECTING) & ~self._far(TAKEN)
        builder.define(f"{name}/may ask", ~coming, says=says, because=(TRUE, TRUE))
        awaited = self._is(AGREED, EXPECTING, DISTURBED, RESET, READY)
        builder.define(f"{name}/none coming", ~awaited, says=says, because=(TRUE, TRUE))
        self._define_waits()
        self._define_alarms()
        builder.equipment.add(
            replace(
                self.line,
                routes=[route.name for route in self.onto],
                edge_sections=self.end.edge_sections,
                entry_sections=self.end.entry_sections,
                home_signals=self.end.home_signals,
                words={word: Ref(f"{name}/{word}") for word in words},
            )
        )

    def _local_terms(self) -> dict[Local, Term]:
        builder, trains = self.builder, self.trains
        wanted = some(route.state("set") for route in self.onto)
        edge_is_clear = trains.track_known & builder.all_clear(self.end.edge_sections)
        nothing_out = ~trains.gone & ~trains.invited & ~trains.under_way & edge_is_clear
        return {
            Local.WANTED: wanted,
            Local.UNWANTED: ~wanted,
            Local.ACCEPTS: self.has_room & self._acceptance() if self.end.entry_sections else FALSE,
            Local.TRAIN_LEAVES: trains.under_way | trains.gone,
            Local.NO_TRAIN_OUT: nothing_out & ~(self._was(TAKEN) & wanted),
            Local.TRAIN_IS_OUT: trains.gone & ~trains.invited & edge_is_clear,
            Local.TRACK_KNOWN: trains.track_known,
            Local.TRAIN_ARRIVES: trains.arrived,
            Local.STRAY_TRAIN: trains.stray,
            Local.HISTORY_LOST: Pulse(lost(self.name)),
            Local.FORCE_RESET: self._force_reset(),
        }

    def _acceptance(self) -> Term:
        builder, accept, site = self.builder, self.table.accept, self.table.site
        if accept is False:
            return TRUE
        if accept is not True:
            return condition(builder, accept, "accept")
        is_asked = self._far(ASKING) & (self._is(FREE) if self.line.first else self._is(FREE, ASKING))
        says = (f"{site} is not waiting for {self.name} to be given", "")
        is_asked = builder.define(f"{self.name}/is asked", is_asked, says=says, because=(TRUE, TRUE))
        builder.order("set-switch", f"{self.line.accept_button} pressed", gated(is_asked, self.has_room))
        return Is(self.line.accept_button, "pressed")

    def _force_reset(self) -> Term:
        name = self.name
        says = (f"{name} is free at both ends, and needs no reset", "")
        is_free = self._is(FREE) & self._far(FREE)
        needed = self.builder.define(f"{name}/can be reset", ~is_free, says=says, because=(TRUE, TRUE))
        return self.builder.order("force-reset", name, gated(needed, ~self.trains.invited))

    def _define_words(self, known: dict[Local, Term]) -> dict[str, Term]:
        """Each bit is on if one of the moves leads to its word, or if it was on and no move applies."""

        def applies(move: Move) -> Term:
            return (self._far(*move.far) if move.far else TRUE) & (known[move.needs] if move.needs else TRUE)

        ways: dict[str, list[Term]] = {word: [] for word in protocol.WORDS}
        for word in protocol.WORDS:
            undecided = self._was(word)
            for move in protocol.moves_from(word, self.line.first):
                ways[move.target].append(undecided & applies(move))
                undecided &= ~applies(move)
            ways[word].append(undecided)
        words = {}
        for word in protocol.WORDS[1:]:
            bit = (record if word in _HOLDS_NOTHING else restriction)("line", self.name, word)
            words[word] = self.builder.define(f"{self.name}/{word}", some(ways[word]), STAGE, bit=bit)
        return words

    def _define_hindrances(self) -> Term:
        """False while anything keeps a train of this end off the line. Its explanation names the first."""
        term = TRUE
        for role, holds, text in reversed(self._hindrances()):
            key = f"{self.name}/not {role}"
            term = gated(self.builder.define(key, ~holds, says=(text, ""), because=(TRUE, TRUE)), term)
        return term

    def _hindrances(self) -> list[tuple[str, Term, str]]:
        name, site, far_waits = self.name, self.table.site, self.line.far_waits
        own_waits, asking = self.line.waits, self._is(ASKING)
        return [
            (
                "mismatched",
                self._far(MISMATCHED),
                f"the files of this site and {site} do not agree on {name}",
            ),
            (
                "reset there",
                self._is(DISTURBED) & self._far(RESET, READY),
                f"{site} has reset {name}, and waits for a force-reset here",
            ),
            (
                "disturbed",
                self._is(DISTURBED),
                f"a train may be on {name} until it has had a force-reset here and at {site}",
            ),
            ("unheard", ~Known(self.line.far), f"{site} is not heard"),
            (
                "reset here",
                self._is(RESET, READY),
                f"the line waits for a force-reset at {site}",
            ),
            ("coming", self._is(EXPECTING) & self._far(SENT), f"{site} waits for its train to arrive here"),
            ("given", self._is(AGREED, EXPECTING), f"{site} has the line, and waits for its train to leave"),
            ("sent", self._is(SENT), f"a train from here is on {name}, and {site} waits for it to arrive"),
            (
                "occupied there",
                asking & Is(far_waits, "track"),
                f"{site} waits for its track at the end of the line to be clear",
            ),
            ("unaccepted", asking & Is(far_waits, "acceptance"), f"{site} has not yet accepted the train"),
            (
                "occupied here",
                Is(own_waits, "track"),
                f"{site} asks for the line, and waits for clear track here",
            ),
            (
                "asked",
                Is(own_waits, "acceptance"),
                f"{site} asks for the line, and waits to be accepted here",
            ),
            (
                "answered",
                self._is(ASKING, WITHDRAWN, CLEARED) | (self._is(TAKEN) & ~self._far(EXPECTING)),
                f"{site} has not answered yet",
            ),
        ]

    def _define_waits(self) -> None:
        undecided = self._is(FREE) if self.line.first else self._is(FREE, ASKING)
        asked = undecided & self._far(ASKING)
        cases = {"track": asked & ~self.has_room, "acceptance": asked}
        self.builder.show(self.line.waits, "output", protocol.WAITS, cases, self.table.source)

    def _define_alarms(self) -> None:
        builder, name, site = self.builder, self.name, self.table.site
        text = f"The line to {site}, {name}, is disturbed"
        builder.alarm(f"line-disturbed.{name}", self._is(DISTURBED), "medium", text)
        text = f"The two ends of {name} do not match: check this site's file together with that of {site}"
        builder.alarm(f"line-mismatch.{name}", Reported(self.line.far, MISMATCHED), "high", text)
