"""The rules of `docs/cookbook.md`, on Stripe's webhooks."""

import re

import pytest
from ruamel.yaml import YAML

from tests.support.events import DAY, HOUR, charge, signup, with_fields
from tests.support.processes import ROOT
from tests.support.scorer import codes

(POLICY,) = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/cookbook.md").read_text(), re.S)
RULES = set(YAML(typ="safe").load(POLICY)["rules"])
PASSED = {"result": "authenticated"}


def paid(n=0, at=0, card=(), outcome=None, **fields):
    details = {"fingerprint": "card-a", "brand": "visa", "funding": "credit", "country": "US", **dict(card)}
    event = charge(n, at, failed=outcome is not None, outcome=outcome)
    return with_fields(event, **{"payment_method_details": {"type": "card", "card": details}, **fields})


def to(country):
    return {"address": {"country": country}}


def cards(count):
    return [paid(n, n * HOUR, {"fingerprint": f"card-{n}"}, customer="cus_1") for n in range(count)]


STORIES = {
    "PREPAID_WITHOUT_3DS": (
        [paid(card={"funding": "prepaid", "three_d_secure": {"result": "attempt_acknowledged"}})],
        [paid(card={"funding": "prepaid", "three_d_secure": PASSED})],
    ),
    "LARGE_TYPED_IN_CARD": (
        [paid(amount=95_000, currency="eur")],
        [
            paid(amount=95_000, currency="eur", card={"wallet": {"type": "apple_pay"}}),
            paid(1, amount=95_000, currency="jpy"),
        ],
    ),
    "ABUSED_BIN": ([paid(card={"iin": "510510"})], [paid(card={"iin": "424242"})]),
    "FOREIGN_AMEX": ([paid(card={"brand": "amex", "country": "BR"})], [paid(card={"country": "BR"})]),
    "SHIPS_ELSEWHERE": ([paid(shipping=to("NG"))], [paid(shipping=to("US")), paid(1)]),
    "ABUSED_POSTAL_CODE": (
        [paid(billing_details={"address": {"postal_code": "e1 6an"}})],
        [paid(billing_details={"address": {"postal_code": "02134"}})],
    ),
    "ISSUER_SAYS_STOP": (
        [paid(outcome={"reason": "generic_decline", "advice_code": "do_not_try_again"})],
        [
            paid(outcome={"reason": "lost_card"}, description="Subscription update"),
            paid(1, outcome={"reason": "insufficient_funds"}),
        ],
    ),
    "BIG_FIRST_HOUR": ([signup(0), paid(0, 600, amount=25_000)], [signup(0), paid(0, 2 * HOUR, amount=25_000)]),
    "MANY_CARDS": (cards(4), cards(3)),
    "FAR_ABOVE_USUAL": (
        [paid(0, amount=1001), paid(1, 1, outcome={}, amount=90_000), paid(2, DAY, amount=5100)],
        [paid(0, amount=1001), paid(1, DAY, amount=5000)],
    ),
}


def test_there_are_ten_and_each_has_its_stories():
    assert STORIES.keys() == RULES and len(RULES) == 10


@pytest.mark.parametrize("code", STORIES)
async def test_a_rule_catches_its_charge(open_scorer, code):
    caught, _ = STORIES[code]
    assert codes(await (await open_scorer(POLICY)).last(*caught)) & RULES == {code}


@pytest.mark.parametrize("code", STORIES)
async def test_a_rule_lets_the_nearest_ordinary_charges_through(open_scorer, code):
    _, ordinary = STORIES[code]
    assert not set().union(*map(codes, await (await open_scorer(POLICY)).all(*ordinary))) & RULES
