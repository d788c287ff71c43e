"""The board's one way in, and its parts for reading."""

from collections.abc import Callable, Mapping, Sequence

from schemas import AttackWaveAlert, Decision
from schemas.alerts import DailyDigest, OpenReview
from scoring.board.counts import Counts
from scoring.board.logs import Logs
from scoring.board.queue import ReviewQueue, kind_of
from scoring.board.reading import with_histories
from scoring.board.script import SCRIPT
from scoring.board.waves import Waves
from scoring.clock import seconds
from scoring.store.connection import Store
from scoring.store.keys import Hasher
from scoring.store.settings import StoreSettings


class Board:
    """No read grows with the size of the store. Every write may be repeated, in any order and from any process."""

    def __init__(self, store: Store, hasher: Hasher, settings: StoreSettings, clock: Callable[[], float]) -> None:
        self._store = store
        retention_s = seconds(settings.flagged_retention_days)
        self.counts = Counts(store, settings, clock)
        self.queue = ReviewQueue(store, hasher, retention_s, clock)
        self.logs = Logs(store, retention_s, clock)
        self.waves = Waves(store, seconds(settings.ip_retention_days), clock)

    async def note(self, kept: Sequence[tuple[bytes, Decision]]) -> None:
        """Enter stored revisions, each with its event's ref. First revisions take one round trip together."""
        revisions = await with_histories(self._store, kept)
        parts = (self.counts, self.queue, self.logs)
        await SCRIPT.run(self._store, [call for part in parts for call in part.calls(revisions)])

    async def note_wave(self, alert: AttackWaveAlert) -> None:
        await self.waves.note(alert)

    async def digest(self, limit: int = 10, event_types: Sequence[str] = ()) -> DailyDigest:
        """How many reviews are open, and the `limit` oldest."""
        sizes = (await self.queue.sizes(event_types))["open"]
        page = await self.queue.page("open", limit=max(1, limit), newest=False)
        oldest = [
            OpenReview(
                event_id=each.event_id,
                event_type=each.event_type,
                kind=kind_of(each),
                score=each.risk_summary.score,
                decided_at=each.decided_at,
            )
            for each in page.decisions[:limit]
        ]
        return DailyDigest(open_reviews=page.total, by_kind={k: n for k, n in sizes.items() if n}, oldest=oldest)

    async def forget(self, decisions: Mapping[bytes, Decision]) -> None:
        """Remove events, given by ref with their latest revision, and all that names their person."""
        if decisions:
            await self.counts.forget(list(decisions.values()))
            await self.waves.forget(list(decisions.values()))
            await self.queue.forget(decisions)
            await self.logs.forget(decisions)
