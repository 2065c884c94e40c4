"""What people look at, each worked out from the store alone: lamps, alarms, the timeline and `why`."""
