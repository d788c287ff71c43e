"""Mistakes that the first release accepted: refused in a new policy, and logged for one that is in force."""

import json
from datetime import UTC, datetime

import pytest

from scoring import PolicyInvalid, Settings
from scoring.policy.compiled import Policy
from scoring.policy.defaults import default_layer
from scoring.policy.in_force import local_policy
from scoring.policy.layers import Layer
from scoring.rules.registry import RULES
from tests.support.events import signup
from tests.support.scorer import codes

NOW = datetime.now(UTC)
LISTS = Layer("lists", {"lists": {"long": [f"shop{n}.com" for n in range(10_000)], "short": ["^a", "b$"]}})
NESTED = "metadata.a.exists(x, metadata.a.exists(y, x == y + 1))"


def mine(when):
    return f"rules:\n  MINE:\n    points: 5\n    when: {json.dumps(when)}\n"


def warnings(text):
    return Policy([default_layer(), LISTS, Layer.parse(text, "p.yaml")]).warnings


@pytest.mark.parametrize(
    ("when", "advice"),
    [
        (NESTED, "make one pass"),
        ("lists.long.exists(x, lists.long.exists(y, x == y))", "make one pass"),
        ("lists.long.exists(x, x in metadata.a)", "make one pass"),
        ("metadata.a.exists(x, x in metadata.b)", "make one pass"),
        ("metadata.a.exists(x, x.exists(y, x.exists(z, y == z)))", "make one pass"),
        ("metadata.a.exists(x, metadata.text.split(',')[0] == x)", "make one pass"),
        ("metadata.all(x, metadata.all(y, x != y))", "make one pass"),
        ("metadata.a.map(x, uint(x)).size() > 1", "make one pass"),
        ("[0,1,2,3,4,5,6,7,8,9].all(x, " * 12 + "true" + ")" * 12, "make one pass"),
        ("['ab']" + ".map(x, x + x)" * 40 + ".size() > 0", "make one pass"),
        ("event.email.matches(metadata.pattern)", "not written in the policy"),
        (r"event.email.matches('(\\w{100}){100}')", "compiles its pattern"),
        ("metadata.text.matches('[ab]*a[ab]{9000}c')", "compiles its pattern"),
        (r"metadata.a.exists(x, x.matches('\\w+'))", "compiles its pattern"),
        ("event.email.matches('a(?!b)')", "look-around"),
        (
            "velocity.orders_ip_1h > 1000",
            "never true, as the table `orders_ip_1h` counts no further than its cap of 1000",
        ),
        ("velocity['orders_ip_1h'] >= 1001", "never true"),
        ("event.amount > 1 && 1000.0 < double(velocity.orders_ip_1h)", "never true"),
        ("velocity.signup_ips_host_1h == 2000", "never true"),
        ("velocity.orders_ip_1h <= 1000", "always true"),
        ("// don't\nevent.amont > 1 // won't", "`event.amount`"),
        ("// don't\nevent.amount > 'x'", "mixes types"),
        ("event.referral['knd'] == 'x'", "`event.referral.kind`"),
        ("[1].exists(x, true) && x > 1", "unknown name `x`"),
    ],
    ids=lambda value: value[:50],
)
def test_a_condition_loads_with_a_warning(when, advice):
    (warning,) = warnings(mine(when))
    assert warning.startswith("p.yaml:4: ")
    assert advice in warning


@pytest.mark.parametrize(
    "when",
    [
        "lists.long.exists(x, event.email.endsWith('@' + x))",
        "lists.long.exists(x, event.user_agent.lowerAscii().contains(x))",
        "metadata.items.exists(i, i.shop in lists.long && i.price > metadata.a + metadata.b)",
        "metadata.items.exists(i, i.tags.exists(t, t == i.name))",
        "metadata.items.exists(i, lists.short.exists(t, t in i.tags))",
        "metadata.items.filter(i, i.gift).map(i, i.price).exists(p, p > 100)",
        "metadata.items.exists(i, i.name.matches('^gift'))",
        "lists.short.exists(p, event.email.matches('(?i)' + p))",
        r"event.email.matches('^(a+)+[\\w.]+\\d{4,8}@\\w+')",
        "event.email.split('@')[0].split('.').exists(part, part in lists.long)",
        "velocity.orders_ip_1h > 999 || velocity.orders_ip_1h >= 1000 || velocity.orders_ip_1h < 1000",
        "[{'n': 1}].exists(velocity, velocity.n > 5000)",
        " + ".join(["event.amount"] * 500) + " > 1",
    ],
    ids=lambda value: value[:50],
)
def test_a_condition_with_a_bounded_cost_and_a_reachable_limit_has_none(when):
    assert warnings(mine(when)) == []


