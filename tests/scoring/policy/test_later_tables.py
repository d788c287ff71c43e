"""A default table that came after the first release may have the name of a user's own, and `defaults: 1` drops it."""

import pytest

from scoring.policy.compiled import Policy
from scoring.policy.defaults import default_layer
from scoring.policy.first_release import CORRECTIONS, FIRST_RULES, FIRST_TABLES
from scoring.policy.layers import Layer
from tests.support.events import login, order
from tests.support.scorer import codes

LATER_TABLES = sorted(default_layer().content["velocity"].keys() - FIRST_TABLES)
OWN = {"events": ["order"], "by": "user_id", "window": "1d", "sum": "amount"}
GUESSES = [login(0, n, success=False, event_id=f"l{n}", email=None) for n in range(11)]


@pytest.mark.parametrize("name", LATER_TABLES)
def test_a_users_table_stands_whole(name):
    policy = Policy([default_layer(), Layer("p.yaml", {"velocity": {name: OWN}})])
    assert policy.content["velocity"][name] == OWN


async def test_the_built_in_rule_keeps_its_own_table(open_scorer):
    scorer = await open_scorer(
        "velocity: {failed_logins_user_1h: {events: [order], by: user_id, window: 1d, sum: amount}}\n"
        "rules: {MINE: {events: [login], points: 1, when: velocity.failed_logins_user_1h == 4200}}"
    )
    _, first, *_, last = await scorer.all(order(0), *GUESSES)
    assert (codes(first), codes(last)) == ({"MINE"}, {"MINE", "PASSWORD_GUESSING"})
    assert (last.velocity["failed_logins_user_1h"], last.velocity["default.failed_logins_user_1h"]) == (4200, 11)
    assert last.reasons[0].meta["table"] == "default.failed_logins_user_1h"


async def test_an_entry_that_is_no_whole_table_tunes_the_default(open_scorer):
    scorer = await open_scorer("velocity: {failed_logins_user_1h: {window: 5s}}")
    last = await scorer.last(*GUESSES)
    assert (last.velocity["failed_logins_user_1h"], codes(last)) == (5, set())


def test_the_first_defaults_lack_all_that_came_later_but_the_corrections():
    document = Policy([default_layer(), Layer("p.yaml", {"defaults": 1})]).document
    assert (document.rules.keys(), document.velocity.keys()) == (FIRST_RULES | CORRECTIONS, FIRST_TABLES)


def test_the_highest_layer_chooses_the_defaults():
    layers = [default_layer(), Layer("file", {"defaults": 1}), Layer("push", {"defaults": 2})]
    assert Policy(layers).version == Policy([default_layer()]).version
