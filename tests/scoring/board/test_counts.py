import asyncio
from collections import Counter
from itertools import islice

from scoring.board.counts import DIMENSIONS, MEMORY_S, Busy
from streams.offline.simulation import demo_events
from tests.support.events import DAY, HOUR, address, feedback, referred, signup

SHADOW = "rules: {ANY_SIGNUP: {events: [signup], when: 'true', points: 5, mode: shadow}}"


def recent(n, **fields):
    """It happens now, so its IP address is within its retention."""
    return signup(n, occurred_at=None, **fields)


def throwaway(n, **fields):
    return recent(n, email=address(n, "mailinator.com"), **fields)


async def figures(scorer, period="24h"):
    return (await scorer.engine.board.counts.timeline(period)).total


async def test_the_figures_match_the_decisions_however_often_and_wherever_they_are_repeated(open_scorer):
    one, other = await open_scorer(), await open_scorer()
    events = list(islice(demo_events(), 400))
    await asyncio.gather(one.all(*events), other.all(*events[100:], *events[:200]))
    decisions = [decision for decision in await one.all(*events) if decision]

    hits = Counter(reason.code for decision in decisions for reason in decision.reasons)
    for period in ("1h", "24h", "7d", "30d"):
        counted = await figures(one, period)
        assert counted.by_action == Counter(decision.risk_summary.action for decision in decisions)
        assert {rule.code: rule.hits for rule in counted.rules()} == hits
    devices = Counter(decision.device_fingerprint for decision in decisions if decision.device_fingerprint)
    ranking = await one.engine.board.counts.busiest("device", limit=3)
    assert [busy.events for busy in ranking.top] == [count for _, count in devices.most_common(3)]
    assert abs(ranking.unique - len(devices)) <= 0.05 * len(devices)


async def test_each_period_holds_what_was_decided_in_it(scorer, clock):
    for n, gap_s in enumerate([20 * DAY, 8 * DAY, 3 * DAY, 5 * HOUR, 180]):
        await scorer.all(signup(n))
        clock.now += gap_s
    assert [(await figures(scorer, period)).decisions for period in ("1h", "24h", "7d", "30d")] == [1, 2, 3, 4]
    steps = (await scorer.engine.board.counts.timeline("1h")).steps
    assert [step.figures.decisions for step in steps[-4:]] == [1, 0, 0, 0]


async def test_a_repeat_from_before_the_boards_memory_is_not_counted_again(scorer, clock):
    await scorer.all(signup())
    clock.now += MEMORY_S + 2 * HOUR
    (seen,) = [key for key in await scorer.dump() if key.startswith(b"fs:{board}seen")]
    assert MEMORY_S < await scorer.engine.store.command("TTL", seen) <= MEMORY_S + HOUR
    await scorer.engine.store.command("DEL", seen)  # As its expiry would have.
    await scorer.all(signup())
    assert (await figures(scorer, "7d")).decisions == 1


async def test_reviews_give_the_figures_and_a_second_review_replaces_the_first(open_scorer, clock):
    scorer = await open_scorer(SHADOW)
    await scorer.all(throwaway(0), throwaway(1), referred(2, by="u2"), referred(3, by="u3"), referred(4), signup(5))
    assert (await figures(scorer)).credit == {"credited": 10, "pending": 20, "rejected": 0}
    clock.now += 600
    reviews = [feedback("s0", "fraud"), feedback("s1", "fraud"), feedback("s2", "fraud"), feedback("s3", "legit")]
    await scorer.all(*reviews, feedback("s5", "fraud"))
    clock.now += 600
    await scorer.all(feedback("s1", "legit", at=2 * DAY), *reviews)

    counted = await figures(scorer)
    assert counted.by_action == {"ALLOW": 2, "CHALLENGE": 2, "BLOCK": 2}
    assert (counted.flagged, counted.reviewed, counted.legit_share, counted.missed_fraud) == (4, 4, 0.5, 1)
    assert (counted.mean_review_wait_s, counted.credit_withheld, counted.credit["credited"]) == (600, 10, 20)
    disposable, shadow = counted.rule("DISPOSABLE_DOMAIN"), counted.rule("ANY_SIGNUP")
    assert (disposable.hits, disposable.legit, disposable.fraud) == (2, 1, 1)
    assert (shadow.hits, shadow.shadow_hits, shadow.legit_share) == (0, 6, 0.4)


async def test_the_busiest_span_hours_and_leave_out_providers_and_private_addresses(scorer, clock):
    busiest = scorer.engine.board.counts.busiest
    await scorer.all(throwaway(0, ip_address="2001:db8::1"), recent(1, ip_address="10.0.0.1"))
    clock.now += 2 * HOUR
    await scorer.all(recent(2, ip_address="2001:db8::2"))
    assert (await busiest("ip")).top == [Busy("2001:db8::/64", 2, 1)]
    assert (await busiest("subnet")).top == [Busy("2001:db8::/48", 2, 1)]
    assert (await busiest("domain")).top == [Busy("mailinator.com", 1, 1)]
    clock.now += 23 * HOUR
    assert (await busiest("ip")).top == [Busy("2001:db8::/64", 1, 0)]


async def test_a_busy_device_stands_out_from_more_names_than_a_ranking_holds(scorer):
    events = [signup(n, device_fingerprint="busy" if n % 100 == 0 else f"device-{n}") for n in range(1500)]
    for start in range(0, len(events), 300):
        await scorer.all(*events[start : start + 300])
    (top,) = (await scorer.engine.board.counts.busiest("device", limit=1)).top
    assert (top.name, top.events) == ("busy", 15)
    (key,) = [key async for key in scorer.engine.store.scan(b"fs:{board}device:*")]
    assert await scorer.engine.store.command("ZCARD", key) <= 1000


async def test_an_address_near_the_end_of_its_retention_is_not_ranked(open_scorer, clock):
    scorer = await open_scorer(ip_retention_days=10)
    await scorer.all(signup(0, occurred_at=clock.now - 9.5 * DAY), signup(1, occurred_at=clock.now - 8 * DAY))
    assert [busy.name for busy in (await scorer.engine.board.counts.busiest("ip")).top] == [signup(1)["ip_address"]]


async def test_every_key_expires_and_those_with_names_within_about_a_day(scorer):
    await scorer.all(throwaway(0, device_fingerprint="device-0"), feedback("s0", "legit"))
    keys = [key.decode() async for key in scorer.engine.store.scan(b"fs:{board}*")]
    ttls = dict(zip(keys, await scorer.engine.store.pipeline([("TTL", key) for key in keys]), strict=True))
    assert min(ttls.values()) > 0
    named = [ttl for key, ttl in ttls.items() if key.removeprefix("fs:{board}").partition(":")[0] in DIMENSIONS]
    assert len(named) == 4 and max(named) <= DAY + HOUR
