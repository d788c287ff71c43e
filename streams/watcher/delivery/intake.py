"""Queue each alert for the endpoints that want it. No endpoint is called here, so none can hold up the topic."""

import time
from collections.abc import Sequence

from pydantic import ValidationError

from streams.agents.inbox import Record
from streams.agents.outlet import letter_for
from streams.watcher.delivery.courier import Courier
from streams.watcher.delivery.endpoints import Envelope
from streams.watcher.delivery.outbox import Parcel
from streams.watcher.delivery.shelf import Shelf
from streams.watcher.servers import Servers


class Intake:
    def __init__(self, servers: Servers, couriers: Sequence[Courier], shelf: Shelf) -> None:
        self._servers, self._couriers, self._shelf = servers, couriers, shelf

    async def take(self, batch: list[Record]) -> None:
        if not self._couriers:
            return
        alerts, unreadable, now_s = [], [], time.time()
        for record in batch:
            try:
                envelope = Envelope.model_validate_json(record.value or b"")
            except ValidationError:
                unreadable.append(letter_for(record, "not_an_alert", "an alert needs an alert_id and an event"))
            else:
                digest = self._servers.engine.hasher.digest(envelope.alert_id)
                alerts.append((envelope.event, Parcel(record.partition, record.offset, now_s, digest), record))
        self._shelf.keep(batch)
        for courier in self._couriers:
            await courier.accept({parcel: record for kind, parcel, record in alerts if courier.endpoint.wants(kind)})
        await self._servers.dead_letter(unreadable)
