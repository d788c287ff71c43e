"""Verdicts on many events at once, and their undo. Each travels as feedback on one event."""

import asyncio
import uuid
from collections import deque
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

from pydantic import BaseModel

from schemas import Decision, FraudstreamError
from schemas.events import Label
from scoring import Engine
from scoring.review_history import is_stale
from scoring.store.records import read_records
from streams.api.errors import Refusal, refusal_for
from streams.api.intake import Intake, stamp
from streams.history.filters import term
from streams.history.history import History

MOST_JUDGED = 10_000
_CHUNK = 20
_CHUNKS_AT_ONCE = 32


class Judged(BaseModel):
    batch_id: str
    applied: int
    skipped: int
    """Events that somebody reviewed meanwhile, or that take no feedback any more."""


class Undone(BaseModel):
    restored: int
    """Events that are without the batch's verdict, including those that an earlier undo of it restored."""
    skipped: int
    """Events that somebody has reviewed since, or that take no feedback any more."""


class Verdicts:
    """A call returns once its feedback is in Kafka and applied. If it fails halfway, its `Refusal` names the batch."""

    def __init__(self, engine: Engine, intake: Intake, history: History) -> None:
        self._engine, self._intake, self._history = engine, intake, history

    async def judge(
        self,
        filter: str,
        label: Label,
        reviewer: str | None,
        note: str | None,
        expected: int,
        seen_at: datetime | None = None,
    ) -> Judged:
        """Judge every match, if there are `expected` of them. Events that were reviewed after `seen_at` are skipped."""
        if not filter.strip():
            raise Refusal(400, "invalid_filter", "an empty filter would judge every event; give at least one term")
        if expected > MOST_JUDGED:
            raise Refusal(400, "too_many", f"a batch takes at most {MOST_JUDGED} events; narrow the filter")
        seen_at = seen_at or datetime.now(UTC)
        _require_count(await self._history.count(filter), expected)
        seen = {ref: latest.revision for ref, latest in (await self._matches(filter)).items()}
        _require_count(len(seen), expected)
        return await self.judge_seen(seen, label, reviewer, note, seen_at)

    async def judge_seen(
        self,
        seen: Mapping[bytes, int],
        label: Label,
        reviewer: str | None,
        note: str | None,
        seen_at: datetime | None = None,
    ) -> Judged:
        """Judge each ref, unless its review has changed since the revision that `seen` gives for it.

        With `seen_at`, a later review of another Stripe event of the same payment counts as such a change too.
        """
        batch_id = uuid.uuid4().hex
        shared = {"label": label, "verdict_batch_id": batch_id, "note": note, "target_seen_at": _text_of(seen_at)}
        shared |= _signed_by(reviewer)

        async def judge_chunk(refs: Sequence[bytes]) -> int:
            # The engine checks again, atomically. A worker of release 0.1 does not, so it is never sent these.
            stored = await self._revisions(refs)
            fresh = [each[-1] for ref, each in stored.items() if not is_stale(each, batch_id, seen[ref], seen_at)]
            return await self._send([shared | _target(each, seen[self._ref(each)]) for each in fresh])

        await self._engine.batches.open(batch_id)
        with _about_batch(batch_id, "may be partly applied; undo it before you judge again"):
            applied = await _sum_of_chunks(list(seen), judge_chunk)
        return Judged(batch_id=batch_id, applied=applied, skipped=len(seen) - applied)

    async def undo(self, batch_id: str, reviewer: str | None) -> Undone:
        """Withdraw the batch's verdicts that still stand, and stop those that are on their way. It may be repeated."""
        in_batch = term("batch", batch_id)
        is_known = await self._engine.batches.exists(batch_id)
        if not (is_known or (batch_id.strip() and await self._history.count(in_batch))):
            raise Refusal(404, "not_found", "no batch of verdicts has this id")
        shared = {"withdraws_batch_id": batch_id, "target_seen_at": _text_of(datetime.now(UTC))} | _signed_by(reviewer)

        async def undo_chunk(refs: Sequence[bytes]) -> int:
            restored, to_send = 0, []
            for ref, revisions in (await self._revisions(refs)).items():
                latest = revisions[-1]
                withdrawn = next((each for each in revisions if _is_undo_of(each, batch_id)), None)
                if withdrawn and withdrawn.revision <= known[ref].revision:
                    restored += 1
                elif withdrawn or (latest.review and latest.review.batch_id == batch_id):
                    # An undo that the history has not heard of may have been cut short, and a repeat completes it.
                    to_send.append(shared | _target(latest, latest.revision))
            return restored + await self._send(to_send)

        with _about_batch(batch_id, "may be partly undone; undo it again"):
            await self._engine.batches.close(batch_id)
            known = await self._matches(in_batch)
            restored = await _sum_of_chunks(list(known), undo_chunk)
        return Undone(restored=restored, skipped=len(known) - restored)

    async def _matches(self, filter: str) -> dict[bytes, Decision]:
        """All are read before any is judged, since a verdict can change what the filter matches."""
        return {self._ref(revisions[-1]): revisions[-1] async for revisions in self._history.stream(filter)}

    async def _revisions(self, refs: Sequence[bytes]) -> dict[bytes, list[Decision]]:
        """As the store has them, which may be ahead of the history. Feedback on any other event would only wait."""
        records = await read_records(self._engine.store, refs)
        return {ref: record.decisions() for ref, record in zip(refs, records, strict=True) if record}

    async def _send(self, bodies: Sequence[Mapping[str, Any]]) -> int:
        """Returns how many were applied."""
        outcomes = await self._intake.review([stamp(body, "feedback") for body in bodies]) if bodies else []
        return sum(bool(outcome.revisions) for outcome in outcomes)

    def _ref(self, decision: Decision) -> bytes:
        return self._engine.archive.ref(decision.event_type, decision.event_id)


