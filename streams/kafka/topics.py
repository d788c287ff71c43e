"""Our topics: which one an event belongs on, and creating those that are missing."""

import asyncio
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import TopicAlreadyExistsError, for_code

from schemas.events import BUILT_IN_MODELS, CustomEvent
from schemas.parsing.readers import TYPE_NAME
from schemas.reading import declared_type
from schemas.stripe import stripe_envelope
from scoring.errors import ConfigurationError
from streams.kafka.admin import offset_ranges, open_admin, partitions_of, worker_topics
from streams.kafka.errors import AccessDenied
from streams.kafka.settings import KafkaSettings

TopicConfigs = Mapping[str, Mapping[str, str]]
"""Each topic's name, with the Kafka configuration to create it with."""


def topic_for(event: Mapping[str, Any], settings: KafkaSettings, default_type: str = "signup") -> str:
    """The input topic of a raw event. A type's name that is not built in is taken for one of the policy's own."""
    if stripe_envelope(event) is not None:
        return settings.kafka_topic_stripe
    name = declared_type(event)
    model = BUILT_IN_MODELS.get(name if TYPE_NAME.fullmatch(name) else default_type, CustomEvent)
    return settings.topics[model.topic_role]


def topic_configs(settings: KafkaSettings) -> TopicConfigs:
    days = dict.fromkeys(worker_topics(settings), settings.kafka_input_retention_days) | {
        settings.kafka_topic_decisions: settings.kafka_output_retention_days,
        settings.kafka_topic_alerts: settings.kafka_output_retention_days,
        settings.kafka_topic_dead_letters: settings.kafka_dead_letter_retention_days,
    }
    return {name: {"retention.ms": str(int(kept * 86_400_000))} for name, kept in days.items()}


async def ensure_topics(
    settings: KafkaSettings, wanted: TopicConfigs | None = None, optional: Collection[str] = ()
) -> None:
    """Create what is missing of `wanted`. Topics that exist are left as they are, and `optional` ones may stay missing.

    By default all of ours are wanted, and the events topic is optional: a deployment of release 0.1 ran without it,
    and may not be allowed to create it. Raises `BrokerUnavailable`, or a `ConfigurationError` that names the topics
    for an operator to create.
    """
    if wanted is None:
        wanted, optional = topic_configs(settings), [settings.kafka_topic_events]
    async with open_admin(settings) as admin:
        if not (missing := await _missing(admin, list(wanted))):
            return
        replicas = settings.kafka_replication_factor or min(3, len((await admin.describe_cluster())["brokers"]))
        response = await admin.create_topics(
            [NewTopic(name, settings.kafka_partitions, replicas, topic_configs=dict(wanted[name])) for name in missing]
        )
        # Another process may have been quicker.
        refused = {
            name: code for name, code, *_ in response.topic_errors if code not in (0, TopicAlreadyExistsError.errno)
        }
        if refused.keys() - set(optional):
            causes = ", ".join(sorted({for_code(code).__name__.removesuffix("Error") for code in refused.values()}))
            raise ConfigurationError(
                f"Kafka does not let us create topics ({causes}); create these, or grant access to them: "
                + ", ".join(sorted(refused))
            )
        awaited = [name for name in missing if name not in refused]
        try:
            async with asyncio.timeout(settings.kafka_timeout_s):
                # Brokers learn of a new topic a moment after the controller.
                while awaited := await _missing(admin, awaited):
                    await asyncio.sleep(0.05)
        except TimeoutError:
            if set(awaited) - set(optional):
                raise


async def why_events_are_unreadable(settings: KafkaSettings) -> str | None:
    """What keeps us from reading the events topic, and what to do. None if we can. Raises `BrokerUnavailable`."""
    topic = settings.kafka_topic_events
    async with open_admin(settings) as admin:
        partitions = await partitions_of(admin, [topic])
    with suppress(AccessDenied):
        if await offset_ranges(settings, partitions):
            return None
    return (
        f"the topic {topic} is missing or closed to us, so logins and your own event types are not read; "
        "create it or grant access to it, then restart the workers"
    )


async def _missing(admin: AIOKafkaAdminClient, names: Sequence[str]) -> list[str]:
    present = {partition.topic for partition in await partitions_of(admin, names)}
    return [name for name in names if name not in present]
