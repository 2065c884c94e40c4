"""Proves a site's promises from the same pass that runs.

    promises ─▶ step ─▶ lemmas ─▶ frames           proved
                  └───▶ search ─▶ rehearsal ─▶ sheet   broken

`step` turns one event, and the settling after it, into a circuit. For a proof the event is `anything`
that the service could be told. `lemmas` finds simple facts that no step can break, which most promises
follow from, and `frames` learns the harder ones. For a counterexample the event is one of the `moves`
that a sheet can make, and what `search` finds counts only when the simulator has shown it too.
"""
