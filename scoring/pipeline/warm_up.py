"""Tell when a model's tables have filled. Until then everybody looks new, so what rests on the model is in shadow."""

import logging
from datetime import UTC, datetime

from scoring.policy.compiled import Policy
from scoring.store.connection import Store
from scoring.store.series_ages import note_in_force

_NOTE_EVERY_S = 60

log = logging.getLogger(__name__)


class WarmUp:
    """Series are noted under every policy, so a model that reads only series that were kept before need not wait."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._policy: Policy | None = None
        self._noted_at_s = self._warm_at_s = 0

    async def warm_at_s(self, policy: Policy, now_s: float) -> int:
        """The time from which the policy's model has its history; 0 if it needs none. It asks once a minute."""
        if policy is not self._policy or not 0 <= now_s - self._noted_at_s < _NOTE_EVERY_S:
            windows_s = {series.identity: series.longest_s for series in policy.series}
            since_s = await note_in_force(self._store, windows_s, int(now_s))
            warm_at_s = _warm_at_s(policy, since_s)
            if warm_at_s > now_s and warm_at_s != self._warm_at_s:
                until = f"{datetime.fromtimestamp(warm_at_s, UTC):%Y-%m-%d %H:%M} UTC"
                log.warning("The model's tables are still filling, so it is held in shadow until %s", until)
            self._policy, self._noted_at_s, self._warm_at_s = policy, int(now_s), warm_at_s
        return self._warm_at_s


def _warm_at_s(policy: Policy, since_s: dict[str, int]) -> int:
    if policy.model is None or policy.model.warm_up_s == 0:
        return 0
    filled_at_s = (
        since_s[series.identity] + min(table.length_us // 10**6, policy.model.warm_up_s)
        for series in policy.series
        for table in series.tables
        if table.name in policy.model.tables
    )
    return max(filled_at_s, default=0)
