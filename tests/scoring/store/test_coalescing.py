import asyncio

import pytest
from redis.exceptions import ResponseError


async def test_concurrent_callers_share_a_round_trip_and_keep_their_own_results(scorer):
    store = scorer.engine.store
    await store.command("SET", "fs:{a}text", "x")
    calls = [asyncio.create_task(store.command("INCRBY", f"fs:{{a}}{n}", n)) for n in range(200)]
    failing = asyncio.create_task(store.command("INCR", "fs:{a}text"))
    await asyncio.sleep(0)
    calls[0].cancel()
    assert await asyncio.gather(*calls[1:]) == list(range(1, 200))
    with pytest.raises(ResponseError):
        await failing
    assert await store.command("EXISTS", "fs:{a}0") == 0
    if not store.is_cluster:
        assert len(await store.client.client_list()) <= 2
