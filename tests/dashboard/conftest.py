import shutil
import threading
from concurrent.futures import Future
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

from seinhuis.dashboard.server import Dashboard
from seinhuis.service.ports import Counters, Liveness
from seinhuis.simulation.sheet import Row, read_sheet
from seinhuis.simulation.simulation import Simulation
from seinhuis.sites import load_site
from seinhuis.store.opening import open_store
from seinhuis.store.store import Batch
from support.waiting import until

SHEETS = Path(__file__).parents[1] / "sheets"
START_MS = 1_772_366_400_000  # 2026-03-01 12:00 UTC


class Bench:
    """The real dashboard on a real store, which simulated sites write on a virtual clock. Also its desk."""

    worker = "bench"
    waiting_change = ""

    def __init__(self, stack, folder, sites, token=None, field=None, start_ms=START_MS):
        self.start_ms = start_ms
        self.path = str(folder / "store.sqlite")
        self.store = stack.enter_context(open_store(self.path, write=True))
        self.counters, self.trouble, self.faults, self.stopped, self.requests = Counters(), [], {}, set(), []
        self._lock = threading.RLock()
        self._pending = Batch()
        self._live = {}
        self.simulations = {}
        for site in map(load_site, map(str, sites)):
            self.simulations[site.id] = Simulation(site, start_ms, self._keeper(site.id))
        self.site_ids = list(self.simulations)
        self._commit()
        self.dashboard = Dashboard(self.store, self, "127.0.0.1", 0, token, field)
        self.dashboard.start()
        stack.callback(self.dashboard.stop)
        self.url = self.dashboard.url
        limits = httpx.Limits(keepalive_expiry=1)  # well before the server closes an idle connection
        client = httpx.Client(base_url=self.url, timeout=30, limits=limits, trust_env=False)
        self.http = stack.enter_context(client)

    def do(self, *steps, site=None, after_s=1):
        """Steps such as "set knob 25", so many seconds apart. Gives the site's version after them."""
        simulation = self.simulations[site or self.site_ids[0]]
        with self._lock:
            for step in steps:
                action, name, value, count = [*step.split(), "", "", ""][:4]
                time_ms = simulation.now_ms - self.start_ms + round(after_s * 1000)
                assert not simulation.step(
                    Row(0, time_ms, action, name, value, int(count) if count else None)
                )
            self._commit()
            return simulation.site_state.version

    def record(self, site):
        """Stores the start of a site that is not served, as the demo does with a counterexample."""
        with self._lock:
            Simulation(load_site(site), self.start_ms, self._keeper(site))
            self._commit()

    def play(self, site, sheet):
        with self._lock:
            for row in read_sheet(SHEETS / site / f"{sheet}.csv"):
                assert not self.simulations[site].step(row)
            self._commit()

    def put_in_force(self, text):
        simulation = self.simulations[self.site_ids[0]]
        with self._lock:
            for action, value in (("recorded", ""), ("site-file", text)):
                simulation.step(Row(0, simulation.now_ms - self.start_ms, action, "", value))
            self._commit()

    def get(self, path, **query):
        """From the API, once the dashboard has caught up with the store."""
        heads = {site: it.version for site, it in self._live.items()}
        until(lambda: heads.items() <= {it["site"]: it["version"] for it in self.summaries()}.items())
        return self.http.get(f"/api/v1/sites/{path}", params=query)

    def summaries(self):
        return self.http.get("/api/v1/sites").json()

    def _keeper(self, site):
        return lambda outbox, site_state: self._pending.add(site, outbox.events, site_state)

    def _commit(self):
        self.store.commit(self._pending)
        self._pending = Batch()
        self._live = {
            site: Liveness(it.now_ms, it.site_state.version) for site, it in self.simulations.items()
        }

    def served(self):
        return [site for site in self.site_ids if site not in self.stopped]

    def warnings(self):
        return []

    def change_waits(self, site):
        return self.waiting_change

    def problems(self):
        return self.trouble

    def liveness(self, site):
        if site in self.stopped or site not in self._live:
            return None
        return Liveness(self._live[site].tick, self._live[site].version, self.faults.get(site, ""))

    def request(self, site, request, who=""):
        self.requests.append(request)
        future = Future()
        if site in self.stopped:
            future.set_exception(TimeoutError())
            return future
        with self._lock:
            simulation = self.simulations[site]
            future.set_result(
                simulation.request(
                    request.action,
                    request.target,
                    request.value or request.reason,
                    request.seconds,
                    request.by,
                )
            )
            simulation.step(Row(0, simulation.now_ms - self.start_ms, "wait"))
            self._commit()
        return future


@pytest.fixture
def bench_of(tmp_path):
    with ExitStack() as stack:
        yield lambda *sites, **options: Bench(stack, tmp_path, sites, **options)


@pytest.fixture
def bench(bench_of):
    return bench_of("rensel")


@pytest.fixture(scope="module")  # while Playwright is up its event loop takes this thread, so not for longer
def browser():
    binary = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not binary:
        pytest.skip("chromium is not installed")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=binary)


@pytest.fixture
def page(browser):
    """A page that fails its test if a script throws, or if it asks for anything off this machine."""
    context = browser.new_context(
        viewport={"width": 1440, "height": 900},
        timezone_id="Europe/Amsterdam",
        permissions=["clipboard-read", "clipboard-write"],
    )
    page, faults = context.new_page(), []
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("request", lambda it: it.url.startswith("http://127.0.0.1:") or faults.append(it.url))
    page.on("console", lambda it: "Content Security Policy" in it.text and faults.append(it.text))
    yield page
    context.close()
    assert not faults
