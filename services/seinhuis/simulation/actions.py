"""Every action that a sheet can have, and what it takes."""

from typing import Literal, NamedTuple


class Takes(NamedTuple):
    id: Literal["input", "state", "target", "alarm", "gateway", "device", "start", "change"] | None = None
    value: (
        Literal["value", "position", "name", "reason", "position and reason", "seconds", "site file"] | None
    ) = None
    needs: Literal["field", "recording"] | None = None
    """Whether it has a meaning only with the simulated field, or only without."""


ACTIONS = {
    "set": Takes("input", "value"),
    "expect": Takes("state", "value"),
    "wait": Takes(),
    "reset": Takes("target", "reason"),
    "force-reset": Takes("target", "reason"),
    "sweep-reset": Takes("target", "reason"),
    "release-route": Takes("target", "reason"),
    "set-route": Takes("target", "reason"),
    "cancel-route": Takes("target", "reason"),
    "train-arrived": Takes("target", "reason"),
    "throw-points": Takes("target", "position"),
    "force-points": Takes("target", "position and reason"),
    "force-route": Takes("target", "reason"),
    "release-frame": Takes("target", "reason"),
    "lock-frame": Takes("target", "reason"),
    "apply-reminder": Takes("target", "reason"),
    "remove-reminder": Takes("target", "reason"),
    "set-switch": Takes("target", "position"),
    "name-train": Takes("target", "name"),
    "all-stop": Takes(None, "reason"),
    "end-all-stop": Takes(None, "reason"),
    "ack": Takes("alarm", "reason"),
    "shelve": Takes("alarm", "seconds"),
    "unshelve": Takes("alarm", "reason"),
    "reject": Takes(),
    "reboot": Takes("gateway"),
    "restart": Takes(),
    "silence": Takes("gateway", needs="field"),
    "resume": Takes("gateway", needs="field"),
    "drop": Takes("gateway", needs="field"),
    "jam": Takes("device", needs="field"),
    "unjam": Takes("device", needs="field"),
    "recorded": Takes(needs="field"),
    "new-store": Takes("start", "site file"),
    "site-file": Takes("change", "site file", "recording"),
    "late": Takes("input", "value", "recording"),
    "held": Takes("input", "value", "recording"),
    "part": Takes("input", "value", "recording"),
    "heard": Takes("gateway", needs="recording"),
    "unheard": Takes("gateway", needs="recording"),
    "lost": Takes("gateway", needs="recording"),
    "stop": Takes(needs="recording"),
    "stall": Takes(needs="recording"),
    "catch-up": Takes(needs="recording"),
}
REQUESTS = frozenset(
    action
    for action, takes in ACTIONS.items()
    if takes.value in ("reason", "position", "position and reason", "name", "seconds")
)
AT_REST = "at-rest"
"""As the id of `new-store`: the counted sections begin clear."""
CHANGES: tuple[Literal["seamless", "afresh"], ...] = ("seamless", "afresh")
"""As the id of `site-file`: the manners in which rules change without the service starting again."""
