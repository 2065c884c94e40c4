"""What both ways of doubting a track circuit share: `steady`, and `loss_of_shunt` for files without that.

A circuit that shows clear and is not believed is *doubted*. Every part and condition then reads it as
occupied (`Builder.has`). To tell where its train went, signs are remembered while it is occupied:

    shares N    its train may be in the neighbour N too. N may be a block input
    outward     its train came from a neighbour and has left that, so it may run on over the edge
    fed N       what is in N came from here. If N then clears into its other neighbour, that train has
                gone on, and the one that is here now is another, on its way in
    inherited   its train came under rules that kept no signs, so it cannot be said to vanish
"""

from collections.abc import Mapping

from seinhuis.program.keys import record
from seinhuis.program.model import Stage, lost
from seinhuis.program.terms import FALSE, Is, Known, Prev, Pulse, Ref, Reported, Term, every, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.parts.neighbours import Side, sides_of

ALARM_S = 0.1
"""How long the alarm for a vanished train is raised, if its section is not held."""


def track_circuits(builder: Builder) -> list[str]:
    inputs = builder.program.inputs.items()
    return [
        name for name, level in inputs if not level.counted and set(level.values) == {"clear", "occupied"}
    ]


def given_up(builder: Builder, section: str) -> Term:
    """True in the pass in which a doubted circuit is believed after all, for want of any sign."""
    name = f"{section}/given up"
    return Ref(name) if name in builder.program.definitions else FALSE


def catching_up(builder: Builder, section: str) -> Term:
    """Its gateway has rebooted or lost a report, and trains may have moved unseen. Only alarms heed this."""
    return some(_catching_up(builder, gateway) for gateway in builder.program.inputs[section].gateways)


def _catching_up(builder: Builder, gateway: str) -> Term:
    name, program = f"{gateway}/catching up", builder.program
    if name not in program.definitions:
        own = [circuit for circuit in track_circuits(builder) if gateway in program.inputs[circuit].gateways]
        caught_up = every(Known(circuit) & ~builder.doubt(circuit) for circuit in own)
        bit = record("gateway", gateway, "behind")
        builder.latch(name, Pulse(lost(gateway)), caught_up, Stage.LAST, bit=bit)
    return Prev(name)


def _neighbours(sides: list[Side]) -> dict[str, Term]:
    """Each section next door, with the condition that the points join it."""
    names = dict.fromkeys(side.section for side in sides if side.section)
    return {name: some(side.joined for side in sides if side.section == name) for name in names}


def _blocks(sides: list[Side]) -> dict[str, Term]:
    names = dict.fromkeys(side.block for side in sides if side.block)
    return {name: some(side.joined for side in sides if side.block == name) for name in names}


class Circuit:
    """A track circuit and what lies around it."""

    def __init__(self, builder: Builder, name: str) -> None:
        self.builder, self.name = builder, name
        self.sides = sides = sides_of(builder, name)
        self.neighbours = _neighbours(sides)
        self.blocks = _blocks(sides)
        self.to_the_edge = some(side.joined for side in sides if side.edge)
        self.out_of_sight = some(side.joined for side in sides if side.section is None and not side.edge)

    def clears(self, circuit: str) -> Term:
        """A report has just said that it is clear, believed or not."""
        return Reported(circuit, "clear") & self.builder.last_report(circuit, "occupied")

    def before(self, role: str, of: str = "") -> Term:
        """A sign that `remember` defines, as it was in the pass before."""
        return Prev(f"{self.name}/{role} {of}".strip())

    def remember(self, role: str, of: str, begins: Term, lasts: Term, starts: Term = FALSE) -> Term:
        name, bit = f"{self.name}/{role} {of}".strip(), record("section", self.name, role, of, starts=starts)
        return self.builder.define(name, (begins | Prev(name)) & lasts, Stage.LAST, bit=bit)

    @property
    def only_way_is_out(self) -> Term:
        """The track leads over the edge, and the points join it to nothing else."""
        return self.to_the_edge & every(~joined for joined in self.neighbours.values())

    def define_counts_as_occupied(self) -> None:
        occupied = Is(self.name, "occupied")
        believed = occupied | (self.builder.doubt(self.name) & Known(self.name))
        self.builder.define(f"{self.name}/counts as occupied", believed, because=(occupied, believed))

    def define_inherited(self) -> None:
        here = self.builder.reported(self.name, "occupied")
        self.remember("inherited", "", FALSE, here, starts=Reported(self.name, "occupied"))

    def define_passing_alarm(self, gone: Term) -> None:
        """The alarm for a vanished train, raised for a moment."""
        builder, name = self.builder, self.name
        over = builder.timer(f"{name} alarm time", self.before("vanished"), ALARM_S)
        says = (f"no train has just vanished from {name}", f"a train has vanished from {name}")
        bit = record("section", name, "vanished")
        self.define_alarm(builder.latch(f"{name}/vanished", gone, over, Stage.LAST, says, bit=bit))

    def define_alarm(self, vanished: Term) -> None:
        text = f"A train has vanished from {self.name}"
        self.builder.alarm(f"train-vanished.{self.name}", vanished, "high", text)

    def train_beyond(self, neighbour: str) -> Term:
        """Something is on the far side of a neighbour, and could have come into it or gone there from it."""
        beyond = _neighbours(sides_of(self.builder, neighbour))
        beyond.pop(self.name, None)
        return some(joined & ~self.builder.reported(section, "clear") for section, joined in beyond.items())

    def define_handover(self, vacates: Mapping[str, Term], has_left: Term = FALSE) -> Term:
        """True when a neighbour's train has come wholly in here. `vacates` says when each is left.

        Once the train that was here `has_left`, one that can have entered a neighbour from beyond is another.
        """
        builder, handed_over = self.builder, []
        here = builder.reported(self.name, "occupied")
        for place, joined in self.neighbours.items():
            enters = joined & builder.turns(place, "occupied")
            follows = has_left & self.train_beyond(place)
            self.remember("fed", place, enters & here & ~follows, builder.reported(place, "occupied"))
            went_the_other_way = self.before("fed", place) & self.train_beyond(place)
            handed_over.append(joined & vacates[place] & ~went_the_other_way)
        return some(handed_over)
