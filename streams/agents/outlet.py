"""How agents publish: through any outage, and with the dead letters for what cannot be handled."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from schemas import DeadLetter
from schemas.dead_letters import Origin
from streams.agents import metrics
from streams.agents.inbox import Record
from streams.kafka.errors import RecordTooLarge
from streams.kafka.publisher import Outgoing, Publisher
from streams.kafka.settings import KafkaSettings
from streams.process.health import Health

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outlet:
    publisher: Publisher
    kafka: KafkaSettings
    health: Health

    async def publish(self, records: Sequence[Outgoing]) -> None:
        """Return once the broker has them all, however long it is away. Raises `RecordTooLarge`."""
        await self.health.retrying(lambda: self.publisher.publish(records))

    async def dead_letter(self, letters: Sequence[DeadLetter]) -> None:
        """A letter that is too large for its topic goes without its value, or its record could never be passed."""
        if letters:
            await self._file(letters)
        for (topic, code), count in Counter((each.origin.topic, each.error.code) for each in letters).items():
            metrics.DEAD_LETTERS.labels(topic, code).inc(count)
            log.warning("sent %d of the records of %s to the dead letters: %s", count, topic, code)

    async def _file(self, letters: Sequence[DeadLetter]) -> None:
        try:
            await self.publish([self._outgoing(letter) for letter in letters])
        except RecordTooLarge:
            if middle := len(letters) // 2:
                await self._file(letters[:middle])
                await self._file(letters[middle:])
            else:
                bare = letters[0].model_copy(update={"value_base64": "", "truncated": True})
                await self.publish([self._outgoing(bare)])

    def _outgoing(self, letter: DeadLetter) -> Outgoing:
        return self.kafka.kafka_topic_dead_letters, str(letter.origin), letter.model_dump_json().encode()


def letter_for(record: Record, code: str, message: str) -> DeadLetter:
    origin = Origin(topic=record.topic, partition=record.partition, offset=record.offset)
    return DeadLetter.of(record.value, origin, code, message)
