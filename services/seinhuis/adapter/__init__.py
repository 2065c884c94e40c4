"""A gateway for devices that only know plain topics. Only `running` has a socket or a clock."""
