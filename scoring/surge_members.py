"""From a decision that a surge flagged to its cohort, and to the cohort's events that were allowed before."""

from typing import NamedTuple

from schemas import Decision
from schemas.decisions import Reason
from scoring.archive import Archive
from scoring.clock import Clock
from scoring.features.cohort_counts import SLOT_S
from scoring.features.cohorts import WINDOWS_S
from scoring.features.table_inputs import TableInputs
from scoring.store import cohorts
from scoring.store.cohorts import CounterKeys
from scoring.store.connection import Store
from scoring.store.keys import Hasher

_MOST_READ = 1000


class NamedSurge(NamedTuple):
    reason: Reason
    traits: dict[str, str]


class SurgeMembers:
    """It needs no policy, since a surge's reason says what its cohort is grouped by."""

    def __init__(self, store: Store, hasher: Hasher, archive: Archive, clock: Clock) -> None:
        self._store, self._hasher, self._archive, self._clock = store, hasher, archive, clock

    def surge_of(self, decision: Decision) -> NamedSurge | None:
        """None if no surge scored, or the decision no longer shows the cohort's traits."""
        reason = next((each for each in decision.reasons if each.code == "SURGE" and "cohort_id" in each.meta), None)
        if reason is None or reason.points <= 0:
            return None
        inputs = TableInputs.of_decision(decision, self._archive.entities_of(decision))
        traits = {name: value for name in reason.meta["by"] if (value := inputs.text(name))}
        return NamedSurge(reason, traits) if len(traits) == len(reason.meta["by"]) else None

    async def let_in(self, surge: NamedSurge, scope: str, noticed_at_s: float) -> list[Decision]:
        """Newest first, of the cohort's last 1,000 events until then.

        It reaches back a day, but no further than keeps the cohort's usual members to half of those in the surge.
        """
        meta, values = surge.reason.meta, tuple(surge.traits.values())
        back_s = min(WINDOWS_S[-1], meta["window_s"] * max(1, meta["count"] / 2 / max(meta["expected"], 0.001)))
        slots = range(int((noticed_at_s - back_s) // SLOT_S), int(noticed_at_s // SLOT_S) + 1)
        keys, name = CounterKeys(self._hasher, meta["cohort_id"], scope), values[0] if len(values) == 1 else values
        refs: dict[bytes, None] = {}
        async for ref in cohorts.logged_refs(self._store, keys, name, slots, self._clock()):
            refs[ref] = None
            if len(refs) == _MOST_READ:
                break
        decisions = await self._archive.latest(list(refs))
        allowed = [each for each in decisions if each.risk_summary.action == "ALLOW" and each.review is None]
        return sorted(allowed, key=lambda decision: decision.occurred_at, reverse=True)
