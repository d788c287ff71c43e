from itertools import permutations

import pytest

from tests.support.events import DAY, START, address, charge, failed_intent, feedback, order, referred, signup
from tests.support.lookup_servers import lookup_servers

HIGHEST = {"risk_level": "highest"}


def throwaway(n):
    return signup(n, email=address(n, "mailinator.com"))


async def queued(scorer, state="open", kind=None, **options):
    return [each.event_id for each in (await scorer.engine.board.queue.page(state, kind, **options)).decisions]


async def states(scorer):
    return {state: ids for state in ("open", "legit", "fraud") if (ids := await queued(scorer, state))}


async def test_what_is_flagged_waits_under_its_kind(scorer):
    business = signup(2, referral={"referrer_id": "u2", "kind": "business"})
    flagged = [throwaway(0), referred(1, by="u1"), business, order(3, billing_country="FR"), charge(4, outcome=HIGHEST)]
    await scorer.all(*flagged, signup(5), order(6), referred(7))
    kinds = ["signup", "customer_referral", "business_referral", "order", "payment"]
    assert [await queued(scorer, kind=kind) for kind in kinds] == [["s0"], ["s1"], ["s2"], ["o3"], ["evt_charge_4"]]

    digest = await scorer.engine.board.digest(2)
    assert (digest.open_reviews, digest.by_kind) == (5, dict.fromkeys(kinds, 1))
    assert [(each.event_id, each.kind) for each in digest.oldest] == [("s0", "signup"), ("s1", "customer_referral")]


async def test_pages_run_both_ways_and_end_with_the_retention(open_scorer, clock):
    scorer = await open_scorer(flagged_retention_days=4.5)
    for n in range(5):
        await scorer.all(throwaway(n))
        clock.now += DAY
    assert [await queued(scorer, offset=n, limit=3) for n in (0, 3, 6)] == [["s4", "s3", "s2"], ["s1"], []]
    assert [await queued(scorer, offset=n, limit=3, newest=False) for n in (0, 3)] == [["s1", "s2", "s3"], ["s4"]]
    assert (await scorer.engine.board.queue.sizes())["open"]["signup"] == 4


async def test_the_highest_revision_stands_in_whatever_order_they_come(scorer, clock):
    engine = scorer.engine
    for event in (
        throwaway(0),
        feedback("s0", "fraud", reviewer="ana"),
        feedback("s0", "legit", 2 * DAY, reviewer="bo"),
    ):
        await scorer.all(event)
        clock.now += 1
    (revisions,) = await engine.archive.revisions("s0")
    for order_of_arrival in permutations(revisions):
        await engine.store.pipeline([("DEL", key) async for key in engine.store.scan(b"fs:{board}*")])
        for revision in order_of_arrival * 2:
            await engine.board.note([(engine.archive.ref("signup", "s0"), revision)])
        counted = (await engine.board.counts.timeline("24h")).total
        assert await states(scorer) == {"legit": ["s0"]}
        assert (counted.decisions, counted.legit, counted.fraud) == (1, 1, 0)
        assert [each.review.reviewer for each in (await engine.board.logs.audit()).decisions] == ["bo", "ana"]


async def test_a_replay_long_after_its_review_does_not_reopen_an_event(scorer, clock):
    await scorer.all(throwaway(0), feedback("s0", "fraud"))
    clock.now += 20 * DAY
    await scorer.all(throwaway(0))
    assert await states(scorer) == {"fraud": ["s0"]}


@pytest.mark.parametrize("intent_first", [False, True])
async def test_one_attempt_is_one_item(open_scorer, intent_first):
    scorer = await open_scorer("rules: {ANY_PAYMENT: {events: [payment], when: 'true', points: 40}}")
    events = [charge(failed=True), failed_intent()]
    for event in events[::-1] if intent_first else events:
        await scorer.all(event)
        assert len(await queued(scorer)) == 1
    assert await states(scorer) == {"open": ["evt_charge_0"]}
    await scorer.all(feedback("evt_charge_0", "legit"), *events)
    assert await states(scorer) == {"legit": ["evt_charge_0"]}


async def test_enrichment_opens_and_closes_items_and_moves_their_counts(open_scorer):
    policy = "rules: {OLD_FIRM: {when: 'signals.domain_age_days > 1000', points: -40}}"
    with lookup_servers() as servers:
        servers.add_domain("fresh-shop.com", age_days=5, now=START)
        servers.add_domain("old-firm.com")
        servers.hold()
        scorer = await open_scorer(policy, offline=False, lookup_budget_ms=1, **servers.settings())
        events = signup(0, email="kim84@fresh-shop.com"), signup(1, email="user5@old-firm.com")
        pending = await scorer.all(*events)
        assert await states(scorer) == {"open": ["s1"]}
        servers.release()
        for _ in range(2):
            await scorer.engine.enrich([each.enrichment.job_id for each in pending])
            await scorer.all(*events)
    counted = (await scorer.engine.board.counts.timeline("24h")).total
    assert await states(scorer) == {"open": ["s0"]}
    assert (counted.by_action, counted.rule("NEW_DOMAIN").hits) == ({"ALLOW": 1, "CHALLENGE": 0, "BLOCK": 1}, 1)
    flagged = {busy.name: busy.flagged for busy in (await scorer.engine.board.counts.busiest("domain")).top}
    assert flagged == {"fresh-shop.com": 1, "old-firm.com": 0}


async def test_the_latest_decisions_keep_their_order_and_their_number(scorer):
    await scorer.all(*map(signup, range(120)), order(0))
    logs = scorer.engine.board.logs
    assert [each.event_id for each in await logs.recent(2)] == ["o0", "s119"]
    assert [each.event_id for each in await logs.recent(500, signups_only=True)] == [f"s{119 - n}" for n in range(100)]
