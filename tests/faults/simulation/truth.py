from seinhuis.demo.paths import AXLES_M


def really_in(world, name):
    """How many trains are on a stretch, from their positions; for an axle section, how many axles."""
    trains, counter = world.traffic.on[name], world.site.counters.get(name)
    if counter is None or counter.kind == "loops":
        return len(trains)
    return sum(
        near_m + behind_m <= train.front_m < far_m + behind_m
        for train in trains
        for near_m, far_m in [train.path.stretches[name]]
        for behind_m in AXLES_M
    )
