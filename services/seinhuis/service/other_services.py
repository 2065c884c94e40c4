"""Keeps two services with different stores from serving one site.

All who serve a site use one client id, so that a worker that takes it over evicts the one before. Two
services that share no store would evict each other for ever. So a site's retained `about` names its worker,
and the store if workers share it. If that is not us, we listen for commands before we connect, and
if there are any, we yield.

A newcomer yields for good. Were it to step in when the other restarts, the railway would be commanded from a
store that knows nothing of its trains and latches. One that had the site, and was thrown off, does return.
"""

import logging

from seinhuis.common.errors import quoted
from seinhuis.service.listener import Listener
from seinhuis.service.presence import Presence
from seinhuis.service.worker import Worker

LISTEN_MS = 1500
"""Three rounds of commands."""

log = logging.getLogger("seinhuis")


class OtherServices:
    def __init__(self, worker: Worker, presence: Presence) -> None:
        self.yielded: dict[str, str] = {}
        """The sites that we leave to another service, each with the reason."""
        self._worker = worker
        self._presence = presence
        self._listeners: dict[str, Listener] = {}
        self._served: set[str] = set()

    def may_connect(self, site: str) -> bool:
        if site in self.yielded or not self._presence.informed:
            return False
        if not self._is_foreign(site):
            return True
        if site not in self._listeners:
            topics = {site: self._worker.settings.topics.commands(site)}
            self._listeners[site] = Listener(self._worker, topics, LISTEN_MS)
        return self._listeners[site].hears(site) is False

    def is_undecided(self, site: str) -> bool:
        """The broker is there, and we may not connect, or not yet."""
        return not self.may_connect(site) and (site in self.yielded or not self._presence.connection.problem)

    def connected(self, site: str) -> None:
        self._served.add(site)
        self._stop_listening(site)

    def poll(self, now_ms: int) -> None:
        informed = self._presence.informed
        for site in [*self.yielded, *self._listeners]:
            if informed and site in self._presence.servers and not self._is_foreign(site):
                self.yielded.pop(site, None)
                self._stop_listening(site)
        for site, listener in list(self._listeners.items()):
            listener.poll(now_ms)
            commanded = listener.hears(site)
            if commanded and informed and self._is_foreign(site) and site not in self.yielded:
                self._yield(site)
            elif commanded is False and site in self.yielded:
                del self.yielded[site]
                log.warning("%s: the other service has stopped, so this one serves it again", site)

    def close(self) -> None:
        for site in list(self._listeners):
            self._stop_listening(site)

    def _is_foreign(self, site: str) -> bool:
        server = self._presence.servers.get(site)
        if server is None:
            return False
        if self._worker.leases.shared:
            return server.store != self._worker.leases.store_id
        return server.worker != self._worker.name or self._presence.name_is_shared

    def _yield(self, site: str) -> None:
        worker = quoted(self._presence.servers[site].worker)
        advice = "until that one stops"
        if site not in self._served:
            advice = "until it is restarted. Stop the other first, or give this one its own --prefix"
            self._stop_listening(site)
        self.yielded[site] = (
            f"{site}: another service, worker {worker} with another store, already serves it at "
            f"{self._worker.broker}; this one yields {advice}"
        )
        log.error("%s", self.yielded[site])

    def _stop_listening(self, site: str) -> None:
        if listener := self._listeners.pop(site, None):
            listener.close()
