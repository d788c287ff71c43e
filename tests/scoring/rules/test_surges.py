import pytest

from tests.support.crowds import actions, background, chrome, crowd, guest_charge, reason, score_in_order, stopped
from tests.support.events import DAY, HOUR, MINUTE
from tests.support.scorer import codes

OLD = chrome(88)
CLOUDS = ("159.65.{}.7", "3.81.{}.7", "95.216.{}.7")


@pytest.fixture
def store_url(redis_url):
    """Counting on a cluster is tested with the counters."""
    return redis_url


def renamed(event, template):
    local, _, domain = event["email"].partition("@")
    return event | {"email": template.format(local=local, domain=domain)}


@pytest.mark.parametrize("length", [10 * MINUTE, 20 * HOUR])
@pytest.mark.parametrize(
    ("cohort", "disguise"),
    [
        ("signup_browser", lambda n, event: event | {"user_agent": OLD}),
        ("signup_domain", lambda n, event: renamed(event, "{local}@gmx.net")),
        ("signup_top_level_domain", lambda n, event: renamed(event, f"{{local}}@post{n}.top")),
        ("signup_name_digits", lambda n, event: renamed(event, f"{{local}}{4000 + 97 * n}@{{domain}}")),
        ("signup_network", lambda n, event: event | {"ip_address": f"24.6.{n}.9"}),
        ("signup_phone_range", lambda n, event: event | {"phone": f"+1202555{1000 + 7 * n}"}),
    ],
)
async def test_a_cohort_far_above_its_past_is_challenged(scorer, cohort, disguise, length):
    attack = [disguise(n, event) for n, event in enumerate(crowd("x", 60, HOUR, length))]
    phones = background(differs=lambda n: {"phone": f"+1415{200 + n % 700}0123", "user_id": None})
    usual, found = await score_in_order(scorer, phones, attack)
    assert actions(found).startswith("....") and "B" not in actions(found)
    assert stopped(found) >= 40
    assert reason(found[-1], "SURGE").meta["cohort"] == cohort
    assert stopped(usual) <= 3


async def test_the_reason_says_what_was_seen_and_expected_and_names_no_address(scorer):
    _, found = await score_in_order(scorer, background(), crowd("x", 48, 0, 8 * HOUR, ip_address="24.6.7.8"))
    surge = reason(found[-1], "SURGE")
    assert surge.message == "36 signups in 6 hours with this IP address; 0.1 expected"
    assert "24.6" not in surge.model_dump_json()


def at_aol(n):
    return {"email": f"kim_{'bcdfghklmn'[n % 10]}ar{'klmnprstv'[n // 10 % 9]}e{'nrs'[n // 90]}@aol.com"}


async def test_a_pair_shows_what_neither_trait_does(scorer):
    _, attack = await score_in_order(scorer, background(), crowd("x", 60, 0, DAY, at_aol))
    assert reason(attack[-1], "SURGE").meta["by"] == ["name_shape", "email_domain"]


async def test_a_flood_of_one_shape_spares_the_others_at_its_domain(scorer):
    neighbour = crowd("n", 1, 50 * MINUTE, 1, email="ana.berg@aol.com")
    _, attack, spared = await score_in_order(scorer, background(), crowd("x", 200, 0, HOUR, at_aol), neighbour)
    assert (stopped(attack) > 190, codes(spared[0])) == (True, set())


async def test_a_surge_never_blocks_even_beside_other_signs(scorer):
    attack = crowd("x", 30, 0, HOUR, lambda n: {"ip_address": CLOUDS[0].format(n)}, user_agent=OLD)
    _, found = await score_in_order(scorer, background(), [renamed(each, "{local}77@{domain}") for each in attack])
    assert sum(each.points for each in found[-1].reasons) > 100
    assert (found[-1].risk_summary.score, found[-1].capped) == (70, {"challenge_only": 70})


