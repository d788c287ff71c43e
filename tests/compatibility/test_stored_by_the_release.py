"""What the release stored under keys, or with meanings, that have since been corrected."""

import json
from datetime import UTC, datetime
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from scoring import Engine, Settings
from scoring.policy.first_release import CORRECTIONS
from streams.offline.simulation import simulate
from streams.watcher.waves.description import describe_surge
from streams.watcher.waves.sightings import Sighting, WaveKey
from tests.support.crowds import background, chrome, crowd
from tests.support.events import DAY, START, charge, feedback, order, referred, signup, stripe_event, with_fields
from tests.support.lookup_servers import lookup_servers
from tests.support.models import model_policy, model_text
from tests.support.processes import fraudstream
from tests.support.scorer import Scorer, codes

pytestmark = pytest.mark.system

REAL, LOOK_ALIKE = "ana.berg@gmail.com", "ana.berg@123gmail.com"
OWN_RULES = """
rules:
  REPEATED_REFERRAL: {family: referral, events: [signup], when: 'true', points: 1}
  RADAR_REVIEW: {events: [order], when: 'true', points: 1}
"""
ENRICH = """
import asyncio, sys
from scoring import Engine

async def main():
    async with Engine.open() as engine:
        print((await engine.enrich([sys.stdin.read()]))[0].decision.revision)

asyncio.run(main())
"""


@pytest.fixture
def shared(redis_url):
    """The settings of both releases."""
    return {"REDIS_URL": redis_url, "HASH_SECRET": "one secret", "OFFLINE": "true", "IP_RETENTION_DAYS": 36_500}


def open_engine(shared, **more):
    return Engine.open(Settings.load(**{name.lower(): value for name, value in shared.items()} | more))


@pytest.fixture
async def scorer(shared):
    async with open_engine(shared) as engine:
        yield Scorer(engine)


async def test_a_label_moves_from_the_framed_inbox_to_the_look_alike(release, shared, scorer):
    release.score(signup(0, email=LOOK_ALIKE), feedback("s0", "fraud"), **shared)
    assert len(await scorer.engine.labels.of("email", REAL)) == 1
    await scorer.engine.maintain()
    framed, guilty = await scorer.all(order(1, 2 * DAY, email=REAL), order(2, 2 * DAY, email=LOOK_ALIKE))
    assert ("LINKED_TO_FRAUD" in codes(framed), "LINKED_TO_FRAUD" in codes(guilty)) == (False, True)


@pytest.mark.parametrize(
    ("named", "erased"), [(REAL, "s0"), (LOOK_ALIKE, "s1"), ("ana@@gmail", "s2"), ("a..b.@docomo.ne.jp", "s3")]
)
async def test_each_address_finds_and_erases_its_own_events(release, shared, scorer, named, erased):
    addresses = [REAL, LOOK_ALIKE, "ana@@gmail", "a..b.@docomo.ne.jp"]
    release.score(*(signup(n, email=email, user_id=None) for n, email in enumerate(addresses)), **shared)
    assert [each.event_id for each in await scorer.engine.archive.recent("email", LOOK_ALIKE, 50)] == ["s1"]
    await scorer.engine.forget(email=named)
    left = {each[0].event_id async for each in scorer.engine.archive.everything()}
    assert left == {"s0", "s1", "s2", "s3"} - {erased}


async def test_a_labelled_placeholder_blocks_nobody(release, shared, scorer):
    *_, blocked = release.score(order(0, user_id="guest"), feedback("o0", "fraud"), order(1, user_id="guest"), **shared)
    assert blocked["risk_summary"]["action"] == "BLOCK"
    assert codes(await scorer.last(order(2, 2 * DAY, user_id="guest"))) == set()


async def test_its_referrals_are_not_credited_again(release, shared, scorer):
    release.score(referred(0), referred(1, user_id=None), signup(2), **shared)
    again = await scorer.all(
        referred(0, event_id="a"), referred(1, event_id="b", user_id=None), referred(2, DAY, event_id="c")
    )
    assert [each.referral.status for each in again] == ["rejected", "rejected", "credited"]


async def test_its_payment_is_linked_to_a_session_that_comes_after_the_upgrade(release, shared, scorer):
    release.score(with_fields(charge(metadata={}), customer="cus_0"), **shared)
    session = {"id": "cs_0", "payment_intent": "pi_0", "client_reference_id": "u0"}
    linked = await scorer.last(stripe_event("evt_1", "checkout.session.completed", session))
    assert (linked.revision, linked.user_id, linked.payment.customer) == (2, "u0", "cus_0")


async def test_a_listed_nat64_address_still_matches_and_its_expired_entries_are_swept(release, shared, scorer):
    release.run("lists", "add", "block", "ip", "64:ff9b::4901:101", **shared)
    release.run("lists", "add", "block", "user", "u9", "--expires", "1h", "--note", "für später", **shared)
    assert codes(await scorer.last(signup(ip_address="64:ff9b::4901:101"))) == {"BLOCK_LISTED"}
    assert await scorer.engine.lists.remove("block", "ip", "64:ff9b::4901:101")
    (entry,) = await scorer.engine.lists.entries()
    await scorer.engine.lists.sweep(entry.expires_at)
    assert await scorer.engine.lists.entries() == []


