"""Cohort counters, against a plain count of the same events."""

from random import Random

import pytest

from scoring import Engine, Settings
from scoring.features.cohort_counts import SLOT_S, window_starts
from scoring.pipeline import decide
from tests.support.crowds import background, chrome, crowd, score_in_order, stopped
from tests.support.events import DAY, HOUR, MINUTE, START
from tests.support.scorer import Scorer

POLICY = "defaults: 1\ncohorts: {mine: {events: [signup], by: metadata.kind}}"


@pytest.fixture
def levels(monkeypatch):
    """What rules are told of each event's cohort `mine`, by its id."""
    seen, build = {}, decide.build_decision

    def noting(policy, facts, *more):
        seen[facts.event.event_id] = facts.state.cohorts.get("mine")
        return build(policy, facts, *more)

    monkeypatch.setattr(decide, "build_decision", noting)
    return seen


def in_batches(rng, events):
    while events:
        size = rng.choice((1, 3, 40, 300))
        yield events[:size]
        events = events[size:]


@pytest.mark.parametrize("seed", range(3))
async def test_windows_hold_each_person_once_through_disorder_merging_and_crashes(open_scorer, levels, seed):
    rng, scorer = Random(seed), await open_scorer(POLICY)

    def differs(n):
        at = START + n * 6 * MINUTE - rng.randrange(30 * MINUTE)
        return {"occurred_at": at, "email": f"p{rng.randrange(25)}@gmail.com", "metadata": {"kind": rng.choice("aab")}}

    events = crowd("x", 900, 0, 1, differs)
    first_seen = {}
    for batch in in_batches(rng, events):
        await scorer.all(*batch)
        first_seen |= levels
        if rng.random() < 0.3:  # The worker died before it stored its decisions.
            await scorer.lose_decisions(batch)
            await scorer.all(*batch)
        levels.clear()

    counted = {}
    for event in events:
        slot, kind = event["occurred_at"] // SLOT_S, event["metadata"]["kind"]
        counted.setdefault((event["occurred_at"] // HOUR, event["email"]), (slot, kind))
        windows = [[other for at, other in counted.values() if start <= at <= slot] for start in window_starts(slot)]
        level = first_seen[event["event_id"]]
        if windows[-1].count(kind) < 3:
            assert level is None
        else:
            assert level.counts == tuple(window.count(kind) for window in windows)
            assert level.population == tuple(map(len, windows))


@pytest.mark.parametrize("seed", range(2))
async def test_batches_of_any_size_give_the_same_verdicts(scorer, clock, seed):
    rng = Random(seed)
    attacks = [
        *crowd("a", 40, -2 * DAY - 9 * HOUR, HOUR, user_agent=chrome(70)),
        *crowd("b", 50, -DAY, 15 * HOUR, ip_address="24.6.7.8"),
        *crowd("c", 60, -5 * HOUR, 10 * MINUTE, user_agent=chrome(142)),
    ]
    events = sorted(background(0) + attacks, key=lambda event: event["occurred_at"] + rng.randrange(10 * MINUTE))
    async with Engine.open(Settings(offline=True), clock=clock) as other:
        singly = [await Scorer(other).last(event) for event in events]
    batched = [decision for batch in in_batches(rng, events) for decision in await scorer.all(*batch)]
    assert batched == singly
    assert stopped(singly) > 70


async def test_counters_are_bounded_expire_name_nobody_and_are_spread(scorer):
    for day in range(12):
        await scorer.all(*crowd(f"d{day}-", 150, day * DAY, DAY, ip_address="24.6.7.8"))
    store = scorer.engine.store
    keys = [key async for key in store.scan(b"fs:{??}[huj]*")]
    counters = [key for key in keys if key[7:8] == b"h"]
    assert 100 * 8 < max(await store.pipeline([("STRLEN", key) for key in counters])) <= 140 * 8
    assert min(await store.pipeline([("TTL", key) for key in keys])) > 0
    assert len({key[:7] for key in counters}) == 4
    content = await scorer.dump()
    assert not [key for key in keys for text in (b"24.6.7", b"gmail", b"Chrome") if text in key + content[key]]


async def test_a_connect_account_has_its_own_past(scorer):
    def orders(account, events):
        return [event | {"type": "order", "order_id": event["event_id"], "stripe_account": account} for event in events]

    burst = [crowd(name, 30, 0, HOUR, user_agent=chrome(70)) for name in "xy"]
    _, known, new = await score_in_order(
        scorer, orders("acct_1", background(0)), orders("acct_1", burst[0]), orders("acct_2", burst[1])
    )
    assert (stopped(known) > 20, stopped(new)) == (True, 0)
