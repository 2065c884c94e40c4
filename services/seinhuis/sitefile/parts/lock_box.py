"""The lock box: it lets the bridge key go only when no train can come, and holds the signals meanwhile."""

from dataclasses import dataclass

from seinhuis import equipment
from seinhuis.equipment import Protector
from seinhuis.program.counting import CountingRule
from seinhuis.program.keys import record, restriction
from seinhuis.program.model import Stage, fact, feedback
from seinhuis.program.terms import FALSE, Is, Known, Prev, Ref, Reported, Term, every, gated, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.certainty import surely
from seinhuis.sitefile.conditions import condition
from seinhuis.sitefile.parts import bridge_alarms, bridge_approach
from seinhuis.sitefile.parts.aspects import aspects
from seinhuis.sitefile.parts.conflicts import Claims
from seinhuis.sitefile.parts.guards import Guards
from seinhuis.sitefile.tables import LockBox, SiteFile

LOCKING_S = 1


@dataclass(frozen=True)
class BoxIds:
    knob: str
    key: str
    bridge: str
    lock: str
    lamp: str
    alarm_end: str


def box_ids(box: LockBox) -> BoxIds:
    end = f"-{box.suffix}" if box.suffix else ""
    return BoxIds(
        f"knob{end}", f"key{end}", box.bridge_id, f"lock{end}", f"lamp-green{end}", end.replace("-", ".", 1)
    )


def declare(builder: Builder, name: str, box: LockBox) -> None:
    builder.check_id(name)
    ids = box_ids(box)
    builder.part_input(ids.knob, box.gateway, ("normal", "25", "full"))
    builder.part_input(ids.key, box.gateway, ("in", "out"))
    builder.part_input(ids.bridge, box.gateway, ("closed", "open"))
    for key in box.control_keys:
        builder.part_input(key, box.gateway, ("out", "in"))


def define(builder: Builder, name: str, box: LockBox, guards: Guards, claims: Claims, file: SiteFile) -> None:
    ids = box_ids(box)
    if ids.lock in builder.program.shown:
        raise builder.error("each further lock box needs a 'suffix' of its own")
    knob, key = ids.knob, ids.key
    permission = condition(builder, box.permitted, "permitted")
    permitted = builder.define(fact(name, "permitted"), permission, source=box.source)
    remote = condition(builder, box.remote_control, "remote-control") if box.remote_control else FALSE
    asked = Is(knob, "25") & permitted
    returned = Is(knob, "normal") & Is(key, "in")
    taken = builder.define(
        fact(name, "taken"),
        asked | Reported(knob, "full") | Reported(key, "out") | (Prev(fact(name, "taken")) & ~returned),
        Stage.LOCK_BOXES,
        source=box.source,
        says=(f"{name} is not taken", f"{name} is taken"),
        because=(Is(knob, "25"), returned),
        bit=restriction("lock-box", name, "taken"),
    )
    at_home = (Is(knob, "normal") | Is(knob, "25")) & Is(key, "in") & Is(ids.bridge, "closed")
    secured = builder.define(
        fact(name, "secured"),
        ~taken & at_home & every(Is(control, "out") for control in box.control_keys) & ~remote,
        source=box.source,
        says=(f"{name} is not secured", f"{name} is secured"),
    )
    protectors = _protectors(builder, name, guards, claims, file)
    pieces = bridge_approach.pieces_of(builder.topology, ids.bridge, filter(None, [box.section]))
    protected = every(_has_stopped_trains(builder, name, protector, pieces, file) for protector in protectors)
    released = gated(asked, protected)
    builder.show(
        ids.lock, "lock", ("locked", "released"), {"released": released}, box.source, label=box.label
    )
    builder.show(ids.lamp, "lamp", ("off", "on"), {"on": released}, box.source)
    builder.program.bits[fact(ids.lock, "released")] = record("lock-box", name, "released")
    _define_alarms(builder, name, box)
    if box.section:
        builder.section(box.section, "section")
    builder.define(f"{name}/remote", remote)
    for head in box.heads:
        builder.one_of(head, builder.heads, "head", "heads")
    kept = equipment.LockBox(
        name=name,
        gateway=box.gateway,
        knob=knob,
        key=key,
        bridge=ids.bridge,
        lock=ids.lock,
        lamp=ids.lamp,
        control_keys=box.control_keys,
        section=box.section,
        heads=box.heads,
        protectors=protectors,
        permitted=permission,
        remote_control=remote,
        taken=taken,
        secured=secured,
    )
    builder.equipment.add(kept)


def _protectors(
    builder: Builder, name: str, guards: Guards, claims: Claims, file: SiteFile
) -> list[Protector]:
    box = file.lock_boxes[name]
    found = [_listed_protector(builder, written, file) for written in dict.fromkeys(box.protected_by)]
    for signal, elsewhere in _left_out(name, guards, claims).items():
        table = file.signals[signal]
        if box.protected_by and table.reports:  # one that does not report cannot be listed
            builder.remark(
                f"leaves out {signal}, which leads over {box.bridge_id}: it is taken as listed",
                "protected-by",
            )
        found.append(Protector(signal, aspects(table).stop, elsewhere))
    if not found:
        raise builder.error("needs at least one signal", "protected-by")
    return found


