"""What the API says of a site. These structs are documented in docs/api.md, and must last."""

from typing import Any

from msgspec import Struct

from seinhuis.interlocking.state import SiteState
from seinhuis.program.counting import Count
from seinhuis.projections.alarms import alarms
from seinhuis.protocol.messages import Alarm
from seinhuis.sitefile.site import Site


class ShownRefusal(Struct, frozen=True):
    at: int
    why: str


class State(Struct, frozen=True):
    """A site after one stored event. Times are UTC milliseconds since 1970."""

    site: str
    version: int
    at: int
    file: str
    """A digest of the rules in force."""
    values: dict[str, str]
    since: dict[str, int]
    held: dict[str, str]
    """The route that holds each held section."""
    overlaps: dict[str, str]
    """The route that holds each section as its overlap."""
    doubted: list[str]
    """Track circuits that report clear, but are taken as occupied for now."""
    counts: dict[str, int]
    """The axles or trains in each counted section."""
    heard: dict[str, bool]
    alarms: dict[str, Alarm]
    """Those that are not normal."""
    shelved: dict[str, int]
    """Until when each shelved alarm is."""
    refusals: dict[str, ShownRefusal]
    """For each id, the last request about it that was refused."""


class Summary(Struct, frozen=True):
    """Whether a site's state can be believed now. `tick` is the `echo` for a request made on seeing it."""

    site: str
    title: str
    version: int
    live: bool
    tick: int | None
    problem: str
    alarms: int
    unacknowledged: int
    urgent: dict[str, int]
    """The high alarms that are not acknowledged, and how often each has been raised."""
    record: bool
    """It is shown by `seinhuis view`, and so is never live."""


def file_digest(site: Site) -> str:
    return site.digest[:16]


def track_of(site: Site, site_state: SiteState) -> dict[str, Any]:
    """The fields of a `State` that the diagram reads, besides the values."""
    memory = site_state.memory
    held = {
        section: name
        for name, row in site.rows.items()
        for section in row.route.holds
        if f"{name} holds {section}" in memory.true_bits
    }
    bits = [bit.key for name, bit in site.program.bits.items() if name in memory.true_bits]
    overlapping = [it.owner for it in bits if (it.part, it.role) == ("route", "overlap")]
    return {
        "held": held,
        "overlaps": {section: name for name in overlapping for section in site.rows[name].overlap},
        "doubted": [it.owner for it in bits if (it.part, it.role) == ("section", "doubted")],
        "counts": {name: memory.counts.get(name, Count()).inside for name in site.counters},
    }


def state_of(site: Site, site_state: SiteState) -> State:
    memory = site_state.memory
    return State(
        site=site.id,
        version=site_state.version,
        at=site_state.at,
        file=file_digest(site),
        values=site_state.values,
        since=site_state.since,
        **track_of(site, site_state),
        heard={name: name in memory.heard for name in site.gateways},
        alarms={name: it for name, it in alarms(site, site_state).items() if it.state != "normal"},
        refusals={name: ShownRefusal(*it) for name, it in site_state.refusals.items()},
        shelved={
            name: until_ms - site_state.clock_ms + site_state.at
            for name, life in memory.alarms.items()
            if (until_ms := life.shelved_until_ms) is not None
        },
    )
