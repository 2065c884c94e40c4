"""Trains on a site's track, and what must never happen to them.

    cells ─▶ runs ─▶ traffic ─▶ hazards ─▶ advice
                       ├─ signals     who may pass a signal, also after it has fallen
                       ├─ heading     who is bound for which track
                       ├─ standing    when a train that runs in has stood
                       └─ detection   what the site's inputs can say of all that

`traffic` has the theory of operation. All of these go by the plan and by what signals, points and locks are
told. `reasons` says why the promises hold, by the route table; that is only a hint for the solver.
"""