def _listed_protector(builder: Builder, written: str, file: SiteFile) -> Protector:
    signal, unless, exception = (part.strip() for part in written.partition(" unless "))
    builder.one_of(signal, file.signals, "signal", "protected-by")
    if not file.signals[signal].reports:
        raise builder.error(f"{signal} cannot protect: it does not report what it shows", "protected-by")
    exempt = condition(builder, exception, "protected-by") if unless else FALSE
    return Protector(signal, aspects(file.signals[signal]).stop, exempt)


def _left_out(name: str, guards: Guards, claims: Claims) -> dict[str, Term]:
    """The signals that lead over its bridge and that no box lists, each with when it leads elsewhere."""
    found = {signal: FALSE for signal, boxes in guards.unlisted_without_routes.items() if name in boxes}
    for signal, rows in claims.from_signal.items():
        elsewhere = [row for row in rows if name not in guards.boxes_not_listing(signal, row.route.holds)]
        if len(elsewhere) < len(rows):
            found[signal] = some(row.state("set") for row in elsewhere)
    return found


def _has_stopped_trains(
    builder: Builder, name: str, protector: Protector, pieces: list[int], file: SiteFile
) -> Term:
    signal = protector.signal
    at_stop = Is(feedback(signal) if file.signals[signal].reports else signal, protector.stop)
    none_near = bridge_approach.no_train_is_near(builder, "lock-box", name, signal, pieces, file)
    return (at_stop & none_near) | protector.exempt


def _may_still_be_released(builder: Builder, name: str, ids: BoxIds) -> Term:
    """A command to lock takes a moment to arrive, and turning the knob meanwhile forces nothing."""
    key, released = f"{name}/just released", Is(ids.lock, "released")
    arrived = builder.timer(f"{name} locking time", Prev(key) & ~released & Is(ids.knob, "25"), LOCKING_S)
    ends = arrived | ~Is(ids.knob, "25")
    builder.latch(key, released, ends, Stage.LAST, bit=record("lock-box", name, "just released"))
    return Prev(fact(ids.lock, "released")) | Prev(key)


def _define_alarms(builder: Builder, name: str, box: LockBox) -> None:
    ids, taken = box_ids(box), Ref(fact(name, "taken"))
    knob, key, end = ids.knob, ids.key, ids.alarm_end
    turned = Reported(knob, "full") & (builder.had(knob, "normal") | builder.had(knob, "25"))
    pulled = Reported(key, "out") & builder.had(key, "in")
    forcing = (turned & ~_may_still_be_released(builder, name, ids)) | (pulled & ~Reported(knob, "full"))
    says = (f"{ids.lock} was not forced", f"{knob} or {key} was moved while {ids.lock} was locked")
    forced = builder.define(
        f"{name}/forced",
        forcing | (Prev(f"{name}/forced") & taken),
        Stage.LAST,
        says=says,
        because=(FALSE, taken),
        bit=record("lock-box", name, "forced"),
    )
    builder.alarm(f"lock-forced{end}", forced, "high", f"{ids.lock} was forced")
    if box.control_keys:
        both_in = some(Is(control, "in") for control in box.control_keys) & Is(key, "in")
        text = f"A control key is in use while {key} hangs in its box"
        builder.alarm(f"key-conflict{end}", both_in, "high", text, until=surely(builder, both_in, False))


def define_bridge_alarms(builder: Builder, file: SiteFile, counters: dict[str, CountingRule]) -> None:
    """Boxes that share a bridge share these alarms, which then take their ending from the bridge's id."""
    for bridge in dict.fromkeys(box.bridge_id for box in file.lock_boxes.values()):
        boxes = {name: box for name, box in file.lock_boxes.items() if box.bridge_id == bridge}
        builder.place = ("lock-boxes", list(boxes)[-1])
        ids = [box_ids(box) for box in boxes.values()]
        end = ids[0].alarm_end
        if len(boxes) > 1:
            end = "" if bridge == "bridge" else f".{bridge.removeprefix('bridge-')}"
        is_open = Is(bridge, "open")
        worked = some(Ref(fact(name, "taken")) | Ref(f"{name}/remote") for name in boxes)
        known = every(
            Known(own.knob) & Known(own.key) for own in ids
        )  # a first report may name the bridge first
        bridge_alarms.define_out_of_control(builder, bridge, end, is_open & ~worked, known)
        sections = [box.section for box in boxes.values() if box.section]
        sections = list(dict.fromkeys(sections or bridge_alarms.planned_sections(builder, bridge)))
        heads = [head for box in boxes.values() for head in box.heads]
        given_out = some(Is(own.key, "out") for own in ids) | is_open
        bridge_alarms.define_train_at_open(builder, bridge, end, given_out, sections, heads, counters)
