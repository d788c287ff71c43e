"""A rule's result depends on its own text and the event, and on no other rule."""

import json
from random import Random

import cel
import pytest

from schemas import read_event
from scoring import PolicyInvalid
from scoring.entities.keys import entity_keys_of_decision
from scoring.policy.compiled import Policy
from scoring.policy.conditions import EXTRA_FUNCTIONS
from scoring.policy.defaults import default_layer
from scoring.policy.layers import Layer
from tests.support.conditions import POLICY, random_condition, random_metadata
from tests.support.events import order, referred, signup
from tests.support.scorer import codes

LISTS = Layer.parse(POLICY, "base").content["lists"]


@pytest.fixture
def store_url(redis_url):
    return redis_url


def with_rules(conditions):
    rules = {code: {"when": when, "points": 1, "mode": "shadow"} for code, when in conditions.items()}
    return f"{POLICY}rules: {json.dumps(rules)}"


def loads(when):
    try:
        Policy(
            [default_layer(), Layer.parse(POLICY, "base"), Layer("rule", {"rules": {"R": {"when": when, "points": 1}}})]
        )
    except PolicyInvalid as error:
        assert "mixes types" in str(error), when
        return False
    return True


def without_unknowns(value):
    if isinstance(value, dict):
        return {key: without_unknowns(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return [without_unknowns(item) for item in value if item is not None]
    return str(value) if value == 2**70 else value


def strangers(turn, metadata):
    """Events that share nothing with any other, so that their tables are the same in every turn."""
    events = []
    for n, each in enumerate(metadata, start=turn * len(metadata)):
        fields = {"metadata": each, "email": f"person{n}@gmail.com"}
        events.append([signup(n, **fields), referred(n, by=f"referrer{n}", **fields), order(n, **fields)][n % 3])
    return events


def whole_context(raw, decision, velocity):
    """All that a condition may read, with nothing left out and nothing rewritten."""
    entities, event = entity_keys_of_decision(decision), read_event(raw)
    derived = {"inbox": entities["email"], "email_domain": entities["email_domain"], "subnet": entities.get("subnet")}
    derived |= {"event_type": decision.event_type, "warnings": []}
    variables = {
        "event": event.model_dump() | derived,
        "metadata": event.metadata,
        "signals": decision.signals.model_dump(),
        "velocity": velocity,
        "lists": {**LISTS, "allowed_by": [], "blocked_by": []},
    }
    return cel.Context(without_unknowns(variables), EXTRA_FUNCTIONS)


def holds(when, context):
    try:
        return cel.evaluate(when, context) is True
    except Exception:
        return False


@pytest.mark.parametrize("seed", range(4))
async def test_a_rule_fires_as_its_text_does_in_a_whole_context(open_scorer, seed):
    random = Random(seed)
    metadata = [random_metadata(random) for _ in range(9)]
    scorer = await open_scorer(with_rules({"ALL": "size(velocity) > 0"}))
    await scorer.all(*strangers(99, metadata))  # The first order of all lacks the site's usual amount.
    every_table = [decision.velocity for decision in await scorer.all(*strangers(0, metadata))]

    fired = 0
    for turn, size in enumerate([1] * 25 + [3] * 10 + [60], start=1):
        written = [random_condition(random) for _ in range(size)]
        conditions = {f"R{n}": when for n, when in enumerate(filter(loads, written))}
        scorer.engine.policies.policy = Policy([default_layer(), Layer.parse(with_rules(conditions), "rules")])
        events = strangers(turn, metadata)
        for event, decision, velocity in zip(events, await scorer.all(*events), every_table, strict=True):
            context = whole_context(event, decision, velocity)
            expected = {when for when in conditions.values() if holds(when, context)}
            assert {conditions[hit.code] for hit in decision.shadow} == expected, decision.metadata
            fired += len(expected)
    assert fired > 100


@pytest.mark.parametrize(
    "when",
    [
        'metadata["utm.source"] == "ads"',
        "// don't drop this\nmetadata.plan == 'pro'",
        "r'\\' != '' && metadata.plan == 'pro'",
        '"""say "it\'s"""  != "" && metadata.plan == \'pro\'',
        "metadata['it\\'s'] == 1",
        "[{'plan': 'free'}].exists(metadata, metadata.plan == 'free') && metadata.plan == 'pro'",
        "[{'amont': 1}].exists(event, event.amont == 1)",
        "'orders_ip_1h' in velocity && velocity['orders_' + 'ip_1h'] == 0",
        "has(velocity.orders_ip_1h) && size(metadata) == 3",
    ],
)
async def test_a_reference_is_found_however_it_is_written(open_scorer, when):
    scorer = await open_scorer(json.dumps({"rules": {"MINE": {"when": when, "points": 40}}}))
    metadata = {"utm.source": "ads", "plan": "pro", "it's": 1}
    assert codes(await scorer.last(signup(metadata=metadata, ip_address="73.20.1.15"))) == {"MINE"}


@pytest.mark.parametrize("shadow", ["false", "velocity.signups_ip_1h > 0"])
async def test_a_shadow_rule_changes_no_signal(open_scorer, shadow):
    scorer = await open_scorer(f"""
velocity: {{signups_ip_1h: {{events: [order]}}}}
rules:
  VELOCITY_BREACH: {{mode: off, ip_limit: 0}}
  MINE: {{when: signals.velocity_breach, points: 40}}
  OTHER: {{when: '{shadow}', points: 1, mode: shadow}}
""")
    assert codes(await scorer.last(order(0, ip_address="73.20.1.15"), signup(1, 5, ip_address="73.20.1.15"))) == {
        "MINE"
    }
