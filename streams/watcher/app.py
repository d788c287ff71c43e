"""The watcher's three Faust agents, its couriers and the daily digest.

decisions -> Sorter -> sightings, by key -> Detector (windowed tables) -> alerts -> Intake -> a Courier per endpoint
"""

import logging
from collections import Counter
from collections.abc import Collection

from scoring import Engine, Settings
from scoring.errors import ConfigurationError
from streams.agents.app import BatchApp
from streams.kafka.admin import open_admin, partitions_of
from streams.kafka.publisher import open_publisher
from streams.kafka.settings import KafkaSettings
from streams.kafka.topics import ensure_topics, topic_configs
from streams.process.health import Health
from streams.watcher.delivery.courier import Courier
from streams.watcher.delivery.endpoints import endpoints
from streams.watcher.delivery.http import open_client
from streams.watcher.delivery.intake import Intake
from streams.watcher.delivery.settings import DeliverySettings
from streams.watcher.delivery.shelf import Shelf
from streams.watcher.digest import DigestSettings, publish_digests
from streams.watcher.servers import Servers
from streams.watcher.waves.detector import Detector
from streams.watcher.waves.settings import WaveSettings
from streams.watcher.waves.sightings import Sorter
from streams.watcher.waves.table import WaveTable

log = logging.getLogger(__name__)


async def serve_watcher(health: Health) -> None:
    """Connect, and work until cancelled. A server that is away at the start is an error; later it is waited for."""
    settings, kafka = Settings.load(offline=True), KafkaSettings.load()
    waves, delivery, digest = WaveSettings.load(), DeliverySettings.load(), DigestSettings.load()
    settings.require_store()
    if delivery.webhook_urls and not delivery.signers:
        log.warning("WEBHOOK_SECRET is not set, so webhooks go unsigned")
    async with Engine.open(settings) as engine, open_publisher(kafka) as publisher, open_client(delivery) as client:
        servers = Servers(publisher, kafka, health, engine)
        app = BatchApp(
            f"{kafka.kafka_group_id}-watcher",
            kafka,
            health,
            Table=WaveTable,
            table_cleanup_interval=min(30, waves.wave_memory_s / 4),
            producer_request_timeout=kafka.kafka_timeout_s,
        )
        await _add_wave_agents(app, servers, waves)

        shelf = Shelf(kafka)
        couriers = [Courier(servers, endpoint, delivery, shelf) for endpoint in endpoints(delivery, client)]
        app.batch_agent(kafka.kafka_topic_alerts, Intake(servers, couriers, shelf).take)

        await app.serve(
            health.watch("redis", engine.ping),
            health.watch("kafka", publisher.ping),
            publish_digests(servers, digest),
            *(courier.run() for courier in couriers),
        )


async def _add_wave_agents(app: BatchApp, servers: Servers, settings: WaveSettings) -> None:
    kafka, sightings = servers.kafka, f"{app.conf.id}-sightings"
    detector = Detector(app, servers, settings)
    app.batch_agent(kafka.kafka_topic_decisions, Sorter(servers, sightings).sort, batch_size=1000)
    app.batch_agent(sightings, detector.count, batch_size=1000)

    standard = topic_configs(kafka)
    own = {table.changelog_topic_name: table.changelog_config for table in detector.tables.values()}
    own[sightings] = dict(standard[kafka.kafka_topic_signups])
    await ensure_topics(kafka, {**standard, **own})
    await _require_equal_partitions(kafka, own)


async def _require_equal_partitions(kafka: KafkaSettings, topics: Collection[str]) -> None:
    async with open_admin(kafka) as admin:
        counts = Counter(partition.topic for partition in await partitions_of(admin, topics))
    if len(set(counts.values())) > 1:
        found = ", ".join(f"{topic} has {count}" for topic, count in sorted(counts.items()))
        raise ConfigurationError(f"the watcher's own topics need the same number of partitions each: {found}")
