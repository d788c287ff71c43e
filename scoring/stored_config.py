"""Keeping a process's policy and lists in step with the store, and putting them back if the store is emptied."""

import asyncio
import hashlib
from collections.abc import Sequence
from typing import NamedTuple

from scoring import lists
from scoring.policy import in_force
from scoring.store import marker, operations
from scoring.store.connection import Store
from scoring.store.keys import Hasher
from scoring.store.losses import report_loss

CONFIG_KEYS = (marker.KEY, in_force.HEAD_KEY, lists.HEAD_KEY)


class _Heads(NamedTuple):
    """The values at `CONFIG_KEYS`. Each changes, but none is ever removed."""

    marker: bytes = b""
    policy: bytes = b""
    lists: bytes = b""

    def show_a_loss_since(self, earlier: "_Heads") -> bool:
        is_another_store = bool(earlier.marker) and not marker.is_same_store(earlier.marker, self.marker)
        return is_another_store or any(before and not now for before, now in zip(earlier, self, strict=True))


class StoredConfig:
    def __init__(self, store: Store, hasher: Hasher, policies: in_force.PolicyInForce, held: lists.Lists) -> None:
        self._store, self._hasher, self._policies, self._lists = store, hasher, policies, held
        self._heads = _Heads()
        self._key_count: int | None = None
        self._lock = asyncio.Lock()

    async def follow(self, values: Sequence[bytes]) -> None:
        """Take up what has changed, given the values at `CONFIG_KEYS`."""
        if tuple(values) == self._heads:
            return
        async with self._lock:
            heads = await self._read_heads()  # A concurrent call may have seen newer ones than `values`.
            if heads.show_a_loss_since(self._heads):
                await self._recover()
                heads = await self._read_heads()
            if heads.marker != self._heads.marker:
                await marker.check(self._store)
            await self._policies.follow(heads.policy)
            await self._lists.follow(heads.lists)
            self._heads = heads

    async def refresh(self) -> None:
        await self.follow(await self._read_heads())

    async def refresh_and_count(self) -> None:
        """Also note how many keys the store holds, which is the size of the loss if it is emptied."""
        count = await self._store.key_count()
        await self.refresh()
        self._key_count = count

    async def _read_heads(self) -> _Heads:
        return _Heads(*await operations.get_all(self._store, CONFIG_KEYS))

    async def _recover(self) -> None:
        """Every running process does this, so each step is safe to repeat, and keeps what was stored since."""
        await marker.claim(self._store, self._hasher)
        entries, has_policy = await self._lists.put_back(), await self._policies.put_back()
        held = "" if self._key_count is None else f" It held {self._key_count:,} keys when last counted."
        message = (
            f"The store was emptied.{held} Counts, decisions, fraud labels, the review queue and the record of "
            f"erasures are gone. Put back from memory: list entries ({entries:,})"
            f"{' and the pushed policy, without its history' if has_policy else ''}. "
            "Restore a backup if you have one, and check that Redis persists its data."
        )
        new_store = hashlib.sha256((await self._read_heads()).marker).hexdigest()
        await report_loss(self._store, "store_emptied", new_store, self._key_count, message)
