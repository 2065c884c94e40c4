"""A seeded simulation of one site under faults, on a virtual clock. `docs/faults.md` describes it.

    railway ── devices (the gateway library's protocol) ── network ── worker (controller, SQLite store)

`run.py` joins them. `mischief.py` breaks the links and `wear.py` the railway. `ledger.py` judges the store,
`lookout.py` the outputs and `alarm_watch.py` the alarms.
"""
