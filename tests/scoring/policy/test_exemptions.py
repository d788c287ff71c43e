import json

import pytest

from scoring import PolicyInvalid
from scoring.policy.compiled import Policy
from scoring.policy.defaults import default_layer
from scoring.policy.layers import Layer
from tests.support.events import signup
from tests.support.scorer import codes, verdict

RULES = {
    "HARD": {"points": 60},
    "HARDER": {"points": 25},
    "SOFT": {"points": 50, "challenge_only": True},
    "LESSER": {"points": 5, "unless": ["HARD"]},
    "QUIETS": {"points": 0, "silences": ["HARD"]},
    "SOFTENS": {"points": 0, "softens": ["HARDER"]},
    "TRIED": {"points": 0, "silences": ["HARD"], "mode": "shadow"},
}
POLICY = json.dumps({"rules": {code: rule | {"when": f"'{code}' in metadata.on"} for code, rule in RULES.items()}})


@pytest.mark.parametrize(
    ("fired", "shown", "expected"),
    [
        ("SOFT", "SOFT", (50, "CHALLENGE")),
        ("HARD SOFT", "HARD SOFT", (70, "CHALLENGE")),
        ("HARD HARDER SOFT", "HARD HARDER SOFT", (85, "BLOCK")),
        ("HARD HARDER SOFTENS", "HARD HARDER SOFTENS", (70, "CHALLENGE")),
        ("HARD LESSER QUIETS", "LESSER QUIETS", (5, "ALLOW")),
        ("SOFT QUIETS SOFTENS", "SOFT", (50, "CHALLENGE")),
        ("HARD TRIED", "HARD", (60, "CHALLENGE")),
    ],
)
async def test_how_rules_add_up(open_scorer, fired, shown, expected):
    decision = await (await open_scorer(POLICY)).last(signup(metadata={"on": fired.split()}))
    assert (codes(decision), verdict(decision)) == (set(shown.split()), expected)


def test_a_default_exemption_leaves_a_users_rule_of_a_later_code_alone():
    policy = Policy([default_layer(), Layer("p.yaml", {"rules": {"SURGE": {"when": "true", "points": 9}}})])
    assert policy.document.rules["COLLEAGUES"].silences == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rules: {OWN_CLIENT: {silences: [SURG]}}", "p.yaml:1: .*SURGE"),
        ("cohorts: {a: {events: [signup], by: browsr}}", "p.yaml:1: .*browser"),
        ("cohorts: {a: {events: [signup], by: site}}", "unknown field `site`"),
        ("cohorts: {a: {events: [signup], by: ip, distinct: subnt}}", "subnet"),
        ("cohorts: {a: {events: [login], by: ip, mostly: login_faild}}", "login_failed"),
        ("cohorts: {a: {events: [signup], by: ip, when: signals.is_vpn}}", "cannot read `signals`"),
        ("cohorts: {a: {by: ip}}", "`a` needs `events`"),
        ("cohorts: {signup_ip: {min_cont: 9}}", "min_count"),
        ("cohorts: {signup_ip: {ratio: 1}}", "ratio: .* 1.5"),
        ("velocity: {a: {events: [signup], by: site, window: 1h, repeats: person}}", "site-wide table has no"),
    ],
)
def test_mistakes(text, message):
    with pytest.raises(PolicyInvalid, match=message):
        Policy([default_layer(), Layer.parse(text, "p.yaml")])
