"""The one place that wires a worker together."""

import gc
import logging
import os
import re
import socket
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, cast

from seinhuis.common.errors import BadInput, quoted
from seinhuis.common.ids import ID_RULE, is_id
from seinhuis.interlocking.rules import choose_rules, site_in_force
from seinhuis.mqtt.broker import Broker
from seinhuis.service.ports import SiteLeases, SoleLeases
from seinhuis.service.service import Service
from seinhuis.service.settings import Settings
from seinhuis.store.full_disk import keep_reserve
from seinhuis.store.opening import open_store
from seinhuis.store.sqlite import SQLiteDatabase
from seinhuis.store.store import Store

if TYPE_CHECKING:
    from seinhuis.dashboard.ports import FieldControl
    from seinhuis.store.postgres import PostgresDatabase

__all__ = ["Running", "Settings", "running"]

log = logging.getLogger("seinhuis")

MAX_SITES_BUILT_IN = 100
"""amqtt tries each message on every subscription, so its work grows with the square of the sites."""

_SWITCH_S = 0.0002
"""How long the loop may have to wait for the interpreter while the dashboard's thread has it."""


@dataclass(frozen=True)
class Running:
    service: Service
    broker: Broker
    store: Store
    dashboard_url: str | None


@contextmanager
def running(settings: Settings, field: "FieldControl | None" = None) -> Iterator[Running]:
    """Opens the store and the ports; the caller then calls `service.run`. Bad settings raise BadInput."""
    _check(settings)
    with ExitStack() as stack:
        store = stack.enter_context(open_store(settings.store, write=True, vet=partial(_vet, settings)))
        if settings.keep_reserve and isinstance(store.database, SQLiteDatabase):
            keep_reserve(store.database.path)
        broker = settings.broker or _own_broker(settings.listen, stack)
        worker = settings.worker or _worker_name(store)
        leases = _leases(store, worker, [site.id for site in settings.sites])
        stack.callback(leases.close)
        service = Service(settings, worker, broker, store, leases)
        _warn_of_unserved(settings, store, leases)
        url = None
        if settings.http:
            from seinhuis.dashboard.server import Dashboard

            dashboard = Dashboard(store, service, *settings.http, settings.http_token, field)
            dashboard.start()
            stack.callback(dashboard.stop)
            url = dashboard.url
        sys.setswitchinterval(_SWITCH_S)
        gc.set_threshold(20_000)  # a turn's events are freed when it ends; collecting them first is waste
        gc.collect()
        gc.freeze()  # what is loaded by now stays for good; looking through it again would stall the loop
        yield Running(service, broker, store, url)


def _check(settings: Settings) -> None:
    if settings.worker is not None and not is_id(settings.worker):
        raise BadInput(f"the worker name {quoted(settings.worker)} will not do: {ID_RULE}")
    if settings.broker is None and len(settings.sites) > MAX_SITES_BUILT_IN:
        raise BadInput(
            f"the built-in broker serves at most {MAX_SITES_BUILT_IN} sites, and {len(settings.sites)} are"
            " given: install Mosquitto, and give it as --broker"
        )


def _vet(settings: Settings, store: Store) -> None:
    """Before an old store migrates: if we cannot serve it, the old release must still be able to run."""
    for site in settings.sites:
        choose_rules(site, store.site_state(site.id), takeover=False)


def _warn_of_unserved(settings: Settings, store: Store, leases: SiteLeases) -> None:
    """A file under another name is another site, and a user who meant the stored one should hear of it."""
    served = {site.id for site in settings.sites}
    served |= {site for _, offer in leases.peers() for site in offer.digests}
    for site_id in (name for name in store.sites() if name not in served):
        with suppress(BadInput):  # a site that cannot be read is no reason to leave the others unserved
            site_state = store.site_state(site_id)
            routes = site_in_force(site_id, site_state).equipment.routes
            if held := [name for name in routes if site_state.values.get(name) not in ("idle", "permitted")]:
                log.warning(
                    "%s: this site is in the store and holds %s, but is NOT SERVED."
                    ' If one of the files given is meant to be it, write site = "%s" in that file',
                    site_id,
                    ", ".join(held),
                    site_id,
                )


def _own_broker(listen: Broker, stack: ExitStack) -> Broker:
    from seinhuis.mqtt.embedded_broker import EmbeddedBroker

    embedded = EmbeddedBroker(listen.host, listen.port, listen.username, listen.password)
    stack.callback(embedded.stop)
    embedded.start()
    return embedded.broker


def _worker_name(store: Store) -> str:
    """On SQLite it is the same after a restart, so that no old `offline` is left behind on the broker."""
    host = re.sub("[^a-z0-9-]", "-", socket.gethostname().lower().partition(".")[0])[:40]
    if isinstance(store.database, SQLiteDatabase):
        return f"{host}-{zlib.crc32(os.fsencode(store.database.path.resolve())) & 0xFFFF:04x}"
    return f"{host}-{os.getpid()}"


def _leases(store: Store, worker: str, site_ids: list[str]) -> SiteLeases:
    if isinstance(store.database, SQLiteDatabase):
        return SoleLeases(site_ids)
    from seinhuis.store.leases import Leases

    return Leases(cast("PostgresDatabase", store.database), worker, [])  # it offers none until it can command
