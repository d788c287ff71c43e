import json
from datetime import UTC, datetime

import pytest

from scoring import Settings
from scoring.errors import PolicyChanged
from scoring.policy.diff import PushedText, diff_of, text_hunks
from scoring.policy.in_force import PolicyInForce
from scoring.store.connection import connect
from tests.support.models import model_policy, model_text

BIG = "rules:\n  BIG: {events: [order], when: event.amount > 9, points: 40}\n"
TABLE = "velocity: {spend: {events: [order], by: user_id, window: 1h, sum: amount}}"


def diff(before, after, **settings):
    return diff_of(PolicyInForce(None, Settings.load(**settings)), PushedText(before), PushedText(after))


def told(found):
    return [(change.kind, change.subject, change.name, change.is_dropped, change.values) for change in found.changes]


def test_what_an_earlier_push_set_and_the_new_one_leaves_out_is_dropped_and_comes_first():
    before = f"low_max: 12\n{BIG}  NO_MX_RECORD: {{mode: shadow}}\n"
    big = [("events", '["order"]', None), ("points", "40", None), ("when", "event.amount > 9", None)]
    assert told(diff(before, "low_max: 20")) == [
        ("changed", "rule", "NO_MX_RECORD", True, [("mode", "shadow", "enforce")]),
        ("removed", "rule", "BIG", True, big),
        ("changed", "setting", "low_max", False, [("", "12", "20")]),
    ]


def test_a_limit_a_window_and_a_new_table_are_shown_as_written():
    assert told(diff(TABLE, TABLE.replace("1h", "2d"))) == [
        ("changed", "table", "spend", False, [("window", "1h", "2d")])
    ]
    (added,) = diff("", TABLE).changes
    assert (added.kind, ("sum", None, "amount") in added.values) == ("added", True)
    (limit,) = diff("", "rules: {VELOCITY_BREACH: {ip_limit: 25}}").changes
    assert [(value.key, value.after) for value in limit.values] == [("ip_limit", "25")]


def test_another_spelling_or_an_overridden_value_changes_only_the_text():
    respelled = diff(TABLE, TABLE.replace("1h", "60m").replace("[order]", "order"))
    overridden = diff("low_max: 12", "low_max: 13", risk_low_max=20)
    assert [(bool(each.hunks), each.changes) for each in (respelled, overridden)] == [(True, [])] * 2


def test_a_family_that_is_turned_off_shows_on_its_rules():
    changes = told(diff(BIG, f"{BIG}disabled_families: [custom]"))
    assert ("changed", "rule", "BIG", False, [("mode", "enforce", "off")]) in changes


def test_of_a_long_list_only_the_items_that_differ_are_shown():
    before, after = (json.dumps({"lists": {"bins": list(numbers)}}) for numbers in (range(100), range(1, 102)))
    assert told(diff(before, after)) == [("changed", "list", "bins", False, [("items", "[0]", "[100, 101]")])]


def test_another_model_under_the_same_name_is_a_change():
    policies, other = PolicyInForce(None, Settings.load()), json.loads(model_text())
    other["cut_offs"]["challenge"] /= 2
    found = diff_of(policies, PushedText(model_policy(), model_text()), PushedText(model_policy(), json.dumps(other)))
    assert (found.hunks, [(each.name, each.values[0].key) for each in found.changes]) == ([], [("model", "version")])


def test_an_earlier_push_that_is_invalid_here_still_has_a_diff_of_its_text():
    found = diff("low_max: many", "low_max: 12")
    assert (found.changes, found.hunks) == (None, [[("-", 1, "low_max: many"), ("+", 1, "low_max: 12")]])


def test_hunks_keep_three_lines_around_a_change():
    lines = [str(n) for n in range(1, 21)]
    first, second = text_hunks("\n".join(lines), "\n".join(["0", *lines[:-1]]) + "\n")
    assert first == [("+", 1, "0"), (" ", 2, "1"), (" ", 3, "2"), (" ", 4, "3")]
    assert second[-1] == ("-", 20, "20")
    assert text_hunks("", "") == []


async def test_a_push_can_insist_on_the_push_that_it_replaces(redis_url):
    settings, at = Settings.load(redis_url=redis_url), datetime.now(UTC)
    async with connect(redis_url, settings) as store:
        policies = PolicyInForce(store, settings)
        for _ in range(2):  # As when the first answer was lost.
            assert (await policies.push(BIG, "a", at, "ana", None, replaces=0))[0] == 1
        with pytest.raises(PolicyChanged):
            await policies.push("low_max: 12", "b", at, "ben", None, replaces=0)
        with pytest.raises(PolicyChanged):
            await policies.roll_back("0", at, "ben", replaces=2)
        assert [push.by for push in await policies.history()] == ["ana"]
