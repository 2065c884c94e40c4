"""A simulated railway for any site to control, made from its equipment, its track and its program.

It is pure: time and outputs go in, field events and requests come out, and all chance comes from a seed.
`seinhuis demo` gives it a clock and real gateways; the fault simulation gives it a network that fails.

    the ground    track, heads
    trains        body (where one is), occupancy (what detects it), driver (how fast it may go), traffic
    hardware      hardware, wiring, keys, machinery, faults, training
    planning      stages, itineraries, regulator (who may go next), origins, homes, timetable, waterway
    people        dispatcher, route_setter, night_shift, station_work, desk, keeper, lines, shunter,
                  track_gang, failed_circuits; controls finds the switches that they must move

Trains run where the points send them and stop where the signals and their brakes let them. Only the
planning and the people read the site's routes. `railway.Railway` joins it all, and `network` several sites.
"""
