"""What the API says of a site. These structs are documented in docs/api.md, and must last."""

from collections import defaultdict
from typing import Any

from msgspec import Struct

from seinhuis.equipment import Site
from seinhuis.interlocking.state import SiteState
from seinhuis.interlocking.trains import names_by_section
from seinhuis.program.terms import Ref, Term
from seinhuis.projections.alarms import alarms
from seinhuis.projections.reminders import reminders
from seinhuis.protocol.messages import Alarm, Reminder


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
    undetected: dict[str, list[str]]
    """For each route, the stretches of track with no detection that it holds."""
    overlaps: dict[str, str]
    """The route that holds each section as its overlap."""
    doubted: list[str]
    """Track circuits that report clear, but are taken as occupied for now."""
    vanished: list[str]
    """Those of them whose train has vanished. They stay so until it is back, or they are reset."""
    halted: list[str]
    """Bridges that an emergency or all-stop has stopped, and that have not been asked to move again."""
    reminders: dict[str, Reminder]
    """Who put each reminder on its section, signal, points or ground frame, and why."""
    forced: list[str]
    """Routes that were set on the signaller's word, over a failed track circuit."""
    frames_asked: list[str]
    """Ground frames whose release has been asked for, and whose key is not back yet."""
    trains: dict[str, str]
    """The name of the train in each section that a named train entered last; `?` in doubt."""
    counts: dict[str, int]
    """The axles or trains in each counted section."""
    heard: dict[str, bool]
    alarms: dict[str, Alarm]
    """Those that are not normal."""
    shelved: dict[str, int]
    """Until when each shelved alarm is."""
    refusals: dict[str, ShownRefusal]
    """For each id, the last request about it that was refused."""
    all_stop: bool
    """An all-stop is in force, whatever has been done with its alarm."""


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
    change_waits: str
    """Why the rules in force are not those of the worker's site file; empty if they are."""


def file_digest(site: Site) -> str:
    return site.digest[:16]


def track_of(site: Site, site_state: SiteState) -> dict[str, Any]:
    """The fields of a `State` that the diagram reads, besides the values."""
    memory, routes = site_state.memory, site.equipment.routes
    held, undetected = {}, defaultdict(list)
    for name, route in routes.items():
        for stretch in (stretch for stretch, bit in route.held.items() if bit.name in memory.true_bits):
            if stretch in route.holds:
                held[stretch] = name
            else:
                undetected[name].append(stretch)
    overlapping = _owners(site, site_state, "route", "overlap")
    return {
        "held": held,
        "undetected": dict(undetected),
        "overlaps": {section: name for name in overlapping for section in routes[name].overlap},
        "doubted": _owners(site, site_state, "section", "doubted"),
        "vanished": _owners(site, site_state, "section", "held"),
        "halted": _owners(site, site_state, "bridge", "halted"),
        "trains": names_by_section(site_state.trains),
        "reminders": reminders(site_state),
        "forced": [name for name, route in routes.items() if _is_on(route.forced, site_state)],
        "frames_asked": _owners(site, site_state, "ground-frame", "asked"),
        "counts": counts_of(site, site_state),
    }


def counts_of(site: Site, site_state: SiteState) -> dict[str, int]:
    counts = site_state.memory.counts
    return {name: counts[name].inside if name in counts else 0 for name in site.counters}


def _is_on(bit: Term, site_state: SiteState) -> bool:
    return isinstance(bit, Ref) and bit.name in site_state.memory.true_bits


def _owners(site: Site, site_state: SiteState, part: str, role: str) -> list[str]:
    """The equipment whose remembered bit of this role is on."""
    keys = (site.program.bits[name].key for name in site_state.memory.true_bits if name in site.program.bits)
    return sorted(key.owner for key in keys if (key.part, key.role) == (part, role))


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
        alarms={name: alarm for name, alarm in alarms(site, site_state).items() if alarm.state != "normal"},
        refusals={name: ShownRefusal(*refusal) for name, refusal in site_state.refusals.items()},
        all_stop=bool(_owners(site, site_state, "desk", "all-stop")),
        shelved={
            name: until_ms - site_state.clock_ms + site_state.at
            for name, life in memory.alarms.items()
            if (until_ms := life.shelved_until_ms) is not None
        },
    )
