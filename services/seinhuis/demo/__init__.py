"""A simulated railway for a site to control.

`world` and what it is made of are pure: time and outputs go in, field events come out. `field` gives a
world a clock and real gateways. What happens at each built-in site is data, in `scripts/`.
"""
