"""`seinhuis adapt`: a gateway for devices that only know plain topics."""

import logging
import sys
from typing import Annotated

import typer

from seinhuis.cli import options
from seinhuis.common.errors import BadInput, printable
from seinhuis.common.outlet import unblocked_output
from seinhuis.common.stopping import stop_event

MapArgument = Annotated[
    str | None,
    typer.Argument(
        metavar="MAP",
        help="A map file, or a ready map: esphome, jmri, rocrail, shelly, tasmota or zigbee2mqtt.",
    ),
]


def adapt(
    map_name: MapArgument = None,
    for_site: Annotated[
        str | None,
        typer.Option("--for", metavar="SITE", help="Print a starting map for this site or site file."),
    ] = None,
    check: Annotated[bool, typer.Option("--check", help="Check the map and list its ties.")] = False,
    show: Annotated[bool, typer.Option("--print", help="Print the map, to start your own from.")] = False,
    broker: options.BrokerOption = "mqtt://127.0.0.1:1883",
    prefix: options.PrefixOption = "seinhuis/v1",
    password_file: options.PasswordFileOption = None,
    ca_file: options.CaFileOption = None,
    cert_file: options.CertFileOption = None,
    key_file: options.KeyFileOption = None,
) -> None:
    """Connect JMRI, or devices that only know plain topics, such as Tasmota and ESPHome.

    Example:
        seinhuis adapt --for my-site.toml > map.toml
        seinhuis adapt map.toml
    """
    from seinhuis.adapter import summary
    from seinhuis.adapter.loading import load_map, read_map
    from seinhuis.adapter.running import Adapter
    from seinhuis.mqtt.broker import Broker
    from seinhuis.sites import load_site

    if for_site is not None:
        if map_name is not None or check:
            raise BadInput("--for prints a new map, so it takes no MAP and no --check")
        print(_starting_map(for_site), end="")
        return
    if map_name is None:
        raise BadInput("give a map, or print one to start from with --for SITE")
    document = read_map(map_name)
    if show:
        print(document.text, end="")
        return
    checked = load_map(document, load_site)
    for caution in summary.cautions(checked):
        print(printable(f"caution: {caution}"), file=sys.stderr)
    if check:
        print("\n".join(printable(line) for line in summary.ties(checked)))
        return

    where = Broker.from_url(
        broker, password_file=password_file, ca_file=ca_file, cert_file=cert_file, key_file=key_file
    )
    logging.getLogger("seinhuis").setLevel(logging.INFO)
    stop = stop_event()
    with unblocked_output("%(asctime)s %(message)s", "%H:%M:%S"):
        adapter = Adapter(checked, where, prefix)
        print(f"Adapting {checked.about.site} ({', '.join(checked.gateways)}) on {where}")
        with adapter:
            while not stop.wait(0.5):
                pass


def _starting_map(site: str) -> str:
    from pathlib import Path

    from seinhuis.adapter.starter import starting_map
    from seinhuis.projections.about import about
    from seinhuis.sites import load_site, looks_like_path

    # In full, since a map's path starts at the map's folder, and we cannot see where this one is saved.
    named = Path(site).resolve().as_posix() if looks_like_path(site) else site
    return starting_map(about(load_site(site), None), named)


COMMANDS = [adapt]
