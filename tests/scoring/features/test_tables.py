"""Tables as small timelines: Stripe's two events, late labels, erasure, and what the store holds."""

import pytest

from scoring import PolicyInvalid
from scoring.policy.compiled import Policy
from scoring.policy.defaults import default_layer
from scoring.policy.layers import Layer
from scoring.store.records import record_key
from tests.support.events import DAY, HOUR, charge, dispute, feedback, order, paid_intent, signup, with_fields
from tests.support.scorer import codes

SHOP = {"shop": "a"}


def table(definition, events="order", window="30d"):
    return f"velocity: {{mine: {{events: [{events}], window: {window}, {definition}}}}}\n"


async def values(scorer, *events):
    return [each.velocity["mine"] for each in await scorer.all(*events) if each and each.revision == 1]


async def expire(scorer, event_type, event_id):
    await scorer.engine.store.command("DEL", record_key(scorer.engine.archive.ref(event_type, event_id)))


@pytest.mark.parametrize("by", ["metadata.shop", "site"])
async def test_a_label_counts_from_when_it_was_given_until_it_is_taken_back(open_scorer, by):
    scorer = await open_scorer(table(f"by: {by}, fraud: count"))
    await scorer.all(order(0, metadata=SHOP), feedback("o0", "fraud", 5 * DAY), feedback("o0", "legit", 9 * DAY))
    days = (4, 5, 8, 9)
    assert await values(scorer, *(order(day, day * DAY, metadata=SHOP) for day in days)) == [0, 1, 1, 0]


@pytest.mark.parametrize("by", ["metadata.shop", "site"])
async def test_a_label_counts_though_the_decision_has_expired(open_scorer, by):
    scorer = await open_scorer(table(f"by: {by}, fraud: count", "order, payment", "400d"))
    await scorer.all(order(0, metadata=SHOP), charge(1, metadata=SHOP))
    await expire(scorer, "order", "o0")
    await expire(scorer, "payment", "evt_charge_1")
    await scorer.all(*[feedback("o0", "fraud", 60 * DAY), dispute(1, 60 * DAY)] * 2)
    assert await values(scorer, order(2, 61 * DAY, metadata=SHOP)) == [2]


async def test_feedback_that_waited_for_its_target_counts(open_scorer):
    scorer = await open_scorer(table("by: metadata.shop, fraud: share"))
    await scorer.all(feedback("o0", "fraud", HOUR), order(0, metadata=SHOP))
    assert await values(scorer, order(1, DAY, metadata=SHOP)) == [0.5]


async def test_a_signup_and_an_order_with_one_id_are_labelled_apart(open_scorer):
    scorer = await open_scorer(table("by: metadata.shop, fraud: count", "signup, order"))
    await scorer.all(signup(0, event_id="7", metadata=SHOP), order(1, event_id="7", metadata=SHOP))
    await scorer.all(feedback("7", "fraud", target_event_type="order"))
    assert await values(scorer, order(2, 2 * DAY, metadata=SHOP)) == [1]


@pytest.mark.parametrize("by", ["user_id", "site"])
@pytest.mark.parametrize("is_intent_first", [False, True])
@pytest.mark.parametrize(
    ("aggregate", "expected"), [("sum: amount", 8400), ("mean: amount", 4200), ("fraud: share", 0.5)]
)
async def test_the_two_events_of_an_attempt_count_once(open_scorer, by, is_intent_first, aggregate, expected):
    scorer = await open_scorer(table(f"by: {by}, {aggregate}", "payment"))
    pair = [charge(0), paid_intent(0, 1, amount=4200, metadata={"user_id": "u0"})]
    *_, second = await values(scorer, *(pair[::-1] if is_intent_first else pair))
    assert second is not None
    await scorer.all(feedback("evt_intent_0", "fraud", HOUR), dispute(0, 2 * HOUR))
    assert await values(scorer, charge(1, DAY)) == [expected]


async def test_a_charge_that_follows_its_intent_is_not_its_own_predecessor(open_scorer):
    scorer = await open_scorer(table("by: user_id, since: last", "payment"))
    intent = paid_intent(1, HOUR, metadata={"user_id": "u0"})
    assert await values(scorer, charge(0), intent, charge(1, HOUR + 1)) == [None, HOUR, HOUR]


async def test_connect_accounts_have_site_wide_tables_of_their_own(open_scorer):
    scorer = await open_scorer(table("by: site", "payment"))
    assert await values(scorer, charge(0), charge(1, account="acct_1"), charge(2)) == [1, 1, 2]


async def test_the_parts_of_a_key_do_not_run_together(open_scorer):
    scorer = await open_scorer(table("by: [metadata.a, metadata.b]"))
    pairs = [("x|y", "z"), ("x", "y|z"), ('x", "y', "z"), ("x", "y|z"), ("x", None)]
    orders = (order(n, n, metadata={"a": a, "b": b}) for n, (a, b) in enumerate(pairs))
    assert await values(scorer, *orders) == [1, 1, 1, 2, None]


async def test_a_window_of_400_days_evicts_what_is_older(open_scorer):
    scorer = await open_scorer(table("by: user_id, min: amount", window="400d"))
    orders = [order(0, -day * DAY, event_id=f"o{day}", amount=1000 - day) for day in (401, 2, 1)]
    assert await values(scorer, *orders) == [599, 599, 998]


