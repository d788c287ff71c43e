import pytest

from scoring.pipeline.revise.reviews import MAX_REVISIONS
from scoring.store.records import record_key
from tests.support.events import DAY, START, address, charge, dispute, feedback, order, signup
from tests.support.scorer import codes, verdict


@pytest.fixture(autouse=True)
def a_few_days_in(clock):
    clock.now = START + 10 * DAY


async def test_labels_are_listed_and_lifted_by_entity_after_their_decision_is_gone(scorer, clock):
    labels = scorer.engine.labels
    verdicts = [feedback("s0", "fraud", reviewer="sam", note="stolen"), feedback("o0", "fraud", 2 * DAY)]
    await scorer.all(signup(0, device_fingerprint="d"), order(0, 99), *verdicts)
    await scorer.engine.store.command("DEL", record_key(scorer.engine.archive.ref("order", "o0")))
    assert [(each.event_type, each.event_id, each.reviewer, each.note) for each in await labels.of("user", "u0")] == [
        ("order", None, None, None),
        ("signup", "s0", "sam", "stolen"),
    ]
    (on_device,) = await labels.of("device", " d ")
    assert (on_device.labelled_at.timestamp(), on_device.expires_at.timestamp()) == (START + DAY, START + 731 * DAY)

    assert [await labels.lift("user", "u0"), await labels.lift("user", "u0")] == [2, 0]
    assert codes(await scorer.last(order(0, 3 * DAY, event_id="a"))) == {"LINKED_TO_FRAUD"}
    assert await labels.lift("email", address(0).upper().replace("@", "+x@")) == 2
    assert codes(await scorer.last(*verdicts, order(0, 4 * DAY, event_id="b"))) == set()

    clock.now += DAY
    again = await scorer.last(feedback("s0", "fraud", 11 * DAY), order(0, 11 * DAY, event_id="c"))
    assert "FRAUD_ACCOUNT" in codes(again)


async def test_a_connect_account_has_its_own(scorer):
    await scorer.all(charge(account="acct_1"), dispute(account="acct_1"))
    labels = scorer.engine.labels
    assert (await labels.of("card", "card-a"), await labels.lift("card", "card-a", "acct_1", livemode=False)) == ([], 0)
    assert await labels.lift("card", "card-a", "acct_1") == 1


async def test_a_later_verdict_renews_no_older_label(open_scorer, clock):
    scorer = await open_scorer(fraud_mark_retention_days=30)
    clock.now = START + 40 * DAY
    await scorer.all(*(signup(n, device_fingerprint="d") for n in (0, 1)), feedback("s0", "fraud"))
    await scorer.all(feedback("s1", "fraud", 20 * DAY), feedback("s1", "legit", 21 * DAY))
    within, after = await scorer.all(*(order(n, (28 + n) * DAY, device_fingerprint="d") for n in (2, 3)))
    assert (codes(within), codes(after)) == ({"LINKED_TO_FRAUD"}, set())
    assert await scorer.engine.labels.of("device", "d") == []


async def test_an_events_revisions_are_bounded_and_repeats_leave_room_for_a_correction(scorer):
    outcomes = await scorer.outcomes(signup(), *(feedback("s0", "fraud", n) for n in range(60)))
    assert [each.error.code for each in outcomes if each.error] == ["too_many_revisions"] * 11
    assert verdict(await scorer.last(feedback("s0", "legit", 100)))[1] == "ALLOW"
    outcomes = await scorer.outcomes(*(feedback("s0", ["fraud", "legit"][n % 2], 200 + n) for n in range(60)))
    (revisions,) = await scorer.engine.archive.revisions("s0")
    assert (len(revisions), outcomes[-1].error.code) == (MAX_REVISIONS, "too_many_revisions")


@pytest.mark.parametrize("domain", ["123gmail.com", "gmial.com", "gmail.com.com"])
async def test_a_look_alike_domain_labels_only_itself(scorer, domain):
    *_, stranger, same = await scorer.all(
        signup(0, email=f"ana.berg@{domain}"),
        feedback("s0", "fraud"),
        signup(1, 2 * DAY, email="ana.berg@gmail.com"),
        signup(2, 2 * DAY, email=f"ana.berg@{domain}"),
    )
    assert (codes(stranger), codes(same)) == (set(), {"EMAIL_TYPO", "LINKED_TO_FRAUD"})
