import asyncio
import uuid
from itertools import pairwise

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from scoring import Engine, Settings
from scoring.features.windows import TAGGED
from tests.support.events import DAY, HOUR, MINUTE, order, signup
from tests.support.scorer import Scorer, codes

TABLES = """
velocity:
  n: {events: [order], by: metadata.key, window: 10s}
  longer: {events: [order], by: metadata.key, window: 25s}
  kinds: {events: [order], by: metadata.key, window: 10s, distinct: metadata.kind}
  total: {events: [order], by: metadata.key, window: 10s, sum: amount}
"""
AGGREGATES = {
    "n": (10, len),
    "longer": (25, len),
    "kinds": (10, lambda events: len({event["metadata"]["kind"] for event in events})),
    "total": (10, lambda events: sum(event["amount"] for event in events)),
}


def brute_force(recorded, event, length_s, aggregate):
    """The documented rule, with no cleverness. `recorded` ends with the event itself."""
    peers = [each for each in recorded if each["metadata"]["key"] == event["metadata"]["key"]]
    at = event["occurred_at"]
    newest_in_reach = max(each["occurred_at"] for each in peers if each["occurred_at"] < at + length_s)
    return max(
        aggregate([each for each in peers if end - length_s < each["occurred_at"] <= end])
        for end in (at, newest_in_reach)
    )


@st.composite
def deliveries(draw):
    """Batches of orders in any order of time, with repeats."""
    facts = st.tuples(st.integers(0, 120), st.sampled_from("ab"), st.sampled_from("wxyz"), st.integers(0, 900))
    orders = draw(st.lists(facts, min_size=1, max_size=40))
    picks = draw(st.lists(st.integers(0, len(orders) - 1), max_size=20))
    sequence = draw(st.permutations([*range(len(orders)), *picks]))
    cuts = sorted(draw(st.sets(st.integers(1, len(sequence)), max_size=8)) | {0, len(sequence)})
    return orders, [sequence[start:end] for start, end in pairwise(cuts)]


