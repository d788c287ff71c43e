import json
import re
import subprocess
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from scripts.build_reference import declared_metrics
from tests.support.processes import ROOT

ALERTS = ROOT / "monitoring" / "alerts.yaml"
ALERT_QUERIES = [rule["expr"] for group in YAML(typ="safe").load(ALERTS)["groups"] for rule in group["rules"]]
PANELS = json.loads((ROOT / "monitoring" / "grafana.json").read_text())["panels"]
PANEL_QUERIES = [target["expr"].replace("$__rate_interval", "5m") for panel in PANELS for target in panel["targets"]]


@pytest.mark.parametrize("query", [query for query in ALERT_QUERIES + PANEL_QUERIES if not query.startswith("up{")])
def test_a_query_names_only_metrics_and_labels_that_exist(query):
    declared = declared_metrics()
    names = {name.removesuffix("_bucket") for name in re.findall(r"fraudstream_\w+", query)}
    assert names
    assert names <= declared.keys()
    grouped_by = {label for labels in re.findall(r"by \(([^)]*)\)", query) for label in labels.split(", ")}
    selected_by = set(re.findall(r"[{,] ?(\w+)[=!]", query))
    assert grouped_by | selected_by <= {"le", *(label for name in names for label in declared[name]._labelnames)}


@pytest.mark.system
def test_prometheus_accepts_the_rules_and_the_dashboards_queries():
    rules = [{"record": f"panel:{n}", "expr": query} for n, query in enumerate(PANEL_QUERIES)]
    Path("panels.yaml").write_text(json.dumps({"groups": [{"name": "panels", "rules": rules}]}))
    checked = subprocess.run(["promtool", "check", "rules", ALERTS, "panels.yaml"], capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout + checked.stderr
