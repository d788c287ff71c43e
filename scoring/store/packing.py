"""Encoding the commands that name thousands of keys."""

from typing import Any

import hiredis
from redis.asyncio import ConnectionPool

_OF_MANY_KEYS = ("EVALSHA", "MGET")


def pack_quickly(pool: ConnectionPool) -> None:
    """redis-py looks at each argument twice in Python before hiredis packs it, which is 4% of a worker's time."""

    class Packing(pool.connection_class):  # type: ignore[name-defined,misc]
        def pack_command(self, *args: Any) -> Any:
            return [hiredis.pack_command(args)] if args[0] in _OF_MANY_KEYS else super().pack_command(*args)

    pool.connection_class = Packing