async def test_a_site_wide_table_is_spread_and_expires_and_does_not_grow_with_the_traffic(open_scorer):
    scorer = await open_scorer(table("by: site", window="1h"))
    assert (await values(scorer, *(order(n, n) for n in range(1500))))[-1] == 1500
    store = scorer.engine.store
    pages = [key async for key in store.scan(b"fs:{??}b*")]
    assert len({key[:7] for key in pages}) == len(pages) == 8
    assert max(await store.pipeline([("HLEN", key) for key in pages])) <= 25
    markers = [key async for key in store.scan(b"fs:{??}e*")]
    assert min(await store.pipeline([("TTL", key) for key in (*pages, *markers)])) > 0
    if store.is_cluster:
        assert len({store.client.get_node_from_key(key).name for key in pages}) == 3


async def test_a_site_wide_share_is_unknown_for_an_event_that_is_older_than_all_recent_labels(open_scorer):
    scorer = await open_scorer(table("by: site, fraud: count, cap: 10"))
    await scorer.all(*(order(n, n) for n in range(30)), *(feedback(f"o{n}", "fraud", DAY + n) for n in range(30)))
    assert await values(scorer, order(40, HOUR), order(41, DAY + 24), order(42, 2 * DAY)) == [None, 25, 30]


async def test_erasure_takes_the_tables_that_name_the_person_among_other_keys(open_scorer):
    scorer = await open_scorer(table("by: [user_id, metadata.shop], fraud: count"))
    await scorer.all(order(0, metadata=SHOP), feedback("o0", "fraud", HOUR))
    assert await scorer.keys(b"fs:{??}l*")
    await scorer.engine.forget(user_id="u0")
    assert await scorer.keys(b"fs:{??}[lf]*") == []
    assert await values(scorer, order(0, occurred_at=None, event_id="back", metadata=SHOP)) == [0]


@pytest.mark.parametrize(
    "when",
    [
        "event.amount > 3 * velocity.mine",
        "event.amount > velocity.mine * 3.0",
        "event.amount / velocity.mine > 3",
        "-velocity.mine * 3 + event.amount > 0 // three times",
        "(velocity.mine + 0) * 3 < event.amount && 7 / 2 == 3",
    ],
)
@pytest.mark.parametrize("amounts", [(1000, 1001), (1000, 1002)])
async def test_a_mean_mixes_with_whole_numbers(open_scorer, when, amounts):
    policy = table("by: user_id, mean: amount, include_current: false") + f"rules: {{X: {{points: 1, when: '{when}'}}}}"
    scorer = await open_scorer(policy)
    orders = [order(0, n, event_id=f"o{n}", amount=amount) for n, amount in enumerate((*amounts, 3100, 3100))]
    assert ["X" in codes(each) for each in await scorer.all(*orders)] == [False, False, True, False]


async def test_amounts_are_summed_in_dollars_and_a_missing_rate_is_told(open_scorer):
    scorer = await open_scorer(
        table("by: user_id, sum: amount_usd", "payment") + "usd_rates: {EUR: 1.5, jpy: 0.01, kwd: 3}"
    )
    charges = [with_fields(charge(n, n), currency=each) for n, each in enumerate(["usd", "eur", "jpy", "kwd", "chf"])]
    decisions = await scorer.all(*charges)
    assert [each.amount_usd for each in decisions] == [42, 63, 42, 12.6, None]
    assert decisions[-1].velocity["mine"] == pytest.approx(159.6)
    assert decisions[-1].warnings == ["currency has no rate in the policy's usd_rates, so amount_usd is unknown"]


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (table("by: user_id, mean: amount, max: amount"), "`mean` or `max`, not both"),
        (table("by: user_id, mean: email"), "unknown numeric field `email`"),
        (table("by: [user_id, metdata.shop]"), "unknown field `metdata.shop`"),
        (table("by: [site, user_id]"), "cannot be part of a key"),
        (table("by: []"), "at least 1"),
        (table("by: sit"), "did you mean `site`"),
        (table("by: user_id, since: previous"), "unknown value `previous`"),
        (table("by: user_id, fraud: rate"), "unknown value `rate`"),
        (table("by: user_id, include_curent: false"), "did you mean `include_current`"),
        (table("by: user_id", window="401d"), "from 1s to 400d"),
        (table("by: user_id, when: event.amout > 0"), "did you mean `event.amount`"),
        (table("by: user_id, when: event.amount"), "must be true or false"),
        (table("by: user_id, when: 'event.amount >'"), "does not parse"),
        (table("by: user_id, when: signals.is_vpn"), "cannot read `signals`"),
        (table("by: user_id, when: velocity.mine > 1"), "cannot read `velocity`"),
        (table("by: user_id, when: event.account_age_s > 1"), "cannot read `event.account_age_s`"),
        ("usd_rates: {euro: 1.1}", "three-letter"),
        ("usd_rates: {eur: 0}", "greater than 0"),
    ],
)
def test_a_mistake_is_named_with_its_line(text, told):
    with pytest.raises(PolicyInvalid) as error:
        Policy([default_layer(), Layer.parse(text, "p.yaml")])
    assert [each for each in error.value.mistakes if each.startswith("p.yaml:1: ") and told in each]


@pytest.mark.parametrize(
    ("definition", "warnings"), [("by: user_id", 1), ("by: site", 0), ("by: user_id, since: last", 0)]
)
def test_only_a_table_that_stops_at_its_cap_has_its_limits_checked(definition, warnings):
    text = table(definition) + "rules: {X: {points: 1, when: velocity.mine > 5000}}"
    assert len(Policy([default_layer(), Layer.parse(text, "p.yaml")]).warnings) == warnings
