"""Seeded rows of everything that a sheet can do, leaning to rest so that routes do get set."""

from seinhuis.simulation.sheet import Row


def with_field(site, chance, count):
    time_ms, silenced = 0, set()
    devices = [name.removesuffix(".shown") for name in site.levels if name.endswith(".shown")]
    for _ in range(count):
        gateway = chance.choice(list(site.gateways))
        kind = chance.choices(["set", "wait", "link", "fault", "jam", "order"], [70, 10, 4, 3, 2, 6])[0]
        if kind == "wait":
            time_ms += chance.choice([1, 4, 10, 30, 125]) * 1000
            yield Row(0, time_ms, "wait")
        elif kind == "link":
            gateway = min(silenced, default=gateway)
            yield Row(0, time_ms, "resume" if silenced else "silence", gateway)
            silenced ^= {gateway}
        elif kind == "fault":
            yield Row(0, time_ms, *chance.choice([("drop", gateway), ("reboot", gateway), ("restart",)]))
        elif kind == "jam":
            yield Row(0, time_ms, chance.choice(["jam", "unjam", "unjam"]), chance.choice(devices))
        elif kind == "order":
            yield Row(0, time_ms, *chance.choice(_orders(site)), "by chance")
        else:
            yield from _reports(site, chance, time_ms, "set")


def as_recording(site, chance, count):
    """What the simulated field never does: held reports, and a reboot that only some levels follow."""
    yield Row(0, 0, "recorded")
    for second in range(count):
        if chance.random() < 0.2:
            action = chance.choice(["heard", "unheard", "lost", "reboot"])
            yield Row(0, second * 1000, action, chance.choice(list(site.gateways)))
        else:
            yield from _reports(site, chance, second * 1000, chance.choice(["set", "set", "late", "held"]))


def _orders(site):
    resets = [(action, section) for section in site.counters for action in ("force-reset", "sweep-reset")]
    return [*site.program.orders, *resets]


def _reports(site, chance, time_ms, action):
    name = chance.choice([name for name in (*site.levels, *site.heads) if not name.endswith(".shown")])
    values = site.values_of(name)
    yield Row(0, time_ms, action, name, chance.choice(values))
    if name in site.levels and chance.random() < 0.6:
        yield Row(0, time_ms, action, name, values[0])
