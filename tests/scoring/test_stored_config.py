"""The store is emptied under running processes."""

import asyncio
from datetime import UTC, datetime

import pytest
from prometheus_client import REGISTRY

from scoring import ConfigurationError
from scoring.lists import ListEntry
from scoring.store.losses import recent_losses
from tests.support.events import signup
from tests.support.scorer import codes

pytestmark = pytest.mark.logs_errors

NOW = datetime.now(UTC)
IP = "73.9.9.9"


def blocked(ip, note=None):
    return ListEntry(list="block", kind="ip", value=ip, added_at=NOW, note=note)


async def push(scorer, code):
    text = f"rules:\n  {code}: {{events: [signup], when: 'true', points: 1}}\n"
    await scorer.engine.policies.push(text, "a file", NOW, "ana", None)


async def empty(scorer):
    await scorer.engine.store.client.flushall()


def losses_counted():
    return REGISTRY.get_sample_value("fraudstream_losses_total", {"kind": "store_emptied"})


@pytest.fixture
async def configured(scorer):
    await scorer.engine.lists.add([blocked(IP)])
    await push(scorer, "EARLIER")
    await push(scorer, "PUSHED")
    await scorer.last(signup(0))
    await scorer.engine.ping()
    return scorer


async def test_the_lists_and_the_pushed_policy_are_kept_and_put_back(configured, open_scorer):
    await empty(configured)
    assert codes(await configured.last(signup(1, ip_address=IP))) == {"BLOCK_LISTED", "PUSHED"}
    newcomer = await open_scorer()
    assert codes(await newcomer.last(signup(2, ip_address=IP))) == {"BLOCK_LISTED", "PUSHED"}
    assert [(each.by, each.note) for each in await newcomer.engine.policies.history()] == [
        ("ana", "put back after the store was emptied")
    ]


async def test_each_loss_is_reported_once_with_its_size(configured, open_scorer, caplog):
    other, counted = await open_scorer(), losses_counted()
    keys = len([key async for key in configured.engine.store.scan(b"*")])
    await empty(configured)
    await asyncio.gather(*(each.last(signup(n)) for n, each in enumerate([configured, other] * 4)))
    await configured.engine.ping()
    (loss,) = await recent_losses(other.engine.store)
    assert (loss.kind, loss.size, losses_counted()) == ("store_emptied", keys, counted + 1)
    assert f"It held {keys} keys" in loss.message
    assert [record.getMessage() for record in caplog.records if record.levelname == "ERROR"] == [loss.message]

    await empty(configured)
    await other.engine.ping()
    assert losses_counted() == counted + 2


async def test_what_was_stored_since_stays_even_if_it_hides_the_gap(configured, open_scorer):
    await empty(configured)
    newcomer = await open_scorer()
    await newcomer.engine.lists.add([blocked("73.8.8.8")])
    await push(newcomer, "NEWER")
    assert codes(await configured.last(signup(1, ip_address=IP))) == {"BLOCK_LISTED", "NEWER"}
    assert {entry.value for entry in await newcomer.engine.lists.entries()} == {IP, "73.8.8.8"}
    assert len(await newcomer.engine.policies.history()) == len(await recent_losses(newcomer.engine.store)) == 1


async def test_an_entry_that_was_listed_again_is_not_replaced(configured, open_scorer):
    await empty(configured)
    await (await open_scorer()).engine.lists.add([blocked(IP, "newer")])
    await configured.engine.ping()
    assert [entry.note for entry in await configured.engine.lists.entries()] == ["newer"]


async def test_removing_every_entry_and_push_is_no_loss(configured, open_scorer):
    other = (await open_scorer()).engine
    await other.lists.remove("block", "ip", IP)
    await other.policies.roll_back("0", NOW, None)
    assert codes(await configured.last(signup(1, ip_address=IP))) == set()
    assert await recent_losses(other.store) == []


async def test_an_emptied_store_is_marked_again(scorer, open_scorer):
    await empty(scorer)
    await scorer.last(signup())
    with pytest.raises(ConfigurationError, match="HASH_SECRET is not the one"):
        await open_scorer(hash_secret="another")
