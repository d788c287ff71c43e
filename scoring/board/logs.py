"""The latest decisions, and the audit trail of reviews."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from schemas import Decision
from scoring.board.queue import Page
from scoring.board.reading import read_decisions
from scoring.board.script import board_key, call
from scoring.board.tally import History
from scoring.store.connection import Store
from scoring.store.keys import DIGEST_BYTES
from scoring.store.script import Call

RECENT_CAPACITY = 100

_RECENT, _SIGNUPS, _AUDIT = board_key("recent"), board_key("recent-signups"), board_key("audit")
_REF_BYTES, _UNBOUNDED = DIGEST_BYTES + 1, 2**31 - 1


class Logs:
    def __init__(self, store: Store, retention_s: int, clock: Callable[[], float]) -> None:
        self._store, self._retention_s, self._clock = store, retention_s, clock

    def calls(self, revisions: Sequence[tuple[bytes, History]]) -> Iterator[Call]:
        firsts = [(ref, history[0]) for ref, history in revisions if len(history) == 1]
        signups = [(ref, decision) for ref, decision in firsts if decision.event_type == "signup"]
        for key, entries in ((_RECENT, firsts), (_SIGNUPS, signups)):
            if entries:
                yield self._log(key, entries[-RECENT_CAPACITY:], RECENT_CAPACITY)
        for ref, history in revisions:
            if len(history) > 1 and history[-1].review != history[-2].review:
                yield self._log(_AUDIT, [(b"%b%d" % (ref, history[-1].revision), history[-1])], _UNBOUNDED)

    async def recent(self, limit: int = 20, *, signups_only: bool = False) -> list[Decision]:
        """The standing revision of the events decided last, newest first."""
        refs = await self._store.command("ZREVRANGE", _SIGNUPS if signups_only else _RECENT, 0, limit - 1)
        return await read_decisions(self._store, [(ref, None) for ref in refs])

    async def audit(self, offset: int = 0, limit: int = 50) -> Page:
        """Each revision that a review made, newest first, including those that a later review overturned."""
        reads = [("ZCARD", _AUDIT), ("ZREVRANGE", _AUDIT, offset, offset + limit - 1)]
        total, members = await self._store.pipeline(reads)
        return Page(total, await read_decisions(self._store, [(m[:_REF_BYTES], int(m[_REF_BYTES:])) for m in members]))

    async def forget(self, decisions: Mapping[bytes, Decision]) -> None:
        revisions = [b"%b%d" % (ref, n + 1) for ref, each in decisions.items() for n in range(each.revision)]
        removals = ((_RECENT, decisions), (_SIGNUPS, decisions), (_AUDIT, revisions))
        await self._store.pipeline([("ZREM", key, *members) for key, members in removals])

    def _log(self, key: str, entries: Sequence[tuple[bytes, Decision]], capacity: int) -> Call:
        flat: list[object] = []
        for position, (member, decision) in enumerate(entries):
            # A batch shares one time, so a microsecond for each place keeps its order.
            flat += (decision.decided_at.timestamp() + position / 1e6, member)
        return call("log", [key], flat, self._clock(), self._retention_s, capacity)
