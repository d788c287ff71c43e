"""Queue each alert for the endpoints that want it. No endpoint is called here, so none can hold up the topic."""

import time
from collections.abc import Sequence

from pydantic import ValidationError

from streams.agents.inbox import Record
from streams.agents.outlet import letter_for
from streams.kafka.dead_letters import REPLAYED_ALERT_KEY
from streams.watcher.delivery.age import happened_at
from streams.watcher.delivery.endpoints import Envelope
from streams.watcher.delivery.outbox import QueuedAlert
from streams.watcher.delivery.payload_cache import PayloadCache
from streams.watcher.delivery.sender import WebhookSender
from streams.watcher.servers import Servers


class AlertIntake:
    """An alert's age is judged here, once. The time that it then waits for an endpoint does not make it stale."""

    def __init__(
        self, servers: Servers, senders: Sequence[WebhookSender], payloads: PayloadCache, max_age_s: float = 0
    ) -> None:
        self._servers, self._senders, self._payloads, self._max_age_s = servers, senders, payloads, max_age_s

    async def take(self, batch: list[Record]) -> None:
        if not self._senders:
            return
        records, kinds, unreadable, now_s = {}, {}, [], time.time()
        for record in batch:
            try:
                envelope = Envelope.model_validate_json(record.value or b"")
            except ValidationError:
                unreadable.append(letter_for(record, "not_an_alert", "an alert needs an alert_id and an event"))
            else:
                digest = self._servers.engine.hasher.digest(envelope.alert_id)
                queued = QueuedAlert(record.partition, record.offset, now_s, digest)
                records[queued], kinds[queued] = record, envelope.event
        self._payloads.keep(batch)
        stale = {queued for queued, record in records.items() if self._is_stale(record, now_s)}
        withheld: set[QueuedAlert] = set()
        for sender in self._senders:
            wanted = [queued for queued, kind in kinds.items() if sender.endpoint.wants(kind)]
            await sender.accept({queued: records[queued] for queued in wanted if queued not in stale})
            withheld.update(await sender.withhold([queued for queued in wanted if queued in stale]))
        why = f"what it tells of was over ALERT_MAX_AGE_S ({self._max_age_s:g} s) old; replay it to send it anyway"
        letters = [letter_for(records[queued], "stale_alert", why) for queued in sorted(withheld)]
        await self._servers.dead_letter([*unreadable, *letters])

    def _is_stale(self, record: Record, now_s: float) -> bool:
        if not self._max_age_s or record.key == REPLAYED_ALERT_KEY:
            return False
        at = happened_at(record.value or b"")
        return at is not None and now_s - at.timestamp() > self._max_age_s
