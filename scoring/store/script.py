"""A Lua script, sent by its digest and loaded when a server lacks it."""

import hashlib
from collections.abc import Sequence
from typing import Any

from redis.exceptions import NoScriptError

from scoring.store.connection import Store

Call = tuple[Sequence[bytes | str], Sequence[Any]]


class Script:
    def __init__(self, source: str) -> None:
        self._source = source
        self._digest = hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()

    async def run(self, store: Store, calls: Sequence[Call]) -> list[Any]:
        """Run each `(keys, arguments)` in one round trip. A call may be run twice, so scripts must be idempotent."""
        try:
            return await store.pipeline([("EVALSHA", self._digest, len(keys), *keys, *args) for keys, args in calls])
        except NoScriptError:
            return await store.pipeline([("EVAL", self._source, len(keys), *keys, *args) for keys, args in calls])
