import asyncio
import json

import pytest

from tests.support.crowds import background, chrome, crowd
from tests.support.events import START, feedback, order, referred, signup
from tests.support.lookup_servers import lookup_servers
from tests.support.scorer import alerts, codes, verdict


@pytest.fixture
def servers():
    with lookup_servers() as running:
        running.add_domain("fresh-shop.com", age_days=5, now=START)
        running.add_domain("old-firm.com")
        running.hold()
        yield running


@pytest.fixture
def open_online(open_scorer, servers):
    return lambda **more: open_scorer(offline=False, lookup_budget_ms=1, **servers.settings() | more)


def job_of(outcome):
    return json.loads(outcome.revisions[0].job)["job_id"]


async def test_a_late_look_up_gives_a_second_revision_and_an_alert(open_online, servers):
    scorer = await open_online()
    event = signup(email="kim84@fresh-shop.com", user_agent=5.5)
    (first,) = await scorer.outcomes(event)
    assert (first.decision.enrichment.status, verdict(first.decision)) == ("PENDING", (25, "ALLOW"))
    assert first.decision.signals.mx_found is None

    servers.release()
    (second,) = await (await open_online()).engine.enrich([job_of(first)])
    decision = second.decision
    assert (decision.revision, decision.enrichment.status, verdict(decision)) == (2, "COMPLETE", (85, "BLOCK"))
    assert (decision.signals.domain_age_days, alerts(second), second.revisions[0].job) == (
        5,
        ["high_risk_signup"],
        None,
    )
    assert (decision.velocity, decision.warnings) == (first.decision.velocity, first.decision.warnings)
    assert await scorer.engine.archive.of_job(job_of(first)) == decision

    assert (await scorer.engine.enrich([job_of(first)]))[0].revisions == second.revisions
    assert (await scorer.outcomes(event))[0].revisions == first.revisions
    assert (await scorer.last(signup(1, ip_address=event["ip_address"]))).velocity["signups_ip_1h"] == 2


async def test_enrichment_makes_no_page_stale_and_outlasts_an_undo(open_online, servers):
    scorer = await open_online()
    first, second = await scorer.outcomes(*(signup(n, email=f"kim8{n}@fresh-shop.com") for n in (0, 5)))
    await scorer.all(feedback("s0", "legit", verdict_batch_id="b1"))
    servers.release()
    await scorer.engine.enrich([job_of(first), job_of(second)])
    undone = await scorer.last(feedback("s0", None, withdraws_batch_id="b1", seen_revision=2))
    assert (verdict(first.decision), verdict(undone)) == ((25, "ALLOW"), (85, "BLOCK"))
    assert (await scorer.last(feedback("s5", "legit", seen_revision=1))).revision == 3


async def test_a_decision_that_was_high_already_does_not_alert_again(open_online, servers):
    scorer = await open_online()
    (first,) = await scorer.outcomes(order(email="kim@fresh-shop.com", scores={"ip": 99}))
    servers.release()
    (second,) = await scorer.engine.enrich([job_of(first)])
    assert (alerts(first), alerts(second)) == (["high_risk_order"], [])
    assert codes(second.decision) == {"TRI_RISK_HIGH", "NEW_DOMAIN"}


async def test_credit_waits_for_the_look_ups(open_online, servers):
    scorer = await open_online()
    first = await scorer.outcomes(referred(0, email="kim@old-firm.com"), referred(1, email="lee@fresh-shop.com"))
    servers.release()
    second = await scorer.engine.enrich([job_of(each) for each in first])
    assert [each.decision.referral.status for each in (*first, *second)] == [
        "pending",
        "pending",
        "credited",
        "pending",
    ]


async def test_a_repeated_referral_stays_rejected_after_its_look_ups(open_online, servers):
    scorer = await open_online()
    first = await scorer.outcomes(*(referred(0, event_id=name, email="kim@old-firm.com") for name in "ab"))
    servers.release()
    second = await scorer.engine.enrich([job_of(each) for each in first])
    assert [each.decision.referral.status for each in second] == ["credited", "rejected"]


async def test_a_slip_whose_domain_does_not_exist_is_still_only_challenged(open_online, servers):
    scorer = await open_online()
    servers.release()
    decision = await scorer.engine.score(signup(email="kim@gmaul.com"))
    assert (decision.signals.mx_found, codes(decision), verdict(decision)) == (False, {"EMAIL_TYPO"}, (35, "CHALLENGE"))


@pytest.mark.parametrize("order_of_work", ["review first", "job first", "at once"])
async def test_enrichment_never_undoes_a_review(open_online, servers, order_of_work):
    scorer = await open_online()
    (first,) = await scorer.outcomes(referred(email="kim84@fresh-shop.com"))
    servers.release()
    work = [scorer.outcomes(feedback("s0", "legit")), scorer.engine.enrich([job_of(first)])]
    if order_of_work == "at once":
        await asyncio.gather(*work)
    else:
        for step in work[:: 1 if order_of_work == "review first" else -1]:
            await step
    ((*_, last),) = await scorer.engine.archive.revisions("s0")
    assert (last.revision, verdict(last), last.review.label) == (3, (85, "ALLOW"), "legit")
    assert (last.enrichment.status, last.referral.status) == ("COMPLETE", "credited")


async def test_without_background_enrichment_what_is_late_stays_unknown(open_online):
    (outcome,) = await (await open_online(enable_background_enrichment=False)).outcomes(
        referred(email="kim@fresh-shop.com")
    )
    assert (outcome.decision.enrichment.status, outcome.revisions[0].job) == ("DISABLED", None)
    assert (outcome.decision.signals.is_new_domain, outcome.decision.referral.status) == (None, "credited")


async def test_a_caller_can_wait_for_the_look_ups(open_online, servers):
    servers.release()
    (outcome,) = await (await open_online()).outcomes(signup(email="kim@fresh-shop.com"), lookup_budget_s=None)
    assert (outcome.decision.enrichment.status, codes(outcome.decision)) == ("COMPLETE", {"NEW_DOMAIN"})


async def test_a_job_without_a_decision_is_ignored_and_a_malformed_one_rejected(scorer):
    lost, malformed = await scorer.engine.enrich([scorer.engine.archive.ref("signup", "gone").hex(), "nonsense"])
    assert (lost.ignored.kind, malformed.error.code) == ("job_lost", "invalid_job")


async def test_a_revision_keeps_the_surge_and_the_exemption_of_the_first(open_scorer, open_online, servers):
    shared = {"device_fingerprint": "one-model"}
    history = background(0, lambda n: shared if n % 10 == 0 else {}) + crowd("x", 9, 0, 60, user_agent=chrome(88))
    await (await open_scorer()).all(*history)
    scorer = await open_online()
    (first,) = await scorer.outcomes(signup(0, 60, email="kim@old-firm.com", user_agent=chrome(88), **shared))
    servers.release()
    (second,) = await scorer.engine.enrich([job_of(first)])
    assert (codes(second.decision), second.decision.reasons) == (
        {"SURGE", "COMMON_FINGERPRINT"},
        first.decision.reasons,
    )
