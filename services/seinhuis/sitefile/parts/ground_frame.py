"""A ground frame: hand points that are locked in plus until somebody on the spot has their key.

    locked ──release-frame──▶ asked ──no route, no moving train──▶ given ──key out and in again──▶ locked

    asked    the signaller wants the key released. No new route is set over the points
    given    the lock has been released, so the key may be out. No signal clears over the points

The release waits for every route over the points, but for one whose train has come to a stand on them. That
route stays held, for the train may go on. If instead the train is shut in the siding, and the key is put
back with the route's track clear, the route ends.
"""

from msgspec.structs import replace

from seinhuis import equipment
from seinhuis.program.keys import restriction
from seinhuis.program.model import Stage, fact, feedback
from seinhuis.program.terms import FALSE, TRUE, Is, Known, Prev, Ref, Reported, Term, every, gated, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.durations import seconds
from seinhuis.sitefile.parts import aspects, bridge_approach, reminders, siting
from seinhuis.sitefile.parts.conflicts import Claims
from seinhuis.sitefile.parts.neighbours import sides_of
from seinhuis.sitefile.parts.route_table import RouteRow
from seinhuis.sitefile.parts.undetected import unchanged
from seinhuis.sitefile.tables import GroundFrame, SiteFile
from seinhuis.track.topology import Topology, piece_of

LOCKING_S = 3
"""A device may act on a command for this long after it was withdrawn, so the key may still come out."""


def declare(builder: Builder, name: str, frame: GroundFrame) -> None:
    builder.check_id(name)
    topology = siting.planned(builder, "a ground frame")
    by_hand = [node.name for node in topology.nodes if node.kind == "hand-points"]
    points = [builder.one_of(each, by_hand, "hand points", "points") for each in frame.points or [name]]
    for other in builder.equipment.ground_frames.values():
        if shared := set(points) & set(other.points):
            raise builder.error(f"{min(shared)} belongs to the ground frame {other.name} already", "points")
    sections = [topology.pieces[piece].section for piece in _pieces(topology, points)]
    if not any(sections):
        raise builder.error("its points must lie in a section, so that the trains over them are seen")
    builder.part_input(f"{name}.key", frame.gateway, ("in", "out"))
    kept = equipment.GroundFrame(
        name=name,
        gateway=frame.gateway,
        key=f"{name}.key",
        lock=f"{name}.lock",
        points=points,
        sections=list(dict.fromkeys(filter(None, sections))),
        asked=Ref(f"{name}/asked"),
        given=Ref(f"{name}/given"),
        secured=Ref(fact(name, "secured")),
    )
    builder.equipment.add(kept)


def _pieces(topology: Topology, points: list[str]) -> list[int]:
    """The track at the tips of these hand points."""
    nodes = (node for node in topology.nodes if node.kind == "hand-points" and node.name in points)
    return [piece_of(node.ways[0]) for node in nodes]


def protectors(builder: Builder, name: str, file: SiteFile) -> list[str]:
    """The signals with no routes that lead over its points."""
    assert builder.topology
    pieces = _pieces(builder.topology, builder.equipment.ground_frames[name].points)
    return bridge_approach.signals_without_routes(builder.topology, file, pieces)


def define(builder: Builder, name: str, claims: Claims, file: SiteFile) -> None:
    frame, table = builder.equipment.ground_frames[name], file.ground_frames[name]
    key_in, returns = Is(frame.key, "in"), builder.turns(frame.key, "in")
    unreminded = reminders.none_on(builder, [name, *frame.sections])
    release = builder.order("release-frame", name, gated(~frame.asked, Known(frame.key) & unreminded))
    lock = builder.order("lock-frame", name, frame.asked)
    says = (f"the release of {name} is not asked", f"the release of {name} is asked")
    bit = restriction("ground-frame", name, "asked")
    builder.latch(f"{name}/asked", release, lock | returns, Stage.LOCK_BOXES, says, bit=bit)

    stand_time = _stand_time(builder, frame, table)
    no_train_moves = builder.all_clear(frame.sections) | stand_time.over
    free = _no_route_needs(frame, claims) & _signals_stop(builder, frame, claims, file) & no_train_moves
    released = gated(frame.asked, free & unreminded & Known(frame.key))
    builder.show(
        frame.lock, "lock", ("locked", "released"), {"released": released}, table.source, label=table.label
    )

    was_given = Prev(f"{name}/given")
    relocked = builder.timer(f"{name} locking time", was_given & ~frame.asked & key_in, LOCKING_S)
    says = (f"the key of {name} was not given out", f"the key of {name} was given out")
    begins, bit = released | Reported(frame.key, "out"), restriction("ground-frame", name, "given")
    builder.latch(f"{name}/given", begins, returns | relocked, Stage.LAST, says, bit=bit)
    says = (f"{name} is not secured", f"{name} is secured")
    builder.define(fact(name, "secured"), key_in & ~frame.given, source=table.source, says=says)

    forced = builder.turns(frame.key, "out") & builder.had(frame.key, "in") & ~was_given
    text = f"The key of {name} was taken without a release"
    builder.alarm(f"frame-forced.{name}", forced, "high", text, until=key_in)
    builder.equipment.add(replace(frame, stand_time=stand_time, protectors=protectors(builder, name, file)))


def _stand_time(builder: Builder, frame: equipment.GroundFrame, table: GroundFrame) -> equipment.Delay:
    """A train has stood once nothing has changed for this long, here or next door."""
    next_door = (side.section for section in frame.sections for side in sides_of(builder, section))
    watched = list(dict.fromkeys([*frame.sections, *filter(None, next_door)]))
    stands = some(Is(section, "occupied") for section in frame.sections) & unchanged(builder, watched)
    return builder.delay(
        f"{frame.name} time to stand", stands, seconds(builder, table.stand_time, "stand-time")
    )


def _no_route_needs(frame: equipment.GroundFrame, claims: Claims) -> Term:
    each = []
    for section in frame.sections:
        for claim in claims.on(section, "held"):
            each.append(~Ref(claim.bit) | _train_has_reached(claim.row, section))
        for claim in claims.on(section, "destination"):
            each.append(~Ref(claim.bit) | _train_has_reached(claim.row, "its end"))
        each += [~Ref(claim.bit) for claim in claims.on(section, "overlap")]
    departures = (row for row in claims.rows if row.course.rear in frame.sections)
    return every([*each, *(~row.holds(row.stretches[0]) for row in departures)])


def _train_has_reached(row: RouteRow, stretch: str) -> Term:
    """Where other vehicles may stand, a late report of those can pass for the route's own train."""
    if stretch == "its end":
        was_clear = ~row.on_sight if row.route.to and row.is_checked(row.route.to) else FALSE
    else:
        was_clear = TRUE if row.is_checked(stretch) else FALSE
    return gated(row.state("in-use"), Ref(f"{row.name}/visited {stretch}")) & was_clear


def _signals_stop(builder: Builder, frame: equipment.GroundFrame, claims: Claims, file: SiteFile) -> Term:
    """A route signal is covered by its route, unless that was released by force while it stuck."""
    assert builder.topology
    without_routes, each = protectors(builder, frame.name, file), list[Term]()
    for signal in dict.fromkeys([*without_routes, *claims.always_over(frame.sections)]):
        table = file.signals[signal]
        each.append(Is(feedback(signal) if table.reports else signal, aspects.aspects(table).stop))
    pieces = _pieces(builder.topology, frame.points)
    for signal in without_routes:
        each.append(
            bridge_approach.no_train_is_near(
                builder, "ground-frame", frame.name, signal, pieces, file, may_stand_in=frame.sections
            )
        )
    return every(each)
