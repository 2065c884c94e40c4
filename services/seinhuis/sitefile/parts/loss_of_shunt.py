"""Loss of shunt at a site without `[detection]`: a circuit is doubted only if it clears unexplained.

It is believed at once if a sign says that its train can have moved on; `circuits` lists the signs. Here a
circuit *shares* its train with a neighbour that turned occupied after it, or that was the only place for
the train to come from. Wagons that merely stand next door are no sign. Without a sign it is doubted until
the train is back, turns up next door, or the time is over.

Two more bits only keep the alarm for a vanished train from being false:

    joined      while it was doubted, something stood next door that its train may have joined
    may leave   as `outward`, but it outlasts a neighbour being entered by what may be another train
"""

from msgspec.structs import replace

from seinhuis.program.keys import restriction
from seinhuis.program.model import Stage
from seinhuis.program.terms import FALSE, TRUE, Is, Prev, Reported, Term, every, some
from seinhuis.sitefile.builder import Builder, doubted
from seinhuis.sitefile.durations import seconds
from seinhuis.sitefile.parts.circuits import Circuit, catching_up, track_circuits
from seinhuis.sitefile.tables import SiteFile


def define(builder: Builder, file: SiteFile) -> None:
    """To be called before any condition is read."""
    builder.place = ()
    doubt_s = seconds(builder, file.loss_of_shunt, "loss-of-shunt")
    builder.place = ("plan",)
    circuits = [_Circuit(builder, name) for name in track_circuits(builder)]
    watched = [circuit for circuit in circuits if circuit.neighbours]
    for circuit in watched:
        circuit.define_doubt(doubt_s)
    for circuit in watched:
        circuit.define_signs()
    believed = [circuit.name for circuit in circuits if not circuit.neighbours]
    if believed and builder.topology:
        builder.remark(
            f"believed at once when it clears, for want of a detected neighbour: {', '.join(believed)}"
        )


class _Circuit(Circuit):
    time_over = FALSE

    def _filled(self, place: str) -> list[str]:
        """The values in which a neighbour or a block shows a train."""
        if place in self.neighbours:
            return ["occupied"]
        return [value for value in self.builder.values(place) if value != "clear"]

    def _is_circuit(self, place: str) -> bool:
        level = self.builder.program.inputs[place]
        return place in self.neighbours and not level.counted and len(level.values) == 2

    def define_doubt(self, doubt_s: float) -> None:
        builder, name = self.builder, self.name
        signs = [self.only_way_is_out, self.to_the_edge & self.before("outward")]
        turns_up = []
        for place, joined in (self.neighbours | self.blocks).items():
            there = some(Reported(place, value) for value in self._filled(place))
            signs.append(there & self.before("shares", place))
            back_again = Prev(doubted(place)) if self._is_circuit(place) else FALSE
            turns_up.append(joined & there & builder.last_report(place, "clear") & ~back_again)
        clears = self.clears(name)
        waiting = Prev(doubted(name)) & Is(name, "clear")
        loss_of_shunt = builder.delay(f"{name} loss-of-shunt time", waiting, doubt_s)
        self.time_over = loss_of_shunt.over
        kept = Prev(doubted(name)) & Reported(name, "clear") & ~self.time_over
        builder.define(
            doubted(name),
            ((clears & ~some(signs)) | kept) & ~some(turns_up),
            Stage.EMERGENCY,
            says=(
                f"{name} is believed",
                f"{name} is taken as occupied: it cleared with no sign that its train left",
            ),
            because=(TRUE, self.time_over),
            bit=restriction("section", name, "doubted"),
        )
        section = builder.equipment.sections[name]
        builder.equipment.add(replace(section, doubted=builder.doubt(name), loss_of_shunt=loss_of_shunt))
        builder.define(f"{name}/given up", self.time_over)
        self.define_counts_as_occupied()

    def define_signs(self) -> None:
        builder, name = self.builder, self.name
        sources = {
            place: joined & ~builder.reported(place, "clear") for place, joined in self.neighbours.items()
        }
        for place, joined in (self.neighbours | self.blocks).items():
            self._define_shares(place, joined, sources)
        may_leave = self._define_outward() if self.to_the_edge != FALSE else FALSE
        self.define_inherited()
        next_door = some(joined & ~Reported(place, "clear") for place, joined in self.neighbours.items())
        self.remember("joined", "", next_door | self.out_of_sight, builder.doubt(name))
        can_have_left = self.before("joined") | some(sources.values()) | self.out_of_sight | may_leave
        cannot_tell = catching_up(builder, name) | self.before("inherited")
        self.define_passing_alarm(self.time_over & ~can_have_left & ~cannot_tell)

    def _define_shares(self, place: str, joined: Term, sources: dict[str, Term]) -> None:
        builder, name = self.builder, self.name
        there = some(builder.reported(place, value) for value in self._filled(place))
        enters = some(builder.turns(place, value) for value in self._filled(place))
        came = FALSE
        if place in self.neighbours:
            from_nowhere = some(side.joined for side in self.sides if side.section is None)
            elsewhere = some(source for other, source in sources.items() if other != place)
            came = builder.turns(name, "occupied") & ~elsewhere & ~from_nowhere
        self.remember("shares", place, joined & (enters | came), builder.reported(name, "occupied") & there)

    def _define_outward(self) -> Term:
        """Returns whether its train may have left over the edge, as far as the alarm is concerned."""
        builder, here = self.builder, self.builder.reported(self.name, "occupied")
        handed_over = self.define_handover(
            {place: builder.leaves(place, "occupied") for place in self.neighbours}
        )
        entered = {
            place: joined & builder.turns(place, "occupied") for place, joined in self.neighbours.items()
        }
        self.remember("outward", "", handed_over, here & ~some(entered.values()))
        not_from_here = every(~enters | self.train_beyond(place) for place, enters in entered.items())
        self.remember("may leave", "", handed_over, here & not_from_here)
        return self.before("may leave")
