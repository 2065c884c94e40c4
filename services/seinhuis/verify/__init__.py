"""Proves a site's promises from the same pass that runs.

    promises, trains ─▶ transition ─▶ induction ─▶ ic3                         proved
                             └──────▶ search ─▶ trace_validator ─▶ counterexample   broken

`transition` turns one event, and the settling after it, into a circuit; its theory of operation says why a
proof about that holds of the service. Every question is put in a `window` on the equipment that it concerns.
Most follow by `induction` from the parts' own invariants, and `ic3` learns what the others need. For a
counterexample the event is one of the `moves` that a sheet can make, and what `search` finds counts only when
the simulator has shown it too. `prover` puts these in order.
"""
