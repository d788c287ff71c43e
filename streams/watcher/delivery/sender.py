"""Work off one endpoint's outbox. Each endpoint has a sender of its own, so a dead one delays no other."""

import asyncio
import logging
import random
import time
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NoReturn

from pydantic import ValidationError

from schemas import DeadLetter
from schemas.dead_letters import Origin
from streams.agents.inbox import Record
from streams.agents.outlet import letter_for
from streams.watcher import metrics
from streams.watcher.delivery.endpoints import Endpoint, Envelope
from streams.watcher.delivery.http import DeliveryResult
from streams.watcher.delivery.outbox import Outbox, QueuedAlert, SendLease
from streams.watcher.delivery.payload_cache import PayloadCache
from streams.watcher.delivery.settings import DeliverySettings
from streams.watcher.servers import Servers

log = logging.getLogger(__name__)

_FAILED = "delivery_failed"
_MOST_PER_TURN = 500
_LOOK_EVERY_S = 0.25
_SHORTEST_BACKOFF_S, _LONGEST_BACKOFF_S = 1, 900
_LONGEST_RETRY_AFTER_S = 6 * 3600
_FINISH_S = 3
_LOST = DeliveryResult("refused", "the alert is no longer in its topic")


class WebhookSender:
    def __init__(
        self, servers: Servers, endpoint: Endpoint, settings: DeliverySettings, payloads: PayloadCache
    ) -> None:
        self.endpoint = endpoint
        self._servers, self._settings, self._payloads = servers, settings, payloads
        self._outbox = Outbox(servers.engine, endpoint.url, settings.webhook_queue_limit, uuid.uuid4().hex)
        self._has_new_alerts = asyncio.Event()
        self._is_gone = self._is_failing = self._is_stopping = False
        for result in ("delivered", "postponed", "given_up", "repeat", "stale"):
            self._count(result, 0)

    async def accept(self, alerts: Mapping[QueuedAlert, Record]) -> None:
        """On return each is queued, known from before, or in the dead letters."""
        results = await self._servers.health.retrying(lambda: self._outbox.add(list(alerts)))
        self._has_new_alerts.set()
        why = f"{self.endpoint.name}: WEBHOOK_QUEUE_LIMIT alerts are waiting for it already"
        overflow = [record for record, result in zip(alerts.values(), results, strict=True) if result == "full"]
        await self._servers.dead_letter([letter_for(record, _FAILED, why) for record in overflow])
        self._count("given_up", len(overflow))
        self._count("repeat", results.count("repeat"))

    async def withhold(self, stale: Sequence[QueuedAlert]) -> list[QueuedAlert]:
        """Count stale alerts, and queue none. Returns those that the endpoint has not been given before."""
        withheld = await self._servers.health.retrying(lambda: self._outbox.unknown(stale))
        self._count("stale", len(withheld))
        self._count("repeat", len(stale) - len(withheld))
        return withheld

    async def run(self) -> NoReturn:
        while True:
            self._has_new_alerts.clear()
            working = asyncio.create_task(self._servers.health.retrying(self._send_due))
            try:
                await asyncio.wait([working])
            except asyncio.CancelledError:  # A request that is cut off must be sent again, so let it finish.
                self._is_stopping = True
                with suppress(TimeoutError):
                    await asyncio.wait_for(working, _FINISH_S)
                raise
            # A client library's stray cancellation must not end the sender unnoticed.
            if working.cancelled() or not working.result():
                with suppress(TimeoutError):
                    async with asyncio.timeout(_LOOK_EVERY_S):
                        await self._has_new_alerts.wait()

    async def _send_due(self) -> bool:
        waiting, due = await self._outbox.counts(time.time())
        metrics.WAITING.labels(self.endpoint.name).set(waiting)
        if not due:
            return False
        async with self._outbox.turn() as turn:
            if turn:
                await self._deliver(await self._outbox.due(time.time(), _MOST_PER_TURN), turn)
            return turn is not None

    async def _deliver(self, queued_alerts: list[QueuedAlert], turn: SendLease) -> None:
        alerts = await self._alerts_of(queued_alerts)
        await self._settle({queued: _LOST for queued in queued_alerts if queued not in alerts}, alerts)
        left, size = list(alerts), self.endpoint.step_size
        while left and not turn.rest_s and not self._is_stopping:
            step, left = left[:size], left[size:]
            answers = dict(zip(step, await self._send([alerts[queued] for queued in step]), strict=True))
            turn.rest_s = max(self.endpoint.pause_s, *map(_retry_after_s, answers.values()))
            if all(answer.verdict == "retry" for answer in answers.values()):
                # It is down, or busy. The rest back off too, without a request each.
                answers |= dict.fromkeys(left, answers[step[0]])
                turn.rest_s = max(turn.rest_s, _SHORTEST_BACKOFF_S)
            await self._settle(answers, alerts)

    async def _alerts_of(self, queued_alerts: Sequence[QueuedAlert]) -> dict[QueuedAlert, bytes]:
        found = await self._payloads.fetch([(queued.partition, queued.offset) for queued in queued_alerts])
        alerts = {}
        for queued in queued_alerts:
            # In a topic that was deleted and made again, the position holds something else.
            with suppress(KeyError, ValidationError):
                alert = found[queued.partition, queued.offset]
                if self._servers.engine.hasher.digest(Envelope.model_validate_json(alert).alert_id) == queued.digest:
                    alerts[queued] = alert
        return alerts

    async def _send(self, alerts: Sequence[bytes]) -> list[DeliveryResult]:
        if self._is_gone:
            return [DeliveryResult("gone", "it has answered HTTP 410, and is not called until a restart")] * len(alerts)
        answers = await self.endpoint.send(alerts)
        self._is_gone = any(answer.verdict == "gone" for answer in answers)
        failure = next((answer for answer in answers if answer.verdict != "delivered"), None)
        if failure and not self._is_failing:
            log.warning("%s did not take an alert: %s", self.endpoint.name, failure.why)
        elif self._is_failing and not failure:
            log.info("%s takes alerts again", self.endpoint.name)
        self._is_failing = failure is not None
        return answers

    async def _settle(self, answers: Mapping[QueuedAlert, DeliveryResult], alerts: Mapping[QueuedAlert, bytes]) -> None:
        """Waits out an outage here, since starting the turn again would send again what has arrived."""
        now_s, retrying = time.time(), self._servers.health.retrying
        delivered, postponed, given_up = [], {}, {}
        for queued, answer in answers.items():
            last_try_s = queued.queued_at_s + self._settings.webhook_retry_for_s
            if answer.verdict == "delivered":
                delivered.append(queued)
            elif answer.verdict == "retry" and now_s < last_try_s:
                postponed[queued] = min(now_s + backoff_s(now_s - queued.queued_at_s), last_try_s)
            else:
                given_up[queued] = self._letter(queued, alerts.get(queued), answer)
        await retrying(lambda: self._outbox.remove(delivered))
        await retrying(lambda: self._outbox.postpone(postponed))
        await retrying(lambda: self._outbox.allow_again(list(given_up)))
        await self._servers.dead_letter(list(given_up.values()))
        await retrying(lambda: self._outbox.remove(list(given_up)))
        for result, queued_alerts in (("delivered", delivered), ("postponed", postponed), ("given_up", given_up)):
            self._count(result, len(queued_alerts))

    def _letter(self, queued: QueuedAlert, alert: bytes | None, answer: DeliveryResult) -> DeadLetter:
        origin = Origin(topic=self._servers.kafka.kafka_topic_alerts, partition=queued.partition, offset=queued.offset)
        return DeadLetter.of(alert, origin, _FAILED, f"{self.endpoint.name}: {answer.why}")

    def _count(self, result: str, number: int) -> None:
        metrics.DELIVERIES.labels(self.endpoint.name, result).inc(number)


def backoff_s(waited_s: float) -> float:
    """About as long again as the alert has waited, so the gaps double with no count of attempts to keep."""
    return max(_SHORTEST_BACKOFF_S, min(waited_s, _LONGEST_BACKOFF_S) * random.uniform(0.75, 1))


def _retry_after_s(answer: DeliveryResult) -> float:
    return min(answer.retry_after_s, _LONGEST_RETRY_AFTER_S)
