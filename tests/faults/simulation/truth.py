"""What is really so on the railway, from the trains' positions and not from any detector."""


def really_in(railway, name):
    """How many trains are in a section or block; for an axle section, how many axles."""
    trains, counter = railway.traffic.on[name], railway.site.counters.get(name)
    if counter is None or counter.kind == "loops":
        return len(trains)
    pieces = railway.track.plan.sections.get(name, ())
    return sum(train.body.axles_on(pieces) for train in trains)


def given_out(railway):
    """The bridges that are not closed, or whose key is out."""
    levels = railway.hardware.levels
    keys_out = {box.bridge for box in railway.site.equipment.lock_boxes.values() if levels[box.key] == "out"}
    return keys_out | {span for span in railway.track.plan.bridges if levels.get(span, "closed") != "closed"}


def around(plan, sections):
    """These sections, their neighbours, and the signals at their ends."""
    own = set(filter(None, sections))
    near = own | {
        neighbour.section for name in own & plan.sections.keys() for neighbour in plan.neighbours(name)
    }
    return near | {signal for signal in plan.signals if not own.isdisjoint(plan.sides(signal))}


def within_reach(railway, train):
    """The ways that a train is on, and those that it will run on unless a signal falls in time."""
    track, hardware = railway.track, railway.hardware
    ways = [*train.body.ways[:-1], *(step.way for step in track.run_from(train.body.way, hardware.lies))]
    while (signal := track.signal_after(ways[-1])) and track.plan.signals[signal.name] not in ways:
        too_near = train.body.way == ways[-1] and train.braking_m > train.body.end_m - train.body.front_m + 3
        too_near = too_near and train.braking_for != signal.name
        announced = train.announced and train.announced.signal == signal.name
        if hardware.shows_stop(signal.name) and not (too_near or announced):
            break
        ways += [step.way for step in track.run_from(track.plan.signals[signal.name], hardware.lies)]
    return ways
