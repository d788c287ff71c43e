import hashlib
from datetime import UTC, datetime

import pytest

from scoring import PolicyInvalid
from scoring.lists import ListEntry
from tests.support.events import DAY, charge, feedback, order, referred, signup
from tests.support.scorer import codes

CLOUDFLARE = "162.158.90.14"
NOBODY = [
    *("undefined", "NULL", "None", "[object Object]", "Guest", "anonymous", "n/a", "-", "{{device_id}}", 0, -1, "000"),
    *("00000000-0000-0000-0000-000000000000", "02:00:00:00:00:00", hashlib.md5(b"").hexdigest()),
]


async def test_placeholder_ids_are_not_counted_and_are_warned_of(scorer):
    events = [signup(n, user_id=value, device_fingerprint=value) for n, value in enumerate(NOBODY)]
    for value, decision in zip(NOBODY, await scorer.all(*events), strict=True):
        assert (decision.user_id, decision.velocity["signups_device_24h"]) == (str(value), None)
        assert [warning.partition(" is a placeholder")[0] for warning in decision.warnings] == [
            "user_id",
            "device_fingerprint",
        ]


async def test_ids_that_only_resemble_one_are_real(scorer):
    real = ["1", "10", "007", "guest-4711", "nullable", "00000000-0000-0000-0000-000000000001"]
    decisions = await scorer.all(*(signup(n, device_fingerprint=value) for n, value in enumerate(real)))
    assert [(each.velocity["signups_device_24h"], each.warnings) for each in decisions] == [(1, [])] * len(real)


@pytest.mark.parametrize(
    "shared",
    [
        {"user_id": "guest"},
        {"device_fingerprint": "undefined"},
        {"email": "noemail@shop.com"},
        {"type": "payment_failed", "card_fingerprint": "null"},
    ],
)
async def test_one_fraud_does_not_label_a_placeholder(scorer, shared):
    stranger = await scorer.last(order(0, **shared), feedback("o0", "fraud"), order(1, 2 * DAY, **shared))
    assert codes(stranger) == set()


async def test_a_placeholder_joins_no_order_and_refers_nobody(scorer):
    payment = await scorer.last(
        order(0, order_id="undefined", stripe_account="acct_1"),
        charge(0, metadata={"order_id": "undefined"}, account="acct_1"),
    )
    assert (payment.user_id, payment.ip_address) == (None, None)
    last = await scorer.last(*(referred(n, n, by=0, user_id=0) for n in range(6)))
    assert codes(last) == set()


async def test_a_cdn_and_a_private_address_say_nothing_of_the_customer(scorer):
    behind_cdn = await scorer.last(*(signup(n, n, ip_address=CLOUDFLARE) for n in range(15)))
    assert (codes(behind_cdn), behind_cdn.velocity["signups_subnet_1h"]) == (set(), None)
    assert (behind_cdn.signals.is_datacenter, behind_cdn.signals.ip_country_code) == (None, None)
    assert "Cloudflare" in behind_cdn.warnings[0]
    assert "private or reserved" in (await scorer.last(signup(20, ip_address="10.0.0.7"))).warnings[0]


async def test_a_pushed_policy_changes_the_list_from_the_next_event(scorer, open_scorer):
    policy = """
    placeholders:
      add: {user_id: [Walk-In], ip_address: [73.9.0.0/16], email: Till@Shop.com}
      remove: {device_fingerprint: [0], ip_address: [162.158.0.0/15]}
    """
    await (await open_scorer()).engine.policies.push(policy, "policy", datetime.now(UTC), None, None)
    added, removed = await scorer.all(
        signup(0, user_id="walk-in", ip_address="73.9.1.1", email="till@shop.com"),
        signup(1, device_fingerprint="0", ip_address=CLOUDFLARE),
    )
    assert (len(added.warnings), set(added.velocity.values())) == (3, {None})
    assert (removed.warnings, removed.velocity["signups_device_24h"], removed.velocity["signups_ip_1h"]) == ([], 1, 1)


@pytest.mark.parametrize(
    ("changes", "mistake"),
    [
        ("{add: {device: [x]}}", "did you mean `device_fingerprint`|unknown value `device`"),
        ("{added: {}}", "did you mean `add`"),
        ("{add: {ip_address: [73.9]}}", "`73.9` is not an IP address"),
        ("{remove: {email: [till]}}", "`till` is not an email address"),
    ],
)
async def test_a_mistake_in_the_list_is_named(open_scorer, changes, mistake):
    with pytest.raises(PolicyInvalid, match=f"policy.yaml:1: .*({mistake})"):
        await open_scorer(f"placeholders: {changes}")


async def test_an_operator_may_still_list_one(scorer):
    await scorer.engine.lists.add([ListEntry(list="block", kind="device", value="null", added_at=datetime.now(UTC))])
    assert codes(await scorer.last(signup(device_fingerprint="null"))) == {"BLOCK_LISTED"}
