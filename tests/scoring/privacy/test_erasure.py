from datetime import UTC, datetime

import pytest

from schemas import EventRejected
from scoring.lists import ListEntry
from tests.support.events import DAY, START, charge, dispute, feedback, order, referred, signup, stripe_event
from tests.support.scorer import codes

EMAIL, USER, IP, DEVICE = "zofia.kaczmarek77@gmail.com", "user-zofia", "73.77.77.77", "device-zofia"
HERS = {"user_id": USER, "email": EMAIL, "ip_address": IP, "device_fingerprint": DEVICE}
STORY = [
    signup(0, **HERS, phone="+12025550177", metadata={"name": "Zofia"}),
    signup(1, 5, **HERS | {"user_id": "second-zofia", "email": "zofiakaczmarek77+2@gmail.com"}),
    order(0, 10, **HERS | {"email": None}),
    order(1, 15, **HERS | {"user_id": None}),
    charge(0, 20, metadata={"user_id": USER, "order_id": "order-0"}),
    dispute(0),
    feedback("s0", "fraud", note="Zofia admitted it"),
    referred(2, 30, by=USER),
    signup(3, 40),
]


async def traces(scorer):
    content = b"\n".join(key + value for key, value in (await scorer.dump()).items()).lower()
    return [text for text in ("zofia", "kaczmarek", IP, "2025550177") if text.encode() in content]


@pytest.mark.parametrize("named", [{"email": "Zofia.Kaczmarek77+x@gmail.com"}, {"user_id": USER}])
async def test_nothing_of_the_person_is_left_and_a_replay_brings_nothing_back(scorer, named):
    await scorer.all(*STORY)
    now = datetime.now(UTC)
    await scorer.engine.lists.add(
        [
            ListEntry(list="block", kind=kind, value=value, added_at=now)
            for kind, value in (("email", EMAIL), ("user", USER))
        ]
    )
    assert await traces(scorer) == ["zofia", "kaczmarek", IP, "2025550177"]

    assert await scorer.engine.forget(**named) == (5, 2, 1, 2)
    assert await traces(scorer) == []

    replayed = await scorer.outcomes(*STORY, order(9, 50, **HERS), signup(0, **HERS, occurred_at=None))
    assert [each.decision.event_id for each in replayed if each.decision] == ["s2", "s3"]
    assert await traces(scorer) == []


async def test_the_person_may_come_back_with_a_clean_slate(scorer, clock):
    await scorer.all(*STORY)
    clock.now = START + 2 * DAY
    await scorer.engine.forget(email=EMAIL)
    clock.now += DAY
    decision = await scorer.last(order(9, 3 * DAY, **HERS))
    assert not codes(decision) & {"FRAUD_ACCOUNT", "LINKED_TO_FRAUD"}


async def stored(scorer):
    return sorted([each[0].event_id async for each in scorer.engine.archive.everything()])


@pytest.mark.parametrize("account", ["guest", "front-desk"])
async def test_a_shared_account_is_not_followed(scorer, account):
    await scorer.all(order(0, user_id=account, email=EMAIL), order(1, user_id=account))
    await scorer.engine.forget(email=EMAIL)
    assert await stored(scorer) == ["o1"]


async def test_a_placeholder_is_not_followed_and_cannot_be_named(scorer):
    nobody = {"user_id": 0, "email": "noemail@shop.com"}
    await scorer.all(order(0, user_id=0, email=EMAIL), order(1, **nobody), signup(2, email="n/a"))
    for named in (
        {"user_id": "0"},
        {"user_id": "Guest", "email": EMAIL},
        {"email": "noemail@shop.com"},
        {"email": "n/a"},
    ):
        with pytest.raises(EventRejected, match="placeholder"):
            await scorer.engine.forget(**named)
    await scorer.engine.forget(email=EMAIL)
    assert await stored(scorer) == ["o1", "s2"]
    assert await scorer.last(order(3, **nobody))


@pytest.mark.parametrize(("named", "left"), [(EMAIL, "s1"), (EMAIL.replace("@", "@12"), "s0")])
async def test_a_look_alike_domain_is_another_person(scorer, named, left):
    await scorer.all(signup(0, email=EMAIL), signup(1, email=EMAIL.replace("@", "@12")))
    await scorer.engine.forget(email=named)
    assert await stored(scorer) == [left]


@pytest.mark.parametrize("typed", ["Zofia@@gmail", "zofia kaczmarek", "zofia..k.@docomo.ne.jp"])
@pytest.mark.parametrize("account", [USER, None])
async def test_an_address_is_erased_as_it_was_typed(scorer, typed, account):
    hers = [signup(0, email=typed, user_id=account), *([order(0, user_id=USER, email=None)] if account else [])]
    await scorer.all(*hers, signup(1, email="other@@gmail"))
    assert (await scorer.engine.forget(email=typed.upper())).decisions == len(hers)
    assert await scorer.all(*hers) == [None] * len(hers)
    assert (await traces(scorer), await stored(scorer)) == ([], ["s1"])


async def test_a_word_that_strangers_typed_erases_neither(scorer):
    await scorer.all(signup(0, email="asdf"), signup(1, email="asdf"))
    with pytest.raises(EventRejected, match="give user_id"):
        await scorer.engine.forget(email="asdf")
    await scorer.engine.forget(user_id="u0")
    assert await stored(scorer) == ["s1"]


@pytest.mark.parametrize("named", [USER, "cus_zofia"])
async def test_a_payment_is_erased_by_its_account_or_by_stripes_customer(scorer, named):
    buyer = {"customer": "cus_zofia", "payment_intent": "pi_0"}
    await scorer.all(
        stripe_event("evt_0", "charge.succeeded", {"id": "ch_0", **buyer}),
        stripe_event("evt_1", "checkout.session.completed", {"client_reference_id": USER, **buyer}),
    )
    assert (await scorer.engine.forget(user_id=named)).decisions == 1
    assert await traces(scorer) == []


async def test_someone_elses_inbox_on_an_order_is_not_followed(scorer):
    await scorer.all(signup(0, **HERS), signup(1), order(1, user_id=USER))
    await scorer.engine.forget(user_id=USER)
    assert [each[0].event_id async for each in scorer.engine.archive.everything()] == ["s1"]


async def test_a_person_with_more_events_than_a_trail_holds(scorer):
    for start in range(0, 3500, 500):
        await scorer.all(*(order(n, n, user_id=USER, email=EMAIL) for n in range(start, start + 500)))
    assert (await scorer.engine.forget(user_id=USER)).decisions == 3500
    assert await traces(scorer) == []


@pytest.mark.parametrize("named", [{}, {"email": "nobody"}, {"user_id": " "}])
async def test_the_person_must_be_named(scorer, named):
    with pytest.raises(EventRejected):
        await scorer.engine.forget(**named)
