"""`seinhuis run`: the service."""

import logging
import os
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from seinhuis.cli import options
from seinhuis.common.errors import BadInput
from seinhuis.common.stopping import on_stop_signal
from seinhuis.protocol.topics import DEFAULT_PREFIX, Topics

if TYPE_CHECKING:
    from seinhuis.equipment import Site
    from seinhuis.service.bootstrap import Running, Settings

DEFAULT_HTTP = "127.0.0.1:8340"
DEFAULT_LISTEN = "127.0.0.1:1883"


def run(
    sites: options.SitesArgument = None,
    broker: Annotated[
        str | None,
        typer.Option(
            metavar="URL", envvar="SEINHUIS_BROKER", help="mqtt:// or mqtts://. By default a built-in broker."
        ),
    ] = None,
    store: options.StoreOption = None,
    http: Annotated[
        str,
        typer.Option(metavar="HOST:PORT|off", envvar="SEINHUIS_HTTP", help="Where the dashboard listens."),
    ] = DEFAULT_HTTP,
    http_token_file: options.HttpTokenFileOption = None,
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where the built-in broker listens.")
    ] = DEFAULT_LISTEN,
    worker: Annotated[
        str | None,
        typer.Option(metavar="NAME", envvar="SEINHUIS_WORKER", help="This worker's name on the broker."),
    ] = None,
    require_echo: Annotated[
        bool, typer.Option("--require-echo", help="Take every report without an echo for late.")
    ] = False,
    report_rate: Annotated[
        float,
        typer.Option(
            metavar="N", min=2, max=1e9, help="Reports a second that one gateway may keep up, after a burst."
        ),
    ] = 20,
    home_assistant: Annotated[
        bool, typer.Option("--home-assistant", help="Publish MQTT discovery for Home Assistant.")
    ] = False,
    prefix: options.PrefixOption = DEFAULT_PREFIX,
    password_file: options.PasswordFileOption = None,
    ca_file: options.CaFileOption = None,
    cert_file: options.CertFileOption = None,
    key_file: options.KeyFileOption = None,
) -> None:
    """Serve sites: take reports and requests, store them, and command signals and locks.

    Example: seinhuis run rensel my-bridge.toml --store sites.sqlite
    """
    on_stop_signal(sys.exit)  # until there is a service to stop
    from dataclasses import replace

    from seinhuis.common.addresses import host_and_port
    from seinhuis.common.outlet import unblocked_output
    from seinhuis.interlocking.controller import Rules
    from seinhuis.mqtt.broker import DEFAULT_BROKER, Broker
    from seinhuis.service.bootstrap import Settings
    from seinhuis.sites import load_sites, readers

    if broker is None and (ca_file or cert_file or key_file):
        raise BadInput("the built-in broker has no TLS: give --broker mqtts://... with these certificates")
    if broker is not None and listen != DEFAULT_LISTEN:
        raise BadInput("--listen is for the built-in broker, and cannot go with --broker")
    account = Broker.from_url(
        broker or DEFAULT_BROKER,
        password_file=password_file,
        ca_file=ca_file,
        cert_file=cert_file,
        key_file=key_file,
    )
    host, port = host_and_port(listen, "--listen")
    loaded = load_sites(sites)
    settings = Settings(
        sites=loaded,
        readers=readers(sites, loaded),
        store=store,
        keep_reserve=True,
        broker=account if broker else None,
        listen=replace(account, host=host, port=port),
        http=None if http.lower() == "off" else host_and_port(http, "--http"),
        http_token=options.http_tokens(http_token_file),
        worker=worker,
        topics=Topics(prefix),
        rules=Rules(require_echo, report_rate),
        home_assistant=home_assistant,
    )
    logging.getLogger("seinhuis").setLevel(
        logging.DEBUG if os.environ.get("SEINHUIS_DEBUG") else logging.INFO
    )
    with unblocked_output("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"):
        _serve(settings)


def _serve(settings: "Settings") -> None:
    from seinhuis.equipment.dropouts import dropout_notice
    from seinhuis.service.bootstrap import running

    with running(settings) as up:
        on_stop_signal(up.service.stop)
        print(f"store      {up.store.name}")
        print(f"broker     {up.broker}{'' if settings.broker else ' (built in)'}")
        if up.dashboard_url:
            print(f"dashboard  {up.dashboard_url}")
        for site in settings.sites:
            for notice in dropout_notice(site):
                print(f"warning: {notice}", file=sys.stderr)
        up.service.run(
            lambda: _announce(
                up, settings.sites, options.connection_flags(str(up.broker), settings.topics.prefix)
            )
        )
    print("stopped: all outputs were commanded to their safe values")


def _announce(up: "Running", sites: "list[Site]", flags: str) -> None:
    from seinhuis.cli.terminal.advice import disturbed_advice

    disturbed = {}
    for site in sites:
        site_state = up.service.site_state(site.id)
        counts = site_state.memory.counts if site_state else {}
        disturbed[site.id] = [name for name, count in counts.items() if count.disturbed]
    for line in disturbed_advice(disturbed, flags):
        print(line)
    print(
        f"ready: worker {up.service.worker} serves {', '.join(up.service.served()) or 'no site yet'}",
        flush=True,
    )


COMMANDS = [run]
