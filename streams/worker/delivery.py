"""One batch from records to confirmed outputs. Its agent acknowledges the batch only after `deliver` returns."""

import logging
import time
from collections import Counter
from collections.abc import Iterator, Sequence

from schemas import DeadLetter, EventRejected
from schemas.dead_letters import Origin
from scoring.outcomes import Outcome
from streams.agents.app import BatchApp
from streams.agents.inbox import Record
from streams.kafka.errors import RecordTooLarge
from streams.kafka.publisher import Outgoing, Publisher
from streams.worker import metrics
from streams.worker.isolation import decide_safely
from streams.worker.sources import Source

log = logging.getLogger(__name__)

_Answered = Sequence[tuple[Record, Outcome]]


class Delivery:
    """With `in_order`, the batches of a partition are decided one after another, and only their publishing overlaps."""

    def __init__(self, app: BatchApp, source: Source, publisher: Publisher, *, in_order: bool) -> None:
        self._app, self._source, self._publisher, self._in_order = app, source, publisher, in_order
        self._kafka, self._health = app.kafka, app.health

    async def deliver(self, records: list[Record]) -> None:
        if not self._in_order:
            self._app.release(records)
        outcomes = await decide_safely(self._source, records, self._health)
        self._app.release(records)
        await self._publish(list(zip(records, outcomes, strict=True)))

    async def _publish(self, answered: _Answered) -> None:
        try:
            await self._send(list(self._outputs(answered)))
        except RecordTooLarge as error:
            if middle := len(answered) // 2:
                await self._publish(answered[:middle])
                await self._publish(answered[middle:])
                return
            record, outcome = answered[0]
            cause = outcome.error or EventRejected("output_too_large", str(error))
            await self._send([self._dead_letter(record, cause, keep_value=outcome.error is None)])
            answered = [(record, Outcome(error=cause))]
        _count(answered)

    async def _send(self, outputs: list[Outgoing]) -> None:
        await self._health.retrying(lambda: self._publisher.publish(outputs))

    def _outputs(self, answered: _Answered) -> Iterator[Outgoing]:
        decisions, alerts = self._kafka.kafka_topic_decisions, self._kafka.kafka_topic_alerts
        for record, outcome in answered:
            for revision in outcome.revisions:
                yield decisions, revision.event_id, revision.raw
                for alert in revision.alerts:
                    yield alerts, revision.event_id, alert
                if revision.job is not None:
                    yield self._kafka.kafka_topic_enrichment, revision.event_id, revision.job
            if outcome.error is not None:
                yield self._dead_letter(record, outcome.error)

    def _dead_letter(self, record: Record, cause: EventRejected, keep_value: bool = True) -> Outgoing:
        origin = Origin(topic=record.topic, partition=record.partition, offset=record.offset)
        letter = DeadLetter.of(record.value, origin, cause.code, cause.message)
        if not keep_value:
            letter = letter.model_copy(update={"value_base64": "", "truncated": True})
        key = f"{record.topic}:{record.partition}:{record.offset}"
        return self._kafka.kafka_topic_dead_letters, key, letter.model_dump_json().encode()


def _count(answered: _Answered) -> None:
    topic, now_ms = answered[0][0].topic, time.time() * 1000
    observe, rejected = metrics.LATENCY.labels(topic).observe, Counter[str]()
    for record, outcome in answered:
        if outcome.error is not None:
            rejected[outcome.error.code] += 1
        elif outcome.ignored is not None:
            metrics.IGNORED.labels(outcome.ignored.kind).inc()
        elif 0 < record.timestamp <= now_ms:
            observe((now_ms - record.timestamp) / 1000)
    for code, count in rejected.items():
        metrics.DEAD_LETTERS.labels(topic, code).inc(count)
        log.warning("sent %d of the records of %s to the dead letters: %s", count, topic, code)