@settings(max_examples=120, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(deliveries(), st.booleans())
def test_tables_match_a_brute_force_count(store_url, tmp_path, delivery, crash_before_storing):
    run, (facts, batches) = uuid.uuid4().hex, delivery
    orders = [
        order(n, half_seconds / 2, event_id=f"{run}-{n}", amount=amount, metadata={"key": run + key, "kind": kind})
        for n, (half_seconds, key, kind, amount) in enumerate(facts)
    ]
    (tmp_path / "tables.yaml").write_text(TABLES)
    chosen = Settings(offline=True, redis_url=store_url, hash_secret="x", policy_file=tmp_path / "tables.yaml")

    async def deliver():
        async with Engine.open(chosen) as engine:
            scorer, decisions = Scorer(engine), []
            for batch in batches:
                events = [orders[n] for n in batch]
                if crash_before_storing:
                    await count_without_storing(scorer, events)
                decisions += await scorer.all(*events)
            return decisions

    recorded, expected = [], {}
    for n in (n for batch in batches for n in batch):
        if orders[n]["event_id"] not in expected:
            recorded.append(orders[n])
            expected[orders[n]["event_id"]] = {
                name: brute_force(recorded, orders[n], *table) for name, table in AGGREGATES.items()
            }
    for decision in asyncio.run(deliver()):
        assert {name: decision.velocity[name] for name in AGGREGATES} == expected[decision.event_id]


async def count_without_storing(scorer, events):
    await scorer.all(*events)
    await scorer.lose_decisions(events)


async def counts(scorer, *times, table="signups_ip_1h"):
    decisions = await scorer.all(*(signup(n, at, ip_address="73.1.1.1") for n, at in enumerate(times)))
    return [decision.velocity[table] for decision in decisions]


async def test_the_window_is_open_at_its_old_end(scorer):
    assert await counts(scorer, 0, HOUR - 0.001, HOUR, HOUR + 1) == [1, 2, 2, 3]


async def test_a_late_event_counts_when_it_happened(scorer):
    assert await counts(scorer, 0, MINUTE, 2 * DAY, 2 * MINUTE, 2 * DAY + 1) == [1, 2, 1, 3, 2]


async def test_a_later_event_out_of_reach_does_not_count(scorer):
    assert await counts(scorer, HOUR, HOUR - 1, 0) == [1, 2, 2]


@pytest.mark.parametrize("batched", [True, False])
async def test_entries_past_the_grace_are_evicted(open_scorer, batched):
    scorer = await open_scorer(window_grace_days=1)
    events = [signup(n, at, ip_address="73.1.1.1") for n, at in enumerate([0, 9 * DAY, MINUTE])]
    decisions = await scorer.all(*events) if batched else [await scorer.last(event) for event in events]
    assert decisions[-1].velocity["signups_ip_1h"] == 1


async def test_a_hot_key_saturates_and_stays_small(scorer):
    for start in range(0, 6000, 500):
        last = await scorer.last(*(order(n, n / 10, ip_address="73.1.1.1") for n in range(start, start + 500)))
    assert last.velocity["orders_ip_1h"] == 1000
    assert "ORDER_IP_VELOCITY" in codes(last)
    store = scorer.engine.store
    sizes = await store.pipeline([("STRLEN", key) for key in await scorer.keys(b"fs:{??}[vt]*")])
    assert 2000 * TAGGED.size <= max(sizes) <= 3000 * TAGGED.size


@pytest.mark.parametrize("kind_of", [lambda n: "same", str, lambda n: str(min(n, 400)), lambda n: str(n // 500)])
async def test_a_busy_key_matches_a_brute_force_count_up_to_its_cap(open_scorer, kind_of):
    scorer = await open_scorer(TABLES.replace("metadata.kind}", "metadata.kind, cap: 300}"))
    orders = [order(n, n / 1000, metadata={"key": "hot", "kind": kind_of(n)}) for n in range(1200)]
    decisions = await scorer.all(*orders[:700]) + await scorer.all(*orders[700:])
    expected = [len({kind_of(earlier) for earlier in range(max(0, n - 299), n + 1)}) for n in range(1200)]
    assert [decision.velocity["kinds"] for decision in decisions] == expected


async def test_a_cap_can_be_set(open_scorer):
    scorer = await open_scorer("velocity: {signups_ip_1h: {cap: 10}}")
    assert await counts(scorer, *range(40)) == [*range(1, 11), *[10] * 30]


async def test_changing_a_window_keeps_the_history(open_scorer):
    await counts(await open_scorer(), 0, 2 * HOUR)
    longer = await open_scorer("velocity: {signups_ip_1h: {window: 1d}}")
    assert (await longer.last(signup(7, 3 * HOUR, ip_address="73.1.1.1"))).velocity["signups_ip_1h"] == 3


@pytest.mark.parametrize(
    ("first", "second", "by_ip", "by_subnet"),
    [
        ("73.1.1.1", "73.1.1.2", 1, 2),
        ("73.1.1.1", "::ffff:73.1.1.1", 2, 2),
        ("2601:1:2:3::1", "2601:1:2:3:ffff::9", 2, 2),
        ("2601:1:2:3::1", "2601:1:2:4::1", 1, 2),
        ("2601:1:2:3::1", "2601:1:3:3::1", 1, 1),
        ("203.0.113.7", "203.0.113.7", 2, 2),
        ("2001:db8::1", "2001:db8::2", 2, 2),
        *((ip, ip, None, None) for ip in ("10.0.0.1", "127.0.0.1", "100.64.0.1", "224.0.0.1", "::1", "fd00::1")),
    ],
)
async def test_what_counts_as_one_address(scorer, first, second, by_ip, by_subnet):
    velocity = (await scorer.last(signup(0, ip_address=first), signup(1, ip_address=second))).velocity
    assert (velocity["signups_ip_1h"], velocity["signups_subnet_1h"]) == (by_ip, by_subnet)


async def test_clearing_an_ip_starts_its_count_again(scorer):
    await counts(scorer, 0, 1, 2)
    assert await scorer.engine.clear_velocity("73.1.1.1") >= 1
    velocity = (await scorer.last(signup(9, 3, ip_address="73.1.1.1"))).velocity
    assert (velocity["signups_ip_1h"], velocity["signups_subnet_1h"]) == (1, 4)
