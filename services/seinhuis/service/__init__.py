"""The running service: the sockets, clocks and threads around the pure interlocking."""
