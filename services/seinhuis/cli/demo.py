"""`seinhuis demo`: a broker, a store, the service, the dashboard and a simulated field, in one go."""

import os
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from seinhuis.cli import options
from seinhuis.cli.run import DEFAULT_HTTP, DEFAULT_LISTEN
from seinhuis.common.errors import BadInput
from seinhuis.common.stopping import on_stop_signal
from seinhuis.protocol.topics import DEFAULT_PREFIX, Topics

if TYPE_CHECKING:
    from seinhuis.demo.field import DemoField
    from seinhuis.demo.following import FileFollower
    from seinhuis.mqtt.broker import Broker
    from seinhuis.service.bootstrap import Running, Settings

_LONGEST_S = 1_000_000


def demo(
    sites: options.SitesArgument = None,
    http: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT|off", help=f"Where the dashboard listens. By default {DEFAULT_HTTP}, if free."
        ),
    ] = None,
    seconds: Annotated[float | None, typer.Option(metavar="N", help="Stop after so many seconds.")] = None,
    # Not from the environment: that names the broker of real devices, which simulated trains must not move.
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="mqtt:// or mqtts://. By default a built-in broker.")
    ] = None,
    listen: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT",
            help=f"Where the built-in broker listens. By default {DEFAULT_LISTEN}, if free.",
        ),
    ] = None,
    prefix: options.PrefixOption = DEFAULT_PREFIX,
    password_file: Annotated[
        Path | None, typer.Option(help="With --listen: a file with the password that the broker asks for.")
    ] = None,
) -> None:
    """Watch simulated trains and bridge keepers work the sites, over real MQTT. Nothing is kept.

    A site file is followed as it is saved, and proved.

    Example: seinhuis demo my-station.toml
    """
    on_stop_signal(sys.exit)  # until there is a service to stop
    from dataclasses import replace
    from tempfile import TemporaryDirectory

    from seinhuis.common.outlet import unblocked_output
    from seinhuis.demo.field import DemoField
    from seinhuis.demo.following import FileFollower
    from seinhuis.service.bootstrap import running
    from seinhuis.sites import looks_like_path

    if seconds is not None and not 0 < seconds <= _LONGEST_S:
        raise BadInput(f"--seconds must be over 0 and at most {_LONGEST_S}")
    if broker and listen:
        raise BadInput("--listen is for the built-in broker, and cannot go with --broker")
    with unblocked_output("%(message)s", stdout=False), TemporaryDirectory(prefix="seinhuis-demo-") as folder:
        settings = _settings(sites, http, broker, prefix, Path(folder) / "store.sqlite")
        given = zip(settings.sites, sites or (), strict=False)
        files = {site.id: Path(name) for site, name in given if looks_like_path(name)}
        follower = FileFollower(settings.sites, files, Path(folder), _say)
        settings = replace(
            settings, listen=_listening(listen, password_file), readers=follower.readers(), reload_afresh=True
        )
        field = DemoField(settings.sites, _say)
        with running(settings, field) as up:
            on_stop_signal(up.service.stop)
            _play(up, field, follower, settings, seconds)
    if not isinstance(field.failure, BrokenPipeError | None):
        raise field.failure
    with suppress(BrokenPipeError):
        _say("stopped: all outputs were commanded to their safe values, and the store is thrown away")


def _settings(
    names: list[str] | None, http: str | None, url: str | None, prefix: str, store: Path
) -> "Settings":
    from seinhuis.common.addresses import host_and_port
    from seinhuis.demo.panels import served_already
    from seinhuis.mqtt.broker import Broker
    from seinhuis.service.bootstrap import Settings
    from seinhuis.sites import load_sites

    sites, topics = load_sites(names), Topics(prefix)
    address = None
    if http is None:
        address = _free(DEFAULT_HTTP)
    elif http.lower() != "off":
        address = host_and_port(http, "--http")
    broker = Broker.from_url(url) if url else None
    if broker and (served := served_already([site.id for site in sites], broker, topics)):
        raise BadInput(
            f"{broker} has a service for {', '.join(served)} already, which the demo would disturb:"
            " give another --prefix, or leave out --broker"
        )
    return Settings(
        sites=sites,
        store=str(store),
        broker=broker,
        http=address,
        http_token=os.environ.get("SEINHUIS_HTTP_TOKEN") or None,
        worker="demo",
        topics=topics,
    )


def _listening(listen: str | None, password_file: Path | None) -> "Broker":
    """With --listen the broker takes its account as under `run`, since it may then be on the network."""
    from dataclasses import replace

    from seinhuis.common.addresses import host_and_port
    from seinhuis.mqtt.broker import Broker

    if listen is None:
        if password_file:
            raise BadInput("--password-file goes with --listen")
        return Broker(*_free(DEFAULT_LISTEN))
    host, port = host_and_port(listen, "--listen")
    return replace(Broker.from_url(password_file=password_file), host=host, port=port)


def _free(default: str) -> tuple[str, int]:
    """The default address if it is free; else port 0, which is any free one."""
    from seinhuis.common.addresses import host_and_port, listen_on

    host, port = host_and_port(default, "the default")
    try:
        listen_on(host, port, "the dashboard", "choose another with --http").close()
    except BadInput:
        return host, 0
    return host, port


def _play(
    up: "Running", field: "DemoField", follower: "FileFollower", settings: "Settings", seconds: float | None
) -> None:
    timer = threading.Timer(seconds or 0, up.service.stop)

    def begin() -> None:
        _introduce(up, field, settings)
        field.start(up.broker, settings.topics, up.service.stop)
        follower.start(up.service, field, up.store.name)
        if seconds:
            timer.start()

    try:
        with suppress(BrokenPipeError):
            up.service.run(begin)
    finally:
        timer.cancel()
        follower.stop()
        field.stop()


def _introduce(up: "Running", field: "DemoField", settings: "Settings") -> None:
    if up.dashboard_url:
        _say(f"dashboard  {up.dashboard_url}  (watch, or take over the controls)")
    _say(f"broker     {up.broker}  (topics under {settings.topics.prefix}/)")
    _say(f"store      {up.store.name}  (thrown away at the end)")
    for site, neighbour in field.loose_ends:
        _say(f"{site} has a line to {neighbour}, which no train can use: give the demo that site's file too")
    for site in field.at_rest:
        _say(f"{site} gets no trains: it needs a [plan] with a signal that a train can run up to")
    _say(f"ready: {', '.join(site.id for site in settings.sites)}. Ctrl-C stops.\n")


def _say(line: str) -> None:
    try:
        print(line, flush=True)
    except BrokenPipeError:  # as under `| head`; Python would complain once more at its exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


COMMANDS = [demo]
