"""Synthetic traffic, so that there is something to look at."""

import asyncio
import json
from collections import deque
from itertools import islice
from typing import NoReturn

from streams.kafka.publisher import Publisher
from streams.kafka.settings import KafkaSettings
from streams.kafka.topics import topic_for
from streams.offline.simulation import demo_events

_SEED = 1
_FIRST_EVENTS = 300
_GAP_S = 0.5


class Demo:
    def __init__(self, publisher: Publisher, kafka: KafkaSettings) -> None:
        self._publisher, self._kafka = publisher, kafka
        self._events = demo_events(_SEED)
        self._recent_ids: deque[str] = deque(maxlen=2 * _FIRST_EVENTS)
        self.opening_ids: set[str] = set()
        """The events of the opening burst, which fills the dashboard."""

    def sent(self, event_id: str) -> bool:
        return event_id in self._recent_ids

    async def run(self) -> NoReturn:
        await self._send(_FIRST_EVENTS, opening=True)
        while True:
            await asyncio.sleep(_GAP_S)
            await self._send(1)

    async def _send(self, count: int, opening: bool = False) -> None:
        events = list(islice(self._events, count))
        self._recent_ids.extend(str(event.get("event_id") or event.get("id")) for event in events)
        if opening:
            self.opening_ids.update(self._recent_ids)
        await self._publisher.publish((topic_for(e, self._kafka), None, json.dumps(e).encode()) for e in events)
