"""`status`, `send`, and an operator's requests: a running site, worked from a terminal."""

import functools
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from seinhuis.cli import options
from seinhuis.common.errors import BadInput, hint, printable, quoted
from seinhuis.common.ids import is_id
from seinhuis.protocol.topics import DEFAULT_PREFIX, Topics

if TYPE_CHECKING:
    from seinhuis.cli.terminal.line import TerminalLink
    from seinhuis.protocol.messages import About, Action

RouteArgument = Annotated[str, typer.Argument(metavar="ROUTE", help="`seinhuis describe SITE` lists them.")]
ReasonOption = Annotated[str, typer.Option(metavar="TEXT", help="Why, for the record.")]
YesOption = Annotated[bool, typer.Option("--yes", help="Confirm without being asked.")]
ByOption = Annotated[str | None, typer.Option(metavar="NAME", help="Who asks. By default your user name.")]


def _connection(
    broker: options.BrokerOption = "mqtt://127.0.0.1:1883",
    prefix: options.PrefixOption = DEFAULT_PREFIX,
    password_file: options.PasswordFileOption = None,
    ca_file: options.CaFileOption = None,
    cert_file: options.CertFileOption = None,
    key_file: options.KeyFileOption = None,
    *,
    site: str,
) -> "TerminalLink":
    from seinhuis.cli.terminal.line import TerminalLink
    from seinhuis.mqtt.broker import Broker

    files: dict[str, Path | None] = {"ca_file": ca_file, "cert_file": cert_file, "key_file": key_file}
    return TerminalLink(Broker.from_url(broker, password_file=password_file, **files), Topics(prefix), site)


