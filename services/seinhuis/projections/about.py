"""What the `about` topic and `seinhuis describe` say of a site."""

from seinhuis.program.model import UNKNOWN
from seinhuis.protocol.messages import About, AboutAlarm, AboutInput, AboutOutput, AboutRoute, AboutSection
from seinhuis.sitefile.site import Site


def about(site: Site, worker: str | None) -> About:
    program = site.program
    return About(
        site=site.id,
        title=site.file.title,
        worker=worker,
        gateways=site.gateways,
        inputs={
            name: AboutInput(gateway, "head" if name in site.heads else "level", list(site.values_of(name)))
            for gateway, names in site.gateways.items()
            for name in names
        },
        sections={
            name: AboutSection(counter.kind, list(counter.ends), [*program.inputs[name].values, UNKNOWN])
            for name, counter in site.counters.items()
        },
        routes={name: AboutRoute(list(program.shown[name].values)) for name in site.rows},
        outputs={
            name: AboutOutput(it.kind, list(it.values), it.values[0], it.label)
            for name, it in program.shown.items()
            if it.kind != "route"
        },
        alarms={name: AboutAlarm(rule.priority, rule.text) for name, rule in program.alarms.items()},
    )
