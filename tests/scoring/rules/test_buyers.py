"""Orders and logins beside an account's own past."""

import pytest

from schemas import EventRejected, read_event
from tests.support.crowds import actions, background, crowd, reason, stopped
from tests.support.events import DAY, HOUR, MINUTE, charge, dispute, feedback, login, order, signup
from tests.support.scorer import codes

GERMAN_HOME = "84.130.1.1"


def bought(n, at, amount=3000, **fields):
    return order(0, at, **{"event_id": f"o{n}", "order_id": f"order-{n}", "amount": amount} | fields)


def regular(**fields):
    return [bought(n, (3 * n - 30) * DAY, **fields) for n in range(10)]


@pytest.mark.parametrize("holder", ["account", "card"])
async def test_a_spree_is_challenged_and_one_big_purchase_is_not(scorer, holder):
    def by(n):
        return {"user_id": None, "email": None, "ip_address": None, "card_fingerprint": "c"} if holder == "card" else {}

    spree = [bought(20 + n, n * 5 * MINUTE, 40_000, **by(n)) for n in range(3)]
    decisions = await scorer.all(*regular(**by(0)), *spree)
    assert actions(decisions) == "." * 11 + "cc"
    assert reason(decisions[10], "AMOUNT_ABOVE_USUAL").message == f"The amount is 13.3 times this {holder}'s usual"
    assert decisions[-1].velocity[f"spend_{holder}_1h"] == 120_000


async def test_points_grow_with_the_amount_and_another_currency_is_compared_in_dollars(open_scorer):
    scorer = await open_scorer("usd_rates: {idr: 0.00006}")
    scores = []
    for n, (amount, currency) in enumerate([(50_000_000, "idr"), (7000, "usd"), (15_000, "usd"), (90_000, "usd")]):
        history = [each | {"event_id": f"{n}-{each['event_id']}", "user_id": f"b{n}"} for each in regular()]
        last = await scorer.last(*history, bought(n, 0, amount, currency=currency, user_id=f"b{n}"))
        scores.append(sum(each.points for each in last.reasons if each.code == "AMOUNT_ABOVE_USUAL"))
    assert scores == [0, 1, 4, 6]


async def test_a_large_order_is_judged_by_the_site_in_its_own_currency(scorer):
    *_, large, foreign = await scorer.all(
        *(order(n, n * HOUR) for n in range(20)),
        order(30, DAY, amount=42_000),
        order(31, DAY, amount=42_000, currency="inr"),
    )
    assert (reason(large, "LARGE_ORDER").points, codes(foreign)) == (10, set())


async def test_someone_who_always_buys_often_earns_nothing_for_it(scorer):
    decisions = await scorer.all(*(bought(n, n * 5 * HOUR) for n in range(60)))
    assert not any(map(codes, decisions[-20:]))


async def test_a_buyer_who_tries_three_cards_passes(scorer):
    tries = [bought(20 + n, n * MINUTE, card_fingerprint=f"card-{n}") for n in range(3)]
    assert stopped(await scorer.all(*regular(), *tries)) == 0


async def test_one_card_for_many_people(scorer):
    assert actions(await scorer.all(*(order(n, n * 5 * DAY, card_fingerprint="c") for n in range(5)))) == "...cc"


async def test_a_site_whose_buyers_are_always_abroad(scorer):
    def basket(n):
        return {"order_id": n, "billing_country": "DE" if n % 2 else "US"}

    decisions = await scorer.all(*background(0, basket, type="order"))
    assert (stopped(decisions[:20]), stopped(decisions[200:])) == (10, 0)


@pytest.mark.parametrize(
    ("place", "wait_s", "fires"),
    [
        ({"device_fingerprint": "new", "ip_address": GERMAN_HOME}, MINUTE, True),
        ({"device_fingerprint": "new", "ip_address": GERMAN_HOME}, DAY, False),
        ({"device_fingerprint": "new"}, MINUTE, False),
        ({"device_fingerprint": "own", "ip_address": GERMAN_HOME}, MINUTE, False),
    ],
)
@pytest.mark.parametrize("order_has_place", [True, False])
async def test_a_new_device_and_country_just_before_an_order(scorer, place, wait_s, fires, order_has_place):
    bought_there = order(0, wait_s, **place if order_has_place else {"ip_address": None})
    last = await scorer.last(signup(0, -9 * DAY, device_fingerprint="own"), login(0, 0, **place), bought_there)
    assert ("NEW_PLACE" in codes(last)) == fires


