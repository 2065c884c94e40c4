"""A seeded simulation of one site under faults, on a virtual clock. `docs/faults.md` describes it.

    railway ── devices (the gateway library's protocol) ── network ── worker (controller, SQLite store)

`run.py` joins them.

    what goes wrong    link_faults, field_faults (with circuit_faults and driver_errors)
    what is lawful     careless: a signaller and drivers who do whatever the rules allow
    what judges        hazards (trains and outputs), alarm_watch, store_audit
    where              generated (plans), mistakes (planted in them), cross_check (against the prover),
                       chain (three sites that share lines)
"""
