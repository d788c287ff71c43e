"""Read the topic of decisions into the history. The offsets are kept in the database, with the rows."""

import asyncio
import logging
import time
from contextlib import suppress
from typing import NoReturn

from aiokafka import ConsumerRecord

from streams.history import progress
from streams.history.database import Database
from streams.history.projection import BATCH, Projection
from streams.kafka.reading import TopicReader, open_reader
from streams.kafka.settings import KafkaSettings

log = logging.getLogger(__name__)

_GATHER_S = 0.5
"""How long decisions may gather for one transaction, unless a reader waits for them."""
_REPORT_EVERY_S = 3


class Follower:
    def __init__(self, kafka: KafkaSettings, database: Database, projection: Projection) -> None:
        self._kafka, self._database, self._projection = kafka, database, projection
        self._waiting: list[asyncio.Event] = []
        self._is_wanted = asyncio.Event()
        self.is_following = False

    async def until_current(self) -> None:
        """Returns once all that the broker had sent by this call is written."""
        self._waiting.append(done := asyncio.Event())
        self._is_wanted.set()
        try:
            await done.wait()
        finally:
            self._waiting.remove(done)

    async def run(self) -> NoReturn:
        """Raises when a server is away. Running it again goes on from the last rows that were written."""
        reached = await self._database.read(progress.read, "topic") or {}
        topic = self._kafka.kafka_topic_decisions
        async with open_reader(self._kafka, topic, from_beginning=True) as reader:
            if reached.get("name") == topic:
                reader.resume(reached["id"], {int(number): offset for number, offset in reached["offsets"].items()})
            self.is_following = True
            try:
                await self._follow(reader, reached.get("up_to_s"))
            finally:
                self.is_following = False

    async def _follow(self, reader: TopicReader, up_to_s: float | None) -> NoReturn:
        reported_at = -float(_REPORT_EVERY_S)
        while True:
            self._is_wanted.clear()
            waiting, records = list(self._waiting), await _fetch(reader)
            behind = await reader.records_behind()
            if records or time.monotonic() - reported_at > _REPORT_EVERY_S:
                if not behind:
                    up_to_s = time.time()
                elif records:
                    up_to_s = max(up_to_s or 0, records[0].timestamp / 1000)
                await self._write(reader, records, {"behind": behind, "up_to_s": up_to_s})
                reported_at = time.monotonic()
            if not behind:
                for done in waiting:
                    done.set()
            if len(records) < BATCH:
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._is_wanted.wait(), 0.01 if behind else _GATHER_S)

    async def _write(self, reader: TopicReader, records: list[ConsumerRecord], lag: dict[str, float | None]) -> None:
        place = {"name": self._kafka.kafka_topic_decisions, "id": reader.topic_id, "offsets": await reader.positions()}
        reached: dict[str, object] = {"topic": place | lag}
        if await reader.has_missed_records():
            log.warning("The topic of decisions lost records that the history had not read; taking them from the store")
            reached["import_wanted"] = time.time()
        await self._projection.add_messages([record.value for record in records], reached)


async def _fetch(reader: TopicReader) -> list[ConsumerRecord]:
    """All that has arrived, up to about a batch. The client asks for more only once it has handed over what it has."""
    records: list[ConsumerRecord] = []
    while len(records) < BATCH and (more := await reader.next_records(wait_ms=10)):
        records += more
    return records
