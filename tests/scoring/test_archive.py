import pytest

from tests.support.events import address, charge, feedback, order, referred, signup


@pytest.fixture
async def archive(scorer):
    await scorer.all(
        signup(0, 0, device_fingerprint="d", ip_address="2601:1:2:3::1"),
        referred(1, 10, by="u0", device_fingerprint="d", email="bo@acme-tools.com", ip_address="73.9.9.1"),
        order(0, 20, ip_address="73.9.9.1", email=address(0).replace("@", "+shop@")),
        charge(0, 30, metadata={"user_id": "u0", "order_id": "order-0"}),
        feedback("s0", "legit"),
    )
    return scorer.engine.archive


@pytest.mark.parametrize(
    ("entity", "value", "found"),
    [
        ("user_id", "u1", ["s1"]),
        ("order_id", "order-0", ["o0"]),
        ("referrer_id", "u0", ["s1"]),
        ("ip_address", "2601:1:2:3::/64", ["s0"]),
        ("subnet", "73.9.9.0/24", ["s1"]),
        ("private_domain", "acme-tools.com", ["s1"]),
        ("device_fingerprint", "d", ["s1", "s0"]),
    ],
)
async def test_an_entitys_newest_decisions_come_first(archive, entity, value, found):
    assert [decision.event_id for decision in await archive.recent(entity, value, 50)] == found


async def test_everything_has_each_event_with_its_revisions(archive):
    stored = {each[0].event_id: [decision.revision for decision in each] async for each in archive.everything()}
    assert stored == {"s0": [1, 2], "s1": [1], "o0": [1], "evt_charge_0": [1]}