@pytest.mark.parametrize(
    ("text", "line", "advice"),
    [
        ("rules:\n  DEVICE_VELOCITY: {limit: 1000}", 2, "DEVICE_VELOCITY: limit (1000) can never be passed"),
        ("rules:\n  CARD_TESTING: {ip_limit: 1000}", 2, "`failed_cards_ip_1h`"),
        ("rules:\n  VELOCITY_BREACH: {domain_limit: 1000}", 2, "`signups_domain_1h`"),
        ("rules:\n  SUBNET_VELOCITY: {burst_limit: 900}", 2, "burst_limit (900) with an allowance of up to 100"),
        ("rules:\n  HOST_VELOCITY:\n    allowance: 1\n    max_allowance: 996", 4, "allowance of up to 996"),
        ("velocity:\n  referrals_referrer_30d:\n    cap: 20", 3, "REFERRER_VOLUME: limit (20)"),
        ("lists:\n  mine: [a.com, b.com\u00a0]", 2, "`b.com<U+00A0>` has a no-break space"),
        ("lists:\n  mine:\n    - “a.com”", 3, "a curly quote"),
        ("rules:\n  MINE:\n    points: 1\n    when: metadata.a == 'p\u200bro'", 4, "zero width space"),
        ("lists:\n  a: &a [" + "x" * 50_000 + "]\n" + "".join(f"  b{n}: *a\n" for n in range(50)), 1, "aliases"),
    ],
    ids=lambda value: ascii(value)[:50],
)
def test_a_value_loads_with_a_warning(text, line, advice):
    (warning,) = warnings(text)
    assert warning.startswith(f"p.yaml:{line}: ")
    assert advice in warning


@pytest.mark.parametrize(
    "text",
    [
        "",
        "rules: {DEVICE_VELOCITY: {limit: 999}, SUBNET_VELOCITY: {limit: 999, allowance: 0}}",
        "rules: {DEVICE_VELOCITY: {limit: 5000, mode: off}}",
        "{rules: {DEVICE_VELOCITY: {limit: 5000}}, velocity: {signups_device_24h: {cap: 5001}}}",
        mine("velocity.spend > 50000") + "velocity: {spend: {events: [order], by: user_id, window: 1d, sum: amount}}",
        'lists: {a: &a ["\\u200b", O’Brien, 山田\u3000太郎], b: *a}  # “as\u00a0meant”',
        "rules: {NEW_DOMAIN: &a {message: “Young”\u00a0}, NO_MX_RECORD: {<<: *a, points: 1}}",
    ],
)
def test_values_that_work_have_none(text):
    assert warnings(text) == []


def test_every_limit_of_a_rule_with_tables_is_held_against_a_cap():
    for code, rule in Policy([default_layer()]).document.rules.items():
        for key in (key for key in rule.limits if key.endswith("limit") and RULES[code].tables):
            assert any(f"{code}: {key} " in each for each in warnings(f"rules: {{{code}: {{{key}: 10000}}}}"))


def test_an_override_is_named_by_its_variable():
    (warning,) = local_policy(Settings.load(velocity_ip_limit_per_hour=1000)).warnings
    assert warning.startswith("VELOCITY_IP_LIMIT_PER_HOUR: VELOCITY_BREACH: ip_limit (1000)")


async def test_a_file_stays_in_force_and_its_warning_is_logged_once(open_scorer, caplog):
    scorer = await open_scorer(mine(NESTED))
    await scorer.engine.policies.reload()
    assert codes(await scorer.last(signup(metadata={"a": [1, 2]}))) == {"MINE"}
    (record,) = [record for record in caplog.records if "cost too much" in record.getMessage()]
    assert record.levelname == "WARNING"


async def test_a_new_push_is_refused_but_an_old_one_loads_and_can_be_restored(scorer, open_scorer, caplog):
    policies = scorer.engine.policies
    with pytest.raises(PolicyInvalid, match=r"p\.yaml:4: the condition can cost too much"):
        await policies.push(mine(NESTED), "p.yaml", NOW, "sam", None)
    assert await policies.history() == []

    stored = {"text": mine(NESTED), "version": "0" * 12, "at": "2026-01-01T00:00:00Z"}
    await scorer.engine.store.command("RPUSH", b"fs:{config}policies", json.dumps(stored))
    await scorer.engine.store.command("SET", b"fs:{config}policy", "of an earlier release")
    worker = await open_scorer()
    assert "pushed policy:4: the condition can cost too much" in caplog.text

    fired = [codes(await worker.last(signup(0, metadata={"a": [1, 2]})))]
    await policies.push("low_max: 20", "p.yaml", NOW, "sam", None)
    fired.append(codes(await worker.last(signup(1, metadata={"a": [1, 2]}))))
    await policies.roll_back(None, NOW, "sam")
    fired.append(codes(await worker.last(signup(2, metadata={"a": [1, 2]}))))
    assert fired == [{"MINE"}, set(), {"MINE"}]
