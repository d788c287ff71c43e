"""Logins, a policy's own types, guests' declines and cards on orders, in the engine."""

import json
from datetime import UTC, datetime

import pytest

from schemas import EventRejected, read_event
from scoring import PolicyInvalid
from scoring.lists import ListEntry
from scoring.policy.compiled import Policy
from scoring.policy.defaults import default_layer
from scoring.policy.layers import Layer
from streams.history.digest import open_reviews
from tests.support.events import DAY, OWN_TYPE, START, charge, feedback, login, order, referred, signup, withdrawal
from tests.support.lookup_servers import lookup_servers
from tests.support.scorer import alerts, codes, verdict

LATER = pytest.mark.parametrize("make", [login, withdrawal])


@pytest.fixture
async def scorer(open_scorer):
    return await open_scorer(OWN_TYPE)


@LATER
async def test_lists_alerts_and_the_queue_apply(scorer, make):
    await scorer.engine.lists.add([ListEntry(list="block", kind="user", value="u0", added_at=datetime.now(UTC))])
    blocked, allowed = await scorer.outcomes(make(0), make(1))
    assert (verdict(blocked.decision), verdict(allowed.decision)) == ((100, "BLOCK"), (0, "ALLOW"))
    assert (alerts(blocked, allowed), blocked.decision.assessment) == ([f"high_risk_{make.__name__}"], None)
    digest = await open_reviews(scorer.engine, 10)
    assert digest.by_kind == {make.__name__: 1}


@LATER
@pytest.mark.parametrize("is_feedback_first", [False, True])
async def test_feedback_revises_it_and_labels_its_entities(scorer, make, is_feedback_first):
    pair = [make(0, device_fingerprint="d"), feedback(make(0)["event_id"], "fraud")]
    assert verdict(await scorer.last(*(pair[::-1] if is_feedback_first else pair))) == (0, "BLOCK")
    same_account, same_device = await scorer.all(make(0, 2 * DAY, event_id="b"), signup(1, device_fingerprint="d"))
    assert ("FRAUD_ACCOUNT" in codes(same_account), codes(same_device)) == (True, {"LINKED_TO_FRAUD"})
    (label,) = await scorer.engine.labels.of("device", "d")
    assert label.event_type == make.__name__


async def test_a_failed_login_labels_its_device_and_never_the_account_that_it_named(scorer):
    await scorer.all(login(0, success=False, device_fingerprint="d", phone="+12025550143"), feedback("l0", "fraud"))
    owner, attacker = await scorer.all(order(0, 2 * DAY, phone="+12025550143"), order(1, device_fingerprint="d"))
    assert (codes(owner), codes(attacker)) == (set(), {"LINKED_TO_FRAUD"})


@pytest.mark.parametrize(("success", "shared"), [(True, {"SELF_REFERRAL"}), (False, set())])
async def test_only_a_login_that_succeeds_links_an_account_to_a_device(scorer, success, shared):
    place = {"device_fingerprint": "d", "ip_address": "73.1.1.1"}
    assert codes(await scorer.last(login(0, success=success, **place), referred(1, 60, by="u0", **place))) == shared


async def test_types_share_ids_without_mixing(open_scorer):
    scorer = await open_scorer("event_types: [subscription, survey]")
    types = ["signup", "login", "subscription", "survey"]
    decisions = await scorer.all(*(signup(n, type=name, event_id="1") for n, name in enumerate(types)))
    assert [(each.event_type, each.user_id) for each in decisions] == [(t, f"u{n}") for n, t in enumerate(types)]
    ambiguous, named = await scorer.outcomes(feedback("1", "fraud"), feedback("1", "legit", target_event_type="survey"))
    assert (ambiguous.error.code, named.decision.event_type) == ("ambiguous_target", "survey")


async def test_a_misspelt_or_withdrawn_target_type_still_finds_its_event(open_scorer, scorer):
    await scorer.all(signup(0), withdrawal(1))
    reviews = (
        feedback("s0", "legit", target_event_type="sigup"),
        feedback("w1", "legit", target_event_type="withdrawal"),
    )
    assert [each.revision for each in await (await open_scorer("")).all(*reviews)] == [2, 2]


async def test_a_rule_without_events_keeps_to_the_first_types_and_any_covers_all(open_scorer):
    rules = "rules: {OLD: {when: 'true', points: 1}, ALL: {events: [any], when: event.account_age_s == 9, points: 1}}"
    scorer = await open_scorer(OWN_TYPE + rules)
    _, *decisions = await scorer.all(signup(0), charge(0, 9), login(0, 9), withdrawal(0, 9))
    assert list(map(codes, decisions)) == [{"OLD", "ALL"}, {"ALL"}, {"ALL"}]


