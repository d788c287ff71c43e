"""A model whose tables are new to the store is held in shadow."""

from datetime import UTC, datetime
from itertools import count

import pytest

from scoring import Engine, Settings
from tests.support.events import DAY, HOUR, START, order
from tests.support.models import CARD_ORDERS, model_policy, model_text, write_model_policy
from tests.support.scorer import codes

ALARMED = {"intercept": 9, "features": [CARD_ORDERS], "pairs": []}
OWN_RULE = "rules: {MINE: {when: 'model.probability > 0.5', points: 7}}"


@pytest.fixture
def timeline(scorer, clock):
    return Timeline(scorer, clock)


class Timeline:
    def __init__(self, scorer, clock):
        self.scorer, self.clock, self.numbers = scorer, clock, count()

    async def push(self, by="metadata.shop", window="10d", training=None, **section):
        tables = {"orders_card_1h": {"events": ["order"], "by": by, "window": window}}
        text, model = (
            model_policy(**{"warm_up": None} | section),
            model_text(training=training, tables=tables, **ALARMED),
        )
        await self.scorer.engine.policies.push(text + OWN_RULE, "p", datetime.now(UTC), None, None, model_text=model)

    async def roll_back(self):
        await self.scorer.engine.policies.roll_back(None, datetime.now(UTC), None)

    async def at(self, seconds):
        """The decision on an order that comes so long after the start."""
        self.clock.now = START + seconds
        return await self.scorer.last(order(next(self.numbers), seconds))

    async def warm_at(self, seconds):
        moment = (await self.at(seconds)).model.warm_at
        return moment and moment.timestamp() - START


async def test_all_that_reads_it_is_in_shadow_until_its_longest_window_has_filled(timeline, caplog):
    await timeline.push()
    first, last, warm = [await timeline.at(seconds) for seconds in (0, 10 * DAY - 1, 10 * DAY)]
    for cold in (first, last):
        assert (codes(cold), {each.code for each in cold.shadow}) == (set(), {"MODEL_RISK", "MINE"})
        assert cold.model.warm_at.timestamp() == START + 10 * DAY
    assert (codes(warm), warm.model.warm_at) == ({"MODEL_RISK", "MINE"}, None)
    assert caplog.text.count("held in shadow until 2026-03-12 09:00 UTC") == 1


async def test_it_waits_no_longer_than_its_history_was_or_than_the_policy_says(timeline):
    await timeline.push(training={"span_s": 4 * DAY})
    assert await timeline.warm_at(0) == 4 * DAY
    await timeline.push(warm_up="2h")
    assert await timeline.warm_at(HOUR) == 2 * HOUR
    await timeline.push(warm_up="0s")
    assert await timeline.warm_at(HOUR) is None


async def test_tables_that_the_policy_kept_anyway_are_warm_at_once(timeline):
    await timeline.at(0)
    await timeline.push(by="card_fingerprint")
    assert await timeline.warm_at(11 * DAY) is None


async def test_the_next_model_waits_only_for_what_a_longer_window_lacks(timeline):
    await timeline.push()
    await timeline.at(0)
    await timeline.push(window="7d")
    assert await timeline.warm_at(20 * DAY) is None
    await timeline.push(window="9d")
    assert await timeline.warm_at(21 * DAY) == 23 * DAY


@pytest.mark.parametrize(("away_s", "warm_at"), [(HOUR, None), (2 * DAY, 32 * DAY + 1)])
async def test_a_long_break_in_counting_begins_the_warm_up_again(timeline, away_s, warm_at):
    await timeline.push()
    await timeline.at(0)
    await timeline.at(20 * DAY)
    await timeline.roll_back()
    await timeline.at(20 * DAY + away_s)
    await timeline.push()
    assert await timeline.warm_at(20 * DAY + away_s + 1) == warm_at


@pytest.mark.logs_errors
async def test_so_does_an_emptied_store(timeline):
    await timeline.push()
    await timeline.at(0)
    assert await timeline.warm_at(20 * DAY) is None
    store = timeline.scorer.engine.store
    await store.pipeline([("DEL", key) async for key in store.scan(b"*")])
    assert await timeline.warm_at(20 * DAY + 1) == 30 * DAY + 1


async def test_throw_away_state_is_never_held():
    policy = write_model_policy(model=ALARMED, warm_up=None)
    async with Engine.open(Settings.load(offline=True, policy_file=policy)) as engine:
        assert codes(await engine.score(order())) == {"MODEL_RISK"}
