"""What the history cannot learn from the topic of decisions. Each kind waits for it in a capped Redis stream."""

import time
from collections.abc import AsyncIterator, Callable, Sequence
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from scoring.store.connection import Store
from scoring.store.keys import DIGEST_BYTES

START = "0-0"
"""The position before a stream's first entry."""
CAPACITY = 20_000
"""Entries in each stream. The oldest go first."""

_CHANGES_KEY, _UNPUBLISHED_KEY = b"fs:{config}changes", b"fs:{config}unpublished"
_REF_BYTES = DIGEST_BYTES + 1
_PAGE = 500
_KEPT_S = 30 * 86_400


class _Change(BaseModel):
    model_config = ConfigDict(ser_json_bytes="hex", val_json_bytes="hex")

    by: str | None = None
    note: str | None = None


class ListChange(_Change):
    change: Literal["list"] = "list"
    is_removal: bool = False
    list: str
    kind: str
    value: str | None
    """None where many entries were added at once."""
    count: int = 1


class PolicyChange(_Change):
    change: Literal["policy"] = "policy"
    number: int
    version: str
    restores: int | None


class LiftedLabels(_Change):
    change: Literal["label"] = "label"
    kind: str
    value: str
    count: int


class Erasure(_Change):
    """It holds only keyed hashes."""

    change: Literal["erasure"] = "erasure"
    at_us: int
    refs: list[bytes]
    identities: list[bytes]


Change = Annotated[ListChange | PolicyChange | LiftedLabels | Erasure, Field(discriminator="change")]
CHANGE: TypeAdapter[Change] = TypeAdapter(Change)


class ChangeLog:
    """Changes to lists, policy and labels, and erasures. A position starts with the time in milliseconds."""

    def __init__(self, store: Store) -> None:
        self._store = store

    async def add(self, changes: Sequence[Change]) -> None:
        oldest = ("XTRIM", _CHANGES_KEY, "MINID", int((time.time() - _KEPT_S) * 1000))
        await self._store.pipeline([*_append(_CHANGES_KEY, [change.model_dump_json() for change in changes]), oldest])

    async def after(self, position: str) -> AsyncIterator[list[tuple[str, Change]]]:
        """In pages, oldest first."""
        async for page in _pages(self._store, _CHANGES_KEY, position):
            yield [(at, CHANGE.validate_json(value)) for at, value in page]

    async def remove_about(self, is_theirs: Callable[[str, str], bool]) -> None:
        """Remove the changes that name a person. `is_theirs` is given a kind and a value, as a list has them."""
        async for page in self.after(START):
            named = [(at, each) for at, each in page if isinstance(each, ListChange | LiftedLabels)]
            theirs = [at for at, each in named if each.value and is_theirs(each.kind, each.value)]
            await self._store.pipeline([("XDEL", _CHANGES_KEY, at) for at in theirs])


class Unpublished:
    """The refs of records that were written outside a worker: by the API, by `score`, or by a user's own program."""

    def __init__(self, store: Store) -> None:
        self._store = store

    async def add(self, refs: Sequence[bytes]) -> None:
        if refs:
            await self._store.pipeline(_append(_UNPUBLISHED_KEY, [b"".join(refs)]))

    async def after(self, position: str) -> AsyncIterator[tuple[str, list[bytes]]]:
        """In pages, oldest first, each with the position of its end."""
        async for page in _pages(self._store, _UNPUBLISHED_KEY, position):
            joined = b"".join(value for _, value in page)
            yield page[-1][0], [joined[start : start + _REF_BYTES] for start in range(0, len(joined), _REF_BYTES)]


def _append(key: bytes, values: Sequence[str | bytes]) -> list[tuple[object, ...]]:
    return [*(("XADD", key, "MAXLEN", "~", CAPACITY, "*", "v", value) for value in values), ("EXPIRE", key, _KEPT_S)]


async def _pages(store: Store, key: bytes, position: str) -> AsyncIterator[list[tuple[str, bytes]]]:
    while entries := await store.command("XRANGE", key, f"({position}", "+", "COUNT", _PAGE):
        page = [(at.decode(), fields[b"v"]) for at, fields in entries]
        yield page
        if len(page) < _PAGE:  # Or a reader would never finish while others write.
            return
        position = page[-1][0]
