"""Mistakes that an author can make in a sound plan. Some are harmless, and the rest must break its proof.

Each function changes a plan, and says in words what it did. It gives None if the plan has no place for it.
"""

import re

_SIGNAL = re.compile(r"<(\d+)|(\d+)>")


def _signals(plan):
    """Where each signal is written that no table names: its track, its index there, and its number."""
    named = str(plan.tables)
    for track in plan.tracks:
        for index, word in enumerate(track):
            if (match := _SIGNAL.fullmatch(word)) and f"'signal-{match[1] or match[2]}'" not in named:
                yield track, index, match[1] or match[2]


def forget_a_signal(plan, chance):
    for track, index, number in _some(_signals(plan), chance):
        del track[index]
        return f"signal {number} is forgotten"
    return None


def put_a_signal_beyond_its_points(plan, chance):
    places = [(track, at, number) for track, at, number in _signals(plan) if _guards_points(track, at)]
    for track, index, number in _some(places, chance):
        word = track.pop(index)
        track.insert(track.index("|", index), word)
        return f"signal {number} stands beyond its points"
    return None


def _guards_points(track, index):
    return (
        track[index].endswith(">") and "|" in track[index:] and "+" in "".join(track[index + 1 : index + 3])
    )


def put_a_signal_within_its_section(plan, chance):
    for track, index, number in _some(_signals(plan), chance):
        if (
            track[index].endswith(">")
            and index >= 2
            and track[index - 1] == "|"
            and track[index - 2][0] == "s"
        ):
            track[index - 1 : index + 1] = [track[index], track[index - 2], "|"]
            return f"signal {number} stands within a section"
    return None


def leave_track_undetected(plan, chance):
    named = str(plan.tables)
    words = [
        (track, at)
        for track in plan.tracks
        for at, word in enumerate(track)
        if re.fullmatch(r"[stb]\d+", word)
    ]
    for track, index in _some([(track, at) for track, at in words if f"'{track[at]}'" not in named], chance):
        section, track[index] = track[index], "~"
        return f"{section} has no detector"
    return None


def work_a_signal_by_conditions(plan, chance):
    """It looks at the track ahead, and holds nothing."""
    routes = plan.site().equipment.routes.values()
    free = {f"signal-{number}" for _, _, number in _signals(plan)}
    for route in _some([route for route in routes if route.signal in free], chance):
        needs = [f"{section} is clear" for section in route.sections]
        needs += [f"{points} is {lie}" for points, lie in route.running.items()]
        plan.table("signals")[route.signal] = {"proceed": " and ".join(needs)}
        return f"{route.signal} follows conditions of its own"
    return None


def skip_a_check(plan, chance):
    routes = [route for route in plan.site().equipment.routes.values() if len(route.sections) > 1]
    for route in _some(routes, chance):
        skipped = chance.choice(route.sections)
        plan.table("routes")[route.name] = {"checks": [name for name in route.sections if name != skipped]}
        return f"{route.name} does not check {skipped}"
    return None


def release_a_key_under_a_route(plan, chance):
    for title in _some([title for title in plan.tables if title.startswith("lock-boxes.")], chance):
        table = plan.tables[title]
        table["permitted"] = f"{table['section']} is clear"
        return f"{title} looks at its section, and not at the routes over it"
    return None


def swap_two_heads(plan, chance):
    sections = plan.tables.get("axle-sections", {})
    for name in _some(sections, chance):
        others = [head for head in plan.tables["gateways.track"]["heads"] if head not in str(sections[name])]
        if others:
            sections[name]["to"][0] = chance.choice(others)
            return f"{name} counts at a head that is not its own"
    return None


def _some(things, chance):
    things = list(things)
    return chance.sample(things, len(things))


MISTAKES = (
    *[forget_a_signal] * 4,
    put_a_signal_beyond_its_points,
    put_a_signal_within_its_section,
    *[leave_track_undetected] * 2,
    work_a_signal_by_conditions,
    skip_a_check,
    release_a_key_under_a_route,
    swap_two_heads,
)
