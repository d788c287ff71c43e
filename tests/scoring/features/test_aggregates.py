"""Every aggregate, on every kind of key, against a naive reference over seeded histories."""

import json
import random
from itertools import product
from statistics import fmean
from typing import NamedTuple

import pytest

from tests.support.events import START, feedback, order

WINDOW_S = 60
AGGREGATES = {
    "count": {},
    "distinct": {"distinct": "metadata.kind"},
    "repeats": {"repeats": "metadata.kind"},
    **{name: {name: "amount"} for name in ("sum", "mean", "max", "min")},
    **{name: {"since": name} for name in ("last", "first")},
    **{f"fraud_{name}": {"fraud": name} for name in ("count", "share")},
}
KEYS = {"one": ["user_id"], "two": ["user_id", "metadata.shop"], "site": ["site"]}


class Spec(NamedTuple):
    aggregate: str
    key: str
    is_filtered: bool
    includes_current: bool

    @property
    def name(self):
        return "_".join(map(str, self))

    def as_written(self, **more):
        table = {"events": ["order"], "by": KEYS[self.key], "window": f"{WINDOW_S}s", **AGGREGATES[self.aggregate]}
        when = {"when": "event.amount > 300"} if self.is_filtered else {}
        return table | when | {"include_current": self.includes_current} | more


SPECS = [
    Spec(*each) for each in product(AGGREGATES, KEYS, (False, True), (False, True)) if each[:2] != ("repeats", "site")
]


def policy_of(specs, **more):
    return json.dumps({"velocity": {spec.name: spec.as_written(**more) for spec in specs}})


def key_of(spec, event):
    parts = {"one": [event["user_id"]], "two": [event["user_id"], event["metadata"].get("shop")], "site": []}[spec.key]
    return None if None in parts else parts


def is_counted(spec, event):
    if spec.is_filtered and not (event["amount"] or 0) > 300:
        return False
    if spec.aggregate in ("distinct", "repeats"):
        return "kind" in event["metadata"]
    return event["amount"] is not None or spec.aggregate not in ("sum", "mean", "max", "min")


def is_known_fraud(event, reviews, at):
    """A review that is older than one that came before it is superseded."""
    label, newest = None, 0
    for review in reviews:
        if review["target_event_id"] == event["event_id"] and review["occurred_at"] >= newest:
            newest = review["occurred_at"]
            label = review["label"] if newest <= at else label
    return label == "fraud"


def reference(spec, earlier, reviews, event, cap):
    """The documented rule, with no cleverness. `earlier` are the events that came before, in that order."""
    if key_of(spec, event) is None:
        return None
    at = event["occurred_at"]
    includes_current = spec.includes_current and spec.aggregate != "last"
    seen = [*earlier, event] if includes_current else earlier
    peers = [each for each in seen if key_of(spec, each) == key_of(spec, event) and is_counted(spec, each)]
    peers.sort(key=lambda each: each["occurred_at"])

    def over(end):
        window = [each for each in peers if end - WINDOW_S < each["occurred_at"] <= end]
        window = window if spec.key == "site" else window[-cap:]
        amounts, times = [each["amount"] for each in window], [each["occurred_at"] for each in window]
        frauds = sum(is_known_fraud(each, reviews, at) for each in window)
        if not window and spec.aggregate not in ("count", "distinct", "repeats", "sum", "fraud_count"):
            return None
        return {
            "count": lambda: len(window),
            "distinct": lambda: len({each["metadata"]["kind"] for each in window}),
            "repeats": lambda: len(window) - len({each["metadata"]["kind"] for each in window}),
            "sum": lambda: sum(amounts),
            "mean": lambda: fmean(amounts),
            "max": lambda: max(amounts),
            "min": lambda: min(amounts),
            "last": lambda: at - max(times),
            "first": lambda: at - min(times),
            "fraud_count": lambda: frauds,
            "fraud_share": lambda: frauds / len(window),
        }[spec.aggregate]()

    looks_ahead = spec.aggregate in ("count", "distinct", "repeats", "sum") and spec.key != "site"
    if looks_ahead and includes_current and is_counted(spec, event):
        return max(over(at), over(max(each["occurred_at"] for each in peers if each["occurred_at"] < at + WINDOW_S)))
    return over(at)


def history(rng, lateness_s, count=70):
    """Orders with gaps, ties, missing values, repeats and reviews. Times are whole seconds, as the buckets are here."""
    records, orders, now = [], [], 0
    for n in range(count):
        now += rng.choice([0, 0, 1, 2, 5, 9, 70 * (rng.random() < 0.2)])
        metadata = {"shop": rng.choice(["a", "a", "b", None]), "kind": rng.choice([*"vwxyz", None])}
        fields = {"user_id": rng.choice(["u1", "u1", "u2"]), "amount": rng.choice([None, *range(100, 1000, 100)])}
        metadata = {name: value for name, value in metadata.items() if value}
        orders.append(order(n, now - rng.randint(0, lateness_s), metadata=metadata, **fields))
        records.append(orders[-1])
        if rng.random() < 0.35:
            target = rng.choice(orders[-6:])
            at = max(target["occurred_at"] - START, now + rng.randint(-5, 15))
            records.append(feedback(target["event_id"], rng.choice(["fraud", "fraud", "legit"]), at, event_id=f"f{n}"))
        if rng.random() < 0.15:
            records.append(rng.choice(records))
    return records


