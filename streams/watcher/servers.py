"""The store and the broker, as every part of the watcher uses them."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from schemas import DeadLetter
from schemas.dead_letters import Origin
from scoring import Engine
from streams.agents.inbox import Record
from streams.kafka.publisher import Outgoing, Publisher
from streams.kafka.settings import KafkaSettings
from streams.process.health import Health
from streams.worker.metrics import DEAD_LETTERS

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Servers:
    engine: Engine
    publisher: Publisher
    kafka: KafkaSettings
    health: Health

    async def publish(self, records: Sequence[Outgoing]) -> None:
        """Return once the broker has them all, however long it is away."""
        await self.health.retrying(lambda: self.publisher.publish(records))

    async def dead_letter(self, letters: Sequence[DeadLetter]) -> None:
        """Publish letters that share their topic of origin and their code."""
        if not letters:
            return
        topic = self.kafka.kafka_topic_dead_letters
        await self.publish([(topic, _place(each.origin), each.model_dump_json().encode()) for each in letters])
        origin, code = letters[0].origin.topic, letters[0].error.code
        DEAD_LETTERS.labels(origin, code).inc(len(letters))
        log.warning("sent %d of the records of %s to the dead letters: %s", len(letters), origin, code)


def letter_for(record: Record, code: str, message: str) -> DeadLetter:
    origin = Origin(topic=record.topic, partition=record.partition, offset=record.offset)
    return DeadLetter.of(record.value, origin, code, message)


def _place(origin: Origin) -> str:
    return f"{origin.topic}:{origin.partition}:{origin.offset}"
