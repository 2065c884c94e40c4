"""Reads from a site's program which switches and buttons to work for a wanted result.

A term is followed down through the site's own conditions, latches and outputs to the inputs that a hand
can move. Everything else is taken to come right by itself: trains pass, routes become idle, and an input
that must be at rest is put back by whoever moved it. So a *method* is only a good guess, and the people
who use one look whether it worked. At Hoendiep, `box is permitted` gives "selector local, release-switch up".
"""

from itertools import product
from typing import NamedTuple

from seinhuis.program.model import Stage, feedback
from seinhuis.program.schedule import named
from seinhuis.program.terms import Is, Prev, Pulse, Reported, Term, fold
from seinhuis.railway.track import Track
from seinhuis.sitefile.parts.lock_box import box_ids

_MOST = 12
_OF_A_SINGLE_LINE = ("up", "down", "asked up", "asked down")


class LeverMove(NamedTuple):
    name: str
    value: str


Method = tuple[LeverMove, ...]
_NOTHING: list[Method] = [()]


class Levers:
    def __init__(self, track: Track) -> None:
        site = self._site = track.site
        not_by_hand = {name for covers in track.covers for name in covers}
        not_by_hand |= {spot.name for spots in track.spots.values() for spot in spots}
        not_by_hand |= {feedback(name) for name in site.safe_outputs} | {"emergency", "emergency-reset"}
        not_by_hand |= {*site.file.bridges, *(f"{name}.barriers" for name in site.file.crossings)}
        for box in site.file.lock_boxes.values():
            ids = box_ids(box)
            not_by_hand |= {ids.knob, ids.key, ids.bridge, *box.control_keys}
        self.by_hand = {it for it in site.levels if "clear" not in site.values_of(it)} - not_by_hand
        self.by_hand |= set(site.file.desk.controls)
        self._control_pulses = {
            order.pulse: LeverMove(*target.split(" "))
            for (action, target), order in site.program.orders.items()
            if action == "set-switch"
        }
        self._directions = {f"{it}/{role}" for it in site.file.single_lines for role in _OF_A_SINGLE_LINE}
        self._methods: dict[Term, list[Method]] = {}
        self._known: dict[tuple[str, bool], list[Method]] = {}

    def methods(self, term: Term) -> list[Method]:
        """The shortest first. A request is written before what it needs, so each is read backwards."""
        if term not in self._methods:
            self._known = {}  # what is found inside a cycle holds only for this search
            self._methods[term] = [it[::-1] for it in self._for(term, True)] if self.by_hand else _NOTHING
        return self._methods[term]

    def shortest(self, term: Term) -> list[Method]:
        """Without those that only add moves to another."""
        methods = self.methods(term)
        return [it for it in methods if not any(set(other) < set(it) for other in methods)]

    def _for(self, term: Term, wanted: bool) -> list[Method]:
        return fold(term, self._for_leaf, _all_of, _any_of, wanted)

    def _for_leaf(self, term: Term, wanted: bool) -> list[Method]:
        if isinstance(term, Is | Reported) and term.id in self.by_hand:
            return self._for_move(LeverMove(term.id, term.value), wanted)
        if (name := named(self._site.program, term)) is not None:
            return self._for_definition(name, wanted)
        match term:
            case Pulse(pulse) if pulse in self._control_pulses:
                return self._for_move(self._control_pulses[pulse], wanted)
            case Prev():
                return [] if wanted else _NOTHING  # a latch has to begin
        return _NOTHING

    def _for_move(self, move: LeverMove, wanted: bool) -> list[Method]:
        site = self._site
        rest = site.safe_outputs.get(move.name) or site.values_of(move.name)[0]
        return [(move,)] if wanted and move.value != rest else _NOTHING

    def _for_definition(self, name: str, wanted: bool) -> list[Method]:
        program = self._site.program
        if (name, wanted) not in self._known:
            self._known[name, wanted] = _NOTHING  # for a cycle, and for what a part remembers
            definition = program.definitions[name]
            if name in program.timers:
                self._known[name, wanted] = self._for(program.timers[name].condition, wanted)
            elif definition.stage in (None, Stage.LATCHES) or name in self._directions:
                self._known[name, wanted] = self._for(definition.term, wanted)
        return self._known[name, wanted]


def _all_of(each: list[list[Method]]) -> list[Method]:
    methods = _NOTHING
    for options in each:
        if options != _NOTHING:
            joined = (tuple(dict.fromkeys(a + b)) for a, b in product(methods, options))
            methods = _best([it for it in joined if len({move.name for move in it}) == len(it)])
    return methods


def _any_of(each: list[list[Method]]) -> list[Method]:
    return _best([method for options in each for method in options])


def _best(methods: list[Method]) -> list[Method]:
    distinct: dict[frozenset[LeverMove], Method] = {}
    for method in methods:
        distinct.setdefault(frozenset(method), method)
    return sorted(distinct.values(), key=len)[:_MOST]
