"""Prometheus metrics: this worker's own counters, and every site as the store has it."""

from collections import Counter
from collections.abc import Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from seinhuis.dashboard.drawings import cached_drawing
from seinhuis.dashboard.poller import SiteView
from seinhuis.program.model import UNKNOWN
from seinhuis.protocol.messages import AlarmState, Priority
from seinhuis.service.ports import ServiceApi

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def exposition(service: ServiceApi, views: dict[str, SiteView]) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Measures(service, views))
    ProcessCollector(registry=registry)
    return generate_latest(registry)


class _Measures(Collector):
    def __init__(self, service: ServiceApi, views: dict[str, SiteView]) -> None:
        self._service = service
        self._views = views

    def collect(self) -> Iterator[Metric]:
        yield from self._worker()
        yield from self._sites()
        yield from self._equipment()

    def _worker(self) -> Iterator[Metric]:
        service, counters = self._service, self._service.counters
        yield GaugeMetricFamily("seinhuis_healthy", "1 if /healthz finds no problem.", not service.problems())
        for name, words, by_site in (
            ("seinhuis_reports", "Reports taken from gateways.", counters.reports),
            ("seinhuis_rejected_messages", "Messages refused.", counters.rejected),
        ):
            family = CounterMetricFamily(name, words, labels=["site"])
            for site in service.site_ids:
                family.add_metric([site], by_site.get(site, 0))
            yield family
        yield CounterMetricFamily("seinhuis_commits", "Transactions stored.", counters.commits)
        yield CounterMetricFamily("seinhuis_commit_seconds", "Time spent storing.", counters.commit_seconds)
        yield CounterMetricFamily("seinhuis_store_failures", "Commits that failed.", counters.store_failures)
        served, mine = _gauge("site_served", "1 if this worker has the site."), service.served()
        for site in service.site_ids:
            served.add_metric([site], site in mine)
        yield served

    def _sites(self) -> Iterator[Metric]:
        live = _gauge("site_live", "1 while the site's commands flow, from any worker, without a fault.")
        version = _gauge("site_version", "The site's newest stored event.")
        heard = _gauge("gateway_heard", "1 if the site is live and hears the gateway.", "gateway")
        alarms = _gauge("alarms", "Alarms that are not normal.", "priority", "state")
        for site, view in self._views.items():
            is_live = not view.problem()
            live.add_metric([site], is_live)
            if view.snapshot:
                state = view.snapshot.state
                version.add_metric([site], state.version)
                for gateway, is_heard in state.heard.items():
                    heard.add_metric([site, gateway], is_live and is_heard)
                counts = Counter((alarm.priority, alarm.state) for alarm in state.alarms.values())
                for priority in get_args(Priority):
                    for life in get_args(AlarmState)[1:]:
                        alarms.add_metric([site, priority, life], counts[priority, life])
        yield from (live, version, heard, alarms)

    def _equipment(self) -> Iterator[Metric]:
        """A series for each state that a thing can have. While its site is not live, that is `unknown`."""
        families = {
            "signal": _gauge(
                "signal_state", "1 for the aspect that the signal is told to show.", "signal", "state"
            ),
            "shown": _gauge("signal_shown", "1 for the aspect that the signal reports.", "signal", "state"),
            "section": _gauge(
                "section_state", "1 for the state of the section or block.", "section", "state"
            ),
            "bridge": _gauge("bridge_state", "1 for the state of the bridge.", "bridge", "state"),
        }
        for site, view in self._views.items():
            if not view.snapshot:
                continue
            values = {} if view.problem() else view.snapshot.state.values
            for name, item in cached_drawing(view.snapshot.site).items.items():
                sources = {item.look: name}
                if item.look == "signal" and item.shown:
                    sources["shown"] = item.shown
                for kind in sources.keys() & families.keys():
                    now = values.get(sources[kind], UNKNOWN)
                    for state in dict.fromkeys([*item.values, UNKNOWN, now]):
                        families[kind].add_metric([site, name, state], state == now)
        yield from families.values()


def _gauge(name: str, words: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"seinhuis_{name}", words, labels=["site", *labels])
