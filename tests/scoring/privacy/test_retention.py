import pytest

from scoring.entities.network import line_and_subnet
from scoring.store.records import record_key
from tests.support.events import DAY, START, charge, feedback, signup

V4, V6 = "73.77.77.77", "2601:77:77::77"


async def days_left(scorer, event_id):
    return round(
        await scorer.engine.store.command("TTL", record_key(scorer.engine.archive.ref("signup", event_id))) / DAY
    )


@pytest.mark.parametrize(
    ("settings", "allowed", "flagged"),
    [({}, 35, 90), ({"decision_retention_days": 3, "flagged_retention_days": 7}, 3, 7)],
)
async def test_flagged_and_reviewed_decisions_are_kept_longer(open_scorer, clock, settings, allowed, flagged):
    scorer = await open_scorer(**settings)
    await scorer.all(signup(0), signup(1, email="kim@mailinator.com"), signup(2))
    clock.now += DAY
    await scorer.all(feedback("s2", "fraud"))
    assert [await days_left(scorer, f"s{n}") for n in range(3)] == [allowed, flagged, flagged - 1]


@pytest.mark.parametrize(("settings", "days"), [({}, 90), ({"ip_retention_days": 20}, 20)])
async def test_ip_addresses_go_when_their_time_is_up(open_scorer, clock, settings, days):
    scorer = await open_scorer(**settings)
    clock.now = START + (days - 5) * DAY
    await scorer.all(
        signup(0, ip_address=V4, metadata={"via": [f"{V4}:443", f"ip:{V6.upper()}"], "at": "12:30:45", "v": "1.2.3"}),
        charge(0, metadata={"ip_address": V6}),
        feedback("s0", "fraud", note=f"Seen at {V4}."),
        signup(1, 2 * DAY, ip_address="73.1.1.1"),
    )

    async def stored(ip):
        await scorer.engine.maintain()
        return bool(await scorer.engine.archive.recent("ip_address", line_and_subnet(ip)[0], 50)) or any(
            ip.encode() in value.lower() for value in (await scorer.dump()).values()
        )

    clock.now = START + days * DAY - 1
    assert [await stored(ip) for ip in (V4, V6)] == [True, True]
    clock.now += 2
    assert [await stored(ip) for ip in (V4, V6, "73.1.1.1")] == [False, False, True]
    ((*_, last),) = await scorer.engine.archive.revisions("s0")
    assert last.metadata == {"via": ["[removed]:443", "ip:[removed]"], "at": "12:30:45", "v": "1.2.3"}
    assert (last.ip_address, last.review.note, last.email) == (None, "Seen at [removed].", signup(0)["email"])
    assert await days_left(scorer, "s0") == 90


async def test_a_later_review_does_not_bring_an_address_back(scorer, clock):
    clock.now = START + 100 * DAY
    await scorer.all(signup(ip_address=V4))
    await scorer.engine.maintain()
    await scorer.all(feedback("s0", "fraud", note=V4))
    await scorer.engine.maintain()
    assert not [key for key, value in (await scorer.dump()).items() if V4.encode() in value]
