"""Made-up histories for tests of the store, and a way to reach behind its back."""

import sqlite3
import zlib
from contextlib import closing

from seinhuis.interlocking.events import Event, Heard
from seinhuis.interlocking.state import SiteState
from seinhuis.protocol.messages import Reply
from seinhuis.store.chain import seal
from seinhuis.store.opening import is_postgres, open_store
from seinhuis.store.store import Batch
from support.postgres import sql


def event(version):
    return Event(version, 1000 * version, Heard("track"), ((f"lamp-{version % 7}", str(version)),))


def site_state(version):
    folded = SiteState()
    for number in range(1, version + 1):
        folded.apply(event(number))
    return folded


def batch(first, last, *sites):
    """These events for each site, with a reply to the request `r<last>`."""
    rows, events = Batch(), [event(version) for version in range(first, last + 1)]
    for site in sites or ["rensel"]:
        rows.add(site, events, site_state(last), [Reply(f"r{last}", False, "'; -- é")])
    return rows


def fill(where):
    """Rensel gets 2,500 events, with snapshots at 1,000 and 2,000; Weesp gets 3."""
    with open_store(str(where), write=True) as store:
        for first in range(1, 2500, 500):
            store.commit(batch(first, first + 499))
        store.commit(batch(1, 3, "weesp"))
    return str(where)


def dump(where):
    with open_store(str(where)) as store:
        return sorted(store.dump(), key=lambda row: (row[0], row[1].originator_id, row[1].originator_version))


def tamper(where, statement):
    if is_postgres(where):
        sql(where, statement)
    else:
        with closing(sqlite3.connect(where, isolation_level=None)) as connection:
            connection.execute(statement)


def forge(store, table, version, old, new, mend="chain", site="rensel"):
    """Alters a row of a SQLite store. Mends its `checksum` as format 1 has it, its `hash`, or the `chain`."""
    with closing(sqlite3.connect(store)) as connection, connection:
        where = f"WHERE originator_id = '{site}' AND originator_version"
        rows = dict(connection.execute(f"SELECT originator_version, state FROM {table} {where} > 0"))
        assert old in rows[version]
        rows[version] = state = rows[version].replace(old, new)
        if mend == "checksum":
            mended = [state, f"{zlib.crc32(state):08x}", version]
            connection.execute(f"UPDATE {table} SET state = ?, topic = ? {where} = ?", mended)
            return
        chained = table == "stored_events"
        link = rows[version - 1][-66:-2] if chained and version > 1 else site.encode()
        for number in range(version, (max(rows) if chained and mend == "chain" else version) + 1):
            link, state = seal(link, rows[number].rpartition(b',"hash":')[0] + b"}")
            connection.execute(f"UPDATE {table} SET state = ? {where} = ?", [state, number])