def _require_count(count: int, expected: int) -> None:
    if count != expected:
        raise Refusal(409, "count_changed", f"the filter now matches {count}, not {expected}; nothing was judged")


def _signed_by(reviewer: str | None) -> dict[str, str | None]:
    """All feedback of a batch has one time, by which its entity labels are known."""
    return {"reviewer": reviewer, "occurred_at": _text_of(datetime.now(UTC))}


def _target(decision: Decision, seen_revision: int) -> dict[str, Any]:
    return {
        "target_event_id": decision.event_id,
        "target_event_type": decision.event_type,
        "seen_revision": seen_revision,
    }


def _text_of(moment: datetime | None) -> str | None:
    return moment.isoformat() if moment else None


def _is_undo_of(decision: Decision, batch_id: str) -> bool:
    return decision.withdrawal is not None and decision.withdrawal.batch_id == batch_id


async def _sum_of_chunks(refs: Sequence[bytes], handle: Callable[[Sequence[bytes]], Awaitable[int]]) -> int:
    """After a failure no further chunk is begun, and it is raised once those in hand have ended."""
    chunks = deque(refs[start : start + _CHUNK] for start in range(0, len(refs), _CHUNK))
    counts: list[int] = []

    async def work() -> None:
        try:
            while chunks:
                counts.append(await handle(chunks.popleft()))
        finally:
            chunks.clear()

    for failure in await asyncio.gather(*(work() for _ in range(_CHUNKS_AT_ONCE)), return_exceptions=True):
        if failure:
            raise failure
    return sum(counts)


@contextmanager
def _about_batch(batch_id: str, advice: str) -> Iterator[None]:
    try:
        yield
    except FraudstreamError as error:
        cause = refusal_for(error)
        refusal = Refusal(cause.status, cause.code, f"{cause}. Batch {batch_id} {advice}", cause.headers)
        refusal.batch_id = batch_id
        raise refusal from None
