"""The worker's Faust agents: one for each input topic, and one for enrichment."""

import asyncio
import logging
from typing import NoReturn

from scoring import Engine, Settings
from streams.agents.app import BatchApp
from streams.agents.outlet import Outlet
from streams.agents.topic_keeper import TopicKeeper
from streams.kafka.publisher import Publisher, open_publisher
from streams.kafka.settings import KafkaSettings
from streams.kafka.topics import ensure_topics, topic_configs, why_events_are_unreadable
from streams.process import garbage
from streams.process.health import Health
from streams.registry.decoder import open_decoder
from streams.registry.settings import RegistrySettings
from streams.sources.configured import configured_sources, require_topics
from streams.sources.records import SourceTopic
from streams.worker.deciders import Decider, Events, Jobs, MappedEvents
from streams.worker.delivery import Delivery
from streams.worker.settings import WorkerSettings

log = logging.getLogger(__name__)

_MAINTAIN_EVERY_S = 60


async def serve_worker(settings: Settings, health: Health) -> None:
    """Connect, and work until cancelled. A server that is away at the start is an error; later it is waited for."""
    kafka = KafkaSettings.load()
    settings.require_store()
    async with Engine.open(settings, publishes=True) as engine, open_publisher(kafka) as publisher:
        await ensure_topics(kafka)
        if kafka.kafka_input_retention_days >= settings.decision_retention_days:
            log.warning("DECISION_RETENTION_DAYS is not above KAFKA_INPUT_RETENTION_DAYS: a replay may decide anew")
        await run_agents(engine, publisher, kafka, health)


async def run_agents(engine: Engine, publisher: Publisher, kafka: KafkaSettings, health: Health) -> None:
    registry = RegistrySettings.load()
    async with open_decoder(registry) as decoder:
        # Without a registry, our own topics are spared the look at each record.
        own_decoder = decoder if registry.schema_registry_url else None
        if own_decoder:
            health.report_on("schema_registry")
        deciders: dict[str, Decider] = {
            topic: Events(engine, kafka, kind, own_decoder) for topic, kind in kafka.default_types.items()
        }
        for topic, sources in configured_sources(kafka, lambda: engine.policy.document.event_types).items():
            log.info("reading %s as %s", topic, ", ".join(dict.fromkeys(source.type for source in sources)))
            deciders[topic] = MappedEvents(engine, SourceTopic(sources, decoder))
        await _run(deciders, engine, publisher, kafka, health)


async def _run(
    deciders: dict[str, Decider], engine: Engine, publisher: Publisher, kafka: KafkaSettings, health: Health
) -> None:
    app, outlet = BatchApp(kafka.kafka_group_id, kafka, health, store=engine.store), Outlet(publisher, kafka, health)
    batch_size = WorkerSettings.load().worker_batch_size
    topics = dict(topic_configs(kafka))
    app.source_topics = [topic for topic in deciders if topic not in topics]
    await require_topics(kafka, app.source_topics)
    if why := await why_events_are_unreadable(kafka):
        log.warning("%s", why)
        del deciders[kafka.kafka_topic_events], topics[kafka.kafka_topic_events]
    for topic, decider in deciders.items():
        # Three at a time: one batch uses the processor while another waits for Redis, and a third for Kafka.
        events = Delivery(app, decider, outlet, in_order=True)
        app.batch_agent(topic, events.deliver, batch_size=batch_size, concurrency=3)
    # Jobs mostly wait, and each batch for its slowest, so many small ones run side by side.
    jobs = Delivery(app, Jobs(engine), outlet, in_order=False)
    app.batch_agent(kafka.kafka_topic_enrichment, jobs.deliver, batch_size=50, concurrency=32)

    garbage.collect_rarely()
    await app.serve(
        health.watch("redis", engine.ping),
        health.watch("kafka", publisher.ping),
        TopicKeeper(app, topics).run(),
        _maintain(engine, health),
    )


async def _maintain(engine: Engine, health: Health) -> NoReturn:
    while True:
        try:
            await health.retrying(engine.maintain)
        except Exception:
            log.exception("housekeeping failed, and will be tried again")
        await asyncio.sleep(_MAINTAIN_EVERY_S)
