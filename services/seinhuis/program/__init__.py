"""A site's logic as data, which is run, explained and proved. All of it is pure.

The core has three primitives: enumerated inputs, ordered Boolean definitions that read each other or
their previous values, and on-delay timers. After each event the pass over the definitions is repeated
until nothing changes, and only the settled values are shown.
"""
