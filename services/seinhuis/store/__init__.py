"""The event store: one stream for each site, on the recorders of `eventsourcing`."""