async def test_a_type_is_known_as_soon_as_it_is_pushed_and_refused_before(open_scorer):
    scorer, other = await open_scorer(), await open_scorer()
    with pytest.raises(EventRejected, match="event_types"):
        await scorer.engine.score(withdrawal())
    (refused,) = await scorer.engine.process([read_event(withdrawal(), custom_types=["withdrawal"])])
    assert refused.error.code == "unknown_type"
    await other.engine.policies.push(OWN_TYPE, "p.yaml", datetime.now(UTC), None, None)
    assert (await scorer.engine.score(withdrawal())).event_type == "withdrawal"


async def test_declaring_a_type_that_is_built_in_changes_nothing(open_scorer):
    decision = await (await open_scorer("event_types: [login]")).last(login(0, success=False))
    assert decision.attributes == {"success": False}


async def test_an_own_event_with_an_order_id_is_not_joined_like_a_payment(scorer):
    event = withdrawal(1, order_id="order-0", ip_address=None)
    assert (await scorer.last(order(0), charge(0), event)).ip_address is None


@LATER
async def test_erasure_reaches_it(scorer, make):
    await scorer.all(make(0, user_id="zofia"), feedback(make(0)["event_id"], "fraud"), make(1))
    assert (await scorer.engine.forget(user_id="zofia")).decisions == 1
    assert b"zofia" not in b"".join((await scorer.dump()).values())
    assert await scorer.last(make(0, user_id="zofia")) is None


async def test_only_the_types_in_lookup_events_are_looked_up_and_enriched(open_scorer):
    with lookup_servers() as servers:
        servers.add_domain("fresh-shop.com", age_days=5, now=START)
        servers.hold()
        policy = OWN_TYPE + "lookup_events: [withdrawal]"
        scorer = await open_scorer(policy, offline=False, lookup_budget_ms=1, **servers.settings())
        plain, pending = await scorer.outcomes(*(make(email="kim@fresh-shop.com") for make in (login, withdrawal)))
        assert [each.decision.enrichment.status for each in (plain, pending)] == ["COMPLETE", "PENDING"]
        servers.release()
        (enriched,) = await scorer.engine.enrich([json.loads(pending.revisions[0].job)["job_id"]])
    assert (enriched.decision.event_type, enriched.decision.signals.domain_age_days) == ("withdrawal", 5)


async def test_failed_logins_are_challenged_only_above_their_limits(scorer):
    guesses = await scorer.all(*(login(n, n, False, user_id="u0", ip_address="73.3.3.3") for n in range(12)))
    stuffing = await scorer.all(*(login(n, n, False, user_id=None, ip_address="73.1.1.1") for n in range(20, 32)))
    for decisions, code in ((guesses, "PASSWORD_GUESSING"), (stuffing, "CREDENTIAL_STUFFING")):
        assert list(map(codes, decisions)) == [set()] * 10 + [{code}] * 2
        assert decisions[-1].risk_summary.action == "CHALLENGE"
    office = await scorer.all(*(login(n, n, ip_address="73.2.2.2") for n in range(40, 70)))
    assert not any(map(codes, office))


async def test_a_guests_declines_count_and_a_card_on_an_order_is_labelled(scorer):
    guest = {"type": "payment_failed", "email": "kim@gmail.com", "occurred_at": START}
    assert "CARD_TESTING" in codes(await scorer.last(*(guest | {"card_fingerprint": f"c{n}"} for n in range(5))))
    first = await scorer.last(order(0, card_fingerprint="card-z", card_brand="Visa"))
    assert (first.card_fingerprint, first.attributes) == ("card-z", {"card_brand": "visa"})
    assert "LINKED_TO_FRAUD" in codes(await scorer.last(feedback("o0", "fraud"), charge(1, card="card-z", metadata={})))


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("event_types: [Withdrawal]", "lower-case"),
        ("event_types: [pay.out]", "lower-case"),
        *((f"event_types: [{name}]", "built-in name") for name in ("signup", "referral", "feedback", "any", "stripe")),
        (f"event_types: [{', '.join(f't{n}' for n in range(51))}]", "at most 50"),
        (
            OWN_TYPE.strip() + "\nrules: {X: {events: [withdrawl], when: 'true', points: 1}}",
            "did you mean `withdrawal`",
        ),
        ("velocity: {t: {events: [refund], by: user_id, window: 1h}}", "under `event_types`"),
        ("rules: {BLOCK_LISTED: {max_points: {logon: 1}}}", "did you mean `login`"),
        ("review_alerts: [logon]", "did you mean `login`"),
        ("lookup_events: [payment]", "cannot be looked up"),
        ("defaults: 3", "less than or equal to 2"),
    ],
)
def test_a_mistake_is_named(text, told):
    with pytest.raises(PolicyInvalid, match=f"p.yaml:.: .*{told}"):
        Policy([default_layer(), Layer.parse(text, "p.yaml")])
