"""Bounded search: the shortest rows of moves that lead to a target.

It moves only the equipment of some owners, and takes the rest to stay as it is at the start. Each event is
a copy of the step in a circuit of its own, so what cannot have changed yet costs nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import NamedTuple

from seinhuis.verify.circuit import FALSE, TRUE, Circuit
from seinhuis.verify.deadline import Deadline
from seinhuis.verify.monitor import Outset
from seinhuis.verify.moves import Move, Moves
from seinhuis.verify.transition import TransitionRelation
from seinhuis.verify.window import Window

_WAYS_PER_LENGTH = 4
_UNUSUAL = ("reboot", "late", "again")


@dataclass(frozen=True)
class Start:
    """Where a search starts, and what can go wrong in it."""

    step: TransitionRelation
    moment: Outset
    obeying: bool
    faults: bool
    new_store: bool = False

    @cached_property
    def values(self) -> list[bool]:
        """The circuit's values in an event in which nothing happens."""
        meanings, ghosts = self.step.meanings.items(), self.step.knowledge.ghosts
        return self.step.circuit.run(
            {register: self.moment.holds(term) for register, term in meanings if register not in ghosts}
        )


class _Offer(NamedTuple):
    """A move in one event, with the literals that say it was chosen, and that it was also allowed."""

    chosen: int
    made: int
    move: Move


class _Event(NamedTuple):
    target: int
    lawful: int
    """All that is assumed has held, up to and including this event."""
    offers: list[_Offer]


class _Option(NamedTuple):
    """An offer as the solver sees it."""

    event: int
    made: int
    move: Move


class Search:
    """Choices happen alongside the moves, and what is assumed of its owners holds in every event."""

    def __init__(self, moves: Moves, start: Start, target: int, owners: frozenset[str]) -> None:
        moves.catch_up()
        self.start = start
        self._moves, self._step, self._target = moves, start.step, target
        self._assumed = [rule for owner in sorted(owners) for rule in start.step.assumed.get(owner, ())]
        self._choices = {variable: choice for choice, variable in start.step.choices.items()}
        self._fixed = {
            moves.obeying: TRUE if start.obeying else FALSE,
            moves.faults: TRUE if start.faults else FALSE,
            TRUE: TRUE,
        }
        if owners & start.step.outside:  # track that no train can reach here stays as it is
            self._fixed |= dict.fromkeys(start.step.waits.values(), FALSE)
            gives = start.step.event.gives.items()
            tied = start.step.companions
            self._fixed |= {
                literal: FALSE for (name, _), literal in gives if not tied.get(name, owners) <= owners
            }
        self._next: dict[int, int] = {}
        self.beyond: set[str] = set()
        self._order = self._cone(target, owners)
        self._state = {register: TRUE if self._at_start(register) else FALSE for register in self._next}
        self._unrolled = Circuit()
        self._window = Window(self._unrolled, frozenset(), start.step.knowledge.deadline)
        self._events: list[_Event] = []

    def ways(self, length: int, deadline: Deadline) -> Iterator[list[list[Move]]]:
        """A few ways of exactly this many events. Those with no reboot or late report come first."""
        window = self._window
        window.deadline = deadline
        while len(self._events) < length:
            deadline.check()
            self._extend()
        last = self._events[length - 1]
        wanted = window.load([last.target, last.lawful])
        untried = window.fresh()
        options = self._options(length)
        nothing_unusual = [-option.made for option in options if option.move.action in _UNUSUAL]
        if nothing_unusual:
            yield from self._new_ways(options, length, untried, [*wanted, *nothing_unusual])
        yield from self._new_ways(options, length, untried, wanted)

    def _options(self, length: int) -> list[_Option]:
        """The moves in the first events that can matter to the target."""
        window = self._window
        offered = [
            (at, offer)
            for at, event in enumerate(self._events[:length])
            for offer in event.offers
            if offer.chosen in window
        ]
        literals = window.load(offer.made for _, offer in offered)
        return [_Option(at, made, offer.move) for (at, offer), made in zip(offered, literals, strict=True)]

    def _new_ways(
        self, options: list[_Option], length: int, untried: int, wanted: list[int]
    ) -> Iterator[list[list[Move]]]:
        """While `untried` is assumed, the solver gives no way twice that looks the same to the site."""
        window = self._window
        for _ in range(_WAYS_PER_LENGTH):
            if not window.possible(untried, *wanted):
                return
            made = list(compress(options, window.chosen([option.made for option in options])))
            events: list[list[Move]] = [[] for _ in range(length)]
            for option in made:
                events[option.event].append(option.move)
            yield events
            seen = [option for option in made if option.move.action != "choose"]
            window.add([-untried, *(-option.made for option in seen)])

    def _at_start(self, register: int) -> bool:
        meaning = self._step.meanings.get(register)
        return not self.start.new_store if meaning is None else self.start.moment.holds(meaning)

    def _cone(self, target: int, owners: frozenset[str]) -> list[int]:
        """The nodes that matter, each after those that it reads in the same event."""
        step, moves, circuit, fixed = self._step, self._moves, self._step.circuit, self._fixed
        order, seen, later = [], set(fixed), [abs(literal) for literal in (target, *self._assumed)]
        if owners & step.outside:
            later.append(abs(moves.trains_may_move))  # taken first, since the choices read it
        while later:
            todo = [(later.pop(), False)]
            while todo:
                node, ready = todo.pop()
                if ready:
                    order.append(node)
                elif node not in seen:
                    seen.add(node)
                    owner = circuit.owners.get(node)
                    if owner is not None and owner not in owners:
                        self.beyond.add(owner)
                        fixed[node] = TRUE if self.start.values[node] else FALSE
                    elif (following := step.next.get(node) or moves.next.get(node)) is not None:
                        self._next[node] = following
                        later.append(abs(following))
                    else:
                        reads = (moves.sets[node],) if node in moves.sets else circuit.gates[node]
                        todo.append((node, True))
                        todo += [(abs(literal), False) for literal in reads if abs(literal) not in seen]
        return order

    def _extend(self) -> None:
        unrolled, gates, sets, index = (
            self._unrolled,
            self._step.circuit.gates,
            self._moves.sets,
            len(self._events),
        )
        copies = self._fixed | self._state
        copies |= {-node: -literal for node, literal in copies.items()}
        moves, copy = [], copies.__getitem__
        for node in self._order:
            if reads := gates[node]:
                literal = unrolled.every(map(copy, reads))
            elif node in sets:
                literal = copies[sets[node]]
            elif move := self._moves.chosen.get(node):
                literal = unrolled.variable(group=index)
                moves.append((literal, self._moves.made[node], move))
            elif choice := self._choices.get(node):
                chosen = unrolled.variable(group=(index, "choice") if choice.alone else None)
                literal = (
                    unrolled.both(chosen, copies.get(self._moves.trains_may_move, TRUE))
                    if choice.alone
                    else chosen
                )
                moves.append((chosen, node, Move("choose", choice.name)))
            else:
                literal = FALSE
            copies[node], copies[-node] = literal, -literal
        earlier = [event.lawful for event in self._events[-1:]]
        lawful = unrolled.every([*map(copy, self._assumed), *earlier])
        offers = [_Offer(chosen, copies.get(made, FALSE), move) for chosen, made, move in moves]
        self._events.append(_Event(copies[self._target], lawful, offers))
        self._state = {register: copies[following] for register, following in self._next.items()}