async def test_erasure_takes_an_accounts_places(scorer):
    await scorer.all(signup(0, device_fingerprint="own"))
    assert await scorer.keys(b"fs:{??}p*")
    await scorer.engine.forget(user_id="u0")
    assert not await scorer.keys(b"fs:{??}p*")


async def test_guesses_at_one_account_never_lock_its_owner_out(scorer):
    guesses = crowd("x", 30, 0, 20 * HOUR, type="login", success=False, user_id="u0", user_agent="curl/8.5.0")
    decisions = await scorer.all(*guesses, login(0, 20 * HOUR))
    assert (set(actions(decisions)), codes(decisions[-1])) == ({"c"}, {"PASSWORD_GUESSING"})


@pytest.mark.parametrize(("address", "passed"), [("24.6.7.{}", 15), ("24.6.{}.7", 25), ("159.65.{}.7", 25)])
async def test_stuffing_from_one_network(scorer, address, passed):
    tries = crowd("x", 30, 0, 20 * MINUTE, lambda n: {"ip_address": address.format(n + 1)}, type="login", success=False)
    assert actions(await scorer.all(*tries)) == "." * passed + "c" * (30 - passed)


async def test_a_gateway_where_most_logins_succeed_is_no_stuffing(scorer):
    logins = crowd("x", 90, 0, 40 * MINUTE, lambda n: {"success": n % 5 != 0}, type="login", ip_address="172.56.1.1")
    decisions = await scorer.all(*logins)
    assert (stopped(decisions), codes(decisions[-1])) == (0, {"MOSTLY_SUCCESSFUL"})


@pytest.mark.parametrize(("history", "expected"), [(regular(), "c"), (regular()[-2:], "B"), ([], "B")])
async def test_an_account_with_a_settled_history_is_the_victim(scorer, history, expected):
    last = await scorer.last(*history, bought(20, 0), feedback("o20", "fraud"), bought(21, 9 * DAY))
    assert (actions([last]), "FRAUD_ACCOUNT" in codes(last)) == (expected, True)


async def test_history_after_the_fraud_or_among_other_fraud_does_not_count(scorer):
    decisions = await scorer.all(
        *regular(), feedback("o9", "fraud"), bought(20, 2 * DAY), feedback("o0", "fraud"), bought(21, 3 * DAY)
    )
    assert actions([decisions[-3], decisions[-1]]) == "cB"


async def test_a_dispute_finds_the_victim_too(scorer):
    assert actions([await scorer.last(*regular(), charge(0), dispute(0), bought(21, 9 * DAY))]) == "c"


async def test_feedback_can_name_the_entities_that_it_labels_and_take_some_back(scorer):
    async def probes(turn):
        others = [
            order(1, event_id=f"card{turn}", card_fingerprint="c"),
            order(2, event_id=f"d{turn}", device_fingerprint="d"),
        ]
        decisions = await scorer.all(bought(turn, 0), *others)
        return [bool(codes(each) & {"FRAUD_ACCOUNT", "LINKED_TO_FRAUD"}) for each in decisions]

    await scorer.all(bought(0, 0, card_fingerprint="c", device_fingerprint="d"))
    for turn, (entities, expected) in enumerate(
        [
            (None, [True] * 3),
            ("card, device", [False, True, True]),
            (["Card"], [False, True, False]),
            ([], [False] * 3),
        ],
        1,
    ):
        reviewed = await scorer.last(feedback("o0", "fraud", turn, entities=entities))
        assert (reviewed.risk_summary.action, await probes(turn)) == ("BLOCK", expected)


def test_feedback_that_names_an_unknown_entity_is_refused():
    with pytest.raises(EventRejected, match="entities is not one of: user_id, email"):
        read_event(feedback("o0", "fraud", entities=["card", "ip"]))
