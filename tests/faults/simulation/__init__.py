"""A seeded simulation of one site under faults, on a virtual clock. `docs/faults.md` describes it.

    world ── devices (the gateway library's protocol) ── network ── worker (controller, SQLite store)

`run.py` joins them, `mischief.py` breaks them, and `ledger.py` and `lookout.py` judge what comes of it.
"""