def _with_connection(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the connection options, and calls it with an open line and its site's id.

    Typer has no way to share options among commands, so they are added to the signature that it inspects.
    """
    own = list(inspect.signature(command).parameters.values())[1:]
    shared = list(inspect.signature(_connection).parameters.values())[:-1]

    @functools.wraps(command)
    def connected(**given: Any) -> None:
        from seinhuis.sites import site_id

        site = given["site"] = given["site"] and site_id(given["site"])
        if site is not None and not is_id(site):
            raise BadInput(f"unknown site {quoted(site)}")
        with _connection(
            **{option.name: given.pop(option.name) for option in shared}, site=site or "+"
        ) as line:
            command(line, **given)

    connected.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
    connected.__annotations__ = {option.name: option.annotation for option in (*own, *shared)}
    return connected


@_with_connection
def status(
    line: "TerminalLink",
    site: Annotated[
        str | None, typer.Argument(metavar="[SITE]", help="By default every site, in short.")
    ] = None,
    as_json: options.JsonOption = False,
) -> None:
    """Show what a running service says of its sites.

    Example: seinhuis status rensel
    """
    from seinhuis.cli.terminal.status import print_status

    if not print_status(line, site, as_json, options.connection_flags(str(line.broker), line.topics.prefix)):
        raise typer.Exit(1)


@_with_connection
def send(
    line: "TerminalLink",
    site: options.SiteArgument,
    words: Annotated[
        list[str] | None,
        typer.Argument(metavar="[ID VALUE [AXLES]]...", help="Such as: knob 25, or head-west up 8."),
    ] = None,
    take_over: Annotated[
        bool, typer.Option("--take-over", help="Also speak for gateways that real devices have been.")
    ] = False,
) -> None:
    """Report inputs in place of the gateways. With no ID it stays, keeps them heard, and reads lines.

    Example: seinhuis send rensel knob 25
    """
    from seinhuis.cli.terminal.sending import keep_sending, send_once
    from seinhuis.cli.terminal.stand_in import StandIn

    stand_in = StandIn(line, site, take_over)
    if words:
        send_once(line, stand_in, words)
    else:
        keep_sending(line, stand_in)


@_with_connection
def reset(
    line: "TerminalLink",
    site: options.SiteArgument,
    sections: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SECTION]...",
            help="Or a halted bridge; with --force, a held circuit, line or emergency.",
        ),
    ] = None,
    every: Annotated[bool, typer.Option("--all", help="Every disturbed section.")] = False,
    force: Annotated[
        bool, typer.Option("--force", help="On your word that it is empty. Needs --reason.")
    ] = False,
    sweep: Annotated[bool, typer.Option("--sweep", help="Clear once a train has swept it.")] = False,
    reason: ReasonOption = "",
    by: ByOption = None,
) -> None:
    """Reset counted sections. A plain reset only mends a miscount.

    Example: seinhuis reset rensel --all --force --reason "line seen clear"
    """
    if force and (sweep or not reason.strip()):
        raise BadInput("--force needs a --reason, and cannot go with --sweep")
    view, about = line.served(site)
    targets = _targets(sections, every, view.disturbed, _resettable(about), "section")
    for name, neighbour in (about.lines or {}).items() if every else ():
        if view.states.get(name) == "disturbed":
            print(
                f"{name} is a line, which --all leaves: agree with {neighbour} that it is empty, and name it"
            )
    _ask(line, site, "force-reset" if force else "sweep-reset" if sweep else "reset", targets, by, reason)


@_with_connection
def release_route(
    line: "TerminalLink",
    site: options.SiteArgument,
    route: RouteArgument,
    reason: ReasonOption,
    by: ByOption = None,
) -> None:
    """Release a stuck route. It is idle once its sections have been unchanged for 120 s.

    Example: seinhuis release-route my-station.toml a-1 --reason "the train has gone"
    """
    _ask_of_route(line, site, "release-route", route, by, reason)


@_with_connection
def set_route(
    line: "TerminalLink",
    site: options.SiteArgument,
    route: Annotated[
        str, typer.Argument(metavar="ROUTE", help="`seinhuis describe SITE` lists them. With --to, a signal.")
    ],
    to: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Set all routes to this signal or track, or none of them."),
    ] = None,
    via: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="With --to: pass this signal or track. Repeatable.")
    ] = None,
    show: Annotated[bool, typer.Option("--show", help="With --to: only print the way.")] = False,
    reason: ReasonOption = "",
    by: ByOption = None,
) -> None:
    """Set a route, or with --to all routes of a long way. A refusal says what stands in the way.

    Example: seinhuis set-route my-station.toml a-1
    """
    from seinhuis.cli.terminal.long_route import find_way

    if to is None:
        if via or show:
            raise BadInput("--via and --show go with --to")
        _ask_of_route(line, site, "set-route", route, by, reason)
        return
    way = find_way(line.served(site)[1], route, to, via or [])
    print(printable(f"the way: {', '.join(way)}"))
    if not show:
        _ask(line, site, "set-routes", [" ".join(way)], by, reason)


@_with_connection
def cancel_route(
    line: "TerminalLink",
    site: options.SiteArgument,
    route: RouteArgument,
    reason: ReasonOption = "",
    by: ByOption = None,
) -> None:
    """Cancel a route. Its signal goes to stop at once, and its locks hold for the cancel time.

    Example: seinhuis cancel-route my-station.toml a-1
    """
    _ask_of_route(line, site, "cancel-route", route, by, reason)


@_with_connection
def train_arrived(
    line: "TerminalLink",
    site: options.SiteArgument,
    route: RouteArgument,
    reason: ReasonOption = "",
    by: ByOption = None,
) -> None:
    """Say that a route's train has left the undetected track that the route holds. That track is freed.

    Example: seinhuis train-arrived my-station.toml a-1
    """
    _ask_of_route(line, site, "train-arrived", route, by, reason)


@_with_connection
def throw_points(
    line: "TerminalLink",
    site: options.SiteArgument,
    points: Annotated[str, typer.Argument(metavar="POINTS")],
    position: Annotated[str, typer.Argument(metavar="plus|minus")],
    reason: ReasonOption = "",
    by: ByOption = None,
) -> None:
    """Throw points that no route holds.

    Example: seinhuis throw-points my-station.toml points-1 minus
    """
    _ask(line, site, "throw-points", [points.lower()], by, reason, value=position.lower())


@_with_connection
def force_points(
    line: "TerminalLink",
    site: options.SiteArgument,
    points: Annotated[str, typer.Argument(metavar="POINTS")],
    position: Annotated[str, typer.Argument(metavar="plus|minus")],
    reason: ReasonOption,
    yes: YesOption = False,
    by: ByOption = None,
) -> None:
    """Throw points once although their section is not clear, on your word that it is empty.

    Example: seinhuis force-points my-station.toml points-1 minus --reason "circuit failed, seen empty"
    """
    _confirm(line, site, yes, f"nothing stands on or near {points}")
    _ask(line, site, "force-points", [points.lower()], by, reason, value=position.lower(), confirmed=True)


@_with_connection
def force_route(
    line: "TerminalLink",
    site: options.SiteArgument,
    route: RouteArgument,
    reason: ReasonOption,
    yes: YesOption = False,
    by: ByOption = None,
) -> None:
    """Send one train on sight over sections that are not clear. Afterwards, say `train-arrived`.

    Example: seinhuis force-route my-station.toml a-1 --reason "circuit failed, seen empty"
    """
    _confirm(line, site, yes, f"all the track of {route} is empty")
    _ask_of_route(line, site, "force-route", route, by, reason, confirmed=True)


def _confirm(line: "TerminalLink", site: str, yes: bool, word: str) -> None:
    line.served(site)  # a site that is not there should be said before anything is asked
    if yes:
        return
    if not sys.stdin.isatty():
        raise BadInput(f"this overrides a safeguard: add --yes to give your word that {word}")
    if not typer.confirm(printable(f"This overrides a safeguard. Have you made sure that {word}?")):
        raise typer.Exit(1)


@_with_connection
def release_frame(
    line: "TerminalLink",
    site: options.SiteArgument,
    frame: Annotated[str, typer.Argument(metavar="FRAME")],
    lock: Annotated[bool, typer.Option("--lock", help="Take the release back instead.")] = False,
    reason: ReasonOption = "",
    by: ByOption = None,
) -> None:
    """Release the key of a ground frame, as soon as no route needs its points.

    Example: seinhuis release-frame my-station.toml yard
    """
    _ask(line, site, "lock-frame" if lock else "release-frame", [frame.lower()], by, reason)


@_with_connection
def reminder(
    line: "TerminalLink",
    site: options.SiteArgument,
    target: Annotated[str, typer.Argument(metavar="ID", help="A section, signal, points or ground frame.")],
    reason: ReasonOption,
    remove: Annotated[bool, typer.Option("--remove", help="Take the reminder off instead.")] = False,
    by: ByOption = None,
) -> None:
    """Put a reminder on something, so that no route uses it. `status` lists the reminders.

    Example: seinhuis reminder my-station.toml track-2 --reason "people on the track"
    """
    _ask(line, site, "remove-reminder" if remove else "apply-reminder", [target.lower()], by, reason)


@_with_connection
def name_train(
    line: "TerminalLink",
    site: options.SiteArgument,
    section: Annotated[str, typer.Argument(metavar="SECTION")],
    name: Annotated[str, typer.Argument(metavar="NAME", help="An empty name takes the name away.")],
    by: ByOption = None,
) -> None:
    """Name the train in a section. The name then steps with the train.

    Example: seinhuis name-train my-station.toml track-1 "IC 1234"
    """
    from seinhuis.protocol.messages import MAX_VALUE

    if len(name) > MAX_VALUE:
        raise BadInput(f"a train's name has at most {MAX_VALUE} characters")
    _ask(line, site, "name-train", [section.lower()], by, value=name)


@_with_connection
def all_stop(
    line: "TerminalLink",
    site: options.SiteArgument,
    end: Annotated[bool, typer.Option("--end", help="Let signals clear again.")] = False,
    reason: ReasonOption = "",
    by: ByOption = None,
) -> None:
    """Put every signal to stop, and keep it there.

    Example: seinhuis all-stop my-station.toml --reason "person on the line"
    """
    _ask(line, site, "end-all-stop" if end else "all-stop", [""], by, reason)


@_with_connection
def ack(
    line: "TerminalLink",
    site: options.SiteArgument,
    alarms: Annotated[list[str] | None, typer.Argument(metavar="[ALARM]...")] = None,
    every: Annotated[bool, typer.Option("--all", help="Every alarm that waits for it.")] = False,
    shelve: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Shelve for this long instead.")
    ] = None,
    unshelve: Annotated[bool, typer.Option("--unshelve", help="End the shelving instead.")] = False,
    by: ByOption = None,
) -> None:
    """Acknowledge or shelve alarms.

    Example: seinhuis ack rensel --all
    """
    view, about = line.served(site)
    states = ("shelved",) if unshelve else ("active", "returned")
    waiting = [name for name, alarm in view.alarms.items() if alarm.state in states]
    named = [f"alarm.{name.lower().removeprefix('alarm.')}" for name in alarms or ()]
    action: Action = "unshelve" if unshelve else "ack" if shelve is None else "shelve"
    _ask(line, site, action, _targets(named, every, waiting, list(about.alarms), "alarm"), by, seconds=shelve)


@_with_connection
def reload(
    line: "TerminalLink",
    site: options.SiteArgument,
    wait: Annotated[
        bool, typer.Option("--wait", help="If the change must wait, stay until it is made.")
    ] = False,
    reason: ReasonOption = "",
    by: ByOption = None,
) -> None:
    """Have the running service read a site's file again. A change that would lift a restriction waits.

    Example: seinhuis reload my-station.toml
    """
    reply = line.request(site, "reload", "", by, reason)
    if not reply.accepted:
        print(printable(f"reload: refused: {reply.reason}"))
        print("The site runs on as it was.")
        raise typer.Exit(1)
    if not reply.waits:
        print(printable(f"reload: done: {reply.reason}"))
        return
    print(printable(f"reload: accepted: {reply.reason}"))
    print(printable(f"It waits: {reply.waits}"))
    print("The site runs on under the old rules, and the change is made by itself.", flush=True)
    if wait:
        _wait_for_the_change(line, site)
        print("reload: done")


def _wait_for_the_change(line: "TerminalLink", site: str) -> None:
    """The site's `about` says that a change waits, for as long as it does."""
    view = line.served(site)[0]
    line.wait(lambda: view.about and view.about.change_waits)
    while not line.wait(lambda: view.about and not view.about.change_waits):
        line.fresh_commands(site)  # raises if the service has stopped


def _resettable(about: "About") -> list[str]:
    """Counted sections first. The service judges which kind of reset each of the others takes."""
    circuits = [name for name in about.inputs if f"alarm.train-vanished.{name}" in about.alarms]
    bridges = [name for name in about.inputs if f"{name}.drive" in about.outputs]
    lines = about.lines or ()
    return [*about.sections, *({"emergency"} & about.inputs.keys()), *circuits, *bridges, *lines]


def _targets(
    named: list[str] | None, every: bool, waiting: list[str], valid: list[str], what: str
) -> list[str]:
    if bool(named) == every:
        raise BadInput(f"name a {what}, or give --all")
    for name in named or ():
        if name.lower() not in valid:
            raise BadInput(f"unknown {what} {quoted(name)}{hint(name, valid)}")
    return [name.lower() for name in named or waiting]


def _ask_of_route(
    line: "TerminalLink",
    site: str,
    action: "Action",
    route: str,
    by: str | None,
    reason: str,
    confirmed: bool = False,
) -> None:
    routes = list(line.served(site)[1].routes)
    if not routes:
        raise BadInput(f"{site} has no routes")
    if f"route-{route.lower()}" in routes and route.lower() not in routes:
        route = f"route-{route}"
    _ask(line, site, action, _targets([route], False, [], routes, "route"), by, reason, confirmed=confirmed)


def _ask(
    line: "TerminalLink",
    site: str,
    action: "Action",
    targets: list[str],
    by: str | None,
    reason: str = "",
    seconds: float | None = None,
    value: str = "",
    confirmed: bool = False,
) -> None:
    replies = [
        line.request(site, action, target, by, reason, seconds, value, confirmed) for target in targets
    ]
    for target, reply in zip(targets, replies, strict=True):
        outcome = "done" if reply.accepted else f"refused: {reply.reason}"
        if reply.waits:
            outcome = f"accepted, but {reply.waits}"
        if reply.obstacles:
            outcome += f". In the way: {', '.join(reply.obstacles)}"
        print(printable(f"{action} {target}".rstrip() + f": {outcome}"))
    if not targets:
        print(f"nothing to {action}")
    if not all(reply.accepted for reply in replies):
        raise typer.Exit(1)


COMMANDS = [
    status,
    send,
    reset,
    set_route,
    cancel_route,
    train_arrived,
    release_route,
    throw_points,
    force_points,
    force_route,
    release_frame,
    reminder,
    name_train,
    all_stop,
    ack,
    reload,
]
