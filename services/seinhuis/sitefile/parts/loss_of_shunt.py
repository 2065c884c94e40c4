"""Loss of shunt: a track circuit may show clear under a train, so the plan must say where that train went.

A circuit that clears without such a sign is *doubted*: every part and condition then reads it as occupied
(`Builder.has`), until the train is back, turns up next door, or the time is over. The signs are remembered
while the section is occupied:

    shares N    its train is in the neighbour N too. N turned occupied after it, or it turned occupied when
                N was the only place that a train could come from. Wagons that merely stand in N are no sign.
                N may be a block input, which must have turned blocked
    outward     its train came from a neighbour and has left that, so it may run on over the edge
    fed N       what is in N came from here. If N then clears into its other neighbour, that train has
                gone on, and the one that is here now is another, on its way in
    inherited   its train came under rules that kept no signs. It is doubted as any other, with no alarm
"""

from msgspec.structs import replace

from seinhuis.program.keys import record, restriction
from seinhuis.program.model import Stage, lost
from seinhuis.program.terms import FALSE, TRUE, Is, Known, Prev, Pulse, Ref, Reported, Term, every, some
from seinhuis.sitefile.builder import Builder, doubted
from seinhuis.sitefile.durations import seconds
from seinhuis.sitefile.parts.neighbours import Side, sides_of
from seinhuis.sitefile.tables import SiteFile

MOMENT_S = 0.1


def define(builder: Builder, file: SiteFile) -> None:
    """To be called before any condition is read."""
    builder.place = ()
    doubt_s = seconds(builder, file.loss_of_shunt, "loss-of-shunt")
    builder.place = ("plan",)
    circuits = [_Circuit(builder, name) for name in _track_circuits(builder)]
    watched = [it for it in circuits if it.neighbours]
    for circuit in watched:
        circuit.define_doubt(doubt_s)
    for circuit in watched:
        circuit.define_signs()


def remarks(builder: Builder) -> list[str]:
    """For `check`: the track circuits that are believed at once."""
    believed = [it for it in _track_circuits(builder) if doubted(it) not in builder.program.definitions]
    if not believed:
        return []
    if builder.topology is None:
        return [
            "with no [plan], a track circuit that clears is believed at once: a loss of shunt goes unnoticed"
        ]
    return [f"believed at once when it clears, for want of a detected neighbour: {', '.join(believed)}"]


def given_up(builder: Builder, section: str) -> Term:
    """True in the pass in which a doubted circuit is believed after all, for want of any sign."""
    return FALSE if builder.doubt(section) == FALSE else Ref(f"{section}/given up")


def catching_up(builder: Builder, section: str) -> Term:
    """Its gateway has rebooted or lost a report, and trains may have moved unseen. Only alarms heed this."""
    return some(_catching_up(builder, gateway) for gateway in builder.program.inputs[section].gateways)


def _catching_up(builder: Builder, gateway: str) -> Term:
    name, program = f"{gateway}/catching up", builder.program
    if name not in program.definitions:
        own = [it for it in _track_circuits(builder) if gateway in program.inputs[it].gateways]
        caught_up = every(Known(it) & ~builder.doubt(it) for it in own)
        builder.latch(
            name, Pulse(lost(gateway)), caught_up, Stage.LAST, bit=record("gateway", gateway, "behind")
        )
    return Prev(name)


def _track_circuits(builder: Builder) -> list[str]:
    inputs = builder.program.inputs.items()
    return [name for name, it in inputs if not it.counted and set(it.values) == {"clear", "occupied"}]


def _joins(sides: list[Side]) -> dict[str, Term]:
    names = dict.fromkeys(it.section for it in sides if it.section)
    return {name: some(it.joined for it in sides if it.section == name) for name in names}


