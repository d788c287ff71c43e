from datetime import UTC, datetime

import pytest

from schemas import FraudstreamError
from scoring import PolicyInvalid
from tests.support.events import signup

NOW = datetime.now(UTC)


def points(n):
    return f"rules: {{DISPOSABLE_DOMAIN: {{points: {n}}}}}"


async def push(scorer, text):
    return (await scorer.engine.policies.push(text, "p.yaml", NOW, "sam", None))[1]


async def throwaway(scorer, n):
    return await scorer.last(signup(n, email=f"{'abcdefgh'[n]}@mailinator.com"))


async def test_another_engine_uses_a_push_from_its_next_batch(scorer, open_scorer):
    other = await open_scorer()
    before = await throwaway(other, 0)
    pushed = await push(scorer, points(11))
    after = await throwaway(other, 1)
    assert (before.risk_summary.score, after.risk_summary.score) == (90, 11)
    assert before.policy_version != after.policy_version == pushed.version


async def test_the_environment_beats_a_push_which_beats_the_file(open_scorer):
    file = "{low_max: 1, medium_max: 2, rules: {DISPOSABLE_DOMAIN: {points: 3}}}"
    scorer = await open_scorer(file, score_disposable_domain=30)
    await push(scorer, "{medium_max: 20, rules: {DISPOSABLE_DOMAIN: {points: 21}}}")
    await scorer.engine.refresh()
    document = scorer.engine.policy.document
    assert (document.low_max, document.medium_max, document.rules["DISPOSABLE_DOMAIN"].points) == (1, 20, 30)


async def test_an_invalid_push_is_refused(scorer):
    with pytest.raises(PolicyInvalid, match=r"p\.yaml:1"):
        await push(scorer, points("many"))
    assert await scorer.engine.policies.history() == []


async def test_rolling_back_steps_through_the_history(scorer):
    first, _ = [await push(scorer, points(n)) for n in (11, 22)]
    scores = []
    for n, to in enumerate([None, None, "2", first.version]):
        await scorer.engine.policies.roll_back(to, NOW, "sam")
        scores.append((await throwaway(scorer, n)).risk_summary.score)
    assert scores == [11, 90, 22, 11]
    with pytest.raises(FraudstreamError, match="no push 99"):
        await scorer.engine.policies.roll_back("99", NOW, "sam")


@pytest.mark.logs_errors
async def test_a_process_keeps_its_policy_when_a_push_does_not_suit_it(scorer, open_scorer, caplog):
    pusher = await open_scorer("lists: {mine: [a]}")
    await push(pusher, "rules: {MINE: {when: event.email in lists.mine, points: 1}, DISPOSABLE_DOMAIN: {points: 1}}")
    assert (await throwaway(scorer, 0)).risk_summary.score == 90
    assert "lists.mine" in caplog.text
