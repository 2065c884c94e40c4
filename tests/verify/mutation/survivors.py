"""The mutants that nothing catches, each with the reason why it behaves as the site does."""

_ENDS_FIRST = "the latch's `ends` holds whenever this does not, and `ends` wins"
_GRANT_ENDS = "the permission has ended once its switch is normal and the bridge is secured"
_ONLY_DOWN = "its button can only ask for on sight"

SURVIVORS = {
    "hoendiep over-the-bridge to-set: without not granted": _GRANT_ENDS,
    "hoendiep remote-working begins: without knob is normal": _ENDS_FIRST,
    "hoendiep remote-working begins: without west is clear": _ENDS_FIRST,
    "hoendiep remote-working begins: without bridge-section is clear": _ENDS_FIRST,
    "hoendiep remote-working begins: without east is clear": _ENDS_FIRST,
    "rmo signal-2-can-clear when: without inbound is set|in-use": (
        "a route that holds the line and is not withdrawn is set or in use"
    ),
    "rmo permission-stands begins: without outbound is idle": _ENDS_FIRST,
    "rmo train-past-signal-2 begins: without inbound is in-use": (
        "with the line occupied the route is in use or idle, and idle ends the latch"
    ),
    "rmo train-running-at-crossing begins: without line is not clear": _ENDS_FIRST,
    "rmo train-running-at-crossing ends: without train-running-at-crossing": (
        "the latch begins with the signal off stop, which starts the time anew as well"
    ),
    "weesp over-a-bridge to-set: without not granted": _GRANT_ENDS,
    "weesp route-521-ndb on-sight: dropped": _ONLY_DOWN,
    "weesp route-521-vs on-sight: dropped": _ONLY_DOWN,
    "weesp route-521-4 on-sight: dropped": _ONLY_DOWN,
    "weesp route-524-1 on-sight: dropped": _ONLY_DOWN,
    "weesp route-524-6 on-sight: dropped": _ONLY_DOWN,
}
