"""What the `about` topic and `seinhuis describe` say of a site."""

from collections.abc import Iterator

from msgspec import UNSET

from seinhuis.common.errors import listed
from seinhuis.equipment import Site
from seinhuis.program.model import UNKNOWN
from seinhuis.protocol.messages import About, AboutAlarm, AboutInput, AboutOutput, AboutRoute, AboutSection


def about(site: Site, worker: str | None) -> About:
    program = site.program
    return About(
        site=site.id,
        title=site.title,
        worker=worker,
        gateways=site.field_gateways,
        inputs={
            name: AboutInput(gateway, "head" if name in site.heads else "level", list(site.values_of(name)))
            for gateway, names in site.field_gateways.items()
            for name in names
        },
        sections={
            name: AboutSection(counter.kind, list(counter.ends), [*program.inputs[name].values, UNKNOWN])
            for name, counter in site.counters.items()
        },
        routes=about_routes(site),
        outputs={
            name: AboutOutput(shown.kind, list(shown.values), shown.values[0], shown.label)
            for name, shown in program.shown.items()
            if shown.kind != "route"
        },
        alarms={name: AboutAlarm(rule.priority, rule.text) for name, rule in program.alarms.items()},
        lines={name: line.site for name, line in site.equipment.lines.items()} or UNSET,
    )


def about_routes(site: Site) -> dict[str, AboutRoute]:
    return {
        name: AboutRoute(
            values=list(site.program.shown[name].values),
            signal=route.signal,
            sections=route.sections,
            points=route.running,
            exit=route.exit,
            onward=_next_route_signal(site, route.exit),
            on_sight=route.on_sight,
            settable=("set-route", name) in site.program.orders,
        )
        for name, route in site.equipment.routes.items()
    }


def _next_route_signal(site: Site, first: str | None) -> str | None:
    """This signal if routes start at it, or else the first such signal beyond it."""
    signals, name = site.equipment.signals, first
    for _ in signals:  # a ring of automatic signals has no end
        if name is None or signals[name].starts_routes:
            return name
        name = signals[name].next_signal
    return None


def gateway_cautions(site: Site) -> Iterator[str]:
    """One line for each gateway that probably nothing will speak for."""
    for gateway, names in site.field_gateways.items():
        if not names:
            yield f"gateway {gateway} has no inputs, but its alarm sounds unless something speaks for it"
        elif site.equipment.gateways[gateway].implied:
            some = listed(names, most=4)
            yield (
                f"gateway {gateway} is not declared, yet something must speak for it to report {some}. "
                f"Give it a [gateways.{gateway}] table, or give a signal that cannot answer reports = false"
            )
