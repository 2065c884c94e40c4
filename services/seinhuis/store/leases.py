"""Shares sites among the workers of one PostgreSQL store, so that each site has one writer.

Each run of a worker has a row under a random token, and raises its `beat` twice a second. A lease is a row
that ties a site to a token. The holder trusts its leases for VALID_S from just *before* it sent a beat.
Another worker deletes its row, and the leases with it, once it has seen that same beat for DEAD_S, counted
from just *after* it read it. So the holder has always given up first, and no two clocks are compared.

A worker that freezes between asking `valid` and committing meets the second fence: the next holder has
stored an event, so the versions conflict.
"""

import logging
import math
import secrets
import threading
from collections.abc import Mapping
from contextlib import suppress

import msgspec
from psycopg.rows import DictRow

from seinhuis.common.errors import BadInput
from seinhuis.common.lease_clock import monotonic_ms
from seinhuis.store.connections import BoundedConnection, Connections
from seinhuis.store.postgres import PostgresDatabase
from seinhuis.store.sharing import Offer, plan_for

BEAT_S = 0.5
RESPONSIVE_S = 2.0
"""A worker that has been quiet for longer is handed no sites."""
WANTED_S = 3.5
"""Short of VALID_S, which leaves the service time to command safe values."""
VALID_S = 5.0
DEAD_S = 6.0
STALLED_S = 30.0
"""A service that has not asked what is wanted for this long hangs, and must not keep its sites."""

_BEAT = """
    INSERT INTO workers VALUES (%(token)s, %(name)s, %(sites)s, %(beat)s, %(about)s)
    ON CONFLICT (token) DO UPDATE SET beat = excluded.beat, sites = excluded.sites, about = excluded.about
"""
_WORKERS = """
    SELECT token, name, about, beat, array(SELECT site FROM leases WHERE token = workers.token) AS held
    FROM workers
"""
# The same on a replica that takes over, and different in a restored copy.
_STORE_ID = """
    SELECT concat_ws('-', system_identifier, oid, 'workers'::regclass::oid) AS id
    FROM pg_control_system(), pg_database WHERE datname = current_database()
"""
_CLAIM = """
    INSERT INTO leases SELECT unnest(%s::text[]), %s, %s ON CONFLICT DO NOTHING RETURNING site
"""
# A release that timed out may still arrive later; `since` keeps it off a lease taken after it.
_RELEASE = "DELETE FROM leases WHERE site = ANY(%s) AND token = %s AND since < %s"

log = logging.getLogger("seinhuis")


def _now() -> float:
    return monotonic_ms() / 1000


def _read_offer(about: str) -> Offer:
    try:
        return msgspec.json.decode(about, type=Offer)
    except msgspec.DecodeError:
        return Offer()