class _Circuit:
    def __init__(self, builder: Builder, name: str) -> None:
        self.builder, self.name = builder, name
        sides = sides_of(builder, name)
        self.neighbours = _joins(sides)
        blocks = dict.fromkeys(it.block for it in sides if it.block)
        self.blocks = {block: some(it.joined for it in sides if it.block == block) for block in blocks}
        self.open_ended = some(it.joined for it in sides if it.section is None)
        self.to_the_edge = some(it.joined for it in sides if it.edge)
        self.out_of_sight = some(it.joined for it in sides if it.section is None and not it.edge)
        self.time_over = FALSE

    def _filled(self, place: str) -> list[str]:
        return (
            ["occupied"]
            if place in self.neighbours
            else [it for it in self.builder.values(place) if it != "clear"]
        )

    def define_doubt(self, doubt_s: float) -> None:
        builder, name = self.builder, self.name
        signs = [self.to_the_edge & every(~joined for joined in self.neighbours.values())]
        if self.to_the_edge != FALSE:
            signs.append(self.to_the_edge & Prev(f"{name}/outward"))
        turns_up = []
        for place, joined in (self.neighbours | self.blocks).items():
            there = some(Reported(place, value) for value in self._filled(place))
            signs.append(there & Prev(f"{name}/shares {place}"))
            back_again = Prev(doubted(place)) if place in self._watched_neighbours() else FALSE
            turns_up.append(joined & there & builder.last_report(place, "clear") & ~back_again)
        clears = Reported(name, "clear") & builder.last_report(name, "occupied")
        loss_of_shunt = builder.delay(
            f"{name} loss-of-shunt time", Prev(doubted(name)) & Is(name, "clear"), doubt_s
        )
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
        occupied = Is(name, "occupied")
        believed = occupied | (builder.doubt(name) & Known(name))
        builder.define(f"{name}/counts as occupied", believed, because=(occupied, believed))

    def _watched_neighbours(self) -> list[str]:
        inputs = self.builder.program.inputs
        return [it for it in self.neighbours if not inputs[it].counted and len(inputs[it].values) == 2]

    def define_signs(self) -> None:
        builder, name = self.builder, self.name
        here, arrives = builder.reported(name, "occupied"), builder.turns(name, "occupied")
        sources = {it: joined & ~builder.reported(it, "clear") for it, joined in self.neighbours.items()}
        for place, joined in (self.neighbours | self.blocks).items():
            there = some(builder.reported(place, value) for value in self._filled(place))
            enters = some(builder.turns(place, value) for value in self._filled(place))
            only = every(~source for other, source in sources.items() if other != place) & ~self.open_ended
            came = arrives & only if place in self.neighbours else FALSE
            self._remember("shares", place, joined & (enters | came), here & there)
        if self.to_the_edge != FALSE:
            self._define_outward(here)
        self._remember("inherited", "", FALSE, here, starts=Reported(name, "occupied"))
        excused = catching_up(builder, name) | Prev(f"{name}/inherited") | self.out_of_sight
        gone = self.time_over & ~some(sources.values()) & ~excused
        over = builder.timer(f"{name} alarm time", Prev(f"{name}/vanished"), MOMENT_S)
        says = (f"no train has just vanished from {name}", f"a train has vanished from {name}")
        bit = record("section", name, "vanished")
        vanished = builder.latch(f"{name}/vanished", gone, over, Stage.LAST, says, bit=bit)
        builder.alarm(f"train-vanished.{name}", vanished, "high", f"A train has vanished from {name}")

    def _define_outward(self, here: Term) -> None:
        builder, handed_over, entered = self.builder, [], []
        for place, joined in self.neighbours.items():
            enters = joined & builder.turns(place, "occupied")
            fed = Prev(f"{self.name}/fed {place}")
            self._remember("fed", place, enters & here, builder.reported(place, "occupied"))
            beyond = _joins(sides_of(builder, place)).items()
            goes_on = some(way & ~builder.reported(it, "clear") for it, way in beyond if it != self.name)
            handed_over.append(joined & builder.leaves(place, "occupied") & ~(fed & goes_on))
            entered.append(enters)
        self._remember("outward", "", some(handed_over), here & ~some(entered))

    def _remember(self, role: str, of: str, begins: Term, lasts: Term, starts: Term = FALSE) -> None:
        name, bit = f"{self.name}/{role} {of}".strip(), record("section", self.name, role, of, starts=starts)
        self.builder.define(name, (begins | Prev(name)) & lasts, Stage.LAST, bit=bit)
