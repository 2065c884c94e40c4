"""Gateways and their inputs, and the sections that are counted from heads and loops."""

from collections.abc import Collection

from seinhuis.program import counting
from seinhuis.program.counting import HIGH, LOW, CountingRule
from seinhuis.program.model import Input
from seinhuis.program.terms import Reported
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.tables import AxleSection, Gateway, LoopSection

HEAD_VALUES = ("up", "down")
LOOP_VALUES = ("clear", "up", "down")


def split_values(written: str) -> list[str]:
    return [value.strip() for value in written.split("|")]


def declare_gateway(builder: Builder, name: str, gateway: Gateway) -> None:
    builder.check_id(name)
    for circuit in gateway.track_circuits:
        builder.input(circuit, name, ("clear", "occupied"), "track-circuits")
    for loop in gateway.loops:
        builder.input(loop, name, LOOP_VALUES, "loops")
    for head in gateway.heads:
        builder.claim(head, "heads")
        builder.heads[head] = name
    for level, values in gateway.inputs.items():
        builder.input(level, name, split_values(values), "inputs", level)
    own = [*gateway.track_circuits, *gateway.loops, *gateway.heads, *gateway.inputs]
    for level, was in gateway.was.items():
        builder.renamed(builder.one_of(level, own, "input of this gateway", "was"), was, "was", level)


def declare_axle_section(builder: Builder, name: str, section: AxleSection) -> CountingRule:
    ends: dict[str, int] = {}
    for key, end, heads in (("from", LOW, section.low), ("to", HIGH, section.high)):
        for head in [heads] if isinstance(heads, str) else heads:
            if builder.one_of(head, builder.heads, "head", key) in ends:
                raise builder.error(f"{head!r} is named twice", key)
            ends[head] = end
    if not ends:
        raise builder.error("needs at least one head")
    _declare(builder, name, [builder.heads[head] for head in ends])
    return CountingRule("axles", ends)


def declare_loop_section(builder: Builder, name: str, section: LoopSection) -> CountingRule:
    inputs = builder.program.inputs
    loops = [loop for loop, it in inputs.items() if it.values == LOOP_VALUES]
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
        it for it in _detectors_within(builder, section) if it in loops and it not in ends
    ]
    _declare(builder, name, [inputs[loop].gateways[0] for loop in [*ends, *inner]])
    return CountingRule("loops", ends, section.trains, tuple(dict.fromkeys(inner)))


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


def _declare(builder: Builder, name: str, gateways: list[str]) -> None:
    builder.claim(name)
    builder.program.inputs[name] = Input(counting.VALUES, tuple(dict.fromkeys(gateways)), counted=True)
    text = f"The count of {name} cannot be trusted"
    builder.alarm(f"section-disturbed.{name}", Reported(name, "disturbed"), "medium", text)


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
        builder.alarm(f"gateway-lost.{gateway}", None, "high", f"Gateway {gateway} is not heard")
        builder.alarm(
            f"message-gap.{gateway}", None, "medium", f"Gateway {gateway} rebooted or lost a message"
        )
        builder.alarm(f"chatter.{gateway}", None, "medium", f"An input of gateway {gateway} keeps changing")
    builder.alarm("rejected-message", None, "low", "A message was refused")
