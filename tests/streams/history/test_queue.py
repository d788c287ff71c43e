import time
from itertools import permutations

import pytest

from schemas import EventRejected
from streams.history.digest import SUMMARY_KEY, open_reviews
from streams.history.importing import import_store
from streams.history.reports import report
from tests.support.events import DAY, START, address, charge, failed_intent, feedback, order, referred, signup
from tests.support.history import history_of
from tests.support.lookup_servers import lookup_servers

HIGHEST = {"risk_level": "highest"}


def throwaway(n):
    return signup(n, email=address(n, "mailinator.com"))


async def queued(history, state="open", kind=None, **options):
    text = ("is:open" if state == "open" else f"label:{state}") + (f" kind:{kind}" if kind else "")
    return [each.decision.event_id for each in (await history.latest(text, **options)).items]


async def states(history):
    return {state: ids for state in ("open", "legit", "fraud") if (ids := await queued(history, state))}


async def test_what_is_flagged_waits_under_its_kind(scorer, history, clock):
    business = signup(2, referral={"referrer_id": "u2", "kind": "business"})
    flagged = [throwaway(0), referred(1, by="u1"), business, order(3, billing_country="FR"), charge(4, outcome=HIGHEST)]
    for event in (*flagged, signup(5), order(6), referred(7)):
        await scorer.all(event)
        clock.now += 1
    kinds = ["signup", "customer_referral", "business_referral", "order", "payment"]
    assert [await queued(history, kind=kind) for kind in kinds] == [["s0"], ["s1"], ["s2"], ["o3"], ["evt_charge_4"]]

    digest = await open_reviews(scorer.engine, 2)  # With no history running, from a scan of the store.
    await import_store(scorer.engine, history.database, history.projection, time.time())
    await report(scorer.engine, history.database)
    assert await scorer.engine.store.command("EXISTS", SUMMARY_KEY)
    assert await open_reviews(scorer.engine, 2) == digest
    assert (digest.open_reviews, digest.by_kind) == (5, dict.fromkeys(kinds, 1))
    assert [(each.event_id, each.kind) for each in digest.oldest] == [("s0", "signup"), ("s1", "customer_referral")]


async def test_pages_run_both_ways(scorer, history, clock):
    for n in range(1, 5):
        await scorer.all(throwaway(n))
        clock.now += DAY
    assert [await queued(history, offset=n, limit=3) for n in (0, 3, 6)] == [["s4", "s3", "s2"], ["s1"], []]
    assert [await queued(history, offset=n, limit=3, newest=False) for n in (0, 3)] == [["s1", "s2", "s3"], ["s4"]]


