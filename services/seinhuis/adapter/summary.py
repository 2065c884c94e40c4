"""A checked map in words, for its author to read back."""

from collections.abc import Iterator, Mapping

from seinhuis.adapter.loading import Map
from seinhuis.adapter.mapfile import Counter, Device, Input
from seinhuis.adapter.payloads import counters, sources
from seinhuis.common.ids import is_feedback


def ties(map: Map) -> Iterator[str]:
    for name, device in map.devices.items():
        where = f", on the channels {device.channels}" if device.channels else ""
        yield f"device {name}, JMRI at {device.link}" if device.link else f"device {name}{where}"
        for key, tie in device.inputs.items():
            yield f"  {key} <- {_where(tie)}: {_pairs(tie.values)}"
        for key, way, counter in counters(device):
            how = f"axles: {_pairs(counter.pulses)}" if counter.pulses else "a running total"
            yield f"  {key} {way} <- {_where(counter)}: {how}"
        for key, output in device.outputs.items():
            where = " + ".join(output.topics)
            yield f"  {key} -> {where}: {_pairs(output.values)} (lease of {map.leases[key]})"


def cautions(map: Map) -> Iterator[str]:
    """What is allowed but weak."""
    for gateway in map.about.gateways:
        yield from _unmapped(map, gateway) if gateway in map.gateways else [_unspoken(map, gateway)]
    for name, device in map.devices.items():
        is_watched = device.silence_s or device.jmri
        if (device.inputs or device.heads) and not is_watched:
            yield f"device {name}: {_risk_of_silence(device)}"


def _unmapped(map: Map, gateway: str) -> Iterator[str]:
    left = [key for key in map.about.gateways[gateway] if key not in map.gateways[gateway]]
    if levels := [key for key in left if map.about.inputs[key].kind == "level"]:
        yield f"gateway {gateway}: not in the map, so always unknown: {', '.join(levels)}"
    if heads := [key for key in left if key not in levels]:
        yield f"gateway {gateway}: not in the map, so never counting a train: {', '.join(heads)}"


def _risk_of_silence(device: Device) -> str:
    if not device.wills:
        return "no availability and no silence-s, so if it dies its last values stand"
    if any(will.online is not None for will in device.wills):
        return (
            "no silence-s, so after a power cut a retained 'online' passes for life; "
            "give it silence-s, with a heartbeat or a poll"
        )
    return "no silence-s, so if it stops without its will, its last values stand"


def _unspoken(map: Map, gateway: str) -> str:
    names = map.about.gateways[gateway]
    text = f"gateway {gateway}: nothing in this map speaks for it"
    if names and all(is_feedback(name) for name in names):
        return f"{text}; map {', '.join(names)}, or give those outputs assume-shown = true"
    return f"{text}, so another program must report {', '.join(names) or 'its heartbeat'}"


def _where(tie: Input | Counter) -> str:
    return " + ".join(map(str, sources(tie)))


def _pairs(table: Mapping[str, object]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in table.items())
