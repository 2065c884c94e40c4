"""This worker's own rules for each site, and the thread on which it reads and judges new ones.

A large site takes seconds to expand. The loop must not wait for that, or every site's commands would.
"""

import logging
from collections.abc import Callable, Collection
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from seinhuis.common.errors import BadInput, quoted
from seinhuis.equipment import Site
from seinhuis.service.settings import Settings
from seinhuis.store.sharing import Offer

log = logging.getLogger("seinhuis")
_Result = TypeVar("_Result")


class SiteFiles:
    def __init__(self, settings: Settings) -> None:
        self.own = {site.id: site for site in settings.sites}
        """The rules that each file last gave. They may not be in force."""
        self.reloads: dict[str, str] = {}
        """For each site, the id of the last request on which this worker read its file while serving it."""
        self._readers = settings.readers
        self._followed: dict[tuple[str, str], str] = {}
        """By worker and site, the last reload of another worker that this one knows of."""
        self._following: dict[str, Future[Site]] = {}
        self._thread = ThreadPoolExecutor(1, "site files")

    def read(self, site_id: str) -> Future[Site]:
        """Reads the site's file again. The caller puts the result in `own`, on the loop's thread."""
        return self.in_background(lambda: self._read(site_id))

    def follow_peers(self, peers: list[tuple[str, Offer]], served: Collection[str]) -> None:
        """When another worker has reloaded a site, this one reads its own file too, to be ready for it."""
        for name, offer in peers:
            for site_id, request_id in offer.reloads.items():
                if site_id in self.own and self._followed.get((name, site_id)) != request_id:
                    self._followed[name, site_id] = request_id
                    if site_id not in served:
                        self._following[site_id] = self.read(site_id)
        for site_id, reading in list(self._following.items()):
            if reading.done():
                del self._following[site_id]
                self._adopt(site_id, reading)

    def _adopt(self, site_id: str, reading: Future[Site]) -> None:
        if error := reading.exception():
            log.warning("%s: it was reloaded, but this worker keeps its rules: %s", site_id, error)
        else:
            self.own[site_id] = reading.result()
            log.info("%s: its file was read again, since another worker has reloaded it", site_id)

    def in_background(self, work: Callable[[], _Result]) -> Future[_Result]:
        return self._thread.submit(work)

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)

    def _read(self, site_id: str) -> Site:
        if site_id not in self._readers:
            raise BadInput(f"this worker was not given {site_id} as a file")
        site = self._readers[site_id]()
        if site.id != site_id:
            raise BadInput(
                f"the file now has the id {quoted(site.id)}, which would be another site with an empty"
                f' history; write site = "{site_id}" in it'
            )
        _ = site.network, site.digest  # each is worked out once, and better here than in the loop
        return site
