"""What is really so on the railway, from the trains' positions and not from any detector."""

from seinhuis.sitefile.parts.lock_box import box_ids


def really_in(railway, name):
    """How many trains are in a section or block; for an axle section, how many axles."""
    trains, counter = railway.traffic.on[name], railway.site.counters.get(name)
    if counter is None or counter.kind == "loops":
        return len(trains)
    pieces = railway.track.plan.sections.get(name, ())
    return sum(train.axles_on(pieces) for train in trains)


def given_out(railway):
    """The bridges that are not closed, or whose key is out."""
    site, levels = railway.site, railway.equipment.levels
    keys_out = {it.bridge for it in boxes(site) if levels[it.key] == "out"}
    return keys_out | {it for it in railway.track.plan.bridges if levels.get(it, "closed") != "closed"}


def boxes(site):
    return [box_ids(box) for box in site.file.lock_boxes.values()]


def around(plan, sections):
    """These sections, their neighbours, and the signals at their ends."""
    own = set(filter(None, sections))
    near = own | {it.section for name in own if name in plan.sections for it in plan.neighbours(name)}
    return near | {it for it in plan.signals if not own.isdisjoint(plan.sides(it))}
