"""The open reviews, for the watcher, which may not reach the database."""

import json
from collections import Counter, defaultdict

from schemas import Decision
from schemas.alerts import DailyDigest, OpenReview
from scoring import Engine
from streams.history.review_state import attempt_of, kind_of, open_item, state_of

MOST_LISTED = 500
SUMMARY_KEY = b"fs:{config}open-reviews"
"""A running history keeps the number of each kind here, and the refs of the oldest."""


async def open_reviews(engine: Engine, limit: int) -> DailyDigest:
    """How many reviews are open, and the `limit` oldest. Where no history runs, this scans the store."""
    if stored := await engine.store.command("GET", SUMMARY_KEY):
        summary = json.loads(stored)
        latest = await engine.archive.latest([bytes.fromhex(ref) for ref in summary["oldest"]])
        by_kind, oldest = summary["by_kind"], [each for each in latest if state_of(each) == "open"]
    else:
        oldest = await _open_in_store(engine)
        by_kind = Counter(map(kind_of, oldest))
    listed = [
        OpenReview(
            event_id=each.event_id,
            event_type=each.event_type,
            kind=kind_of(each),
            score=each.risk_summary.score,
            decided_at=each.decided_at,
        )
        for each in oldest[:limit]
    ]
    return DailyDigest(open_reviews=sum(by_kind.values()), by_kind=by_kind, oldest=listed)


async def _open_in_store(engine: Engine) -> list[Decision]:
    items = defaultdict(list)
    async for revisions in engine.archive.everything():
        latest = revisions[-1]
        if state_of(latest):
            items[attempt_of(latest) or (latest.event_type, latest.event_id)].append((revisions[0], latest))
    events = sorted(filter(None, map(open_item, items.values())), key=lambda e: (e[0].decided_at, e[0].occurred_at))
    return [event[-1] for event in events]
