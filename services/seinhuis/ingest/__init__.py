"""Other logs into sheets. Each is read once, a line at a time, and comes out as a recording.

    lines, capture, logger   a file into messages or readings
    log_clock                their times, read with `tabular`
    wire, plain, field       those into rows
    tally                    what was passed over, and where the gaps are

What a log does not say is unknown. So a recording starts with nothing heard and no count trusted, and at a
gap its gateways are no longer heard and have lost a report.
"""
