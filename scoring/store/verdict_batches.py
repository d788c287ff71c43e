"""Which batches of verdicts were begun, and which were undone. Their events are in the history, and not here."""

from scoring.store.connection import Store
from scoring.store.keys import Hasher

_OPEN, _CLOSED = b"open", b"closed"


class VerdictBatches:
    def __init__(self, store: Store, hasher: Hasher, retention_s: int) -> None:
        self._store, self._hasher, self._retention_s = store, hasher, retention_s

    async def open(self, batch_id: str) -> None:
        """Note a batch before its first verdict is sent, so that it can be undone even if none has arrived."""
        await self._store.command("SET", self._key(batch_id), _OPEN, "EX", self._retention_s, "NX")

    async def close(self, batch_id: str) -> None:
        """From now on, the batch's verdicts that are still on their way change nothing."""
        await self._store.command("SET", self._key(batch_id), _CLOSED, "EX", self._retention_s)

    async def exists(self, batch_id: str) -> bool:
        return bool(await self._store.command("EXISTS", self._key(batch_id)))

    async def is_closed(self, batch_id: str) -> bool:
        return bool(await self._store.command("GET", self._key(batch_id)) == _CLOSED)

    def _key(self, batch_id: str) -> bytes:
        return self._hasher.key(b"vb", f"verdict batch|{batch_id}")
