"""A simulated railway for any site to control, made from its plan and its program alone.

It is pure: time and outputs go in, field events and requests come out, and all chance comes from a seed.
`seinhuis demo` gives it a clock and real gateways; the fault simulation gives it a network that fails.

    the ground    track, stages, itineraries
    trains        train (one train's body), traffic (its driver), regulator (who may go next)
    equipment     equipment, keys, machinery, faults
    people        dispatcher, desk, keeper, timetable; levers finds what they must move

`railway.Railway` joins them.
"""
