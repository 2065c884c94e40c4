"""`[detection]`: a track circuit is believed clear only once it has shown clear for the steady time.

    occupied ──shows clear──▶ steadying ──time over, train found──▶ clear
        ▲                      │      └──time over, train not found──▶ vanished: clear, or under `hold`, held
        └────shows occupied────┘

It is doubted while it is steadying or held. Being held ends when the train is back, or by `force-reset`.

Theory of operation
-------------------
When the time is over the train must still be accounted for, and a short train may be several sections
further by then. So besides the signs in `circuits`, a circuit that is steadying remembers where it went:

    went N      it showed clear while the circuit N showed the train that they share, or had passed it on
    left        its train went where no circuit can lose it: over the edge, onto track without detection,
                or into a counted section or a block

A train is *found* if these links lead to a circuit that shows it, or that it has left. If they end at a
circuit that shows clear too, that one has lost the train. It may only have dropped out, so the verdict
waits until its time is over as well, and then the train has vanished from all of them.

A verdict is given only in the first pass of an event, at the pulse of one of the circuit's own timers. So
one verdict never sets off another within an event, and the logic settles quickly however long the line is.

A cut in the power clears every circuit under a train at once, and the last to report would seem to have
passed the train out of sight. A real train needs time to cross a section. So a circuit that clears
*together* with the one behind it, within `TOGETHER_S`, has not been left.
"""

from collections.abc import Callable
from dataclasses import replace

from msgspec import structs

from seinhuis.program.keys import restriction
from seinhuis.program.model import Stage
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
from seinhuis.sitefile.builder import Builder, doubted
from seinhuis.sitefile.durations import seconds
from seinhuis.sitefile.parts import aspects
from seinhuis.sitefile.parts.circuits import Circuit, catching_up, track_circuits
from seinhuis.sitefile.tables import Detection, SiteFile

TOGETHER_S = 0.15
VERDICT_S = 0.001
MAX_LINKS = 10
"""A train is followed through this many sections that are all still steadying. Further on, it is lost."""


def define(builder: Builder, detection: Detection, file: SiteFile) -> None:
    """To be called before any condition is read."""
    if detection.steady is None:
        builder.place = ()
        steady_s = seconds(builder, file.loss_of_shunt, "loss-of-shunt")
    else:
        builder.place = ("detection",)
        steady_s = seconds(builder, detection.steady, "steady")
    builder.place = ("detection",)
    circuits: dict[str, _Circuit] = {}
    for name in track_circuits(builder):
        circuits[name] = _Circuit(builder, name, circuits, file, steady_s, detection.vanished == "hold")
    for circuit in circuits.values():
        circuit.define_doubt()
    for circuit in circuits.values():
        if circuit.neighbours:
            circuit.define_signs()
    if detection.vanished == "hold" and circuits and not any(circuit.holds for circuit in circuits.values()):
        builder.remark("can hold nothing: to see a train vanish, a [plan] must join two sections", "vanished")
    for name, power in _supplies(builder, detection, list(circuits)).items():
        builder.program.inputs[name] = replace(builder.program.inputs[name], power=power)
        builder.equipment.add(structs.replace(builder.equipment.sections[name], power=power))


def train_vanishes(builder: Builder, section: str) -> Term:
    """True in the pass in which its train is found to have vanished, whether it is then held or not."""
    name = f"{section}/vanishes"
    return Ref(name) if name in builder.program.definitions else FALSE


def _supplies(builder: Builder, detection: Detection, circuits: list[str]) -> dict[str, str]:
    """For each circuit that has one, the input that says whether it has power."""
    written = {detection.power: circuits} if isinstance(detection.power, str) else detection.power
    supplies: dict[str, str] = {}
    for power, fed in written.items():
        if "on" not in builder.values(builder.level(power, "power")):
            raise builder.error(f'{power} needs the value "on": declare it as "on|off"', "power")
        for name in fed:
            builder.one_of(name, circuits, "track circuit", "power")
            if supplies.setdefault(name, power) != power:
                raise builder.error(f"{name} is named under both {supplies[name]} and {power}", "power")
    return supplies