async def test_the_release_finishes_a_decision_that_we_left_pending(release, shared):
    with lookup_servers() as servers:
        servers.hold()
        async with open_engine(shared, offline=False, lookup_budget_ms=1, **servers.settings()) as engine:
            (pending,) = await Scorer(engine).outcomes(referred(0, email="kim@slow-firm.com"))
    assert release.python(ENRICH, json.loads(pending.revisions[0].job)["job_id"], **shared) == "2\n"


async def test_its_own_rules_keep_their_meaning_when_a_built_in_rule_takes_their_code(release, shared, scorer):
    Path("policy.yaml").write_text(OWN_RULES)
    release.run("policy", "push", "policy.yaml", **shared)
    old = release.score(referred(0), order(2), **shared)
    new = [each.model_dump(mode="json") for each in await scorer.all(referred(1), order(3))]
    for decided in (old, new):
        assert [[reason["code"] for reason in each["reasons"]] for each in decided] == [
            ["REPEATED_REFERRAL"],
            ["RADAR_REVIEW"],
        ]
        assert (decided[0]["referral"]["status"], decided[1]["assessment"]["source"]) == ("credited", "internal")
        assert decided[0]["referral"]["is_suspicious"]


def test_the_first_defaults_have_its_rules_points_and_limits(release):
    """But for the corrected faults, and for the four rules that now cover the types that it lacked."""
    Path("policy.yaml").write_text("defaults: 1")
    yaml = YAML(typ="safe")
    old, new = (
        yaml.load(release.run("policy", "show")),
        yaml.load(fraudstream("policy", "show", POLICY_FILE="policy.yaml").stdout),
    )
    new["rules"] = {code: rule for code, rule in new["rules"].items() if code not in CORRECTIONS}
    for rule in new["rules"].values():
        if rule["events"] == ["any"]:
            rule["events"] = ["signup", "order", "payment"]
        if rule.get("unless") == ["EMAIL_TYPO"]:
            del rule["unless"]
        for key in ("resends", "guess_limit"):  # Limits on tables that these defaults lack.
            rule.pop(key, None)
    assert {key: new[key] for key in old} == old


async def test_the_release_takes_a_victims_label_for_fraud(release, shared, scorer):
    history = [order(0, day * DAY, event_id=f"o{day}") for day in (0, 5, 10, 20)]
    ours = await scorer.last(*history, feedback("o20", "fraud", 21 * DAY), order(0, 22 * DAY, event_id="ours"))
    (theirs,) = release.score(order(0, 22 * DAY, event_id="theirs"), **shared)
    assert (ours.risk_summary.action, theirs["risk_summary"]["action"]) == ("CHALLENGE", "BLOCK")


async def test_the_release_reads_a_surges_wave_and_decisions(release, scorer):
    decisions = await scorer.all(*background(0), *crowd("x", 8, 0, 60, user_agent=chrome(88)))
    engine, flagged = scorer.engine, decisions[-3:]
    seen = [
        Sighting(START, each.event_id, (), None, engine.archive.ref("signup", each.event_id).hex()) for each in flagged
    ]
    alert = await describe_surge(engine, WaveKey("device", "cohort:signup_browser:0", ""), seen)
    read = "import pydantic, schemas; print(pydantic.TypeAdapter(schemas.{}).validate_json(input()).{})".format
    assert len(alert.data.cohort.let_in) == 5
    assert release.python(read("Alert", "data.key"), alert.model_dump_json()).strip() == "cohort:signup_browser"
    assert release.python(read("Decision", "reasons[0].code"), flagged[0].model_dump_json()).strip() == "SURGE"


async def test_the_first_defaults_decide_as_the_release_did(release, shared):
    traffic = list(
        simulate(3, 3_000, scenario="evasive", kinds=["signup", "order", "payment"], quiet_days=0, fraud_share=0.3)
    )
    Path("policy.yaml").write_text("defaults: 1")
    async with Engine.open(Settings(offline=True, policy_file="policy.yaml")) as engine:
        ours = [each.risk_summary.model_dump() for each in await Scorer(engine).all(*traffic)]
    theirs = [each["risk_summary"] for each in release.score(*traffic, **shared)]
    assert ours == theirs
    assert {each["action"] for each in ours} >= {"ALLOW", "CHALLENGE"}


async def test_the_release_scores_on_beside_a_pushed_model_and_reads_its_decisions(release, shared):
    async with open_engine(shared) as engine:
        await engine.policies.push(model_policy(), "p", datetime.now(UTC), None, None, model_text=model_text())
        (ours,) = await Scorer(engine).outcomes(order(0, amount=100_000, metadata={"channel": "phone"}))
        (theirs,) = release.score(order(1), **shared)
    assert "model" not in theirs and codes(ours.decision) == {"MODEL_RISK"}
    read = "import sys, schemas; print(schemas.Decision.model_validate_json(sys.stdin.read()).risk_summary.action)"
    assert release.python(read, ours.revisions[0].raw.decode()).strip() == "CHALLENGE"


async def test_its_store_moves_to_format_2_only_when_asked_and_then_refuses_it(release, shared):
    release.score(signup(0, device_fingerprint="d"), **shared)
    async with open_engine(shared) as engine:
        await engine.maintain()
        assert engine.store.format_version == 1
    async with open_engine(shared, store_format=2) as engine:
        decision = await engine.score(referred(1, 1, by="u0", device_fingerprint="d"))
        assert ("SELF_REFERRAL" in codes(decision), decision.velocity["signups_device_24h"]) == (True, 2)
        assert (await engine.forget(user_id="u0")).decisions == 1
    with pytest.raises(AssertionError, match="has format 2"):
        release.score(signup(2), **shared)
