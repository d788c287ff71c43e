"""Short journals as fields of shared hashes, in a store of format 2.

Most journals hold an entry or two, and Redis spends several times their size on a key. So a journal of up to 120 bytes
is a field, named like its key, in one of its shard's hashes. It moves to its own key when it outgrows that.

A shard packs once it has a directory, which counts its hashes. Whenever one is full, the next in turn is split in two
(linear hashing), so they stay small enough for Redis's compact encoding in a store of any size. Redis 7 cannot expire
a field, so each carries its own expiry: from then on it reads as absent, and `sweep` removes it.
"""

from importlib.resources import files

from scoring.store.connection import Store
from scoring.store.keys import SHARD_PREFIXES
from scoring.store.script import Script

FUNCTIONS = files(__package__).joinpath("packing.lua").read_text()
"""The Lua that a script starts with to reach packed journals."""
SWEEP_PERIOD_S = 86_400

_SWEEP = Script(FUNCTIONS + files(__package__).joinpath("sweep.lua").read_text())


def directory_key(key: bytes) -> bytes:
    """Of the shard that `key` is in."""
    return key.partition(b"}")[0] + b"}packed"


async def sweep(store: Store) -> None:
    """Remove expired journals from the hashes whose daily turn has come. The first call turns packing on."""
    for prefix in SHARD_PREFIXES:
        while await _SWEEP.run(store, [([directory_key(prefix)], [SWEEP_PERIOD_S])]) == [1]:
            pass