async def test_an_empty_store_sees_no_surge_until_it_has_some_hours(scorer):
    first, _, later = await score_in_order(
        scorer,
        crowd("x", 40, 0, HOUR, user_agent=OLD),
        crowd("usual", 500, 0, 10 * HOUR),
        crowd("y", 40, 8 * HOUR, 30 * MINUTE, user_agent=chrome(70)),
    )
    assert (stopped(first), stopped(later) >= 30) == (0, True)


async def test_a_field_or_a_cohort_that_is_new_has_no_past_to_surge_against(open_scorer):
    await (await open_scorer()).all(*background(0, user_agent=None))
    scorer = await open_scorer("cohorts: {plan: {events: [signup], by: metadata.plan}}")
    assert stopped(await scorer.all(*crowd("x", 100, 0, 8 * HOUR, metadata={"plan": "free"}))) == 0


async def test_an_attack_that_lasts_for_days_does_not_become_usual(scorer):
    _, attack = await score_in_order(scorer, background(4), crowd("x", 400, 0, 4 * DAY, user_agent=OLD))
    assert set(actions(attack[10:])) == {"c"}


async def test_what_fills_most_of_a_week_does_become_usual(scorer):
    _, newcomers = await score_in_order(scorer, background(8), crowd("x", 320, 0, 8 * DAY, user_agent=OLD))
    assert (stopped(newcomers[20:200]), stopped(newcomers[-40:])) == (180, 0)


async def test_a_burst_that_has_ended_stops_few_after_it(scorer):
    rare = {"user_agent": OLD}
    usual = background(differs=lambda n: rare if n % 12 == 0 else {})
    decided, burst = await score_in_order(scorer, usual, crowd("x", 200, 0, 20 * MINUTE, **rare))
    assert stopped(burst) > 180
    assert stopped(decided) <= 3


async def test_a_launch_is_no_surge(scorer):
    _, launch = await score_in_order(scorer, background(), crowd("x", 600, 0, HOUR))
    assert not [each for each in launch if "SURGE" in codes(each)]


@pytest.mark.parametrize(("version", "is_release"), [(142, True), (144, True), (131, False), (190, False)])
@pytest.mark.parametrize("in_one_batch", [True, False])
async def test_a_browsers_next_release_inherits_its_past(scorer, version, is_release, in_one_batch):
    usual = background(0) if in_one_batch else await scorer.all(*background(0)) and []
    _, updated = await score_in_order(scorer, usual, crowd("x", 100, 0, 10 * HOUR, user_agent=chrome(version)))
    assert stopped(updated) == 0 if is_release else stopped(updated) > 90


async def test_one_person_makes_no_surge(scorer):
    _, resent = await score_in_order(
        scorer, background(), [crowd("x", 1, 0, 1, user_agent=OLD)[0] | {"event_id": n} for n in "abcdefghijkl"]
    )
    assert stopped(resent) == 0


async def test_a_cohort_of_ones_own_for_a_type_of_ones_own(open_scorer):
    scorer = await open_scorer(
        "defaults: 1\nevent_types: [withdrawal]\n"
        "cohorts: {bank: {events: [withdrawal], by: metadata.bank, when: event.amount > 100, min_count: 10}}"
    )
    kind = {"type": "withdrawal", "amount": 500}
    usual = background(differs=lambda n: {"metadata": {"bank": n % 9}}, **kind)
    small = crowd("s", 20, 0, HOUR, **kind | {"amount": 5}, metadata={"bank": "other"})
    _, left_out, large = await score_in_order(
        scorer, usual, small, crowd("x", 12, 0, HOUR, **kind, metadata={"bank": "z"})
    )
    assert (stopped(left_out), actions(large)) == (0, "." * 9 + "ccc")
    assert reason(large[-1], "SURGE").message.startswith("12 withdrawals in an hour with this metadata.bank;")


@pytest.mark.parametrize("policy", ["defaults: 1", "disabled_families: [surges]"])
async def test_surges_can_be_left_out(open_scorer, policy):
    _, attack = await score_in_order(await open_scorer(policy), background(), crowd("x", 30, 0, HOUR, user_agent=OLD))
    assert stopped(attack) == 0


