"""What can be worked from the screen. It follows from the requests that the site's program takes."""

from msgspec import Struct

from seinhuis.equipment import Site
from seinhuis.protocol.messages import OVERRIDES


class DeskRoute(Struct, frozen=True):
    signal: str
    exit: str | None
    track: str | None
    """The section or block where it ends."""
    settable: bool
    on_sight: bool
    shunt: bool
    lies: dict[str, str]


class Handle(Struct, frozen=True):
    """Points, a switch or a button, and the values that it can be asked to take."""

    action: str
    values: list[str]


class DeskOffer(Struct, frozen=True):
    routes: dict[str, DeskRoute]
    handles: dict[str, Handle]
    all_stop: bool
    alarm_subjects: dict[str, str]
    """For each alarm that is about one id: that id, whose controls the desk offers with the alarm."""
    emergencies: list[str]
    forceable: list[str]
    """The routes and points that can be worked past a failed track circuit."""
    remindable: list[str]
    nameable: list[str]
    """Where a train can be given a name."""


def desk_of(site: Site) -> DeskOffer:
    orders = site.program.orders
    return DeskOffer(
        routes=_routes(site),
        handles=_handles(site),
        all_stop=("all-stop", "") in orders,
        alarm_subjects=_alarm_subjects(site),
        emergencies=list(site.equipment.emergencies),
        forceable=sorted({target.partition(" ")[0] for action, target in orders if action in OVERRIDES}),
        remindable=list(site.equipment.reminders),
        nameable=[*site.equipment.sections, *site.equipment.lines],
    )


def _routes(site: Site) -> dict[str, DeskRoute]:
    orders = site.program.orders
    return {
        name: DeskRoute(
            signal=route.signal,
            exit=route.exit,
            track=route.sections[-1] if route.sections else None,
            settable=("set-route", name) in orders,
            on_sight=route.on_sight,
            shunt=route.shunt,
            lies=route.running,
        )
        for name, route in site.equipment.routes.items()
        if ("set-route", name) in orders or ("cancel-route", name) in orders
    }


def _handles(site: Site) -> dict[str, Handle]:
    handles: dict[str, Handle] = {}
    for action, target in site.program.orders:
        if action in ("throw-points", "set-switch"):
            name, _, value = target.partition(" ")
            handles.setdefault(name, Handle(action, [])).values.append(value)
    return handles


def _alarm_subjects(site: Site) -> dict[str, str]:
    """topics.md gives an alarm's id as `alarm.KIND.SUBJECT`; an emergency's is `alarm.` and its own id."""
    ids = {*site.program.inputs, *site.program.shown}
    subjects = {f"alarm.{name}": name for name in site.equipment.emergencies}
    for alarm in site.program.alarms:
        subject = alarm.removeprefix("alarm.").partition(".")[2]
        if subject in ids:
            subjects[alarm] = subject
    return subjects