class Leases:
    """The service's `SiteLeases`. It offers `site_ids` until `offer` says otherwise."""

    shared = True

    def __init__(self, database: PostgresDatabase, worker: str, site_ids: list[str]) -> None:
        self.problem = ""
        """Why the leases cannot be renewed just now."""
        self._connections = Connections(database.name, database.connections.settings)
        self._token = secrets.token_hex(8)
        self._row = {"token": self._token, "name": worker}
        self._offer = Offer(list(site_ids))
        self._peers: list[tuple[str, Offer]] = []
        self.store_id = ""
        self.alone = True
        self._beat = 0
        self._seen: dict[str, tuple[int, float, bool]] = {}
        """For each other worker: its beat, when we first read that, and whether we saw it change."""
        self._lock = threading.Lock()
        self._renewed = -math.inf
        self._asked = _now()
        self._held: set[str] = set()
        self._in_use: set[str] = set()
        """Given to the service, and not yet released."""
        self._leaving: set[str] = set()
        """In use, but no longer wanted."""
        self._returning: set[str] = set()
        """Let go of, but perhaps still ours in the table."""
        self._wake = threading.Event()
        self._closing = False
        self._try_round()
        self._thread = threading.Thread(target=self._run, name="leases", daemon=True)
        self._thread.start()

    def offer(self, offer: Offer) -> None:
        before, self._offer = self._offer, offer
        if offer != before:
            self._wake.set()

    def peers(self) -> list[tuple[str, Offer]]:
        return self._peers

    def wanted(self) -> frozenset[str]:
        with self._lock:
            self._asked = _now()
            if self._asked - self._renewed >= WANTED_S:
                self._leaving |= self._in_use
                return frozenset()
            wanted = frozenset(self._held - self._leaving)
            self._in_use |= wanted
            return wanted

    def valid(self, site: str) -> bool:
        with self._lock:
            return site in self._held and _now() - self._renewed < VALID_S

    def released(self, site: str) -> None:
        with self._lock:
            self._let_go({site})
        self._wake.set()

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join()
        with self._lock:
            self._held.clear()
        with suppress(BadInput), self._connections.borrow() as connection:  # else they run out by themselves
            connection.execute("DELETE FROM workers WHERE token = %s", [self._token])
        self._connections.close()

    def _run(self) -> None:
        while True:
            self._wake.wait(BEAT_S)
            self._wake.clear()
            if self._closing:
                return
            if _now() - self._asked < STALLED_S:
                self._try_round()

    def _try_round(self) -> None:
        try:
            with self._connections.borrow() as connection:
                self._round(connection)
        except BadInput as error:
            if not self.problem:
                log.warning("cannot renew the leases on sites: %s", error)
            self.problem = str(error)
            self._seen.clear()  # the others could not beat either, which does not make them dead
        else:
            if self.problem:
                log.info("the leases on sites are renewed again")
            self.problem = ""

    def _round(self, connection: BoundedConnection) -> None:
        """Renews this worker's leases, looks at the other workers, and claims the free sites that are due."""
        sent = _now()
        self._send_beat(connection)
        self._release_returned(connection)
        workers = self._live_workers(connection)
        holders = {site: row["token"] for row in workers for site in row["held"]}
        offers = {row["token"]: _read_offer(row["about"]) for row in workers}
        self._peers = [(row["name"], offers[row["token"]]) for row in workers if self._is_peer(row["token"])]
        responsive = {token: offer for token, offer in offers.items() if self._is_responsive(token)}
        held, planned = self._ours(holders), self._ours(plan_for(responsive, holders))
        held |= self._claim(connection, planned - holders.keys())
        self._note_holdings(held, planned, sent)

    def _send_beat(self, connection: BoundedConnection) -> None:
        self._beat += 1
        self.store_id = self.store_id or connection.execute(_STORE_ID).fetchall()[0]["id"]
        offer = self._offer
        about = msgspec.json.encode(offer).decode()
        connection.execute(_BEAT, self._row | {"beat": self._beat, "sites": offer.sites, "about": about})

    def _live_workers(self, connection: BoundedConnection) -> list[DictRow]:
        workers = connection.execute(_WORKERS).fetchall()
        self._observe(workers)
        self.alone &= len(workers) == 1
        return [row for row in workers if not self._remove_if_dead(connection, row)]

    def _is_peer(self, token: str) -> bool:
        _, since, _ = self._seen[token]
        return token != self._token and _now() - since < RESPONSIVE_S

    def _ours(self, workers_by_site: Mapping[str, str]) -> set[str]:
        return {site for site, token in workers_by_site.items() if token == self._token}

    def _claim(self, connection: BoundedConnection, free: set[str]) -> set[str]:
        """Returns those that were won: another worker may have been quicker."""
        if not free:
            return set()
        return {row["site"] for row in connection.execute(_CLAIM, [sorted(free), self._token, self._beat])}

    def _release_returned(self, connection: BoundedConnection) -> None:
        with self._lock:
            sites = set(self._returning)
        if sites:
            connection.execute(_RELEASE, [list(sites), self._token, self._beat])
            with self._lock:
                self._returning -= sites

    def _observe(self, workers: list[DictRow]) -> None:
        now, before = _now(), self._seen
        self._seen = {}
        for row in workers:
            last = before.get(row["token"])
            self._seen[row["token"]] = (
                last if last and last[0] == row["beat"] else (row["beat"], now, bool(last))
            )

    def _is_responsive(self, token: str) -> bool:
        _, since, changed = self._seen[token]
        return token == self._token or (changed and _now() - since < RESPONSIVE_S)

    def _remove_if_dead(self, connection: BoundedConnection, row: DictRow) -> bool:
        beat, since, _ = self._seen[row["token"]]
        if row["token"] == self._token or _now() - since < DEAD_S:
            return False
        gone = connection.execute("DELETE FROM workers WHERE token = %s AND beat = %s", [row["token"], beat])
        if gone.rowcount:
            log.warning(
                "worker %s is gone; its sites are free: %s", row["name"], ", ".join(row["held"]) or "none"
            )
        return bool(gone.rowcount)

    def _note_holdings(self, held: set[str], planned: set[str], sent: float) -> None:
        with self._lock:
            # After a lapse another worker may have had a site, so what the service knows of it is stale:
            # it does not count as held again until the service has let go of it.
            lapsed = _now() - self._renewed >= VALID_S
            lost = set(self._in_use) if lapsed else self._in_use - (held & self._held)
            self._held = held - lost - self._returning
            self._leaving |= lost | (self._in_use - planned)
            self._let_go(held - planned - self._in_use)
            self._renewed = sent

    def _let_go(self, sites: set[str]) -> None:
        self._held -= sites
        self._in_use -= sites
        self._leaving -= sites
        self._returning |= sites
