import asyncio
import json
import time

import pytest

from scoring.store import journal, marker, operations, packing
from scoring.store.journal import HEAD, JournalBatch, Shape, pack_head
from scoring.store.keys import SHARD_PREFIXES, key_name
from scoring.store.losses import recent_losses
from tests.support.events import DAY, referred, signup
from tests.support.scorer import codes

SHAPE = Shape(HEAD.size + 7, DAY, 100)
"""Two entries fill a field exactly."""


@pytest.fixture
def store(scorer):
    return scorer.engine.store


@pytest.fixture
def keys(scorer):
    """All in one shard."""
    return [key_name(b"v", b"\0" + scorer.engine.hasher.digest(str(n))[1:]) for n in range(3000)]


async def record(store, keys, n, shape=SHAPE):
    batch = JournalBatch()
    for key in keys:
        batch.record(key, shape, pack_head(0, n, bytes([128 + n]) * 11) + key[-7:])
    await batch.run(store)


async def held(store, keys):
    batch = JournalBatch()
    views = [batch.open(key, SHAPE, journal.EVERYTHING) for key in keys]
    await batch.run(store)
    return [[(entry.at_us, entry.value) for entry in view.latest()] for view in views]


async def hashes(store):
    return [key async for key in store.scan(b"fs:{??}packed:*")]


async def test_journals_survive_splits_and_outgrow_their_fields(store, keys):
    for n in range(5):
        await record(store, keys, n)
        await record(store, keys[:100], n)
        assert await held(store, keys) == [[(at, key[-7:]) for at in range(n, -1, -1)] for key in keys]
        assert await store.command("EXISTS", *keys) == (len(keys) if n == 4 else 0)
        if n == 0:
            sizes = await store.pipeline([("HLEN", key) for key in await hashes(store)])
            assert sum(sizes) == len(keys) and len(sizes) < len(keys) / 20 and max(sizes) <= 128
    assert await hashes(store) == []


async def test_a_packed_journal_can_be_edited_and_deleted(store, keys):
    for n in range(3):
        await record(store, keys[:2], n)
    await journal.remove(store, keys[0], SHAPE, {bytes([129]) * 11})
    assert [entry.at_us for entry in await journal.read(store, keys[0], SHAPE)] == [2, 0]
    assert DAY - 60 < await store.command("TTL", keys[0]) <= DAY
    assert await operations.delete_all(store, keys[:3]) == 2
    assert (await held(store, keys[:3]), await hashes(store)) == ([[], [], []], [])


async def test_an_expired_journal_is_absent_at_once_and_swept_within_a_day(scorer, store, keys):
    await record(store, keys[:10], 0)
    for n in range(3):
        await record(store, keys[10:], n, SHAPE._replace(retention_s=2))
    await asyncio.sleep(2)
    assert list(map(len, await held(store, keys))) == [1] * 10 + [0] * (len(keys) - 10)
    await store.command("HSET", packing.directory_key(SHARD_PREFIXES[0]), "due", time.time() - DAY)
    await scorer.engine.maintain()
    assert sum(await store.pipeline([("HLEN", key) for key in await hashes(store)])) == 10


async def test_a_running_process_follows_the_store_into_format_2(open_scorer):
    early = await open_scorer(store_format=None, ip_retention_days=36_500)
    first = await early.last(signup(0, ip_address="73.1.1.1", device_fingerprint="d"))
    await early.engine.maintain()
    assert (early.engine.store.format_version, await hashes(early.engine.store)) == (1, [])

    late = await open_scorer(store_format=2)
    second = await late.last(referred(1, 1, by="u0", ip_address="73.1.1.1", device_fingerprint="d"))
    third = await early.last(signup(2, 2, user_id="u1", email=second.email, ip_address="73.1.1.1"))
    assert "SELF_REFERRAL" in codes(second)
    assert (third.velocity["signups_ip_1h"], third.velocity["signups_email_24h"]) == (3, 2)
    assert (early.engine.store.format_version, await recent_losses(early.engine.store)) == (2, [])
    assert (await late.last(signup(0))).model_dump() == first.model_dump()
    assert (await early.engine.forget(user_id="u1")).decisions == 2


@pytest.mark.parametrize(
    ("setting", "also_held", "version"),
    [(None, "fs:{config}other", 2), (1, "fs:{config}other", 1), (None, "fs:{board}recent", 1)],
)
async def test_a_new_store_moves_after_a_day_unless_the_release_has_used_it(open_scorer, setting, also_held, version):
    engine = (await open_scorer(store_format=setting)).engine
    stored = json.loads(await engine.store.command("GET", marker.KEY))
    await engine.store.command("SET", marker.KEY, json.dumps(stored | {"upgrade_at_s": stored["upgrade_at_s"] - DAY}))
    await engine.store.command("SET", also_held, 1)
    later = (await open_scorer(store_format=setting)).engine
    await later.maintain()
    assert later.store.format_version == version


async def test_packed_journals_stay_in_their_namespace(open_scorer):
    for namespace in ("a", "b"):
        scorer = await open_scorer(namespace=namespace)
        assert (await scorer.last(signup(0, event_id=namespace))).velocity["signups_ip_1h"] == 1
        assert await hashes(scorer.engine.store)
