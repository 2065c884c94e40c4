"""The state of the equipment in /metrics, and the Grafana dashboard's queries over it."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

pytestmark = pytest.mark.server
GRAFANA = Path(__file__).parents[2] / "infra/grafana/seinhuis.json"


def samples(bench):
    bench.get("rensel/state")
    families = text_string_to_metric_families(bench.http.get("/metrics").text)
    return [it for family in families for it in family.samples]


def states(bench, metric, label):
    return {it.labels[label]: it.labels["state"] for it in samples(bench) if it.name == metric and it.value}


def test_signals_sections_and_bridges_are_told_and_unknown_while_not_live(bench_of):
    bench = bench_of("rensel", "hoendiep")
    bench.stopped.add("hoendiep")
    bench.do("jam signal-779", "set head-west up 4")
    assert states(bench, "seinhuis_signal_state", "signal")["signal-779"] == "stop"
    assert states(bench, "seinhuis_signal_shown", "signal")["signal-779"] == "proceed"
    rensel = {(it.name, *it.labels.values()) for it in samples(bench) if it.value and "state" in it.labels}
    assert ("seinhuis_section_state", "bridge-section", "rensel", "occupied") in rensel
    assert ("seinhuis_bridge_state", "bridge", "rensel", "closed") in rensel
    assert {it[-1] for it in rensel if "hoendiep" in it} == {"unknown"}


def test_prometheus_answers_each_query_of_the_grafana_dashboard(bench, tmp_path):
    promtool = shutil.which("promtool") or pytest.skip("promtool is not installed")
    bench.do("set knob 25", "set knob full", "set key out", "set bridge open")
    series = [
        {
            "series": f"{it.name}{{{','.join(f'{k}={v!r}' for k, v in it.labels.items())}}}",
            "values": f"{it.value:g}x9",
        }
        for it in samples(bench)
        if it.name.startswith("seinhuis_")
    ]
    queries = {
        (panel["title"], target["refId"]): re.sub(r"\$__rate_interval", "5m", target["expr"]).replace(
            "$site", ".*"
        )
        for panel in json.loads(GRAFANA.read_text())["panels"]
        for target in panel["targets"]
    }
    wanted = [(f"count({query}) > bool 0", 1) for query in queries.values()]
    wanted += [(f"max({queries['Bridges', 'A']})", 2), (f"max({queries['Signals', 'A']})", 1)]
    checks = [
        {"expr": it, "eval_time": "8m", "exp_samples": [{"labels": "{}", "value": n}]} for it, n in wanted
    ]
    test = {"interval": "1m", "input_series": series, "promql_expr_test": checks}
    (tmp_path / "test.yml").write_text(yaml.safe_dump({"rule_files": [], "tests": [test]}))
    ran = subprocess.run([promtool, "test", "rules", tmp_path / "test.yml"], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr
