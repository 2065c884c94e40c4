"""The demo follows its site files as they are saved.

A file with a mistake changes nothing. A good one replaces the simulated railway, so the sites begin afresh:
trains that were on the old track have no place on the new. Each good file is then proved.
"""

import secrets
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path

import msgspec

from seinhuis.common.errors import BadInput, printable
from seinhuis.demo.draft import Draft
from seinhuis.demo.field import DemoField
from seinhuis.demo.proving import Finding, Outcome, Proof, record_counterexample
from seinhuis.equipment import Site
from seinhuis.equipment.dropouts import dropout_notice
from seinhuis.protocol.messages import Request
from seinhuis.service.ports import ServiceApi
from seinhuis.sites import load_site

POLL_S = 0.25
_RELOAD_S = 6
_MAX_LINES = 8


class _Watched:
    """A file is read only once it has stayed the same between two looks, since a save takes several steps."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._taken = self._seen = self._stamp()

    def was_saved(self) -> bool:
        before, self._seen = self._seen, self._stamp()
        if self._seen != before or self._seen == self._taken:
            return False
        self._taken = self._seen
        return True

    def _stamp(self) -> tuple[int, int, int] | None:
        try:
            found = self.path.stat()
        except OSError:
            return None
        return found.st_ino, found.st_size, found.st_mtime_ns


class FileFollower:
    """`files` gives the file of each site that has one. `folder` is thrown away with the demo."""

    def __init__(
        self, sites: Sequence[Site], files: Mapping[str, Path], folder: Path, say: Callable[[str], None]
    ) -> None:
        self._sites = {site.id: site for site in sites}
        self._files = {site_id: _Watched(path) for site_id, path in files.items()}
        self._folder = folder
        self._say = say
        self._proofs: dict[str, Proof] = {}
        self._numbers = count(1)
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None

    def readers(self) -> dict[str, Callable[[], Site]]:
        """For the service: a reload gives it the last good file."""
        return {site_id: partial(self._sites.__getitem__, site_id) for site_id in self._sites}

    def start(self, service: ServiceApi, field: DemoField, store_path: str) -> None:
        self._service, self._field, self._store_path = service, field, store_path
        if self._files:
            self._thread = threading.Thread(target=self._run, name="site files", daemon=True)
            self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread:
            self._thread.join()

    def _run(self) -> None:
        try:
            for site_id in self._files:
                self._prove(self._sites[site_id])
            while not self._stopping.wait(POLL_S):
                self._poll()
        except BrokenPipeError:
            pass  # the field finds that out too, and ends the demo
        finally:
            for proof in self._proofs.values():
                proof.cancel()

    def _poll(self) -> None:
        for site_id, file in self._files.items():
            if file.was_saved():
                self._take(site_id, file.path)
        for site_id, proof in list(self._proofs.items()):
            if outcome := proof.outcome():
                del self._proofs[site_id]
                self._show(proof.site, outcome)

    def _take(self, site_id: str, path: Path) -> None:
        if earlier := self._proofs.pop(site_id, None):
            earlier.cancel()
        try:
            site = replace(load_site(str(path)), id=site_id)  # the page and the topics keep their names
            if site.digest != self._sites[site_id].digest:
                self._begin_afresh(site)
                self._say(printable(f"{path} has changed: the railway begins afresh"))
        except BadInput as error:
            self._field.drafts[site_id] = Draft(mistake=str(error))
            self._say(printable(f"{error}; the last good file still runs"))
        else:
            self._prove(site)

    def _begin_afresh(self, changed: Site) -> None:
        """All sites do, since a train may be on its way from one to another."""
        # The service takes a new object for a new file.
        sites = {site_id: replace(site) for site_id, site in self._sites.items()} | {changed.id: changed}

        def reload_all() -> None:
            self._sites |= sites
            for site_id in sites:
                request = Request(secrets.token_hex(6), "reload", "", by="the demo")
                with suppress(TimeoutError):  # a large site takes longer, and is reloaded all the same
                    self._service.request(site_id, request).result(_RELOAD_S)

        self._field.replace_railways(list(sites.values()), meanwhile=reload_all)

    def _prove(self, site: Site) -> None:
        self._field.drafts[site.id] = Draft(
            warnings=[*site.warnings, *dropout_notice(site)], verdict="running"
        )
        self._proofs[site.id] = Proof(site, self._folder / f"proof-{next(self._numbers)}")

    def _show(self, site: Site, outcome: Outcome) -> None:
        unproved = [finding for finding in outcome.findings if finding.verdict != "proved"]
        unproved.sort(key=lambda finding: (finding.verdict != "broken", not finding.sheet))
        lines = [_line(finding) for finding in unproved[:_MAX_LINES]]
        if more := len(unproved[_MAX_LINES:]):
            lines.append(f"and {more} more, which `seinhuis verify` lists")
        if not unproved:
            lines.append(outcome.problem or f"{len(outcome.findings)} promises and goals hold")
        counterexample = None
        if unproved and unproved[0].sheet:
            counterexample = f"{site.id[:40]}-counterexample-{next(self._numbers)}"
            record_counterexample(site, unproved[0], counterexample, self._store_path)
        self._field.drafts[site.id] = msgspec.structs.replace(
            self._field.drafts[site.id], verdict=outcome.verdict, lines=lines, counterexample=counterexample
        )
        self._say(printable(f"{site.id} is {outcome.verdict}: {lines[0]}"))


def _line(finding: Finding) -> str:
    how = "this does not hold" if finding.verdict == "broken" else "this is undecided"
    return f"{how}: {finding.text}" + (f" ({finding.why})" if finding.why else "")
