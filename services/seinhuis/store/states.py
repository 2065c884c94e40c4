"""Rebuilds a site's state at any version, from the nearest snapshot and the events since."""

import logging

import msgspec

from seinhuis.interlocking.events import Configured
from seinhuis.interlocking.state import SiteState, Snapshot
from seinhuis.store.chain import intact
from seinhuis.store.event_log import EventLog
from seinhuis.store.rows import EVENTS, SNAPSHOTS

log = logging.getLogger("seinhuis")
_decode_snapshot = msgspec.json.Decoder(Snapshot).decode


class StateReader:
    def __init__(self, event_log: EventLog) -> None:
        self._log = event_log
        self._database = event_log.database
        self._rules: dict[str, tuple[tuple[int, str], str, str]] = {}
        """For each site, the version and digest, file and program that a snapshot last needed."""

    def site_state(self, site: str, version: int | None = None) -> SiteState:
        """The state after this version, by default the newest: a snapshot and the events since."""
        if version and (archive := self._log.archive_with(site, version)):
            return StateReader(archive).site_state(site, version)
        site_state = self._snapshot(site, version)
        for event in self._log.events(site, site_state.version, version):
            site_state.apply(event)
        return site_state

    def _snapshot(self, site: str, upto: int | None) -> SiteState:
        mark = self._log.mark(site, "archived", upto=upto)
        start = mark.state.restored() if mark and mark.state else SiteState()
        while rows := self._database.rows(
            SNAPSHOTS, site, after=start.version, upto=upto, limit=1, newest=True
        ):
            version = rows[0].originator_version
            if not self._database.rows(EVENTS, site, after=version - 1, limit=1):
                raise self._database.damaged(f"event {version} of {site} is missing")
            try:
                if intact(rows[0]) and (snapshot := _decode_snapshot(rows[0].state)).version == version:
                    return self._with_rules(site, snapshot.restored(), start)
            except msgspec.DecodeError:
                pass
            log.warning(
                "%s: the snapshot at version %d is damaged; rebuilding from the events", site, version
            )
            upto = version - 1
        return start

    def _with_rules(self, site: str, snapshot: SiteState, start: SiteState) -> SiteState:
        rules = snapshot.rules
        if not rules.version:
            return snapshot
        known, named = self._rules.get(site), (rules.version, rules.digest)
        if start.rules.version == rules.version:
            known = named, start.site_text, start.rules.program
        elif not known or known[0] != named:
            cause = self._log.event(site, rules.version).cause
            if not isinstance(cause, Configured) or cause.digest != rules.digest:
                raise self._database.damaged(
                    f"event {rules.version} of {site} lacks the rules that a snapshot names"
                )
            known = self._rules[site] = named, cause.text, cause.program
        snapshot.site_text, snapshot.rules = known[1], msgspec.structs.replace(rules, program=known[2])
        return snapshot
