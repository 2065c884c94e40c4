"""The service's turn around the real controller, clock and store: decide, commit, and only then publish."""

from functools import partial

from seinhuis.interlocking.controller import Rules, SiteController
from seinhuis.service.clock import SiteClock
from seinhuis.service.runner import COMMANDS_MS
from seinhuis.store.opening import open_store
from seinhuis.store.store import Batch

BEFORE_COMMIT, AFTER_COMMIT = "crashes before a commit", "crashes after a commit"


class Worker:
    def __init__(self, site, path, tally):
        self.controller = None
        self.crash = None
        """Where it dies in the next turn that has something to store, and for how long."""
        self._site = site
        self._path = path
        self._tally = tally
        self._store = open_store(str(path), write=True)
        self._clock = None
        self._start_ms = self._commands_ms = 0

    def close(self):
        self._store.close()

    def turn(self, now_ms, reports, requests, line_messages=()):
        """Returns what it publishes: commands or None, and replies. While it is down, messages are lost."""
        if self.controller is None:
            if now_ms < self._start_ms:
                return None, []
            self._start()
        self.controller.advance(*self._clock.read())
        for gateway, payload in reports:
            self.controller.report(gateway, payload)
        for payload in requests:
            self.controller.request(payload)
        for neighbour, payload in line_messages:
            self.controller.line_message(neighbour, payload)
        outbox = self.controller.take()
        if (outbox.events or outbox.new_replies) and not self._commit(now_ms, outbox):
            return None, []
        if not outbox.events and now_ms < self._commands_ms:
            return None, outbox.replies
        self._commands_ms = now_ms + COMMANDS_MS
        return self.controller.commands(), outbox.replies

    def _start(self):
        self._store.close()
        self._store = open_store(str(self._path), write=True)
        site_state = self._store.site_state(self._site.id)
        self._clock = SiteClock(site_state, 0)
        now_ms, skew = self._clock.read()
        recall = partial(self._store.reply, self._site.id)
        rules = Rules(require_echo=True)
        self.controller = SiteController(
            self._site, site_state, now_ms, recall=recall, worker="simulation", skew=skew, rules=rules
        )

    def _commit(self, now_ms, outbox):
        """Says whether the worker lives on."""
        where, down_ms = self.crash or (None, 0)
        if where != BEFORE_COMMIT:
            self._write(outbox)
        if where:
            self._tally[where] += 1
            self.controller, self.crash, self._start_ms = None, None, now_ms + down_ms
        return not where

    def _write(self, outbox):
        batch = Batch()
        batch.add(self._site.id, outbox.events, self.controller.site_state, list(outbox.new_replies.values()))
        self._store.commit(batch)
