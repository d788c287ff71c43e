import asyncio
from collections import Counter
from itertools import islice

from streams.history.rankings import Busy
from streams.offline.simulation import demo_events
from tests.support.events import DAY, HOUR, address, feedback, referred, signup
from tests.support.history import history_of

SHADOW = "rules: {ANY_SIGNUP: {events: [signup], when: 'true', points: 5, mode: shadow}}"


def recent(n, **fields):
    """It happens now, so its IP address is within its retention."""
    return signup(n, occurred_at=None, **fields)


def throwaway(n, **fields):
    return recent(n, email=address(n, "mailinator.com"), **fields)


async def figures(history, period="24h"):
    return (await history.timeline(period)).total


async def test_the_figures_match_the_decisions_however_often_and_wherever_they_are_repeated(open_scorer, history):
    one, other = await open_scorer(), await open_scorer()
    events = list(islice(demo_events(), 400))
    await asyncio.gather(one.all(*events), other.all(*events[100:], *events[:200]))
    decisions = [decision for decision in await one.all(*events) if decision]

    hits = Counter(reason.code for decision in decisions for reason in decision.reasons)
    for period in ("1h", "24h", "7d", "30d"):
        counted = await figures(history, period)
        assert counted.by_action == Counter(decision.risk_summary.action for decision in decisions)
        assert {rule.code: rule.hits for rule in counted.rules()} == hits
    devices = Counter(decision.device_fingerprint for decision in decisions if decision.device_fingerprint)
    ranking = await history.busiest("device", limit=3)
    assert [busy.events for busy in ranking.top] == [count for _, count in devices.most_common(3)]
    assert abs(ranking.unique - len(devices)) <= 0.05 * len(devices)


async def test_each_period_holds_what_was_decided_in_it(scorer, history, clock):
    for n, gap_s in enumerate([20 * DAY, 8 * DAY, 3 * DAY, 5 * HOUR, 180]):
        await scorer.all(signup(n))
        clock.now += gap_s
    assert [(await figures(history, period)).decisions for period in ("1h", "24h", "7d", "30d")] == [1, 2, 3, 4]
    steps = (await history.timeline("1h")).steps
    assert [step.figures.decisions for step in steps[-4:]] == [1, 0, 0, 0]


async def test_a_repeat_weeks_later_is_not_counted_again(scorer, history, clock):
    await scorer.all(signup())
    assert (await figures(history, "30d")).decisions == 1
    clock.now += 20 * DAY
    await scorer.all(signup())
    assert (await figures(history, "30d")).decisions == 1


async def test_reviews_give_the_figures_and_a_second_review_replaces_the_first(open_scorer, history, clock):
    scorer = await open_scorer(SHADOW)
    await scorer.all(throwaway(0), throwaway(1), referred(2, by="u2"), referred(3, by="u3"), referred(4), signup(5))
    assert (await figures(history)).credit == {"credited": 10, "pending": 20, "rejected": 0}
    clock.now += 600
    reviews = [feedback("s0", "fraud"), feedback("s1", "fraud"), feedback("s2", "fraud"), feedback("s3", "legit")]
    await scorer.all(*reviews, feedback("s5", "fraud"))
    clock.now += 600
    await scorer.all(feedback("s1", "legit", at=2 * DAY), *reviews)

    counted = await figures(history)
    assert counted.by_action == {"ALLOW": 2, "CHALLENGE": 2, "BLOCK": 2}
    assert (counted.flagged, counted.reviewed, counted.legit_share, counted.missed_fraud) == (4, 4, 0.5, 1)
    assert (counted.mean_review_wait_s, counted.credit_withheld, counted.credit["credited"]) == (600, 10, 20)
    disposable, shadow = counted.rule("DISPOSABLE_DOMAIN"), counted.rule("ANY_SIGNUP")
    assert (disposable.hits, disposable.legit, disposable.fraud) == (2, 1, 1)
    assert (shadow.hits, shadow.shadow_hits, shadow.legit_share) == (0, 6, 0.4)


async def test_the_busiest_span_hours_and_leave_out_providers_and_private_addresses(scorer, history, clock):
    busiest = history.busiest
    await scorer.all(throwaway(0, ip_address="2001:db8::1"), recent(1, ip_address="10.0.0.1"))
    clock.now += 2 * HOUR
    await scorer.all(recent(2, ip_address="2001:db8::2"))
    assert (await busiest("ip")).top == [Busy("2001:db8::/64", 2, 1)]
    assert (await busiest("subnet")).top == [Busy("2001:db8::/48", 2, 1)]
    assert (await busiest("domain")).top == [Busy("mailinator.com", 1, 1)]
    clock.now += 23 * HOUR
    assert (await busiest("ip")).top == [Busy("2001:db8::/64", 1, 0)]


async def test_a_busy_device_stands_out_from_more_names_than_a_ranking_holds(scorer, history):
    events = [signup(n, device_fingerprint="busy" if n % 100 == 0 else f"device-{n}") for n in range(1500)]
    for start in range(0, len(events), 300):
        await scorer.all(*events[start : start + 300])
        await history.count("")
    (top,) = (await history.busiest("device", limit=1)).top
    assert (top.name, top.events) == ("busy", 15)


async def test_an_address_near_the_end_of_its_retention_is_not_ranked(open_scorer, database_url, clock):
    scorer = await open_scorer(ip_retention_days=10)
    await scorer.all(signup(0, occurred_at=clock.now - 9.5 * DAY), signup(1, occurred_at=clock.now - 8 * DAY))
    async with history_of(scorer.engine, database_url, clock) as history:
        assert [busy.name for busy in (await history.busiest("ip")).top] == [signup(1)["ip_address"]]