async def test_the_highest_revision_stands_in_whatever_order_they_come(scorer, new_database, clock):
    messages = []
    reviews = feedback("s0", "fraud", reviewer="ana"), feedback("s0", "legit", 2 * DAY, reviewer="bo")
    for event in (throwaway(0), *reviews):
        messages.append((await scorer.last(event)).model_dump_json().encode())
        clock.now += 61
    await scorer.lose_decisions([throwaway(0)])  # So the messages are all that there is.
    for order_of_arrival in permutations(messages):
        async with history_of(scorer.engine, new_database(), clock) as history:
            for message in order_of_arrival * 2:
                await history.projection.add_messages([message], {})
            timeline = await history.timeline("1h")
            assert await states(history) == {"legit": ["s0"]}
            assert (timeline.total.legit, timeline.total.fraud, timeline.total.by_action["BLOCK"]) == (1, 0, 1)
            (step,) = [each for each in timeline.steps if each.figures.decisions]
            assert (step.figures.decisions, step.start.timestamp()) == (1, (clock.now - 3 * 61) // 60 * 60)
            assert [each.review.reviewer for each in (await history.reviews())[1]] == ["bo", "ana"]
            assert (await history.count("scored:BLOCK action:ALLOW"), await history.count("")) == (1, 1)


async def test_the_queue_leaves_out_a_settled_block(scorer, history):
    blocked_referral = referred(2, email=address(2, "mailinator.com"))
    events = throwaway(0), order(1, billing_country="FR"), blocked_referral, charge(3, outcome=HIGHEST)
    actions = [each.risk_summary.action for each in await scorer.all(*events)]
    assert actions == ["BLOCK", "CHALLENGE", "BLOCK", "BLOCK"]
    assert {each.decision.event_id for each in (await history.find("is:queued")).items} == {"o1", "s2", "evt_charge_3"}
    assert await history.count_by_kind("is:open -is:queued") == {"signup": 1}


async def test_a_claim_keeps_off_a_colleague_until_it_lapses_or_a_verdict_ends_it(scorer, history, clock):
    await scorer.all(throwaway(0), throwaway(1))
    first, second = (scorer.engine.archive.ref("signup", each) for each in ("s0", "s1"))
    assert [(await history.claim(first, name)).by for name in ("ana", "bo")] == ["ana", "ana"]
    await history.release(first, "bo")
    assert (await history.count("claimed:ana"), await history.count("-is:claimed")) == (1, 1)
    assert (await history.claim(first, "bo", take_over=True)).by == "bo"
    clock.now += 3601
    assert ((await history.item(first)).claim, await history.count("is:claimed")) == (None, 0)
    await history.claim(second, "ana")
    await scorer.all(feedback("s1", "fraud"))
    assert (await history.item(second)).claim is None


async def test_notes_keep_any_text_within_their_limits(scorer, history):
    await scorer.all(throwaway(0))
    ref, texts = scorer.engine.archive.ref("signup", "s0"), ["'); DROP TABLE notes; --", "nul \0 and 雪"]
    for text in texts:
        await history.add_note(ref, "O'Neil\0", text)
    assert [(note.by, note.text) for note in await history.notes(ref)] == [("O'Neil\0", text) for text in texts]
    assert (await history.item(ref)).notes == 2
    for target, text, why in ((ref, " ", "empty"), (ref, "x" * 9999, "at most"), (b"?" * 11, "x", "does not hold")):
        with pytest.raises(EventRejected, match=why):
            await history.add_note(target, "ana", text)


async def test_a_replay_long_after_its_review_does_not_reopen_an_event(scorer, history, clock):
    await scorer.all(throwaway(0), feedback("s0", "fraud"))
    clock.now += 20 * DAY
    await scorer.all(throwaway(0))
    assert await states(history) == {"fraud": ["s0"]}


@pytest.mark.parametrize("intent_first", [False, True])
async def test_one_attempt_is_one_item(open_scorer, history, intent_first):
    scorer = await open_scorer("rules: {ANY_PAYMENT: {events: [payment], when: 'true', points: 40}}")
    events = [charge(failed=True), failed_intent()]
    for event in events[::-1] if intent_first else events:
        await scorer.all(event)
        assert len(await queued(history)) == 1
    assert await states(history) == {"open": ["evt_charge_0"]}
    await scorer.all(feedback("evt_charge_0", "legit"), *events)
    assert await states(history) == {"legit": ["evt_charge_0"]}


async def test_enrichment_opens_and_closes_items_and_moves_their_counts(open_scorer, history):
    policy = "rules: {OLD_FIRM: {when: 'signals.domain_age_days > 1000', points: -40}}"
    with lookup_servers() as servers:
        servers.add_domain("fresh-shop.com", age_days=5, now=START)
        servers.add_domain("old-firm.com")
        servers.hold()
        scorer = await open_scorer(policy, offline=False, lookup_budget_ms=1, **servers.settings())
        events = signup(0, email="kim84@fresh-shop.com"), signup(1, email="user5@old-firm.com")
        pending = await scorer.all(*events)
        assert await states(history) == {"open": ["s1"]}
        servers.release()
        for _ in range(2):
            await scorer.engine.enrich([each.enrichment.job_id for each in pending])
            await scorer.all(*events)
    counted = (await history.timeline("24h")).total
    assert await states(history) == {"open": ["s0"]}
    assert (counted.by_action, counted.rule("NEW_DOMAIN").hits) == ({"ALLOW": 1, "CHALLENGE": 0, "BLOCK": 1}, 1)
    flagged = {busy.name: busy.flagged for busy in (await history.busiest("domain")).top}
    assert flagged == {"fresh-shop.com": 1, "old-firm.com": 0}


async def test_the_latest_decisions_keep_the_order_of_their_batch(scorer, history):
    await scorer.all(*map(signup, range(120)), order(0))
    assert [each.decision.event_id for each in (await history.latest(limit=2)).items] == ["o0", "s119"]
    signups = (await history.latest("type:signup", limit=100)).items
    assert [each.decision.event_id for each in signups] == [f"s{119 - n}" for n in range(100)]
