"""What a gateway gets wrong about its site. The service would only tell its own log."""

from collections.abc import Iterable, Iterator, Mapping

from msgspec import UNSET

from seinhuis.common.errors import hint, quoted
from seinhuis.protocol.messages import About, FieldEvent


def in_events(about: About, gateway: str, events: Iterable[FieldEvent]) -> Iterator[str]:
    if gateway not in about.gateways:
        yield f"the site has no gateway {quoted(gateway)}{hint(gateway, about.gateways)}"
        return
    for event in events:
        known = about.inputs.get(event.id)
        if known is None:
            yield f"the site has no input {quoted(event.id)}{hint(event.id, about.gateways[gateway])}"
        elif known.gateway != gateway:
            yield f"{event.id} belongs to gateway {known.gateway}"
        elif event.value not in known.values:
            yield f"{event.id} has no value {quoted(event.value)}{hint(event.value, known.values)}"
        elif (known.kind == "head") == (event.count is UNSET):
            yield f"{event.id} is a {known.kind}: use {'count' if known.kind == 'head' else 'set'}()"


def in_safe_values(about: About, safe: Mapping[str, str]) -> Iterator[str]:
    for name, value in safe.items():
        if name not in about.outputs:
            yield f"the site has no output {quoted(name)}{hint(name, about.outputs)}"
        elif value != about.outputs[name].safe:
            yield f"the safe value of {name} is {quoted(about.outputs[name].safe)}, not {quoted(value)}"
