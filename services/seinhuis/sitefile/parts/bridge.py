"""A bridge with no key, which its own machinery moves as the site commands.

It is *wanted open* while its `open-when` holds and it is *permitted*: nothing is on it, no route needs
it, and its own conditions hold. From then it is *taken*, which puts its signals to stop. Once they show
that, the lock is released and the span raised. It stays taken until the span is back and locked.

A span that is reported off its seat with the bridge not taken may be a failed contact. So that takes the
bridge, to lower it, only once it is permitted: no report can unlock the rails before a train with a route.
"""

from seinhuis import equipment
from seinhuis.program.counting import CountingRule
from seinhuis.program.keys import restriction
from seinhuis.program.model import Stage, fact, feedback
from seinhuis.program.terms import TRUE, Is, Prev, Ref, Reported, Term, every, gated
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.certainty import surely
from seinhuis.sitefile.conditions import condition
from seinhuis.sitefile.parts import aspects, bridge_alarms, siting
from seinhuis.sitefile.parts.conflicts import Claims
from seinhuis.sitefile.tables import Bridge, SiteFile

LOCK_S = 30
SETTLE_S = 10
"""With no rail locks to report, a span that was told to rise may still say closed for this long."""


def declare(builder: Builder, name: str, bridge: Bridge) -> None:
    builder.part_input(name, bridge.gateway, ("closed", "moving", "open"))
    if bridge.rail_locks:
        builder.part_input(feedback(f"{name}.lock"), bridge.gateway, ("locked", "released"))


def protectors(builder: Builder, name: str, file: SiteFile) -> list[str]:
    """The signals that only it can hold: those in its table, and by the plan any that is no route signal."""
    found = [
        builder.one_of(it, file.signals, "signal", "protected-by") for it in file.bridges[name].protected_by
    ]
    if topology := builder.topology:
        for signal, table in file.signals.items():
            if signal in topology.signals and not table.starts_routes and not table.distant_for:
                ways = siting.run_from(topology, file, signal, {}).ways
                found += [signal] if any(name in topology.piece(way).bridges for way in ways) else []
    return list(dict.fromkeys(found))


def define(
    builder: Builder,
    name: str,
    sections: list[str],
    claims: Claims,
    file: SiteFile,
    counters: dict[str, CountingRule],
) -> None:
    bridge = file.bridges[name]
    if bridge.open_when is None:
        raise builder.error("needs 'open-when', the condition under which it should be open")
    over = [claim for section in sections for claim in claims.on(section, "held", "destination")]
    if not over and not protectors(builder, name, file):
        raise builder.error("no signal protects it: name them under 'protected-by', or put it in the plan")
    unrouted = every(~Ref(it.bit) for it in over)
    own_permission = condition(builder, bridge.permitted, "permitted")
    permitted = builder.all_clear(sections) & unrouted & own_permission
    permitted = builder.define(fact(name, "permitted"), permitted, source=bridge.source)
    open_when = condition(builder, bridge.open_when, "open-when")
    wanted = open_when & permitted
    says = (f"{name} is not wanted open", f"{name} is wanted open")
    wanted = builder.define(f"{name}/wanted open", wanted, source=bridge.source, says=says)

    unlocked, locked = (
        Is(feedback(f"{name}.lock"), it) if bridge.rail_locks else TRUE for it in ("released", "locked")
    )
    home, astray = Is(name, "closed") & locked, Is(name, "moving") | Is(name, "open")
    key = fact(name, "taken")
    back = ~wanted & home
    if not bridge.rail_locks:
        back = builder.timer(f"{name} settling time", Prev(key) & back, SETTLE_S)
    taken = builder.define(
        key,
        wanted | (astray & permitted) | (Prev(key) & ~back),
        Stage.LOCK_BOXES,
        source=bridge.source,
        says=(f"{name} is not taken", key),
        because=(wanted, back),
        bit=restriction("bridge", name, "taken", starts=Reported(name, "moving") | Reported(name, "open")),
    )
    says = (f"{name} is not secured", f"{name} is secured")
    secured = builder.define(fact(name, "secured"), ~taken & home, source=bridge.source, says=says)

    stopped = _signals_at_stop(builder, name, sections, claims, file)
    under_way = taken & astray & builder.all_clear(sections)
    # A span that is not home cannot be locked, and must be free to come down whatever the signals do.
    released = (gated(wanted, stopped) & (Is(name, "closed") | astray)) | under_way
    builder.show(f"{name}.lock", "lock", ("locked", "released"), {"released": released}, bridge.source)
    unwanted = surely(builder, wanted, False)
    may_close = condition(builder, bridge.may_close, "may-close")
    drive = {
        "raise": gated(wanted, stopped & unlocked & (Is(name, "closed") | Is(name, "moving"))),
        "lower": under_way & unwanted & unlocked & may_close,
    }
    builder.show(f"{name}.drive", "output", ("stop", *drive), drive, bridge.source, label=bridge.label)
    if bridge.rail_locks:
        aspects.define_mismatch(builder, f"{name}.lock", ["locked", "released"], LOCK_S)
    bridge_alarms.define_out_of_control(
        builder, name, f".{name}", astray, builder.had(name, "closed") & ~Prev(key)
    )
    bridge_alarms.define_train_at_open(builder, name, f".{name}", astray, sections, [], counters)
    record = equipment.Bridge(
        name=name,
        gateway=bridge.gateway,
        drive=f"{name}.drive",
        lock=f"{name}.lock",
        rail_locks=bridge.rail_locks,
        sections=sections,
        protectors=protectors(builder, name, file),
        open_when=open_when,
        permitted=own_permission,
        may_close=may_close,
        wanted_open=wanted,
        taken=taken,
        secured=secured,
    )
    builder.equipment.add(record)


def _signals_at_stop(
    builder: Builder, name: str, sections: list[str], claims: Claims, file: SiteFile
) -> Term:
    """A route signal is covered by its route, unless that was released by force while it stuck."""
    each = []
    for signal in [*protectors(builder, name, file), *claims.always_over(sections)]:
        table = file.signals[signal]
        each.append(Is(feedback(signal) if table.reports else signal, aspects.aspects(table).stop))
    return every(dict.fromkeys(each))
