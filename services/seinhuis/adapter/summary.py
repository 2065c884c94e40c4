"""A checked map in words, for its author to read back."""

from collections.abc import Iterator, Mapping

from seinhuis.adapter.loading import Map
from seinhuis.adapter.mapfile import Counter, Input
from seinhuis.adapter.payloads import counters, sources


def ties(map: Map) -> Iterator[str]:
    for name, device in map.devices.items():
        yield f"device {name}"
        for key, tie in device.inputs.items():
            yield f"  {key} <- {_where(tie)}: {_pairs(tie.values)}"
        for key, way, counter in counters(device):
            how = f"axles: {_pairs(counter.pulses)}" if counter.pulses else "a running total"
            yield f"  {key} {way} <- {_where(counter)}: {how}"
        for key, output in device.outputs.items():
            yield f"  {key} -> {output.topic}: {_pairs(output.values)} (lease of {map.leases[key]})"


def cautions(map: Map) -> Iterator[str]:
    """What is allowed but weak."""
    for gateway, mapped in map.gateways.items():
        left = [key for key in map.about.gateways[gateway] if key not in mapped]
        if levels := [key for key in left if map.about.inputs[key].kind == "level"]:
            yield f"gateway {gateway}: not in the map, so always unknown: {', '.join(levels)}"
        if heads := [key for key in left if key not in levels]:
            yield f"gateway {gateway}: not in the map, so never counting a train: {', '.join(heads)}"
    for name, device in map.devices.items():
        if (device.inputs or device.heads) and not (device.availability or device.silence_s):
            yield f"device {name}: no availability and no silence-s, so if it dies its last values stand"


def _where(tie: Input | Counter) -> str:
    return " + ".join(f"{topic} [{field}]" if field else topic for topic, field in sources(tie))


def _pairs(table: Mapping[str, object]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in table.items())