async def test_cheap_orders_from_clouds_are_challenged_but_not_a_sale_or_a_returning_buyer(scorer):
    def orders(name, count, start, length, differs=lambda n: {}):
        return crowd(
            name, count, start, length, lambda n: {"order_id": f"{name}{n}", **differs(n)}, type="order", amount=199
        )

    usual = background(differs=lambda n: {"order_id": n, "amount": 3000 + n % 900}, type="order")
    from_clouds = orders("x", 30, 0, HOUR, lambda n: {"ip_address": CLOUDS[n % 3].format(n)})
    regular = orders("r", 1, HOUR, 1, lambda n: {"ip_address": CLOUDS[0].format(99), "user_id": "user-usual0"})
    _, attack, sale, (back,) = await score_in_order(
        scorer, usual, from_clouds, orders("s", 300, 9 * HOUR, HOUR), regular
    )
    assert (stopped(attack) >= 24, stopped(sale)) == (True, 0)
    assert codes(back) == {"DATACENTER_IP", "RETURNING_CUSTOMER"}


def usual_charges():
    return [guest_charge(n, n * 6 * MINUTE - 2 * DAY, n % 11 == 0, amount=1500 + 53 * n % 7000) for n in range(600)]


async def test_small_declines_that_share_nothing_and_the_cards_that_worked_among_them(scorer):
    burst = [guest_charge(1000 + n, 8 * n, n % 8 != 7, amount=60 + n) for n in range(64)]
    usual, tested = await score_in_order(scorer, usual_charges(), burst)
    assert (stopped(usual), set(actions(tested[7:]))) == (0, {"c"})
    assert reason(tested[-2], "SURGE").message.startswith("56 failed payments in 15 minutes with this size of amount")
    worked, failed = await scorer.all(*(guest_charge(2000 + n, DAY, card=f"card-{n}") for n in (1031, 1030)))
    assert (codes(worked), codes(failed)) == ({"TESTED_CARD"}, set())


@pytest.mark.parametrize(
    "fields", [lambda n: {"failed": n % 4 == 0}, lambda n: {"failed": n % 5 != 0, "description": "Subscription update"}]
)
async def test_a_sale_and_renewal_day_are_no_burst_of_declines(scorer, fields):
    many = [guest_charge(1000 + n, 4 * n, amount=299, **fields(n)) for n in range(300)]
    assert stopped((await score_in_order(scorer, usual_charges(), many))[1]) == 0


async def test_stuffing_through_proxies_is_challenged_but_not_an_owner_on_a_known_device(scorer):
    usual = background(differs=lambda n: {"success": n % 9 != 0}, type="login")
    stuffing = crowd("x", 40, 0, HOUR, lambda n: {"success": n == 30}, type="login", user_agent=OLD)
    owner = usual[1] | {"event_id": "owner", "occurred_at": stuffing[-1]["occurred_at"], "user_agent": OLD}
    _, attack, back = await score_in_order(scorer, usual, stuffing, [owner])
    assert (set(actions(attack[6:])), codes(back[0])) == ({"c"}, {"RETURNING_CUSTOMER"})


async def test_a_batch_that_is_decided_again_after_a_crash_may_see_its_surge_sooner(scorer):
    await scorer.all(*background(0))
    attack, bystanders = crowd("x", 30, 0, 10 * MINUTE, user_agent=OLD), crowd("y", 5, 0, 10 * MINUTE)
    first, _ = await score_in_order(scorer, attack, bystanders)
    await scorer.lose_decisions(attack + bystanders)

    again, spared = await score_in_order(scorer, attack, bystanders)
    assert (actions(first), actions(again), actions(spared)) == ("." * 5 + "c" * 25, "c" * 30, "." * 5)
    assert reason(again[-1], "SURGE").meta["count"] == 30
