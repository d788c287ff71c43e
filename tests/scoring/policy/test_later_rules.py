"""A built-in rule that came after the first release may have the code of a user's own."""

import copy

import pytest

from scoring import PolicyInvalid
from scoring.policy.compiled import Policy
from scoring.policy.defaults import default_layer
from scoring.policy.first_release import FIRST_RULES
from scoring.policy.layers import Layer
from scoring.policy.merging import merge
from scoring.rules.registry import RULES

OWN = {"when": "has(metadata.mine)", "points": 7}


def layer(code, rule):
    return Layer("p.yaml", {"rules": {code: rule}})


def with_later_rule():
    content = copy.deepcopy(dict(default_layer().content))
    content["rules"]["LATER"] = {"family": "email", "events": ["order"], "points": 40, "limit": 3, "group": "referral"}
    content["rules"]["NEW_DOMAIN"]["unless"] = ["LATER", "NO_MX_RECORD"]
    return Layer("defaults", content)


def test_a_rule_with_a_condition_inherits_nothing_and_later_layers_merge_over_it():
    layers = [layer("LATER", {"limit": 9}), layer("LATER", OWN), layer("LATER", {"when": "true", "mode": "shadow"})]
    rules = merge([with_later_rule(), *layers])["rules"]
    assert rules["LATER"] == {"when": "true", "points": 7, "mode": "shadow"}
    assert rules["NEW_DOMAIN"]["unless"] == ["NO_MX_RECORD"]


def test_an_entry_without_a_condition_tunes_the_built_in_rule():
    rules = merge([with_later_rule(), layer("LATER", {"points": 10})])["rules"]
    assert (rules["LATER"]["points"], rules["LATER"]["limit"]) == (10, 3)
    assert rules["NEW_DOMAIN"]["unless"] == ["LATER", "NO_MX_RECORD"]


def test_a_replacement_needs_its_own_points_and_takes_no_limits():
    with pytest.raises(PolicyInvalid, match=r"needs `points`: with `when`, it replaces(.|\n)*unknown key `limit`"):
        Policy([with_later_rule(), layer("LATER", {"when": "true", "limit": 1})])


@pytest.mark.parametrize("code", RULES)
def test_a_condition_narrows_a_rule_of_the_first_release_and_replaces_any_other(code):
    policy = Policy([default_layer(), layer(code, OWN)])
    spec = policy.document.rules[code]
    (rule,) = [rule for rule in policy.plan("signup", tuple(spec.events)).rules if rule.code == code]
    is_first = code in FIRST_RULES
    assert (policy.is_built_in(code), rule.check is not None) == (is_first, is_first)
    assert (policy.content["rules"][code] == OWN) != is_first
    assert Policy([default_layer(), layer(code, {"points": 10})]).is_built_in(code)


def test_a_code_of_the_users_own_is_not_built_in():
    assert not Policy([default_layer(), layer("MINE", OWN)]).is_built_in("MINE")