def in_batches(rng, records):
    start = 0
    while start < len(records):
        yield records[start : (start := start + rng.choice([1, 2, 7, 30]))]


def expected_of(records, specs, cap=1000):
    earlier, reviews, expected = [], [], {}
    for record in records:
        if record["type"] == "feedback":
            reviews += [record] if record not in reviews else []
        elif record not in earlier:
            expected[record["event_id"]] = {s.name: reference(s, earlier, reviews, record, cap) for s in specs}
            earlier.append(record)
    return expected


async def first_decisions(scorer, batches):
    outcomes = [outcome for batch in batches for outcome in await scorer.outcomes(*batch)]
    return [each.decision for each in outcomes if each.decision and each.decision.revision == 1]


def assert_matches(decisions, expected):
    assert {decision.event_id for decision in decisions} == expected.keys()
    for decision in decisions:
        wanted = expected[decision.event_id]
        assert {name: decision.velocity[name] for name in wanted} == pytest.approx(wanted, abs=1e-6), decision.event_id


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("lateness_s", [0, 40])
async def test_every_aggregate_matches_the_reference(open_scorer, seed, lateness_s):
    rng = random.Random(seed)
    # A site-wide distinct count keeps only each value's newest time, so it can be too low for a late event.
    specs = [spec for spec in SPECS if not (lateness_s and spec.key == "site" and spec.aggregate == "distinct")]
    records = history(rng, lateness_s)
    decisions = await first_decisions(await open_scorer(policy_of(specs)), in_batches(rng, records))
    assert_matches(decisions, expected_of(records, specs))
    assert any(0 < (each.velocity["fraud_share_site_False_True"] or 0) < 1 for each in decisions)


@pytest.mark.parametrize("seed", range(3))
async def test_a_keyed_table_covers_its_newest_events_up_to_the_cap(open_scorer, seed):
    rng, specs = random.Random(seed), [spec for spec in SPECS if spec.key != "site"]
    records = [each | {"occurred_at": START + (each["occurred_at"] - START) // 20} for each in history(rng, 0)]
    decisions = await first_decisions(await open_scorer(policy_of(specs, cap=10)), in_batches(rng, records))
    assert_matches(decisions, expected_of(records, specs, cap=10))
    assert max(each.velocity["count_one_False_True"] for each in decisions) == 10


@pytest.mark.parametrize("seed", range(3))
async def test_a_crash_between_counting_and_storing_counts_nothing_twice(open_scorer, seed):
    """On a key, the event even sees what it saw the first time. Site-wide, that holds for the events after it."""
    rng, scorer = random.Random(seed), await open_scorer(policy_of(SPECS))
    records = [each for each in history(rng, 0) if each["type"] == "order"]
    records = list({each["event_id"]: each for each in records}.values())
    expected, decisions = expected_of(records, SPECS), []
    for batch in in_batches(rng, records):
        if rng.random() < 0.5:
            await scorer.all(*batch)
            await scorer.lose_decisions(batch)
            for event in batch:
                own = [spec.name for spec in SPECS if spec.key != "site" and is_counted(spec, event)]
                expected[event["event_id"]] = {name: expected[event["event_id"]][name] for name in own}
        decisions += await scorer.all(*batch)
    assert_matches(decisions, expected)


@pytest.mark.parametrize("seed", range(3))
async def test_site_wide_a_batch_gives_what_single_events_would_at_any_times(open_scorer, seed):
    rng, specs = random.Random(seed), [spec for spec in SPECS if spec.key == "site"]
    records = history(rng, 20)
    shifts = {each["event_id"]: rng.random() for each in records}
    records = [
        each | {"occurred_at": START + (each["occurred_at"] - START) / 5 + shifts[each["event_id"]]} for each in records
    ]
    scorer = await open_scorer(policy_of(specs, window="15s"))
    batched = await first_decisions(scorer, in_batches(rng, records))
    keys = [key async for key in scorer.engine.store.scan(b"fs:{??}*")]
    await scorer.engine.store.pipeline([("DEL", key) for key in keys])
    singly = await first_decisions(scorer, ([record] for record in records))
    assert [each.velocity for each in batched] == [each.velocity for each in singly]


async def test_site_wide_the_error_is_within_the_bucket_at_the_windows_edge(open_scorer):
    rng, specs = random.Random(0), [Spec(name, "site", False, True) for name in ("count", "sum", "first")]
    times = sorted(rng.uniform(0, 3 * WINDOW_S) for _ in range(4000))
    orders = [order(n, at, amount=rng.randrange(1000)) for n, at in enumerate(times)]
    decisions = await (await open_scorer(policy_of(specs))).all(*orders)
    for n in range(0, len(orders), 37):
        inside = [m for m in range(n + 1) if times[m] > times[n] - WINDOW_S]
        at_the_edge = sum(int(at) == int(times[n] - WINDOW_S) for at in times)
        count, total, first = (decisions[n].velocity[spec.name] for spec in specs)
        assert abs(count - len(inside)) <= at_the_edge
        assert abs(total - sum(orders[m]["amount"] for m in inside)) <= 1000 * at_the_edge
        assert abs(first - (times[n] - times[inside[0]])) <= 1
    assert decisions[-1].velocity[specs[0].name] > 1000, "no cap applies"
