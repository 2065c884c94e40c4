"""Trains on a site's track, and what must never happen to them.

`cells` cuts the track into the stretches that a train moves by, `traffic` says how any number of trains may
move over them, and `hazards` what is promised of that. All three go by the plan and by what signals, points
and locks are told. `reasons` says why the promises hold, by the route table; it is only a hint.
"""
