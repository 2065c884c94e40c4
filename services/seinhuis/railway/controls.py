"""Reads from a site's program which switches and buttons to work for a wanted result.

A term is followed down through the site's own conditions, latches and outputs to the inputs that a hand
can move. Everything else is taken to come right by itself: trains pass, routes become idle, and an input
that must be at rest is put back by whoever moved it. So a *method* is only a good guess, and the people
who use one look whether it worked. At Hoendiep, `box is permitted` gives "selector local, release-switch up".
"""

from itertools import product
from typing import NamedTuple

from seinhuis.equipment import Site
from seinhuis.program.model import Stage
from seinhuis.program.schedule import named
from seinhuis.program.terms import Is, Prev, Pulse, Ref, Reported, Term, fold, leaves
from seinhuis.railway.track import Track

_MOST_METHODS = 12


class Move(NamedTuple):
    name: str
    value: str


Method = tuple[Move, ...]
_NO_MOVE_NEEDED: list[Method] = [()]


class Controls:
    def __init__(self, track: Track) -> None:
        self._site = site = track.site
        self._by_hand = _switches_and_buttons(track) | set(site.equipment.controls)
        self._control_pulses = {
            order.pulse: Move(*target.split(" "))
            for (action, target), order in site.program.orders.items()
            if action == "set-switch"
        }
        self._directions = _directions_of_single_lines(site)
        self._methods: dict[Term, list[Method]] = {}
        self._known: dict[tuple[str, bool], list[Method]] = {}

    def methods(self, term: Term) -> list[Method]:
        """The shortest first. A request is written before what it needs, so each is read backwards."""
        if not self._by_hand:
            return _NO_MOVE_NEEDED
        if term not in self._methods:
            self._known = {}  # what is found inside a cycle holds only for this search
            self._methods[term] = [method[::-1] for method in self._for(term, True)]
        return self._methods[term]

    def shortest(self, term: Term) -> list[Method]:
        """Without those that only add moves to another."""
        methods = self.methods(term)
        return [method for method in methods if not any(set(other) < set(method) for other in methods)]

    def _for(self, term: Term, wanted: bool) -> list[Method]:
        return fold(term, self._for_leaf, _all_of, _any_of, wanted)

    def _for_leaf(self, term: Term, wanted: bool) -> list[Method]:
        if isinstance(term, Is | Reported) and term.id in self._by_hand:
            return self._for_move(Move(term.id, term.value), wanted)
        if (name := named(self._site.program, term)) is not None:
            return self._for_definition(name, wanted)
        if isinstance(term, Pulse) and term.name in self._control_pulses:
            return self._for_move(self._control_pulses[term.name], wanted)
        if isinstance(term, Prev) and wanted:
            return []  # a latch has to begin
        return _NO_MOVE_NEEDED

    def _for_move(self, move: Move, wanted: bool) -> list[Method]:
        site = self._site
        rest = site.safe_outputs.get(move.name) or site.values_of(move.name)[0]
        return [(move,)] if wanted and move.value != rest else _NO_MOVE_NEEDED

    def _for_definition(self, name: str, wanted: bool) -> list[Method]:
        program = self._site.program
        if (name, wanted) not in self._known:
            self._known[name, wanted] = _NO_MOVE_NEEDED  # for a cycle, and for what a part remembers
            definition = program.definitions[name]
            if name in program.timers:
                self._known[name, wanted] = self._for(program.timers[name].condition, wanted)
            elif definition.stage in (None, Stage.LATCHES) or name in self._directions:
                self._known[name, wanted] = self._for(definition.term, wanted)
        return self._known[name, wanted]


def _switches_and_buttons(track: Track) -> set[str]:
    """The plain inputs that no train works and that belong to no part."""
    equipment = track.site.equipment
    plain = {name for name, level in equipment.levels.items() if "clear" not in level.values}
    of_trains = {name for covers in track.covers for name in covers}
    of_trains |= {spot.name for spots in track.spots.values() for spot in spots}
    of_parts = {name for item in equipment if item.name not in plain for name in item.inputs}
    return plain - of_trains - of_parts


def _directions_of_single_lines(site: Site) -> set[str]:
    """The bits that hold a line's direction, and those that they read: a switch may ask for a direction."""
    taken = [bit for line in site.equipment.single_lines.values() for bit in line.taken.values()]
    read = [leaf for bit in taken for leaf in leaves(site.program.definitions[bit.name].term)]
    return {term.name for term in [*taken, *read] if isinstance(term, Ref)}


def _all_of(each: list[list[Method]]) -> list[Method]:
    methods = _NO_MOVE_NEEDED
    for options in each:
        if options != _NO_MOVE_NEEDED:
            joined = (tuple(dict.fromkeys(first + second)) for first, second in product(methods, options))
            methods = _best([method for method in joined if _moves_nothing_twice(method)])
    return methods


def _any_of(each: list[list[Method]]) -> list[Method]:
    return _best([method for options in each for method in options])


def _moves_nothing_twice(method: Method) -> bool:
    return len({move.name for move in method}) == len(method)


def _best(methods: list[Method]) -> list[Method]:
    distinct: dict[frozenset[Move], Method] = {}
    for method in methods:
        distinct.setdefault(frozenset(method), method)
    return sorted(distinct.values(), key=len)[:_MOST_METHODS]
