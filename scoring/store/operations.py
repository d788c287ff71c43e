"""Many reads or writes in one round trip. All values are strings of bytes, and an empty one means "no key"."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from importlib.resources import files
from typing import Any, NamedTuple

import msgpack

from scoring.store import packing
from scoring.store.connection import Store
from scoring.store.script import Script

KEEP_TTL = 0

_SCRIPT = Script(packing.FUNCTIONS + files(__package__).joinpath("operations.lua").read_text())
_MOST_PER_CALL = 2000  # Redis serves nobody else while a script runs.


class Swap(NamedTuple):
    """Write `value` if the key still holds `expected`."""

    key: bytes
    expected: bytes
    value: bytes
    ttl_s: int


async def get_all(store: Store, keys: Sequence[bytes]) -> list[bytes]:
    groups = _groups(store, keys)
    replies = await store.pipeline([("MGET", *(keys[n] for n in group)) for group in groups])
    return [value or b"" for value in _in_order(groups, replies)]


async def swap_all(store: Store, swaps: Sequence[Swap]) -> list[bytes]:
    """Returns what each key holds afterwards: its `value` if the swap won."""
    results = await run(store, [swap.key for swap in swaps], [swap[1:] for swap in swaps])
    return [swap.value if result is True else result for swap, result in zip(swaps, results, strict=True)]


async def update(store: Store, key: bytes, change: Callable[[bytes], bytes], ttl_s: int = KEEP_TTL) -> None:
    """Replace a value with `change(value)` by compare-and-set, calling `change` again after each lost race."""
    (current,) = await get_all(store, [key])
    while (value := change(current)) != current:
        (current,) = await swap_all(store, [Swap(key, current, value, ttl_s)])
        if current == value:
            return


async def move_to_own_keys(store: Store, keys: Sequence[bytes]) -> None:
    """Unpack any packed journals among the keys, so that ordinary commands reach them. Each keeps its expiry."""
    await run(store, keys, [()] * len(keys))


async def delete_all(store: Store, keys: Sequence[bytes]) -> int:
    """Packed journals too. Returns how many of the keys held something."""
    await move_to_own_keys(store, keys)
    return sum(await store.pipeline([("DEL", key) for key in keys]))


async def run(store: Store, keys: Sequence[bytes], operations: Sequence[Sequence[Any]]) -> list[Any]:
    """Run the nth operation of `operations.lua` on the nth key."""
    groups = _groups(store, keys)
    calls = [
        ([keys[n] for n in group], [msgpack.packb([operations[n] for n in group], use_bin_type=False)])
        for group in groups
    ]
    if store.is_cluster:
        # While a slot moves, a call that names the directory waits, where it might else miss a hash on the other node.
        for named, _ in calls:
            named.append(packing.directory_key(named[0]))
    replies = await _SCRIPT.run(store, calls)
    return _in_order(groups, [msgpack.unpackb(reply, raw=True) for reply in replies])


def _groups(store: Store, keys: Sequence[bytes]) -> list[Sequence[int]]:
    """The positions of keys that may share a command: on a cluster, those with one hash tag."""
    slots: list[Sequence[int]] = [range(len(keys))]
    if store.is_cluster:
        by_tag = defaultdict(list)
        for n, key in enumerate(keys):
            by_tag[key.partition(b"}")[0]].append(n)
        slots = list(by_tag.values())
    return [slot[start : start + _MOST_PER_CALL] for slot in slots for start in range(0, len(slot), _MOST_PER_CALL)]


def _in_order(groups: Sequence[Sequence[int]], replies: Sequence[list[Any]]) -> list[Any]:
    if len(replies) == 1:
        return replies[0]
    results: list[Any] = [None] * sum(map(len, groups))
    for group, reply in zip(groups, replies, strict=True):
        for n, result in zip(group, reply, strict=True):
            results[n] = result
    return results
