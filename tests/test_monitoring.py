import json
import re
import subprocess
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from scoring.model.document import PROBABILITY_BOUNDS
from scripts.build_reference import declared_metrics
from tests.support.models import TRAINING
from tests.support.processes import ROOT

ALERTS = ROOT / "monitoring" / "alerts.yaml"
RULES = [rule for group in YAML(typ="safe").load(ALERTS)["groups"] for rule in group["rules"]]
ALERT_QUERIES = [rule["expr"] for rule in RULES]
RECORDED = {rule["record"]: rule["expr"] for rule in RULES if "record" in rule}
PANELS = json.loads((ROOT / "monitoring" / "grafana.json").read_text())["panels"]
PANEL_QUERIES = [target["expr"].replace("$__rate_interval", "5m") for panel in PANELS for target in panel["targets"]]


@pytest.mark.parametrize("query", [query for query in ALERT_QUERIES + PANEL_QUERIES if not query.startswith("up{")])
def test_a_query_names_only_metrics_and_labels_that_exist(query):
    declared = declared_metrics()
    query = re.sub(r"\w+:\w+:\w+", lambda name: RECORDED[name[0]], query)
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


TRAINED = TRAINING["spread"]
SHIFTED = [0.1, 0.35, *TRAINED[2:]]
SWOLLEN = [*TRAINED[:4], 0.96, 0.965, 0.968, 0.97, 0.973, 0.975]
VANISHED = [*TRAINED[:5], 0.995, 0.999, 1, 1, 1]
SLIVER = [*VANISHED[:7], 0.9995, 0.9995, 0.9995]
WOBBLING = [0.25, 0.52, 0.8, 0.92, 0.965, 0.975, 0.983, 0.99, 0.997, 0.999]


def model_series(spread, per_minute=100, phase="warm", trained=TRAINED, minutes=120):
    """What two processes give for a model that is replaced after `minutes`."""
    for instance in ("a", "b"):
        labels = f'instance="{instance}", version="v1"'
        for bound, share in zip([*PROBABILITY_BOUNDS, "+Inf"], [*spread, 1], strict=True):
            series = f'fraudstream_model_probability_bucket{{{labels}, phase="{phase}", le="{bound}"}}'
            yield {"series": series, "values": f"0+{share * per_minute / 2}x{minutes} stale"}
        for bound, share in zip(PROBABILITY_BOUNDS, trained, strict=True):
            series = f'fraudstream_model_training_share{{{labels}, le="{bound}"}}'
            yield {"series": series, "values": f"{share}+0x{minutes} stale"}


@pytest.mark.system
@pytest.mark.parametrize(
    ("traffic", "fires"),
    [
        pytest.param({"spread": TRAINED}, False, id="as in training"),
        pytest.param({"spread": WOBBLING}, False, id="a little off"),
        pytest.param({"spread": SHIFTED}, True, id="shifted"),
        pytest.param({"spread": TRAINED, "trained": SHIFTED}, True, id="shifted down"),
        pytest.param({"spread": SWOLLEN}, True, id="swollen tail"),
        pytest.param({"spread": VANISHED}, True, id="vanished tail"),
        pytest.param({"spread": TRAINED, "trained": VANISHED}, True, id="a tail that training lacked"),
        pytest.param({"spread": SHIFTED, "per_minute": 5}, False, id="little traffic"),
        pytest.param({"spread": VANISHED, "per_minute": 20}, False, id="too little traffic for a tail"),
        pytest.param({"spread": SLIVER, "trained": VANISHED, "per_minute": 10_000}, False, id="a sliver of a tail"),
        pytest.param({"spread": SHIFTED, "phase": "warming"}, False, id="warming up"),
        pytest.param({"spread": SHIFTED, "minutes": 110}, False, id="replaced"),
    ],
)
def test_the_drift_alert(traffic, fires):
    firing = 'count by (version) (ALERTS{alertname="FraudstreamModelDrift", alertstate="firing"})'
    expected = {"expr": firing, "eval_time": "2h", "exp_samples": [{"labels": '{version="v1"}', "value": 1}] * fires}
    case = {"interval": "1m", "input_series": list(model_series(**traffic)), "promql_expr_test": [expected]}
    Path("drift.yaml").write_text(
        json.dumps({"rule_files": [str(ALERTS)], "evaluation_interval": "5m", "tests": [case]})
    )
    tested = subprocess.run(["promtool", "test", "rules", "drift.yaml"], capture_output=True, text=True)
    assert tested.returncode == 0, tested.stdout + tested.stderr
