from datetime import UTC, datetime

import pytest

from schemas import EventRejected
from scoring.entities.phone import canonical_phone
from scoring.lists import ListEntry, ListValueInvalid
from tests.support.events import DAY, charge, dispute, feedback, login, order, signup
from tests.support.scorer import codes, verdict

PHONE = "+12025550143"
BY_PHONE = "velocity: {mine: {events: [signup], by: phone, window: 1d}}"


def by_phone(n, at=0, **fields):
    return signup(n, at, **{"email": None, "user_id": None, "phone": PHONE} | fields)


@pytest.mark.parametrize(
    ("given", "country", "expected"),
    [
        ("+1 (202) 555-0143", None, PHONE),
        ("202.555.0143 x12", "US", PHONE),
        ("001 202 555 0143", None, PHONE),
        ("＋１２０２５５５０１４３", "DE", PHONE),
        ("+44 (0)7911 123456", None, "+447911123456"),
        ("0044 7911 123456", "US", "+447911123456"),
        ("202 555 0143", None, None),
        ("+1 12", None, None),
        ("call me", "US", None),
        ("00" * 500, None, None),
    ],
)
def test_one_spelling(given, country, expected):
    assert canonical_phone(given, country) == expected


async def test_a_table_counts_every_spelling_as_one(open_scorer):
    scorer = await open_scorer(BY_PHONE, default_phone_country="us")
    spellings = [{}, {"phone": "(202) 555-0143"}, {"phone": "001 202 555 0143", "country": "DE"}]
    decisions = await scorer.all(*(by_phone(n, n, **each) for n, each in enumerate(spellings)))
    assert [(each.velocity["mine"], each.normalized_phone) for each in decisions] == [(n, PHONE) for n in (1, 2, 3)]
    assert (verdict(decisions[0]), decisions[0].warnings) == ((0, "ALLOW"), [])


@pytest.mark.parametrize(
    ("phone", "count", "told"),
    [
        ("202 555 0143", 2, "DEFAULT_PHONE_COUNTRY"),
        ("n/a", None, "not a whole number"),
        ("+1 111 111 1111", None, "placeholder"),
        ("+1 123 456 7890", None, "placeholder"),
    ],
)
async def test_what_is_no_entity_is_told_and_labels_nobody(open_scorer, phone, count, told):
    scorer = await open_scorer(BY_PHONE)
    second = await scorer.last(by_phone(0, phone=phone), feedback("s0", "fraud", 1), by_phone(1, 2, phone=phone))
    assert (second.velocity["mine"], codes(second)) == (count, set())
    assert told in second.warnings[0]


async def test_a_label_links_other_accounts_until_it_is_lifted(scorer):
    await scorer.all(by_phone(0), feedback("s0", "fraud"))
    linked = await scorer.last(order(1, phone="202-555-0143"))
    assert [reason.meta for reason in linked.reasons] == [{"shared": ["phone"]}]
    assert await scorer.engine.labels.lift("phone", "+1 202 555 0143") == 1
    assert codes(await scorer.last(login(2, phone=PHONE))) == set()


async def test_a_dispute_labels_the_phone_of_the_order(scorer):
    await scorer.all(order(0, phone="202-555-0143"), charge(0, metadata={"order_id": "order-0"}), dispute(0))
    assert codes(await scorer.last(by_phone(1, 2 * DAY))) == {"LINKED_TO_FRAUD"}


async def test_a_number_is_listed_and_found_in_any_spelling(scorer):
    entry = ListEntry(list="block", kind="phone", value="+1 (202) 555-0143", added_at=datetime.now(UTC))
    await scorer.engine.lists.add([entry])
    assert codes(await scorer.last(by_phone(0))) == {"BLOCK_LISTED"}
    assert [each.event_id for each in await scorer.engine.archive.recent("phone", "+12025550143", 50)] == ["s0"]
    with pytest.raises(ListValueInvalid, match="country code"):
        await scorer.engine.lists.add([entry.model_copy(update={"value": "555 0143"})])
    assert await scorer.engine.lists.remove("block", "phone", PHONE)


async def left(scorer):
    return sorted([each[0].event_id async for each in scorer.engine.archive.everything()])


async def test_erasure_by_phone_follows_its_signup_to_the_account(scorer):
    await scorer.all(
        by_phone(0, user_id="u0"), order(0, email=None), login(1, user_id=None, email=None, phone=PHONE), signup(2)
    )
    await scorer.engine.lists.add([ListEntry(list="allow", kind="phone", value=PHONE, added_at=datetime.now(UTC))])
    assert await scorer.engine.forget(phone="+1 202 555 0143") == (3, 1, 0, 1)
    assert await left(scorer) == ["s2"]
    assert b"2025550143" not in b"".join((await scorer.dump()).values())
    assert await scorer.last(by_phone(9)) is None


async def test_a_shared_number_erases_nobody_else(scorer):
    await scorer.all(signup(0, phone=PHONE), signup(1, phone=PHONE))
    with pytest.raises(EventRejected, match="several accounts"):
        await scorer.engine.forget(phone=PHONE)
    await scorer.engine.forget(user_id="u0", phone=PHONE)
    assert await left(scorer) == ["s1"]
    assert await scorer.last(order(1, phone=PHONE)) is not None


async def test_a_number_on_an_order_leads_to_that_order_alone(scorer):
    await scorer.all(signup(0), order(0, phone=PHONE))
    await scorer.engine.forget(phone=PHONE)
    assert await left(scorer) == ["s0"]