class _Circuit(Circuit):
    def __init__(
        self,
        builder: Builder,
        name: str,
        circuits: dict[str, "_Circuit"],
        file: SiteFile,
        steady_s: float,
        hold: bool,
    ) -> None:
        super().__init__(builder, name)
        self.circuits, self.file = circuits, file
        self.holds = hold and bool(self.neighbours)
        self.was_steadying = Prev(doubted(name)) & (~self.before("held") if self.holds else TRUE)
        self.steady = builder.delay(f"{name} steady time", self.was_steadying & Is(name, "clear"), steady_s)

    @property
    def next_circuits(self) -> list["_Circuit"]:
        return [self.circuits[place] for place in self.neighbours if place in self.circuits]

    @property
    def other_places(self) -> list[str]:
        """The counted sections and the blocks next door."""
        return [place for place in self.neighbours | self.blocks if place not in self.circuits]

    @property
    def is_open(self) -> bool:
        """Whether a train can go from here to where no circuit sees it."""
        return bool(self.other_places) or any(side.section is None for side in self.sides)

    # The verdict

    def define_doubt(self) -> None:
        builder, name, over = self.builder, self.name, self.steady.over
        found, vanishes, due = TRUE, FALSE, over
        if self.neighbours:
            found = self._has_left() | self._along_links("found", _Circuit._has_train)
            awaited = self._along_links("awaited", _Circuit._may_get_train_back)
            due = over & self._verdict_is_due(over & (found | ~awaited))
            vanishes = builder.define(f"{name}/vanishes", due & ~found & ~awaited, Stage.EMERGENCY)
        held = self._define_held(vanishes) if self.holds else FALSE
        says = (f"the train that was in {name} is not seen further on", f"the train has left {name}")
        found = builder.define(f"{name}/accounted for", found, says=says, because=(TRUE, TRUE))
        steadying = self.was_steadying & Reported(name, "clear") & ~(due & found) & ~vanishes
        builder.define(
            doubted(name),
            self.clears(name) | steadying | held,
            Stage.EMERGENCY,
            says=(f"{name} is believed", f"{name} is still taken as occupied"),
            because=(TRUE, gated(~held, gated(over, found))),
            bit=restriction("section", name, "doubted"),
        )
        self.define_counts_as_occupied()
        if self.neighbours and not self.holds:
            builder.define(f"{name}/given up", vanishes)
        section = builder.equipment.sections[name]
        builder.equipment.add(
            structs.replace(section, doubted=builder.doubt(name), steady=self.steady, held=held)
        )

    def _verdict_is_due(self, can_be_given: Term) -> Term:
        """As the steady time ends, or else a moment after the circuits further on have given theirs."""
        late = self.builder.delay(f"{self.name} verdict time", can_be_given, VERDICT_S)
        return some(Pulse(self.builder.program.timers[delay.timer].pulse) for delay in (self.steady, late))

    def _define_held(self, vanishes: Term) -> Term:
        builder, name = self.builder, self.name
        key = f"{name}/held"
        reset = builder.order("force-reset", name, gated(Ref(key), Known(name)))
        return builder.latch(
            key,
            vanishes,
            Reported(name, "occupied") | reset,
            Stage.EMERGENCY,
            says=(
                f"no train has vanished from {name}",
                f"a train has vanished from {name}, which is held until it is back or gets a force-reset",
            ),
            bit=restriction("section", name, "held"),
        )

    def _has_left(self) -> Term:
        left = self.before("left") if self.is_open else FALSE
        return left | self.before("inherited")

    def _has_train(self) -> Term:
        """It shows the train, or has answered for it."""
        return Reported(self.name, "occupied") | ~Prev(doubted(self.name)) | self._has_left()

    def _may_get_train_back(self) -> Term:
        return self.was_steadying & ~self.steady.over

    def _along_links(self, role: str, test: Callable[["_Circuit"], Term], links: int = MAX_LINKS) -> Term:
        """The test holds for a circuit that this one's train went to, by at most so many links.

        The links are unrolled, and not remembered from pass to pass, so a long train costs no more passes.
        """
        links = min(links, len(self.circuits) - 1)
        if not links:
            return FALSE
        key = f"{self.name}/{role} within {links}"
        if key not in self.builder.program.definitions:
            ways = []
            for other in self.next_circuits:
                there = test(other) | other._along_links(role, test, links - 1)
                ways.append(self.before("went", other.name) & there)
            self.builder.define(key, some(ways))
        return Ref(key)

    # The signs

    def define_signs(self) -> None:
        builder, name = self.builder, self.name
        shares = {place: self._shares(place) for place in self.neighbours | self.blocks}
        steadying = builder.doubt(name) & (~Ref(f"{name}/held") if self.holds else TRUE)
        went = [self._define_went(other, shares[other.name], steadying) for other in self.next_circuits]
        if self.is_open:
            self._define_left(shares, some(went), steadying)
        self.define_inherited()
        if self.holds:
            self.define_alarm(Ref(f"{name}/held"))
        else:
            self.define_passing_alarm(Ref(f"{name}/vanishes") & ~catching_up(builder, name))

    def _shows_train(self, place: str) -> Term:
        """As it is believed. A count that is disturbed may hide one."""
        return some(self.builder.reported(place, value) for value in self._not_clear(place))

    def _is_entered(self, place: str) -> Term:
        return some(self.builder.turns(place, value) for value in self._not_clear(place))

    def _not_clear(self, place: str) -> list[str]:
        return [value for value in self.builder.values(place) if value != "clear"]

    def _shares(self, place: str) -> Term:
        """A train that waits at a signal shares nothing with another that stands beyond that signal."""
        builder, name = self.builder, self.name
        joined, there = (self.neighbours | self.blocks)[place], self._shows_train(place)
        sides = [side for side in self.sides if place in (side.section, side.block)]
        if place in self.blocks:
            begins = self._is_entered(place)
        elif all(self._stop_signals(side.signals_out) for side in sides):
            signals = [signal for side in sides for signal in self._stop_signals(side.signals_out)]
            came = builder.turns(name, "occupied") & ~self._was_signalled_in(apart_from=place)
            begins = self._is_entered(place) | came | some(map(self._off_stop, signals))
        else:
            return joined & there
        return self.remember("shares", place, joined & begins, builder.reported(name, "occupied") & there)

    def _was_signalled_in(self, apart_from: str) -> Term:
        """A signal has let a train in from another side."""
        ways = []
        for side in self.sides:
            if side.section != apart_from:
                waiting = self._shows_train(side.section) if side.section else TRUE
                signals = self._stop_signals(side.signals)
                ways.append(side.joined & waiting & some(map(self._was_off_stop, signals)))
        return some(ways)

    def _stop_signals(self, signals: list[str]) -> list[str]:
        return [signal for signal in signals if not self.file.signals[signal].distant_for]

    def _off_stop(self, signal: str) -> Term:
        return ~Is(signal, aspects.aspects(self.file.signals[signal]).stop)

    def _was_off_stop(self, signal: str) -> Term:
        return aspects.was_off_stop(self.builder, signal, self.file.signals[signal])

    def _define_went(self, other: "_Circuit", shared: Term, steadying: Term) -> Term:
        further = [circuit.name for circuit in other.next_circuits if circuit is not self]
        # A link follows the next one only while there is a sign of the train, so links do not ripple back.
        signs = {place: self.clears(self.name) | Reported(place, "occupied") for place in further}
        passed_on = some(other.before("went", place) & sign for place, sign in signs.items())
        begins = shared & (Reported(other.name, "occupied") | passed_on)
        return self.remember("went", other.name, begins, steadying & ~Ref(f"{other.name}/vanishes"))

    def _define_left(self, shares: dict[str, Term], went_next_door: Term, steadying: Term) -> None:
        joined = self.neighbours | self.blocks
        way_out = self.out_of_sight | self._define_outward()
        way_out |= some(shares[place] for place in self.other_places)
        runs_out = self.clears(self.name) & way_out & ~went_next_door & ~self._define_together(shares)
        turns_up = some(joined[place] & self._is_entered(place) for place in self.other_places)
        self.remember("left", "", runs_out | turns_up, steadying)

    def _define_outward(self) -> Term:
        if self.to_the_edge == FALSE:
            return FALSE
        builder, vacates, comes_back = self.builder, {}, []
        for place, joined in self.neighbours.items():
            was_clear = builder.last_report(place, "clear")
            comes_back.append(joined & Reported(place, "occupied") & was_clear & ~self.train_beyond(place))
            vacates[place] = self.clears(place) & builder.reported(self.name, "occupied")
        lasts = builder.reported(self.name, "occupied") & every(~term for term in comes_back)
        has_left = self.before("left") & Reported(self.name, "clear")
        return self.to_the_edge & self.remember("outward", "", self.define_handover(vacates, has_left), lasts)

    def _define_together(self, shares: dict[str, Term]) -> Term:
        """On from when a circuit next door clears, until this one has shown the train for a moment more.

        Reports that were kept while a link was down all arrive at once, so they say nothing of time.
        """
        if not self.next_circuits:
            return FALSE
        builder, shows_train = self.builder, Reported(self.name, "occupied")
        moment_s = min(TOGETHER_S, self.steady.seconds / 2)
        outlasted = builder.timer(
            f"{self.name} crossing time", self.before("together") & shows_train, moment_s
        )
        begins = Is(self.name, "occupied") & some(
            self.clears(other.name) & shares[other.name] for other in self.next_circuits
        )
        return self.remember("together", "", begins, builder.reported(self.name, "occupied") & ~outlasted)
