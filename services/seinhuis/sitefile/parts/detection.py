"""Gateways and their inputs, and the sections that are counted from heads and loops."""

from collections.abc import Collection

from seinhuis import equipment
from seinhuis.equipment.records import LOOP_VALUES
from seinhuis.program import counting
from seinhuis.program.counting import HIGH, LOW, CountingRule
from seinhuis.program.model import Input
from seinhuis.program.terms import Reported
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.tables import AxleSection, Gateway, LoopSection


def split_values(written: str) -> list[str]:
    return [value.strip() for value in written.split("|")]


def declare_gateway(builder: Builder, name: str, gateway: Gateway) -> None:
    builder.check_id(name)
    for circuit in gateway.track_circuits:
        builder.input(circuit, name, ("clear", "occupied"), "track-circuits")
        _record_input(builder, circuit, name)
    for loop in gateway.loops:
        builder.input(loop, name, LOOP_VALUES, "loops")
        _record_input(builder, loop, name)
    for head in gateway.heads:
        builder.claim(head, "heads")
        builder.heads[head] = name
        builder.equipment.add(equipment.Detector(name=head, kind="head", gateway=name))
    for level, values in gateway.inputs.items():
        builder.input(level, name, split_values(values), "inputs", level)
        _record_input(builder, level, name)
    own = [*gateway.track_circuits, *gateway.loops, *gateway.heads, *gateway.inputs]
    for level, was in gateway.was.items():
        builder.renamed(builder.one_of(level, own, "input of this gateway", "was"), was, "was", level)


def _record_input(builder: Builder, name: str, gateway: str) -> None:
    builder.equipment.add(input_record(name, gateway, builder.values(name)))


def input_record(name: str, gateway: str, values: tuple[str, ...]) -> equipment.Item:
    """An input's values say what it is, under whichever key of its gateway's table it is listed."""
    if {"clear", "occupied"} <= set(values):
        return equipment.Section(name=name, gateways=(gateway,))
    if values == LOOP_VALUES:
        return equipment.Detector(name=name, kind="loop", gateway=gateway)
    return equipment.Level(name=name, gateway=gateway, values=values)


def declare_axle_section(builder: Builder, name: str, section: AxleSection) -> CountingRule:
    ends: dict[str, int] = {}
    for key, end, heads in (("from", LOW, section.low), ("to", HIGH, section.high)):
        for head in [heads] if isinstance(heads, str) else heads:
            if builder.one_of(head, builder.heads, "head", key) in ends:
                raise builder.error(f"{head!r} is named twice", key)
            ends[head] = end
    if not ends:
        raise builder.error("needs at least one head")
    return _declare(builder, name, [builder.heads[head] for head in ends], CountingRule("axles", ends))


def declare_loop_section(builder: Builder, name: str, section: LoopSection) -> CountingRule:
    inputs = builder.program.inputs
    loops = [loop for loop, level in inputs.items() if level.values == LOOP_VALUES]
    ends = {
        builder.one_of(section.entry, loops, "loop", "from"): LOW,
        builder.one_of(section.exit, loops, "loop", "to"): HIGH,
    }
    if len(ends) < 2:
        raise builder.error("needs two different loops", "to")
    for loop in section.inner:
        if builder.one_of(loop, loops, "loop", "inner") in ends:
            raise builder.error(f"{loop!r} is named twice", "inner")
    inner = section.inner or [
        loop for loop in _detectors_within(builder, section) if loop in loops and loop not in ends
    ]
    counter = CountingRule("loops", ends, section.trains, tuple(dict.fromkeys(inner)))
    return _declare(builder, name, [inputs[loop].gateways[0] for loop in [*ends, *inner]], counter)


def _detectors_within(builder: Builder, section: LoopSection) -> list[str]:
    """What the plan has on the plain line between the two loops."""
    topology = builder.topology
    if topology is None or not {section.entry, section.exit} <= topology.detectors.keys():
        return []
    first, last = (section.entry, section.exit) if section.trains == "up" else (section.exit, section.entry)
    ways = list(topology.walk(topology.detectors[first], {}))
    if topology.detectors[last] not in ways:
        return []
    within = ways[: ways.index(topology.detectors[last])]
    return [name for name, way in topology.detectors.items() if way in within]


def _declare(builder: Builder, name: str, gateways: list[str], counter: CountingRule) -> CountingRule:
    builder.claim(name)
    reporting = tuple(dict.fromkeys(gateways))
    builder.program.inputs[name] = Input(counting.VALUES, reporting, counted=True)
    builder.equipment.add(equipment.Section(name=name, gateways=reporting, counter=counter))
    text = f"The count of {name} cannot be trusted"
    builder.alarm(f"section-disturbed.{name}", Reported(name, "disturbed"), "medium", text)
    return counter


def check_gateway_names(builder: Builder, gateways: list[str], declared: Collection[str]) -> None:
    """A part may name a gateway that has no table, so a slip of the pen would make a new one."""
    by_letters: dict[str, str] = {}
    for name in gateways:
        letters = "".join(sorted(name.replace(".", "").replace("-", "").removesuffix("s")))
        other = by_letters.setdefault(letters, name)
        if other != name and name not in declared:
            cause = f"the gateways {other!r} and {name!r} look like one name misspelt"
            raise builder.document.error((), f"{cause}; if both are meant, give each a [gateways.NAME] table")


def define_link_alarms(builder: Builder, gateways: list[str]) -> None:
    """These have no condition in the logic: gateway supervision raises them."""
    for gateway in gateways:
        builder.equipment.add(equipment.Gateway(name=gateway))
        builder.alarm(f"gateway-lost.{gateway}", None, "high", f"Gateway {gateway} is not heard")
        builder.alarm(
            f"message-gap.{gateway}", None, "medium", f"Gateway {gateway} rebooted or lost a message"
        )
        builder.alarm(f"chatter.{gateway}", None, "medium", f"An input of gateway {gateway} keeps changing")
    builder.alarm("rejected-message", None, "low", "A message was refused")
